import { expect, test } from 'vitest';
import { armor, dearmor } from '../../src/age/armor';
import { encryptAge } from '../../src/age/encrypt';
import { parseAgeFile, verifyHeader } from '../../src/age/header';
import { nodePrimitives } from '../../src/crypto/node';
import { failure } from '../support/failure';

// 48 bytes fill one line exactly.
const LENGTHS = [1, 47, 48, 49, 96, 1000];

test.each(LENGTHS)('armor around %i bytes is read back, also with CRLF', (length) => {
  const bytes = Buffer.alloc(length, 0xfb);
  expect(dearmor(armor(bytes))).toEqual(bytes);
  expect(dearmor(`# a note\r\n${armor(bytes).replaceAll('\n', '\r\n')}`)).toEqual(bytes);
});

test.each([0, ...LENGTHS])(
  'a header with a stanza of %i bytes is read back, and verifies under its key alone',
  async (length) => {
    const stanzas = [{ type: 'kind', args: ['a', 'b'], body: Buffer.alloc(length, 1) }];
    const fileKey = Buffer.alloc(16);
    const wrap = async (made: Uint8Array) => {
      fileKey.set(made);
      return stanzas;
    };
    const file = parseAgeFile(await encryptAge(new Uint8Array(), [wrap]));
    expect(file.stanzas).toEqual(stanzas);
    verifyHeader(file, fileKey, nodePrimitives);
    expect(failure(() => verifyHeader(file, Buffer.alloc(16), nodePrimitives)).code).toBe('MAC_MISMATCH');
  },
);

test('a binary file whose line ends git changed says so', () => {
  expect(failure(() => parseAgeFile(Buffer.from('age-encryption.org/v1\r\n-> a\r\n'))).message).toContain(
    '.gitattributes',
  );
});
