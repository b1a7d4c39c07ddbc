import { generateKeyPairSync } from 'node:crypto';
import { expect, test } from 'vitest';
import { CLI } from '../../../support/cli';
import { backwards, loopback, type Received, runBeside } from '../../../support/keyring';
import { sandbox } from '../../../support/sandbox';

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

async function encrypted() {
  const box = sandbox({ 'secrets.env': 'A=1\n' });
  const server = await loopback(cloudKms);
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
