import { expect, test } from 'vitest';
import { runAsync } from '../../src/task';
import { readVaultSecret } from '../../src/vault/kv';
import { contextIn, loopback, type Received, rejection } from '../support/keyring';
import { sandbox } from '../support/sandbox';

const read = (env: Record<string, string>) => runAsync(readVaultSecret('kv/app', undefined, contextIn(sandbox(), env)));

function store({ url }: Received) {
  if (url.includes('/auth/')) return { json: { auth: { client_token: 'from-role' } } };
  return { json: { data: url.includes('/sys/') ? { path: 'kv/', type: 'kv' } : { A: '1' } } };
}

const tokensSeenBy = ({ requests }: { requests: Received[] }) => [
  ...new Set(requests.map(({ headers }) => headers['x-vault-token'])),
];

test.each([
  [{ BAO_TOKEN: 'b' }, [], ['b']],
  [{ BAO_ROLE_ID: 'role' }, [], [undefined, 'from-role']],
  [{ BAO_TOKEN: 'b', VAULT_TOKEN: 'v' }, ['v'], []],
  [{ BAO_TOKEN: 'b', VAULT_ROLE_ID: 'role' }, [undefined, 'from-role'], []],
])('with two servers and %o, Vault sees %o and OpenBao %o', async (env, atVault, atBao) => {
  const [vault, bao] = [await loopback(store), await loopback(store)];
  expect(await read({ VAULT_ADDR: vault.url, BAO_ADDR: bao.url, ...env })).toBeDefined();
  expect([tokensSeenBy(vault), tokensSeenBy(bao)]).toEqual([atVault, atBao]);
});

test('BAO_TOKEN comes before AppRole', async () => {
  const bao = await loopback(store);
  await read({ BAO_ADDR: bao.url, BAO_TOKEN: 'b', VAULT_ROLE_ID: 'role' });
  expect(tokensSeenBy(bao)).toEqual(['b']);
});

async function withoutLookup(status: number, json: unknown) {
  const { url } = await loopback(({ url }) => (url === '/v1/kv/app' ? { status, json } : { status: 404, json: {} }));
  return read({ VAULT_ADDR: url });
}

test('where the mount lookup gives 404, the path is read as version 1', async () => {
  expect(JSON.stringify(await withoutLookup(200, { data: { A: 'tulip' } }))).toContain('tulip');
  expect(await withoutLookup(404, { errors: [] })).toBeUndefined();
});

test.each([
  ['a version 2 store', { data: null, warnings: ['Invalid path for a versioned K/V secrets engine.'] }],
  ['a path with no mount', { errors: ['no handler for route "kv/app"'] }],
  ['a server that is not Vault', 'Not Found'],
])('without the lookup, the 404 of %s is not taken for a missing secret', async (_, json) => {
  expect(await rejection(withoutLookup(404, json))).toMatchObject({
    code: 'SERVICE_ERROR',
    message: expect.stringContaining('sys/internal/ui/mounts'),
  });
});

test.each([
  [400, /answered 400, but not as Vault does\nCheck the address, with its scheme/],
  [403, /answered 403, but not as Vault does/],
  [308, /answered 308\nThat redirect is not followed/],
])('a %i with no JSON is not blamed on the token', async (status, expected) => {
  const { url } = await loopback(() => ({ status, json: undefined }));
  const { message } = await rejection(read({ VAULT_ADDR: url, VAULT_TOKEN: 'v' }));
  expect(message).toMatch(expected);
  expect(message).not.toContain('token');
});

test.each([
  ['HTTP_PROXY', 'list the host in NO_PROXY'],
  ['VAULT_PROXY_ADDR', 'unset VAULT_PROXY_ADDR'],
])("the refusal of the proxy in %s is not taken for Vault's", async (variable, cure) => {
  const proxy = await loopback(() => ({ status: 403, json: undefined }));
  const { message } = await rejection(read({ VAULT_ADDR: 'http://vault.test', [variable]: proxy.url }));
  expect(message).toContain(`not as Vault does (through the proxy in ${variable})`);
  expect(message).toContain(cure);
});
