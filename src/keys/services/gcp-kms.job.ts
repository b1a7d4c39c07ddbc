/** Calls Cloud KMS's REST API with the credentials that its SDK finds. */
import fs from 'node:fs';
import type * as Kms from '@google-cloud/kms';
import { proxyFor, proxyUrl } from '../../http/proxy';
import type { JobTools } from '../../platform/job-side';
import type { Variables } from '../../platform/machine';
import { bytesFrom, type CloudReply, type CloudRequest, loadSdk } from './sdk';

type Auth = Kms.KeyManagementServiceClient['auth'];

// The SDK takes no bare access token. It is put into a user's credentials, whose other parts are then never used.
const TOKEN_HOLDER = { type: 'authorized_user', client_id: '-', client_secret: '-', refresh_token: '-' };

/** After a 408, 429 or 5xx. The pauses add up to 5.6 s, so the service's reason is seen within the usual time limit. */
const RETRIES = 4;

/** The key is its resource ID. */
export function serve(tools: JobTools): (request: CloudRequest<string>) => Promise<CloudReply> {
  return async ({ action, key, bytes, bases }) => {
    const { variables, signal } = tools;
    const sdk = loadSdk<typeof Kms>('@google-cloud/kms', '@google-cloud/kms', bases, tools);
    const universe =
      variables.SOPS_GCP_KMS_UNIVERSE_DOMAIN || variables.GOOGLE_CLOUD_UNIVERSE_DOMAIN || 'googleapis.com';
    const auth = await signIn(sdk, key, universe, variables);
    const endpoint = variables.SOPS_GCP_KMS_ENDPOINT || `cloudkms.${universe}`;
    const url = new URL(`/v1/${key}:${action}`, endpoint.includes('://') ? endpoint : `https://${endpoint}`);
    const proxy = proxyFor(url, variables);
    const [sent, wanted] = action === 'encrypt' ? ['plaintext', 'ciphertext'] : ['ciphertext', 'plaintext'];
    // The client's own encrypt and decrypt, over REST, ignore proxies and don't retry a 503.
    const { data } = await auth.request<Record<string, unknown> | undefined>({
      url: url.href,
      method: 'POST',
      data: { [sent]: Buffer.from(bytes).toString('base64') },
      retryConfig: { retry: RETRIES, httpMethodsToRetry: ['POST'] },
      // Left to choose, the SDK would also take HTTP_PROXY, and would use a proxy for loopback.
      ...(proxy ? { proxy: proxyUrl(proxy).href } : { noProxy: [url.hostname] }),
      signal,
    });
    const result = data?.[wanted];
    return bytesFrom(typeof result === 'string' ? Buffer.from(result, 'base64') : undefined);
  };
}

async function signIn(sdk: typeof Kms, key: string, universeDomain: string, variables: Variables): Promise<Auth> {
  const { GOOGLE_CREDENTIALS: given, GOOGLE_OAUTH_ACCESS_TOKEN: token, GOOGLE_CLOUD_QUOTA_PROJECT: quota } = variables;
  const credentials = given ? parseCredentials(given) : token && TOKEN_HOLDER;
  const { auth } = new sdk.KeyManagementServiceClient({
    // Without it the SDK looks the project up, which a federated identity is seldom allowed to do.
    projectId: key.split('/')[1] ?? '',
    // "fallback" is REST, which opens no gRPC channel.
    fallback: true,
    ...(universeDomain !== 'googleapis.com' && { universeDomain }),
    ...(credentials && { credentials }),
  });
  const client = await auth.getClient();
  if (token && !given) client.setCredentials({ access_token: token });
  // The SDK reads this variable only for the application default credentials.
  if (quota) client.quotaProjectId = quota;
  if (client.universeDomain && client.universeDomain !== universeDomain) {
    const error = new Error(`the credentials are for the universe ${client.universeDomain}, not ${universeDomain}`);
    throw Object.assign(error, { remedy: 'Name their universe in SOPS_GCP_KMS_UNIVERSE_DOMAIN.' });
  }
  return auth;
}

/** sops takes the JSON itself, or its path. */
function parseCredentials(given: string): object {
  return JSON.parse((given.trimStart().startsWith('{') ? given : fs.readFileSync(given, 'utf8')).trim());
}
