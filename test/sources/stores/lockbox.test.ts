import { expect, test } from 'vitest';
import { failure } from '../../support/failure';
import { variablesIn } from '../../support/fixtures';
import { ageKey } from '../../support/keys';
import { storeFixture } from '../../support/stores';

const LOCKBOX = storeFixture('lockbox.yaml');
const VALUES = { API_KEY: 'lock-1234', pem: 'line 1\nline 2\n', QUOTED: ' "naïve" ' };

test('a lockbox that R wrote gives its values as they are, and none of its metadata', () => {
  expect(variablesIn(LOCKBOX)).toEqual(VALUES);
});

test('it loads after being saved with a comment, CRLF and UTF-16', () => {
  expect(variablesIn(Buffer.from(`\uFEFF# ours\n\n${LOCKBOX}`.replaceAll('\n', '\r\n'), 'utf16le'))).toEqual(VALUES);
});

test('another key does not open it', async () => {
  const { identity } = await ageKey();
  expect(failure(() => variablesIn(LOCKBOX, { identity })).code).toBe('NO_KEY');
});

test('a changed value is refused by name', () => {
  const changed = LOCKBOX.replace(/(?<=^pem: )\S+/m, (value) => {
    const bytes = Buffer.from(value, 'base64');
    bytes[bytes.length - 1] ^= 1;
    return bytes.toString('base64');
  });
  const error = failure(() => variablesIn(changed));
  expect(error.code).toBe('MAC_MISMATCH');
  expect(error.message).toContain('pem on line 2');
});

test.each(['hunter2', '""', '', '{a: hunter2}'])('the plaintext value %j is refused, and not shown', (value) => {
  const error = failure(() => variablesIn(`ADDED: ${value}\n${LOCKBOX}`, { allowPlaintext: true }));
  expect(error.code).toBe('MAC_MISMATCH');
  expect(error.message).not.toContain('hunter2');
});

test('conflict markers are named as such', () => {
  expect(failure(() => variablesIn(`<<<<<<< ours\n${LOCKBOX}=======\n>>>>>>> theirs\n`)).code).toBe('MERGE_CONFLICT');
});
