import { createHash, randomBytes } from 'node:crypto';
import { xsalsa20poly1305 } from '@noble/ciphers/salsa.js';
import { expect, test } from 'vitest';
import { decrypt } from '../../../src/entries/index';
import * as web from '../../../src/entries/web';
import { failure } from '../../support/failure';
import { sandbox } from '../../support/sandbox';
import { loadIn, storeFixture } from '../../support/stores';

const FILE = 'config/credentials.yml.enc';
const SEALED = storeFixture('credentials.yml.enc');
const KEY = createHash('sha256').update('dotsops fixture').digest('hex');
const byVariable = (key: string) => ({ env: { R_ENCRYPTED_CRED_MASTER_KEY: key } });

test("what R wrote has R's types: TRUE is true, NA is nothing, and text that looks like either is text", () => {
  expect(decrypt({ source: SEALED, identity: KEY })).toEqual({
    aws: { access_key_id: 'cred-1234', regions: ['eu-west-1', 'us-east-2'] },
    port: 8080,
    retries: 3,
    ratio: 0.5,
    large: 1e10,
    enabled: true,
    legacy: false,
    answer: 'yes',
    unknown: null,
    pem: 'line 1\nno\n',
    name: 'naïve',
  });
});

test('its values get the usual names', () => {
  const { parsed } = loadIn(sandbox({ [FILE]: SEALED }), FILE, byVariable(KEY));
  expect(parsed).toMatchObject({ AWS_ACCESS_KEY_ID: 'cred-1234', AWS_REGIONS_1: 'us-east-2', port: '8080' });
});

test.each(['config/master.key', 'master.key'])('%s opens it, even when the variable holds another key', (keyFile) => {
  const box = sandbox({ [FILE]: SEALED, [keyFile]: `\uFEFF${KEY}\r\n` });
  expect(loadIn(box, FILE, byVariable('00'.repeat(32))).parsed.retries).toBe('3');
});

test('it loads on the web, given the key as the identity', async () => {
  expect((await web.config({ source: SEALED, identity: KEY })).parsed.retries).toBe('3');
});

test('it loads after being saved with a comment, blank lines and CRLF', () => {
  const box = sandbox({ [FILE]: `# ours\n\n${SEALED}\n`.replaceAll('\n', '\r\n') });
  expect(loadIn(box, FILE, byVariable(KEY)).parsed.retries).toBe('3');
});

test('with no key the error says what was wrong in each place, and shows no key', () => {
  const other = randomBytes(32).toString('hex');
  const error = failure(() => loadIn(sandbox({ [FILE]: SEALED, 'master.key': 'short' }), FILE, byVariable(other)));
  expect(error.code).toBe('NO_KEY');
  expect(error.message).toMatch(/MASTER_KEY +is another key.*\n.*config.master\.key +no such file\n.* holds no key/);
  expect(error.message).not.toContain(other);
});

test('a changed file is refused', () => {
  const changed = SEALED.replace(/^./, (digit) => (digit === '0' ? '1' : '0'));
  expect(failure(() => loadIn(sandbox({ [FILE]: changed }), FILE, byVariable(KEY))).message).toContain('was changed');
});

test('a file that was cut short is damaged, not plaintext', () => {
  expect(failure(() => loadIn(sandbox({ [FILE]: SEALED.slice(0, -9) }), FILE, byVariable(KEY))).code).toBe(
    'PARSE_ERROR',
  );
});

test("Rails's file of the same name is told apart", () => {
  const rails = [90, 12, 16].map((length) => randomBytes(length).toString('base64')).join('--');
  const error = failure(() => loadIn(sandbox({ [FILE]: rails }), FILE));
  expect(error.code).toBe('PARSE_ERROR');
  expect(error.message).toContain('Rails');
});

test('plaintext that starts with hex digits is still plaintext', () => {
  const box = sandbox({ plain: `${'a'.repeat(40)}=1\n` });
  expect(loadIn(box, { path: 'plain', allowPlaintext: true }).parsed).toEqual({ ['a'.repeat(40)]: '1' });
});

test.each([
  ['pin: 0189\ntok: 12345e67\nn: 1_000\nreal: 1.0e+10\n', { pin: '0189', tok: '12345e67', n: '1_000', real: 1e10 }],
  ['[]\n', {}],
])('only what R writes for a number is one, in %j', (yaml, data) => {
  const nonce = randomBytes(24);
  const box = Buffer.from(xsalsa20poly1305(Buffer.from(KEY, 'hex'), nonce).encrypt(Buffer.from(yaml)));
  expect(decrypt({ source: `${box.toString('hex')}\n${nonce.toString('hex')}\n`, identity: KEY })).toEqual(data);
});
