import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { formsOf } from '../../src/leaks/forms';
import { newMatcher } from '../../src/leaks/matcher';
import { joined, newRedactor, newSplitter, redactBytes, redactText } from '../../src/leaks/redactor';
import { runs } from '../support/property';

const matcherOf = (...texts: string[]) => newMatcher(texts.map((text, index) => ({ name: `S${index}`, text })));

/** The same job done slowly and plainly, on text with no escapes and one character for each byte. */
function expected(text: string, secrets: string[]) {
  const forms = secrets.flatMap((secret, index) =>
    formsOf(secret).map((form) => ({ form: Buffer.from(form).toString('latin1'), index })),
  );
  let [result, covered] = ['', 0];
  for (let at = 0; at < text.length; at++) {
    const [longest] = forms
      .filter(({ form }) => text.startsWith(form, at))
      .sort((a, b) => b.form.length - a.form.length);
    if (longest && at + longest.form.length > covered) {
      result += `[redacted S${longest.index}]`;
      covered = at + longest.form.length;
    } else if (at >= covered) result += text[at];
  }
  return result;
}

/** Few letters, so that secrets overlap, repeat, and start with each other. */
function outputs(units: string[], noise: fc.Arbitrary<Uint8Array>) {
  const secret = fc.oneof(
    fc.string({ unit: fc.constantFrom('a', 'b'), minLength: 8, maxLength: 12 }),
    fc.string({ unit: fc.constantFrom(...units), minLength: 8, maxLength: 20 }),
  );
  return fc.array(secret, { minLength: 1, maxLength: 4 }).chain((secrets) => {
    const form = fc.constantFrom(...secrets.flatMap(formsOf)).map((text) => Buffer.from(text));
    const start = fc.tuple(form, fc.nat(20)).map(([bytes, length]) => bytes.subarray(0, length));
    const bytes = fc.array(fc.oneof(form, start, noise), { maxLength: 8 }).map((parts) => Buffer.concat(parts));
    return fc.record({ secrets: fc.constant(secrets), bytes, sizes: fc.array(fc.nat(15), { minLength: 1 }) });
  });
}

const BITS_OF_ESCAPES = [...'\\%&;"\'\n+ab', '61', 'x', 'u00', '25', '#97', 'amp', '\x1b[31m', '\x1b['];
const output = outputs(
  [...'ab"\'\\\n%&é😀 '],
  fc.oneof(
    fc.uint8Array({ maxLength: 6 }),
    fc.string({ unit: fc.constantFrom(...BITS_OF_ESCAPES) }).map((text) => Buffer.from(text)),
  ),
);

test('secrets that overlap are all replaced, and binary data stays', () => {
  const plain = outputs([...'ab"é😀 '], fc.uint8Array({ min: 0x60, maxLength: 6 }));
  const property = fc.property(plain, ({ secrets, bytes }) => {
    fc.pre(!bytes.includes('+'));
    const result = redactBytes(bytes, matcherOf(...secrets)).toString('latin1');
    expect(result).toBe(expected(bytes.toString('latin1'), secrets));
  });
  fc.assert(property, runs(300));
});

function* cut(bytes: Buffer, sizes: number[]) {
  for (let [at, turn] = [0, 0]; at < bytes.length; turn++) {
    const size = [...sizes, 1][turn % (sizes.length + 1)] ?? 1;
    yield Buffer.from(bytes.subarray(at, at + size));
    at += size;
  }
}

test('no way of cutting the output into writes lets a secret through or changes other bytes', () => {
  const property = fc.property(output, ({ secrets, bytes, sizes }) => {
    const matcher = matcherOf(...secrets);
    const splitter = newSplitter(() => matcher);
    let result = '';
    for (const chunk of cut(bytes, sizes)) {
      result += joined(splitter.push(chunk)).toString('latin1');
      // A writer may use its buffer again.
      chunk.fill(0);
    }
    expect(result + joined(splitter.flush()).toString('latin1')).toBe(redactBytes(bytes, matcher).toString('latin1'));
  });
  fc.assert(property, runs(600));
});

test('a pause after any write lets no whole secret through, and loses no byte', () => {
  const property = fc.property(output, ({ secrets, bytes, sizes }) => {
    const matcher = matcherOf(...secrets);
    const splitter = newSplitter(() => matcher);
    const pieces = [...cut(bytes, sizes)].flatMap((chunk) => [...splitter.push(chunk), ...splitter.flush()]);
    expect(Buffer.concat(pieces.map((piece) => ('secret' in piece ? piece.bytes : piece)))).toEqual(bytes);
    expect(matcher.search(joined(pieces)).matches).toEqual([]);
  });
  fc.assert(property, runs(300));
});

