import { expect, test } from 'vitest';
import { parseFullYaml } from '../../../src/formats/yaml/full';
import { toData } from '../../../src/tree/data';
import { failure } from '../../support/failure';

test.each([
  ['0644', 420],
  ['089', 89],
  ['1_000', 1000],
  ['0b101', 5],
  ['-0x1F', -31],
  ['1e999', '1e999'],
  ['.5', 0.5],
  ['-.inf', -Infinity],
  ['yes', 'yes'],
  ['TRUE', true],
  ['~', null],
  ['"1"', '1'],
  ['!!str 1', '1'],
  ['!!binary aGk=', 'hi'],
  ['9223372036854775807', 9223372036854775807n],
  ['2001-2-3 4:05:06.100', '2001-02-03T04:05:06.1Z'],
  ['2001-02-30', '2001-02-30'],
])('%s is typed as Go types it', (text, value) => {
  expect(parseFullYaml(`a: ${text}`).map(toData)).toEqual([{ a: value }]);
});

test('a comment stands before its entry, or closes the block that it is indented in', () => {
  const [document] = parseFullYaml('#head\na: 1 #inline\nb:\n  c: 2\n  #foot\n#next\nd: 3\n');
  expect(document?.entries).toMatchObject([
    { text: 'head' },
    { text: 'inline', inline: true },
    { key: 'a' },
    { key: 'b', value: { entries: [{ key: 'c' }, { text: 'foot' }] } },
    { text: 'next' },
    { key: 'd' },
  ]);
});

test('the invalid YAML that sops writes for an empty mapping with a comment is read', () => {
  expect(parseFullYaml('a:\n    g: {\n        #note\n}\n    h: 1\n').map(toData)).toEqual([{ a: { g: {}, h: 1 } }]);
});

test.each([
  ["r:\n  - age: 'a,\n    b'\n    k: |\n      x\nz: 1\n", { r: [{ age: 'a, b', k: 'x\n' }], z: 1 }],
  ['a:\n  b: "x\n\ny"\n  c: 1\n', { a: { b: 'x\ny', c: 1 } }],
  ['a:\n  b: {\n"c": [1,\n2]\n}\n  d: 1\n', { a: { b: { c: [1, 2] }, d: 1 } }],
])('as in Go, quotes and brackets run on over lines that are not indented: %j', (text, data) => {
  expect(parseFullYaml(text).map(toData)).toEqual([data]);
});

test.each([
  'a: 1\nb: "hunter2',
  'a: 1\nb: *hunter2',
  'a: 1\nb: hunter2: c',
  'a: 1\n[hunter2]: c',
  'a: 1\nb: &hunter2 [*hunter2]',
])('bad syntax gives its line and not its text: %j', (text) => {
  const { code, message } = failure(() => parseFullYaml(text));
  expect(code).toBe('PARSE_ERROR');
  expect(message).toContain('line 2');
  expect(message).not.toContain('hunter2');
});

test('nesting and alias expansion are limited', () => {
  const levels = Array.from({ length: 9 }, (_, level) => `k${level + 1}: &a${level + 1} [${`*a${level},`.repeat(10)}]`);
  expect(failure(() => parseFullYaml(`k0: &a0 x\n${levels.join('\n')}`)).code).toBe('LIMIT_EXCEEDED');
  expect(failure(() => parseFullYaml(`a: ${'['.repeat(100_000)}`)).code).toBe('LIMIT_EXCEEDED');
});
