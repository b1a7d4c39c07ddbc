import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { parsePlainDotenv } from '../../src/formats/dotenv/typed';
import { FORMATS } from '../../src/formats/formats';
import { toData } from '../../src/tree/data';
import { fromData } from '../../src/tree/from-data';
import { nestedData } from '../support/documents';
import { failure } from '../support/failure';
import { runs } from '../support/property';

const write = (format: keyof typeof FORMATS, data: object, indent?: number) =>
  FORMATS[format].write([fromData(data)], indent);

test('any data comes back from YAML at any indent, through our reader and the yaml package', () => {
  const property = fc.property(nestedData, fc.integer({ min: 2, max: 9 }), (data, indent) => {
    const text = write('yaml', data, indent);
    expect(FORMATS.yaml.parse(text).map(toData)).toEqual([data]);
    expect(parse(text)).toEqual(data);
  });
  fc.assert(property, runs(500));
});

test('any data comes back from JSON', () => {
  fc.assert(
    fc.property(nestedData, (data) => void expect(JSON.parse(write('json', data))).toEqual(data)),
    runs(200),
  );
});

test('any text comes back from INI, unless it has a carriage return', () => {
  const text = fc.string({ unit: fc.constantFrom(...'a "\'`#;\\=\n\t') }).filter((given) => !/""".*\n/s.test(given));
  const property = fc.property(text, (value) => {
    const data = { DEFAULT: {}, section: { key: value, next: 'x' } };
    expect(FORMATS.ini.parse(write('ini', data)).map(toData)).toEqual([data]);
  });
  fc.assert(property, runs(500));
});

test('YAML keeps its comments, and is laid out as sops lays it out', () => {
  const text = `# top
a: 1 # inline
list:
    # first
    - k: v
      "y":
        - - 1e+30
          - 1e-07
    - |
      two
      lines
    # last
!!merge <<:
    b: 'a: b'
---
c: "2024-01-15"
`;
  expect(FORMATS.yaml.write(FORMATS.yaml.parse(text))).toBe(text);
});

test('minus zero stays a float in YAML', () => {
  expect(FORMATS.yaml.write(FORMATS.yaml.parse('a: -0.0\n'))).toBe('a: -0.0\n');
});

test.each([
  ['dotenv', { a: { b: 'hunter2' } }],
  ['dotenv', { 'a=b': 'hunter2' }],
  ['dotenv', { 'a\nb': 'hunter2' }],
  ['ini', { a: 'hunter2' }],
  ['ini', { a: { '-': 'hunter2' } }],
  ['json', { a: Infinity }],
] as const)('%s refuses %j without repeating the value', (format, data) => {
  const { code, message } = failure(() => write(format, data));
  expect([code, message.includes('hunter2')]).toEqual(['INVALID_VALUE', false]);
});

test('a quoted dotenv value over several lines becomes one double-quoted line', () => {
  expect(FORMATS.dotenv.write([parsePlainDotenv("A='x\"\r\ny=' # note\r\nB=2\r\n")])).toBe(
    'A="x\\"\\ny=" # note\nB=2\n',
  );
});

test.each(['A=`x=\nhunter2==`\n', 'A="x=\nhunter2=="y\n'])(
  '%j is refused, as its lines would be stored as names',
  (text) => {
    expect(failure(() => parsePlainDotenv(text)).message).toMatch(/^line 1 .* seems to close on line 2/);
  },
);
