// Whatever the real sops encrypts, we read as it does.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { decrypt } from '../../src/entries/index';
import { ageKey } from '../support/keys';
import { runs } from '../support/property';
import { sandbox } from '../support/sandbox';

const { identity, recipient } = await ageKey();

const text = fc.oneof(
  fc.string({ unit: fc.constantFrom(...'ab01 \n\t:#;="\'\\-[]{}é🔑'), maxLength: 8 }),
  fc.constantFrom('true', '0644', '1e3', 'null', '2020-01-01', 'ENC[x]', '~', 'yes', '1_0'),
);
const name = fc
  .tuple(fc.stringMatching(/^[a-d][a-d0-9_.-]{0,4}$/), fc.constantFrom('', '', '_unencrypted'))
  .map((parts) => parts.join(''));
const record = (value: fc.Arbitrary<unknown>) =>
  fc.dictionary(name, value, { minKeys: 1, maxKeys: 6, noNullPrototype: true });
const { tree } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    text,
    fc.integer(),
    fc.double({ min: 1e-9, max: 1e9, noNaN: true }),
    fc.boolean(),
    fc.constant(null),
    fc.array(tie('value'), { maxLength: 3 }),
    tie('tree'),
  ),
  tree: record(tie('value')),
}));
const lines = (pairs: object) =>
  Object.entries(pairs)
    .map(([key, value]) => `${key}=${value.replaceAll('\n', '\\n')}\n`)
    .join('');

test.each([
  ['a.yaml', tree.map((data) => stringify(data))],
  ['a.json', tree.map((data) => JSON.stringify(data))],
  ['a.env', record(text).map(lines)],
  ['a.ini', record(text).map((pairs) => `[s]\n${lines(pairs)}`)],
])('%s with any data', (file, plaintexts) => {
  const box = sandbox();
  let compared = 0;
  fc.assert(
    fc.property(plaintexts, (plaintext) => {
      box.write(file, plaintext);
      fc.pre(box.run('sops', ['encrypt', '-i', '--age', recipient, file]).status === 0);
      const theirs = box.run('sops', ['decrypt', '--output-type', 'json', file], { env: { SOPS_AGE_KEY: identity } });
      // sops can't read back some clear values that it wrote.
      fc.pre(theirs.status === 0);
      const { DEFAULT: _, ...expected } = JSON.parse(theirs.stdout);
      expect(decrypt({ path: box.at(file), identity, quoting: 'sops' })).toEqual(expected);
      compared++;
    }),
    runs(40),
  );
  expect(compared).toBeGreaterThanOrEqual(40);
});

test.each([
  ['CRLF', 'A=1\r\nB_unencrypted=2\r\n'],
  ['a BOM', '\uFEFFA=1\nB_unencrypted=2\n'],
  ['a BOM before a comment that holds "="', '\uFEFF# x=y\nA=1\nB_unencrypted=2\n'],
  ['an indented comment that holds "="', 'A=1\n  # x=y\nB_unencrypted=2\n'],
])('a dotenv plaintext with %s loads, also after git has changed its line ends', (_, plaintext) => {
  const box = sandbox({ 'a.env': plaintext });
  const encrypted = box.run('sops', ['encrypt', '--age', recipient, 'a.env']).stdout;
  for (const source of [encrypted, encrypted.replaceAll('\r', ''), encrypted.replace(/\r?\n/g, '\r\n')]) {
    expect(decrypt({ source, identity })).toEqual({ A: '1', B_unencrypted: '2' });
  }
});

test.each([
  ['a.yaml', 'a_unencrypted: |\n  [sops]\nb: x\n', { a_unencrypted: '[sops]\n', b: 'x' }],
  ['a.yaml', 'sops_a=b: x\n', { 'sops_a=b': 'x' }],
  ['a.env', '[sops]=x\n', { '[sops]': 'x' }],
  ['a.ini', 'a_unencrypted="""x\r\ny"""\r\nb=z\r\n', { a_unencrypted: 'x\r\ny', b: 'z' }],
])('clear text does not mislead the reader of %s: %j', (file, plaintext, data) => {
  const source = sandbox({ [file]: plaintext }).run('sops', ['encrypt', '--age', recipient, file]).stdout;
  expect(decrypt({ source, identity })).toEqual(data);
});
