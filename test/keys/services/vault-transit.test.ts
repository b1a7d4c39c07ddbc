import { expect, test } from 'vitest';
import { newAgeIdentity } from '../../../src/keys/local/age';
import { runAsync } from '../../../src/task';
import { isTrustedAddress } from '../../../src/vault/client';
import {
  backwards,
  contextIn,
  DATA_KEY,
  loopback,
  opening,
  type Received,
  rejection,
  wrappedFor,
  wrapping,
} from '../../support/keyring';
import { sandbox } from '../../support/sandbox';

const VAULT_TOKEN = 'hvs.throwaway';
const enc = backwards(Buffer.from(DATA_KEY).toString('base64'));
const lockAt = (vault_address: string, more = {}) => ({
  kind: 'hc_vault',
  fields: { vault_address, engine_path: 'transit', key_name: 'app', enc, ...more },
});

function transit({ body }: Received) {
  const { plaintext, ciphertext } = JSON.parse(body);
  return { json: { data: plaintext ? { ciphertext: backwards(plaintext) } : { plaintext: backwards(ciphertext) } } };
}

const open = (address: string, env = {}, options = {}) =>
  runAsync(opening([[lockAt(address)]], contextIn(sandbox(), { VAULT_ADDR: address, VAULT_TOKEN, ...env }, options)));

test.each(['VAULT', 'BAO'])('the address, token and namespace come from %s_ variables', async (prefix) => {
  const { url, requests } = await loopback(transit);
  const env = {
    [`${prefix}_ADDR`]: `${url}/`,
    [`${prefix}_TOKEN`]: `${VAULT_TOKEN}\n`,
    [`${prefix}_NAMESPACE`]: 'team/a',
  };
  const context = contextIn(sandbox(), env);
  const groups = await runAsync(wrapping([[`${url}/v1/a/b/keys/app`]], context));
  expect(await runAsync(opening(groups, context))).toEqual(DATA_KEY);
  expect(requests.map((request) => request.url)).toEqual(['/v1/a/b/encrypt/app', '/v1/a/b/decrypt/app']);
  expect(requests[1]?.headers).toMatchObject({ 'x-vault-token': VAULT_TOKEN, 'x-vault-namespace': 'team/a' });
});

test.each([
  ['https://v.example', { VAULT_ADDR: 'https://V.example:443/' }, true],
  ['https://v.example', { SOPS_HC_VAULT_ALLOWLIST: 'https://a.example, https://v.example/' }, true],
  ['https://v.example', { SOPS_HC_VAULT_ALLOWLIST: 'all' }, true],
  ['https://v.example', {}, false],
  ['https://v.example', { VAULT_ADDR: 'https://v.example', SOPS_HC_VAULT_ALLOWLIST: 'none' }, false],
  ['http://v.example', { VAULT_ADDR: 'https://v.example' }, false],
  ['https://v.example/v1/secret', { VAULT_ADDR: 'https://v.example' }, false],
  ['https://v.example.other.example', { SOPS_HC_VAULT_ALLOWLIST: 'https://v.example' }, false],
  ['https://v.example@other.example', { SOPS_HC_VAULT_ALLOWLIST: 'https://v.example' }, false],
  ['https://v.example/a/../b', { SOPS_HC_VAULT_ALLOWLIST: 'https://v.example/a' }, false],
])('%s may have the token under %o: %s', (address, variables, expected) => {
  expect(isTrustedAddress(address, variables)).toBe(expected);
});

test.each([
  { engine_path: '../sys' },
  { engine_path: 'a?b' },
  { engine_path: 'a#' },
  { key_name: '%2e%2e' },
  { key_name: 'a/b' },
  { key_name: '' },
])('no request is made for %o', async (fields) => {
  const { url, requests } = await loopback(transit);
  const context = contextIn(sandbox(), { VAULT_ADDR: url, VAULT_TOKEN });
  expect((await rejection(runAsync(opening([[lockAt(url, fields)]], context)))).code).toBe('NO_KEY');
  expect(requests).toEqual([]);
});

test('an address that is not trusted is not asked, and the next is', async () => {
  const [stranger, own] = [await loopback(transit), await loopback(transit)];
  const context = contextIn(sandbox(), { VAULT_ADDR: own.url, VAULT_TOKEN });
  expect(await runAsync(opening([[lockAt(stranger.url), lockAt(own.url)]], context))).toEqual(DATA_KEY);
  expect(stranger.requests).toEqual([]);
});

test('Vault is not asked if a local key fits', async () => {
  const box = sandbox();
  const { url, requests } = await loopback(transit);
  const { identity, recipient } = newAgeIdentity(true);
  const locks = [lockAt(url), ...wrappedFor(box, recipient).flat()];
  await runAsync(opening([locks], contextIn(box, { VAULT_ADDR: url, VAULT_TOKEN, SOPS_AGE_KEY: identity })));
  expect(requests).toEqual([]);
});

test('a redirect is followed only to a trusted address', async () => {
  const active = await loopback(transit);
  const standby = await loopback(({ url }) => ({ status: 307, headers: { location: active.url + url } }));
  expect((await rejection(open(standby.url))).message).toContain(`redirects to ${active.url}`);
  expect(active.requests).toEqual([]);
  expect(await open(standby.url, { SOPS_HC_VAULT_ALLOWLIST: active.url })).toEqual(DATA_KEY);
});

test('a busy server is tried twice more, unless VAULT_MAX_RETRIES says otherwise', async () => {
  let count = 0;
  const { url } = await loopback((request) =>
    ++count % 3 ? { status: 503, json: { errors: ['sealed'] } } : transit(request),
  );
  expect(await open(url)).toEqual(DATA_KEY);
  expect((await rejection(open(url, { VAULT_MAX_RETRIES: '0' }))).message).toContain('Vault answered 503: sealed');
});

test('a refusal names the key and the reason, and not the token', async () => {
  const { url } = await loopback(() => ({ status: 403, json: { errors: [`permission denied for ${VAULT_TOKEN}`] } }));
  const { message } = await rejection(open(url));
  expect(message).toContain(`hc_vault ${url}/v1/transit/keys/app  Vault answered 403: permission denied`);
  expect(message).not.toContain(VAULT_TOKEN);
  const context = contextIn(sandbox(), { VAULT_ADDR: url, VAULT_TOKEN });
  expect((await rejection(runAsync(wrapping([[`${url}/v1/transit/keys/app`]], context)))).code).toBe('WRITE_FAILED');
});

test('a silent server is given up', async () => {
  const { url } = await loopback(() => undefined);
  expect((await rejection(open(url, {}, { timeout: 100 }))).message).toContain('timed out after 100 ms');
});
