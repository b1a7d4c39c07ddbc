import fc from 'fast-check';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { parseFullYaml } from '../../../src/formats/yaml/full';
import { parsePlainYaml } from '../../../src/formats/yaml/read';
import { fixture } from '../../support/fixtures';
import { runs } from '../../support/property';

test.each(['documents.yaml', 'encrypted_regex.yaml', 'encrypted_comment_regex.yaml'])(
  'it takes %s as sops wrote it',
  (name) => {
    expect(parsePlainYaml(fixture(name))).toEqual(parseFullYaml(fixture(name)));
  },
);

test('it takes comments behind values, quotes with escapes, and blocks with tabs', () => {
  const text = `# The database
db: # of production
    host: db.example.com # the primary
    password: ENC[AES256_GCM,data:x] #ENC[AES256_GCM,data:y]
    pool size: 5
    '@scope': 'it''s: here' # quoted
    banner: "a\\tb \\"c\\" #1"
hosts:
    - a # the first
    - name: b # the second
script: | # a block
    all:
    \tmake # no comment
kept: |+
    a

`;
  expect(parsePlainYaml(text)).toEqual(parseFullYaml(text));
});

/** Checks the texts that the short reader takes, and that it takes enough of them for the check to mean something. */
function expectAgreement(texts: fc.Arbitrary<string>, count: number) {
  let taken = 0;
  fc.assert(
    fc.property(texts, (text) => {
      const short = parsePlainYaml(text);
      if (!short) return;
      taken++;
      expect(short).toEqual(parseFullYaml(text));
    }),
    runs(count),
  );
  expect(taken).toBeGreaterThan(count / 50);
}

const word = fc.oneof(
  fc.constantFrom(
    'a',
    'b',
    'ENC[x,y:z]',
    '1',
    '0644',
    'true',
    '~',
    '-x',
    'é',
    'a b',
    '2020-01-01',
    'x\ny\n',
    'x\n\n y',
    '',
  ),
  fc.string({ unit: fc.constantFrom(...'abn.:#-"\' \\[]{},|>&*!?\n\t'), maxLength: 4 }),
);

test('it agrees with the yaml package on written data', () => {
  const { map } = fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 4 }, word, fc.array(tie('value'), { maxLength: 3 }), tie('map')),
    map: fc.dictionary(fc.oneof(fc.constantFrom('a', 'b', 'c-d'), word), tie('value'), { maxKeys: 3 }),
  }));
  expectAgreement(
    map.map((data) => stringify(data, { indent: 4 })),
    1500,
  );
});

test('it agrees with the yaml package on lines in any order, comments included', () => {
  const content = fc.oneof(
    fc.constantFrom(
      'a:',
      'a:',
      'b: 1',
      'b: 1',
      '- x',
      '- k: v',
      '- k:',
      '# c',
      '#',
      '',
      '---',
      'e: |',
      'e: |-',
      '- |',
      '"q": ""',
      'f: {}',
      '- []',
      'g: x ',
      'e: |+',
      'a:',
      'i j: x',
      "'k''': x",
      "'@k': 'it''s'",
      '.l: "a\\n\\\\u \\" # b"',
      '\tx',
      'x\ty',
      '-',
    ),
    word.chain((text) => fc.constantFrom(`h: ${text}`, `h: "${text}"`, `h: '${text}'`, `- ${text}`, `${text}: x`)),
  );
  const line = fc
    .tuple(fc.constantFrom(0, 0, 0, 2, 2, 2, 4, 1), content, fc.constantFrom('', '', '', ' # d', '  #e: f ', '#g'))
    .map(([indent, text, comment]) => `${' '.repeat(indent)}${text}${comment}\n`);
  expectAgreement(
    fc.array(line, { maxLength: 7 }).map((lines) => `a:\n${lines.join('')}`),
    6000,
  );
});
