/** Calls Cloud KMS through its SDK. */
import fs from 'node:fs';
import type * as Kms from '@google-cloud/kms';
import type { JobTools } from '../../platform/job-side';
import type { Variables } from '../../platform/machine';
import { bytesFrom, type CloudReply, type CloudRequest, loadSdk } from './sdk';

type Settings = NonNullable<ConstructorParameters<typeof Kms.KeyManagementServiceClient>[0]>;

// The SDK takes no bare access token. It is put into a user's credentials, whose other parts are then never used.
const TOKEN_HOLDER = { type: 'authorized_user', client_id: '-', client_secret: '-', refresh_token: '-' };

/** The key is its resource ID. */
export function serve(tools: JobTools): (request: CloudRequest<string>) => Promise<CloudReply> {
  return async ({ action, key: name, bytes, bases, timeout }) => {
    const sdk = loadSdk<typeof Kms>('@google-cloud/kms', '@google-cloud/kms', bases, tools);
    const { GOOGLE_CREDENTIALS: given, GOOGLE_OAUTH_ACCESS_TOKEN: token } = tools.variables;
    const credentials = given ? parseCredentials(given) : token && TOKEN_HOLDER;
    // "fallback" is REST, which needs no HTTP/2 and leaves no channel open.
    const settings = { fallback: true, ...endpointOf(tools.variables), ...(credentials && { credentials }) };
    const client = new sdk.KeyManagementServiceClient(settings);
    if (token && !given) (await client.auth.getClient()).setCredentials({ access_token: token });
    // Left to the first call, a failure here would also be an unhandled rejection.
    await client.initialize();
    return bytesFrom(
      action === 'encrypt'
        ? (await client.encrypt({ name, plaintext: bytes }, { timeout }))[0].ciphertext
        : (await client.decrypt({ name, ciphertext: bytes }, { timeout }))[0].plaintext,
    );
  };
}

/** sops takes the JSON itself, or its path. */
function parseCredentials(given: string): object {
  return JSON.parse((given.trimStart().startsWith('{') ? given : fs.readFileSync(given, 'utf8')).trim());
}

function endpointOf({ SOPS_GCP_KMS_ENDPOINT: endpoint, SOPS_GCP_KMS_UNIVERSE_DOMAIN: domain }: Variables): Settings {
  const universe = domain ? { universeDomain: domain } : {};
  if (!endpoint) return universe;
  const url = new URL(endpoint.includes('://') ? endpoint : `https://${endpoint}`);
  const protocol = url.protocol.slice(0, -1);
  return {
    ...universe,
    protocol,
    apiEndpoint: url.hostname,
    port: Number(url.port || (protocol === 'http' ? 80 : 443)),
  };
}
