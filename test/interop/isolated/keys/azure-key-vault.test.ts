import * as identity from '@azure/identity';
import * as keys from '@azure/keyvault-keys';
import { expect, test } from 'vitest';
import { runAsync } from '../../../../src/task';
import {
  backwards,
  contextIn,
  DATA_KEY,
  loopback,
  opening,
  type Received,
  rejection,
  wrapping,
} from '../../../support/keyring';
import { sandbox } from '../../../support/sandbox';

const VAULT = 'https://shop.vault.azure.net';
const CHALLENGE = 'Bearer authorization="https://login.test/tenant", resource="https://vault.azure.net"';

/** Get Key, Encrypt and Decrypt of Key Vault's REST API, after its challenge. */
function keyVault({ method, url, headers, body }: Received) {
  if (headers.authorization !== 'Bearer throwaway') return { status: 401, headers: { 'www-authenticate': CHALLENGE } };
  if (!url.startsWith('/keys/app/'))
    return { status: 404, json: { error: { code: 'KeyNotFound', message: 'No such key.' } } };
  const kid = `${VAULT}/keys/app/1f`;
  if (method === 'GET')
    return { json: { key: { kid, kty: 'RSA', key_ops: ['encrypt', 'decrypt'] }, attributes: { enabled: true } } };
  return { json: { kid, value: backwards(JSON.parse(body).value, 'base64url') } };
}

/** The real SDK, with a fixed token and with every request carried to a server on loopback. */
async function azure() {
  const server = await loopback(keyVault);
  const httpClient: keys.KeyClientOptions['httpClient'] = {
    async sendRequest(request) {
      const { pathname, search } = new URL(request.url);
      const sent = { method: request.method, headers: request.headers.toJSON(), body: request.body as string };
      const response = await fetch(server.url + pathname + search, sent);
      const { headers } = response;
      Object.assign(headers, { toJSON: () => Object.fromEntries(headers) });
      return { request, status: response.status, headers: headers as never, bodyAsText: await response.text() };
    },
  };
  const onLoopback = (Client: typeof keys.KeyClient | typeof keys.CryptographyClient) =>
    new Proxy(Client, { construct: (_, [url, credential]) => new Client(url, credential, { httpClient }) });
  class DefaultAzureCredential {
    getToken = async () => ({ token: 'throwaway', expiresOnTimestamp: Date.now() + 3_600_000 });
  }
  const sdks = {
    '@azure/keyvault-keys': {
      KeyClient: onLoopback(keys.KeyClient),
      CryptographyClient: onLoopback(keys.CryptographyClient),
    },
    '@azure/identity': { DefaultAzureCredential },
  };
  return { server, context: contextIn(sandbox(), {}, { sdks, timeout: 60_000 }) };
}

test('a key is wrapped with RSA-OAEP-256 under the newest version, which is recorded, and opened again', async () => {
  const { server, context } = await azure();
  const groups = await runAsync(wrapping([[`${VAULT}/keys/app`]], context));
  const enc = Buffer.from(DATA_KEY).reverse().toString('base64url');
  expect(groups[0]?.[0]?.fields).toEqual({
    vault_url: VAULT,
    name: 'app',
    version: '1f',
    created_at: expect.any(String),
    enc,
  });
  expect(await runAsync(opening(groups, context))).toEqual(DATA_KEY);
  expect(server.requests.at(-1)?.url).toMatch(/^\/keys\/app\/1f\/decrypt\?/);
  expect(JSON.parse(server.requests.at(-1)?.body ?? '')).toEqual({ alg: 'RSA-OAEP-256', value: enc });
  expect(identity.DefaultAzureCredential).toBeTypeOf('function');
});

test("the service's reason is passed on", async () => {
  const { context } = await azure();
  const lock = { kind: 'azure_kv', fields: { vault_url: VAULT, name: 'gone', version: '1f', enc: 'AA' } };
  expect((await rejection(runAsync(opening([[lock]], context)))).message).toMatch(/keys\/gone\/1f.*No such key/);
});

test("a vault outside Azure's domains is never asked", async () => {
  const { server, context } = await azure();
  const lock = { kind: 'azure_kv', fields: { vault_url: server.url, name: 'app', version: '1f', enc: 'AA' } };
  expect((await rejection(runAsync(opening([[lock]], context)))).message).toContain("Azure's own vault domains");
  expect(server.requests).toEqual([]);
});

test.each(['shop.vault.local.azurestack.external', 'shop.vault.azure.net.example.com', 'a.b.vault.azure.net'])(
  'nor is %s, and the message says why',
  async (host) => {
    const { server, context } = await azure();
    const lock = { kind: 'azure_kv', fields: { vault_url: `https://${host}`, name: 'app', version: '1f', enc: 'AA' } };
    expect((await rejection(runAsync(opening([[lock]], context)))).message).toContain('No token is sent to any other');
    expect(server.requests).toEqual([]);
  },
);
