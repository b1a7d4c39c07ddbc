/** Both of Azure's real SDKs, and the real sops, signed in as a managed identity whose token server is on loopback. */
import { expect, test } from 'vitest';
import { CLI } from '../../../support/cli';
import { backwards, loopback, type Received, runBeside } from '../../../support/keyring';
import { ageKey } from '../../../support/keys';
import { sandbox } from '../../../support/sandbox';
import { LOAD, succeed } from '../../keys/both-ways';
import { behindProxy } from './tunnel';

const HOST = 'shop.vault.azure.net';
const KEY = `https://${HOST}/keys/app`;

async function project(host = HOST) {
  const box = sandbox({
    'secrets.env': 'A=1\n',
    '.sops.yaml': `creation_rules:\n  - azure_keyvault: https://${host}/keys/app\n`,
  });
  const vault = { newest: '1a', hasExpired: false, mayGet: true };
  const challenge = `Bearer authorization="https://login.test/tenant", resource="https://${host.replace('shop.', '')}"`;
  const forbidden = (message: string) => ({ status: 403, json: { error: { code: 'Forbidden', message } } });
  // As Azure documents it: a version that has expired still decrypts, but no longer encrypts.
  const keyVault = ({ method, url, headers, body }: Received) => {
    if (headers.authorization !== 'Bearer throwaway')
      return { status: 401, headers: { 'www-authenticate': challenge } };
    const [, version, action] = /^\/keys\/app\/?(\w*)\/?(\w*)/.exec(url) ?? [];
    const kid = `https://${host}/keys/app/${version || vault.newest}`;
    const attributes = { enabled: true, ...(vault.hasExpired && { exp: 1 }) };
    if (method === 'GET')
      return vault.mayGet ? { json: { key: { kid, kty: 'RSA' }, attributes } } : forbidden('No get permission.');
    if (action === 'encrypt' && vault.hasExpired) return forbidden('The key has expired.');
    return { json: { kid, value: backwards(JSON.parse(body).value, 'base64url') } };
  };
  const server = await behindProxy(box, [host], keyVault);
  const expires_on = String(Math.floor(Date.now() / 1000) + 86_400);
  const tokens = await loopback(() => ({ json: { access_token: 'throwaway', expires_on, token_type: 'Bearer' } }));
  Object.assign(box.env, {
    AZURE_TOKEN_CREDENTIALS: 'ManagedIdentityCredential',
    IDENTITY_ENDPOINT: tokens.url,
    IDENTITY_HEADER: 'throwaway',
    NO_PROXY: '127.0.0.1',
  });
  const node = (args: string[], env = {}) => runBeside(box, process.execPath, args, env);
  const ok = async (program: string, args: string[]) => {
    const result = await runBeside(box, program, args);
    expect(result.status, result.stderr).toBe(0);
    return result;
  };
  const cli = (...args: string[]) => ok(process.execPath, [CLI, ...args]);
  return { box, vault, server, node, cli, sops: (...args: string[]) => ok('sops', args) };
}

test('a file from sops still loads once its key version has expired, with one request and no "get"', async () => {
  const { vault, server, node, sops } = await project();
  await sops('encrypt', '-i', 'secrets.env');
  vault.hasExpired = true;
  server.requests.length = 0;
  expect(await node(LOAD)).toEqual({ status: 0, stdout: '1\n', stderr: '' });
  const signedIn = server.requests.filter(({ headers }) => headers.authorization);
  expect(signedIn.map(({ url }) => url.split('?')[0])).toEqual(['/keys/app/1a/decrypt']);
  expect((await node([CLI, 'rotate', '-i', 'secrets.env'])).stderr).toContain('The key has expired.');
});

test('updatekeys moves a file to the newest version where the rule names none, and sops agrees', async () => {
  const { box, vault, cli, sops } = await project();
  await cli('encrypt', '-i', 'secrets.env');
  expect((await cli('updatekeys', '-y', 'secrets.env')).stderr).toBe('secrets.env is already up to date.\n');
  vault.newest = '2b';
  expect((await cli('updatekeys', '-y', 'secrets.env')).stdout).toContain(`+++ ${KEY}/2b\n--- ${KEY}/1a\n`);
  expect(box.read('secrets.env').match(/(?<=map_version=).*/g)).toEqual(['2b']);
  expect((await sops('updatekeys', '-y', 'secrets.env')).stderr).toContain('already up to date');
  expect((await sops('decrypt', 'secrets.env')).stdout).toBe('A=1\n');
});

test('updatekeys keeps a version that the rule names, and warns where it may not look for the newest', async () => {
  const { box, vault, cli } = await project();
  await cli('encrypt', '-i', 'secrets.env');
  Object.assign(vault, { newest: '2b', mayGet: false });
  const { recipient } = await ageKey();
  box.write('.sops.yaml', `creation_rules:\n  - azure_keyvault: ${KEY}/1a\n`);
  expect((await cli('updatekeys', '-y', 'secrets.env')).stderr).toBe('secrets.env is already up to date.\n');
  box.write('.sops.yaml', `creation_rules:\n  - azure_keyvault: ${KEY}\n    age: ${recipient}\n`);
  expect((await cli('updatekeys', '-y', 'secrets.env')).stderr).toMatch(/has a newer version: .*No get permission/);
  expect(box.read('secrets.env')).toContain(recipient);
  expect(box.read('secrets.env')).toContain('map_version=1a');
});

test("a vault in one of Azure's sovereign clouds works", async () => {
  const { node, sops } = await project('shop.vault.sovcloud-api.fr');
  await sops('encrypt', '-i', 'secrets.env');
  expect(await node(LOAD)).toEqual({ status: 0, stdout: '1\n', stderr: '' });
});

test('a .pfx certificate is named as the cause, and the printed command makes one that the SDK reads', async () => {
  const { box, node, sops } = await project();
  await sops('encrypt', '-i', 'secrets.env');
  const pair = ['-inkey', '../tls.key', '-in', '../tls.crt'];
  succeed(box, 'openssl', ['pkcs12', '-export', ...pair, '-out', 'FILE.pfx', '-passout', 'pass:']);
  const authority = await loopback(() => ({ status: 400, json: {} }), {
    key: box.read('../tls.key'),
    cert: box.read('../tls.crt'),
  });
  const load = (AZURE_CLIENT_CERTIFICATE_PATH: string) =>
    node(LOAD, {
      AZURE_TOKEN_CREDENTIALS: 'EnvironmentCredential',
      AZURE_AUTHORITY_HOST: authority.url,
      // For this tenant the SDK asks no server but the authority.
      AZURE_TENANT_ID: 'adfs',
      AZURE_CLIENT_ID: 'app',
      AZURE_CLIENT_CERTIFICATE_PATH,
    });
  const { stderr } = await load('FILE.pfx');
  expect(stderr).toContain('AZURE_CLIENT_CERTIFICATE_PATH names a .pfx file');
  succeed(box, 'sh', ['-c', `${/openssl .*/.exec(stderr)?.[0]} -passin pass:`]);
  // It now gets as far as the sign-in server, which refuses everyone.
  expect((await load('FILE.pem')).stderr).toContain('endpoints_resolution_error');
});
