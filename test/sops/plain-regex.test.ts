import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileGoRegex } from '../../src/sops/go-regex';
import { compileRegex, plainRegex } from '../../src/sops/plain-regex';
import { runs } from '../support/property';

test.each([
  '^(password|token)$',
  '(?i)^(.*secret.*|.*_key|pass(word)?)$',
  '^(?i)(?:data|stringData)$',
  '^[A-Z0-9_-]+_TOKEN$',
  String.raw`secrets/[^/]+\.ya?ml$`,
  String.raw`sops:\s*enc`,
])('%s needs no library', (pattern) => {
  expect(plainRegex(pattern)).toBeDefined();
});

const PIECES = String.raw`a b k s K _ - . . * * + ? ? ( ( ) ) (?: )? | | ^ $ \. \\ \/ \- \d \w \s \b \W \z { {2} } ] [
  (?i) (?s) (?= [a-k] [^a] [^k] [^\w] [\w-] [-a] [Z-a] [k-a] [\d-a] [a-b-k] [.-a] [:a:] [[:alpha:]] [] [^] é`.split(
  /\s+/,
);
// The Kelvin sign and the long s are other cases of k and s.
const text = fc.string({
  unit: fc.constantFrom(...'aaabbkKsSA_-.1/\\[ \n\r\t\v\u00a0\u2028\u212a\u017fé😀', '\ud83d'),
  maxLength: 5,
});

test('what it takes, re2js takes too and matches alike', () => {
  const pattern = fc
    .tuple(fc.constantFrom('', '', '^', '(?i)', '^(?i)'), fc.array(fc.constantFrom(...PIECES), { maxLength: 6 }))
    .chain(([start, pieces]) => fc.constantFrom(start + pieces.join(''), `${start}(${pieces.join('')})$`));
  let taken = 0;
  fc.assert(
    fc.property(pattern, fc.array(text, { minLength: 20, maxLength: 20 }), (source, texts) => {
      if (!plainRegex(source)) return;
      taken++;
      expect(texts.map(compileRegex(source))).toEqual(texts.map(compileGoRegex(source)));
    }),
    runs(3000),
  );
  expect(taken).toBeGreaterThan(300);
});

test('a name that ends in an emoji is matched to its end', () => {
  expect(['key😀', 'key😀!'].map(compileRegex('key.$'))).toEqual([true, false]);
});

// Backtracking would not finish any of these.
test.each([
  [`${'a*'.repeat(30)}b`, 'a'.repeat(60)],
  [`${'(a|a)'.repeat(60)}b`, 'a'.repeat(60)],
  [`${'(a)?'.repeat(60)}${'a'.repeat(60)}b`, 'a'.repeat(60)],
  [`x|(y|${'.?'.repeat(60)}${'a'.repeat(60)})b`, 'a'.repeat(60)],
  ['a.*a.*a.*b', 'a'.repeat(50_000)],
])('a hostile regex is handed to re2js: %#', (pattern, key) => {
  expect(plainRegex(pattern)).toBeDefined();
  expect([key, `${key}b`].map((one) => compileRegex(pattern)?.(one))).toEqual([false, true]);
});
