import { expect, test } from 'vitest';
import { parseIni } from '../../../src/formats/ini/sections';
import { toData } from '../../../src/tree/data';
import { failure } from '../../support/failure';

test.each([
  ['a: b=c', { a: 'b=c' }],
  ['a = pa#ss', { a: 'pa' }],
  ['a = `pa#ss`', { a: 'pa#ss' }],
  ['a = " x "', { a: ' x ' }],
  ['a = """x\r\n[y]\r\n"""', { a: 'x\n[y]\n' }],
  ['a = x\\\n  y', { a: 'xy' }],
  ['`a:b` = c', { 'a:b': 'c' }],
  ['a = 1\nb = 2\na = 3', { a: '3', b: '2' }],
])("%j is read by Go's rules", (text, expected) => {
  expect(parseIni(text).map(toData)).toEqual([{ DEFAULT: expected }]);
});

test.each(['a=1\nword', 'a=1\n[open', 'a=1\nb=`open', 'a=1\n=x'])('%j is refused with its line', (text) => {
  expect(failure(() => parseIni(text)).message).toContain('line 2');
});
