import { expect, test } from 'vitest';
import { runAsync } from '../../../src/task';
import { serverNamed } from '../../../src/vault/address';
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
import { ageKey } from '../../support/keys';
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

test('BAO_TOKEN_PATH names the file of the token, which a Vault beside it is not sent', async () => {
  const [bao, vault] = [await loopback(transit), await loopback(transit)];
  const box = sandbox({ token: 'named\n', '../home/.vault-token': 'usual' });
  const context = contextIn(box, { BAO_ADDR: bao.url, VAULT_ADDR: vault.url, BAO_TOKEN_PATH: 'token' });
  for (const { url } of [bao, vault]) await runAsync(opening([[lockAt(url)]], context));
  expect([bao, vault].map(({ requests }) => requests[0]?.headers['x-vault-token'])).toEqual(['named', 'usual']);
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
  ['https://v.example', { VAULT_ADDR: 'https://a.example', BAO_ADDR: 'https://v.example' }, true],
  ['https://v.example', { VAULT_AGENT_ADDR: 'https://v.example', SOPS_HC_VAULT_ALLOWLIST: 'none' }, false],
  ['unix:///a.sock', { VAULT_ADDR: 'unix:///a.sock' }, true],
  ['unix:///a.sock', { VAULT_ADDR: 'unix:///b.sock', SOPS_HC_VAULT_ALLOWLIST: 'all' }, false],
])('%s may have the token under %o: %s', async (address, variables, expected) => {
  expect(serverNamed(address, variables)?.address === address).toBe(expected);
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
  const { identity, recipient } = await ageKey(true);
  const locks = [lockAt(url), ...(await wrappedFor(box, recipient)).flat()];
  await runAsync(opening([locks], contextIn(box, { VAULT_ADDR: url, VAULT_TOKEN, SOPS_AGE_KEY: identity })));
  expect(requests).toEqual([]);
});

test.each([301, 302, 307])('a %i is followed only to a trusted address', async (status) => {
  const active = await loopback(transit);
  const standby = await loopback(({ url }) => ({ status, headers: { location: active.url + url } }));
  expect((await rejection(open(standby.url))).message).toContain(`redirects to ${active.url}`);
  expect(active.requests).toEqual([]);
  expect(await open(standby.url, { SOPS_HC_VAULT_ALLOWLIST: active.url })).toEqual(DATA_KEY);
  const disabled = { SOPS_HC_VAULT_ALLOWLIST: active.url, VAULT_DISABLE_REDIRECTS: 'true' };
  expect((await rejection(open(standby.url, disabled))).message).toContain(`Vault answered ${status}`);
});

test('beside each other, Vault and OpenBao each get only their own token and settings', async () => {
  const [vault, bao] = [await loopback(transit), await loopback(transit)];
  const addresses = { VAULT_ADDR: vault.url, BAO_ADDR: bao.url };
  const sent = async (server: typeof vault, env: object, files = {}) => {
    await runAsync(opening([[lockAt(server.url)]], contextIn(sandbox(files), { ...addresses, ...env })));
    const headers = server.requests.at(-1)?.headers;
    return [headers?.['x-vault-token'], headers?.['x-vault-namespace']];
  };
  const [ofVault, ofBao] = [
    { VAULT_TOKEN: 'v', VAULT_NAMESPACE: 'vn' },
    { BAO_TOKEN: 'b', BAO_NAMESPACE: 'bn' },
  ];
  expect(await sent(vault, { ...ofVault, ...ofBao })).toEqual(['v', 'vn']);
  expect(await sent(bao, { ...ofVault, ...ofBao })).toEqual(['b', 'bn']);
  expect(await sent(vault, ofBao)).toEqual([undefined, undefined]);
  expect(await sent(bao, ofVault, { '../home/.vault-token': 'file' })).toEqual([undefined, undefined]);
  // With one server, either spelling serves, and that of the address comes first.
  expect(await sent(vault, { ...ofBao, BAO_ADDR: undefined })).toEqual(['b', 'bn']);
  expect(await sent(bao, { ...ofVault, ...ofBao, VAULT_ADDR: undefined })).toEqual(['b', 'bn']);
});

test('an address on the allowlist gets VAULT_TOKEN, and not the token for BAO_ADDR', async () => {
  const [listed, bao] = [await loopback(transit), await loopback(transit)];
  const env = { VAULT_ADDR: undefined, BAO_ADDR: bao.url, BAO_TOKEN: 'b', SOPS_HC_VAULT_ALLOWLIST: listed.url };
  await open(listed.url, env);
  expect(listed.requests.map(({ headers }) => headers['x-vault-token'])).toEqual([VAULT_TOKEN]);
});

test('VAULT_AGENT_ADDR gets the request, whatever address the file names', async () => {
  const [agent, named] = [await loopback(transit), await loopback(transit)];
  expect(await open(named.url, { VAULT_AGENT_ADDR: agent.url, VAULT_ADDR: undefined })).toEqual(DATA_KEY);
  expect([agent.requests.length, named.requests.length]).toEqual([1, 0]);
});

test('VAULT_HEADERS are sent, and never shown', async () => {
  const VAULT_HEADERS = '{"X-Gate":"tulip-pass","Host":"other.test"}';
  const { url, requests } = await loopback(() => ({ status: 403, json: { errors: ['tulip-pass is wrong'] } }));
  const messages = [];
  for (const text of [VAULT_HEADERS, '{"X-Gate":tulip-pass}', '["tulip"]', '{"A":1}', '{"x-vault-token":"tulip"}'])
    messages.push((await rejection(open(url, { VAULT_HEADERS: text }))).message);
  expect(requests.map(({ headers }) => headers)).toMatchObject([{ 'x-gate': 'tulip-pass', host: new URL(url).host }]);
  expect(messages.join()).not.toContain('tulip');
  for (const message of messages.slice(1)) expect(message).toContain('VAULT_HEADERS is not a JSON object');
});

test('a rate limit is waited out past the usual retries, unless it outlasts the timeout', async () => {
  let count = 0;
  const limited = (seconds: string) => ({
    status: 429,
    headers: { 'retry-after': seconds },
    json: { errors: ['slow'] },
  });
  const brief = await loopback((request) => (++count < 5 ? limited('0.01') : transit(request)));
  expect(await open(brief.url, {}, { timeout: 60_000 })).toEqual(DATA_KEY);
  const long = await loopback(() => limited('3600'));
  expect((await rejection(open(long.url))).message).toMatch(/Vault answered 429: slow.*DOTSOPS_TIMEOUT/s);
  expect(long.requests).toHaveLength(1);
});

test('a failure names what is set and not followed', async () => {
  const { url, close } = await loopback(() => ({ status: 403, json: { errors: ['permission denied'] } }));
  expect((await rejection(open(url, { VAULT_MFA: 'totp:123456' }))).message).toContain("doesn't read VAULT_MFA");
  expect((await rejection(open(url, { VAULT_TOKEN: undefined }))).message).toContain('token helpers are not run');
  await close();
  const { message } = await rejection(open(url, { VAULT_SRV_LOOKUP: 'true', VAULT_MAX_RETRIES: '0' }));
  expect(message).toMatch(/ECONNREFUSED.*doesn't read VAULT_SRV_LOOKUP/s);
});

test('a busy server is tried twice more, unless VAULT_MAX_RETRIES says otherwise', async () => {
  let count = 0;
  const { url } = await loopback((request) =>
    ++count % 3 ? { status: 503, json: { errors: ['sealed'] } } : transit(request),
  );
  expect(await open(url, {}, { timeout: 60_000 })).toEqual(DATA_KEY);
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
