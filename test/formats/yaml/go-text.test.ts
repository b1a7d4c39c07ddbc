import { expect, test } from 'vitest';
import { parseYaml } from '../../../src/formats/yaml/read';
import { toData } from '../../../src/tree/data';

// Each is what sops 3.13.1 reads.
test.each([
  ['a: |\n  abc', { a: 'abc' }],
  ['a: >\n  abc\n  ', { a: 'abc\n' }],
  ['a: |+\n  abc\n  ', { a: 'abc\n' }],
  ['a: |+\n  abc\n\n ', { a: 'abc\n\n' }],
  ['a: "x\\\n\n  y"\n', { a: 'x\ny' }],
  ['a: "x \\\n \n\n  y"\n', { a: 'x \n\ny' }],
  ["a: 'x\u2028\u2028    y\u2029'\n", { a: 'x\u2028\u2028y\u2029' }],
  ['a: |\n    one\u2028     two\n    x\u2029    y\u2028b: c\n', { a: 'one\u2028 two\nx\u2029y\u2028', b: 'c' }],
  ['a: |4\n\u2028    x\n\u2028    y\n', { a: '\u2028x\n\u2028y\n' }],
])('%j is read as in Go', (text, data) => {
  expect(parseYaml(text).map(toData)).toEqual([data]);
});

test('a separator where Go would refuse it is a character like any other', () => {
  expect(parseYaml('a: x\u2028y\n').map(toData)).toEqual([{ a: 'x\u2028y' }]);
});