const AWKWARD = 'p@ss "wörd"/<1>+\\~?>?>';

test.each([
  ['JSON', JSON.stringify(AWKWARD), '"[redacted S0]"'],
  ['JSON inside JSON', JSON.stringify(JSON.stringify(AWKWARD)), '"\\"[redacted S0]\\""'],
  ["Python's JSON", '"p@ss \\"w\\u00f6rd\\"/<1>+\\\\~?>?>"', '"[redacted S0]"'],
  ['a URL', `?a=${encodeURIComponent(AWKWARD)}&b`, '?a=[redacted S0]&b'],
  ['a form', `${new URLSearchParams({ a: AWKWARD })}`, 'a=[redacted S0]'],
  ['a mix of escapes', 'p%40ss\\x20&quot;w\\303\\266rd%5C%22&#x2F;&amp;lt;1\\u{3e}%252B\\\\~?>?>!', '[redacted S0]!'],
  ['text with a lone surrogate', `\ud800é ${AWKWARD} \udc00`, '\ud800é [redacted S0] \udc00'],
])('a secret is found in %s', (_, text, result) => {
  expect(redactText(text, matcherOf(AWKWARD))).toBe(result);
});

test.each(['', 'u', 'us', 'use'])('a secret is found in base64 after %j', (before) => {
  for (const encoding of ['base64', 'base64url'] as const) {
    for (const inside of [AWKWARD, JSON.stringify(AWKWARD).slice(1, -1), encodeURIComponent(AWKWARD)]) {
      const text = encodeURIComponent(Buffer.from(`${before}${inside}!`).toString(encoding));
      expect(redactText(text, matcherOf(AWKWARD))).toMatch(/^.{0,4}\[redacted S0\].{1,9}$/);
    }
  }
});

test.each([31, 32])('a secret in colour %i is found in a diff that weaves another string into it', (own) => {
  const inColour = (number: number, text: string) => text.replace(/./g, `\x1b[${number}m$&\x1b[39m`);
  const parts = [inColour(own, 'Zq7m'), inColour(63 - own, 'wrong'), inColour(39, 'a'), inColour(own, 'rked9X')];
  expect(redactText(parts.join(''), matcherOf('Zq7marked9X'))).toBe(`\x1b[${own}m[redacted S0]\x1b[39m`);
});

test('a short secret is replaced only as a whole word, however the text is cut', () => {
  const text = 'xK9q axK9q xK9qa a_xK9q "xK9q" \\nxK9q %20xK9q \x1b[1mxK9q xK9q';
  const matcher = newMatcher([{ name: 'A', text: 'xK9q', isWord: true }]);
  for (const size of [1, 2, 3, 99]) {
    const splitter = newSplitter(() => matcher);
    const pieces = [...[...cut(Buffer.from(text), [size])].flatMap(splitter.push), ...splitter.flush()];
    expect(String(joined(pieces)).replaceAll('[redacted A]', '*')).toBe(
      '* axK9q xK9qa a_xK9q "*" \\n* %20* \x1b[1m* *',
    );
  }
});

test('a whole line is never held back', () => {
  const matcher = matcherOf('abcdefgh', '0abcdefg');
  for (const line of ['a\n', '100%\n', `${'a0'.repeat(32)}\n`, '\x1b[31ma\x1b[39m\r\n']) {
    const splitter = newSplitter(() => matcher);
    expect(String(joined(splitter.push(Buffer.from(line))))).toBe(line);
  }
});

afterEach(() => void vi.useRealTimers());

test.each([
  ['a few bytes soon', 'Zq7', 'Zq7', 'Zq7'],
  ['up to half of a secret later', 'Zq7marked', '', 'Zq7marked'],
  ['more than that only at the end', 'Zq7marked9Xv4sec', '', ''],
])('of a prompt that ends as a secret starts, it shows %s', (_, start, soon, later) => {
  vi.useFakeTimers();
  const matcher = matcherOf('Zq7marked9Xv4secret2Kp');
  let sent = '';
  const redactor = newRedactor(
    () => matcher,
    (bytes) => (sent += bytes),
    400,
  );
  expect(String(redactor.push(Buffer.from(`? ${start}`)))).toBe('? ');
  vi.advanceTimersByTime(400);
  expect(sent).toBe(soon);
  vi.advanceTimersByTime(60_000);
  expect(sent).toBe(later);
  redactor.flush();
  expect(sent).toBe(start);
});
