import { generateKeyPairSync } from 'node:crypto';
import { expect, test } from 'vitest';
import { CLI } from '../../../support/cli';
import { backwards, loopback, type Received, runBeside } from '../../../support/keyring';
import { sandbox } from '../../../support/sandbox';
import { behindProxy } from './tunnel';

const KEY = 'projects/shop/locations/global/keyRings/sops/cryptoKeys/app';
const TOKEN = { GOOGLE_OAUTH_ACCESS_TOKEN: 'ya29.throwaway' };
const LOAD = ['-r', 'dotsops/register', '-p', 'process.env.A'];

/** cryptoKeys.encrypt and cryptoKeys.decrypt of Cloud KMS's REST API. */
function cloudKms({ url, body, headers }: Received) {
  if (headers.authorization === 'Bearer ya29.refused')
    return {
      status: 403,
      json: { error: { code: 403, status: 'PERMISSION_DENIED', message: 'Permission denied on resource' } },
    };
  const { plaintext, ciphertext } = JSON.parse(body);
  if (url.startsWith(`/v1/${KEY}:encrypt`))
    return { json: { name: `${KEY}/cryptoKeyVersions/1`, ciphertext: backwards(plaintext) } };
  return url.startsWith(`/v1/${KEY}:decrypt`) ? { json: { plaintext: backwards(ciphertext) } } : { status: 404 };
}

async function encrypted(answer: Parameters<typeof loopback>[0] = cloudKms) {
  const box = sandbox({ 'secrets.env': 'A=1\n' });
  const server = await loopback(answer);
  Object.assign(box.env, {
    SOPS_GCP_KMS_ENDPOINT: server.url,
    METADATA_SERVER_DETECTION: 'none',
    DOTSOPS_TIMEOUT: '60000',
  });
  const node = (args: string[], env: Record<string, string>) => runBeside(box, process.execPath, args, env);
  expect(await node([CLI, 'encrypt', '-i', '--gcp-kms', KEY, 'secrets.env'], TOKEN)).toMatchObject({ status: 0 });
  return { box, server, node };
}

test('an access token wraps a key and opens it, synchronously and with promises', async () => {
  const { server, node } = await encrypted();
  expect(await node(LOAD, TOKEN)).toEqual({ status: 0, stdout: '1\n', stderr: '' });
  const later = "require('dotsops/promises').config().then(({ parsed }) => console.log(parsed.A))";
  expect((await node(['-e', later], TOKEN)).stdout).toBe('1\n');
  expect(server.requests.map(({ headers }) => headers.authorization)).toEqual(Array(3).fill('Bearer ya29.throwaway'));
});

test("GOOGLE_CREDENTIALS holds a service account's JSON or its path", async () => {
  const { box, server, node } = await encrypted();
  const private_key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({
    format: 'pem',
    type: 'pkcs8',
  });
  // Outside Google's own universe the SDK signs its token itself, and so calls no token server.
  const universe_domain = 'kms.test';
  const account = JSON.stringify({
    type: 'service_account',
    client_email: 'app@kms.test',
    private_key,
    universe_domain,
  });
  for (const GOOGLE_CREDENTIALS of [account, box.write('account.json', account)]) {
    const env = { GOOGLE_CREDENTIALS, SOPS_GCP_KMS_UNIVERSE_DOMAIN: universe_domain };
    expect(await node(LOAD, env)).toEqual({ status: 0, stdout: '1\n', stderr: '' });
    expect(server.requests.at(-1)?.headers.authorization).toMatch(/^Bearer ey/);
  }
  const count = server.requests.length;
  expect((await node(LOAD, { GOOGLE_CREDENTIALS: account })).stderr).toMatch(
    /credentials are for the universe kms\.test.*SOPS_GCP_KMS_UNIVERSE_DOMAIN/s,
  );
  expect(server.requests).toHaveLength(count);
});

test('a refusal and bad credentials are explained without being shown', async () => {
  const { node } = await encrypted();
  const refused = await node(LOAD, { GOOGLE_OAUTH_ACCESS_TOKEN: 'ya29.refused' });
  expect(refused.stderr).toMatch(/NO_KEY.*gcp_kms projects\/shop.*Permission denied on resource/s);
  for (const GOOGLE_CREDENTIALS of ['{"private_key": hunter2-hunter2}', 'hunter2-hunter2']) {
    const { stderr } = await node(LOAD, { GOOGLE_CREDENTIALS });
    expect(stderr).toContain('NO_KEY');
    expect(stderr).not.toContain('hunter2');
  }
});

