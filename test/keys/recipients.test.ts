import { Decrypter } from 'age-encryption';
import { expect, test } from 'vitest';
import { encodeKey } from '../../src/age/identities';
import { ownRecipients } from '../../src/keys/keyring';
import { sealAgeFile } from '../../src/keys/local/age';
import { wrapDataKey } from '../../src/keys/recipients';
import { runAsync, runSync } from '../../src/task';
import { failure } from '../support/failure';
import { contextIn, DATA_KEY, opening, rejection, sealedFor, wrappedFor, wrapping } from '../support/keyring';
import { ageKey } from '../support/keys';
import { sandbox } from '../support/sandbox';

const keys = [await ageKey(), await ageKey(true), await ageKey()];
const groups = keys.map(({ recipient }) => [recipient]);

test.each([0, 1, 65535, 65536, 65537, 131072])('an age file of %i bytes is read by age-encryption', async (length) => {
  const plaintext = new Uint8Array(length).fill(7);
  for (const { identity, recipient } of keys) {
    const decrypter = new Decrypter();
    decrypter.addIdentity(identity);
    const sealed = await runAsync(sealAgeFile(plaintext, { recipients: [recipient] }, contextIn(sandbox())));
    expect(Buffer.compare(await decrypter.decrypt(sealed), plaintext)).toBe(0);
  }
});

test('a file with a passphrase is read by age-encryption', async () => {
  const decrypter = new Decrypter();
  decrypter.addPassphrase('sésame');
  expect(await decrypter.decrypt(await sealedFor(sandbox(), { passphrase: 'sésame' }), 'text')).toBe('A=1\n');
});

test.each([
  ['an empty passphrase', { passphrase: '' }],
  ['no recipient', { recipients: [] }],
  ['a point of low order', { recipients: [encodeKey('age', new Uint8Array(32))] }],
  ['post-quantum and classic keys together', { recipients: groups.flat() }],
])('an age file is not made for %s', async (_, to) => {
  expect((await rejection(sealedFor(sandbox(), to))).code).toBe('INVALID_OPTION');
});

test("a key file's recipients are found", async () => {
  const { keyring } = contextIn(sandbox(), {
    SOPS_AGE_KEY: keys.map(({ identity }) => `# note\n${identity}\n`).join(''),
  });
  expect(runSync(ownRecipients(keyring))).toEqual(groups.flat());
});

test('any two groups of three open the key, and one does not', async () => {
  const box = sandbox();
  const wrapped = await runAsync(wrapping(groups, contextIn(box), 2));
  const openBy = (held: typeof keys) =>
    runSync(opening(wrapped, contextIn(box, {}, { identity: held.map(({ identity }) => identity) }), 2));
  for (const absent of keys) {
    expect(openBy(keys.filter((key) => key !== absent))).toEqual(DATA_KEY);
    expect(failure(() => openBy([absent])).message).toContain('2 of its 3 key groups; your keys open 1');
  }
});

test('a share that stands in two groups, or a whole key as a share, is damage', async () => {
  const box = sandbox();
  const context = contextIn(box, {}, { identity: keys.map(({ identity }) => identity) });
  const [first = []] = await runAsync(wrapping(groups, context, 2));
  expect(failure(() => runSync(opening([first, [...first]], context))).code).toBe('PARSE_ERROR');
  const whole = await wrappedFor(box, ...groups.flat());
  expect(failure(() => runSync(opening([first, ...whole], context))).code).toBe('PARSE_ERROR');
});

test.each([
  [groups, 1],
  [groups, 4],
  [groups, 2.5],
  [[...groups, []], 2],
  [[], 0],
])('groups and a threshold that could not be met are refused (%#)', async (given, threshold) => {
  expect((await rejection(runAsync(wrapping(given, contextIn(sandbox()), threshold)))).code).toBe('INVALID_OPTION');
});

test('a kind that is not known is never dropped in silence', async () => {
  const unknown = { kind: 'hckms', fields: { key_id: 'region:id', enc: 'x' } };
  const error = await rejection(runAsync(wrapDataKey(DATA_KEY, [[unknown]], 0, contextIn(sandbox()))));
  expect([error.code, error.message]).toEqual(['WRITE_FAILED', expect.stringMatching(/region:id.*"hckms"/)]);
});
