import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeKey, encodeKey } from '../../src/age/identities';
import { runs } from '../support/property';

const key = fc.record({
  prefix: fc.constantFrom('age', 'age1pq', 'age-secret-key-'),
  bytes: fc.uint8Array({ maxLength: 80, size: 'max' }),
});

test('keys of any length are read back in either case', () => {
  fc.assert(
    fc.property(key, ({ prefix, bytes }) => {
      const text = encodeKey(prefix, bytes);

      for (const spelling of [text, text.toUpperCase()]) expect(decodeKey(spelling)).toEqual({ prefix, bytes });
    }),
    runs(300),
  );
});

test('a key with one character changed, or cut short, is refused', () => {
  fc.assert(
    fc.property(key, fc.nat(), fc.constantFrom(...'qpzl07bQ é'), ({ prefix, bytes }, place, character) => {
      const text = encodeKey(prefix, bytes);
      const at = place % text.length;
      fc.pre(text[at] !== character);
      expect(decodeKey(text.slice(0, at) + character + text.slice(at + 1))).toBeUndefined();
      expect(decodeKey(text.slice(0, at))).toBeUndefined();
    }),
    runs(300),
  );
});

test('a key in mixed case, or with a letter that only lower-cases to one of its own, is refused', () => {
  const text = encodeKey('age-secret-key-', new Uint8Array(32)).toUpperCase();
  expect([text.replace('K', 'k'), text.replace('K', '\u212a')].map(decodeKey)).toEqual([undefined, undefined]);
});
