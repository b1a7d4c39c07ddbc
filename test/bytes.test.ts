import { expect, test } from 'vitest';
import { isSavedText, savedText, toExactUtf8 } from '../src/bytes';

const TEXT = 'A=é🔑\r\nB=return\r';
const wide = (text: string) => Buffer.from(`\uFEFF${text}`, 'utf16le');

test.each([
  ['UTF-8', Buffer.from(TEXT)],
  ['UTF-8 with a byte order mark', Buffer.from(`\uFEFF${TEXT}`)],
  ['UTF-16, little end first', wide(TEXT)],
  ['UTF-16, big end first', wide(TEXT).swap16()],
])('a file in %s gives its text', (_, bytes) => {
  expect([isSavedText(bytes), savedText(bytes)]).toEqual([true, TEXT]);
});

test.each([
  ['Latin-1', Buffer.from('é', 'latin1')],
  ['half a surrogate pair', wide('\ud83d')],
  ['UTF-16 that is cut short', wide('ab').subarray(0, -1)],
])('%s is no text, since decoding would change it', (_, bytes) => {
  expect(isSavedText(bytes)).toBe(false);
});

test('a value keeps its byte order mark and its replacement character, also after one that is no text', () => {
  expect(toExactUtf8(Buffer.of(0x61, 0xe2, 0x82))).toBeUndefined();
  expect(toExactUtf8(Buffer.from('\uFEFF\uFFFD'))).toBe('\uFEFF\uFFFD');
});