test('a federated identity that may not look up its project still opens the file', async () => {
  const { box, server, node } = await encrypted();
  const google = await loopback(({ url }) =>
    url === '/token' ? { json: { access_token: 'ya29.federated', expires_in: 3600 } } : { status: 403, json: {} },
  );
  const account = {
    type: 'external_account',
    audience: '//iam.googleapis.com/projects/123/locations/global/workloadIdentityPools/ci/providers/ci',
    subject_token_type: 'urn:ietf:params:oauth:token-type:jwt',
    token_url: `${google.url}/token`,
    cloud_resource_manager_url: `${google.url}/projects/`,
    credential_source: { file: box.write('oidc', 'throwaway') },
  };
  const GOOGLE_APPLICATION_CREDENTIALS = box.write('account.json', JSON.stringify(account));
  expect(await node(LOAD, { GOOGLE_APPLICATION_CREDENTIALS })).toEqual({ status: 0, stdout: '1\n', stderr: '' });
  expect(google.requests.map(({ url }) => url)).toEqual(['/token']);
  expect(server.requests.at(-1)?.headers.authorization).toBe('Bearer ya29.federated');
});

test('a 503 or 429 is retried, and a refusal is not', async () => {
  const statuses: number[] = [];
  const { server, node } = await encrypted((request) => {
    const status = statuses.shift();
    return status ? { status, json: { error: { code: status, message: 'Try later.' } } } : cloudKms(request);
  });
  statuses.push(503, 429);
  expect(await node(LOAD, TOKEN)).toEqual({ status: 0, stdout: '1\n', stderr: '' });
  expect(server.requests).toHaveLength(4);
  expect((await node(LOAD, { GOOGLE_OAUTH_ACCESS_TOKEN: 'ya29.refused' })).status).toBe(1);
  expect(server.requests).toHaveLength(5);
});

test('the quota project is sent, from the variable or else from the credentials', async () => {
  const { server, node } = await encrypted();
  await node(LOAD, { ...TOKEN, GOOGLE_CLOUD_QUOTA_PROJECT: 'billed' });
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const GOOGLE_CREDENTIALS = JSON.stringify({
    type: 'service_account',
    client_email: 'app@kms.test',
    private_key: privateKey.export({ format: 'pem', type: 'pkcs8' }),
    quota_project_id: 'own',
  });
  await node(LOAD, { GOOGLE_CREDENTIALS });
  await node(LOAD, { GOOGLE_CREDENTIALS, GOOGLE_CLOUD_QUOTA_PROJECT: 'billed' });
  const sent = server.requests.map(({ headers }) => headers['x-goog-user-project']);
  expect(sent).toEqual([undefined, 'billed', 'own', 'billed']);
});

test('through HTTPS_PROXY, a key works with sops both ways; loopback is reached directly', async () => {
  const box = sandbox({ 'secrets.env': 'A=1\n', 'ours.env': 'A=2\n' });
  const server = await behindProxy(box, ['cloudkms.googleapis.com'], cloudKms);
  Object.assign(box.env, TOKEN, { METADATA_SERVER_DETECTION: 'none', SOPS_GCP_KMS_CLIENT_TYPE: 'rest' });
  const node = (args: string[], env = {}) => runBeside(box, process.execPath, args, env);
  const made = await runBeside(box, 'sops', ['encrypt', '-i', '--gcp-kms', KEY, 'secrets.env']);
  expect(made).toMatchObject({ status: 0 });
  expect(await node(LOAD)).toEqual({ status: 0, stdout: '1\n', stderr: '' });
  await node([CLI, 'encrypt', '-i', '--gcp-kms', KEY, 'ours.env']);
  expect((await runBeside(box, 'sops', ['decrypt', 'ours.env'])).stdout).toBe('A=2\n');
  expect((await node(LOAD, { SOPS_GCP_KMS_ENDPOINT: `127.0.0.1:${server.port}` })).stdout).toBe('1\n');
  expect(server.tunnels).toEqual(Array(4).fill('cloudkms.googleapis.com:443'));
});
