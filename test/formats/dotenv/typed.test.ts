import { expect, test } from 'vitest';
import { unquote } from '../../../src/formats/dotenv/typed';
import { fixture, variablesIn, variablesInPlain } from '../../support/fixtures';

test.each([
  ['  x y  ', 'x y'],
  ['x\\ny', 'x\\ny'],
  ["'x\\ny'", 'x\\ny'],
  ["'it\\'s'", "it's"],
  ['"x\\ny"', 'x\ny'],
  ['"x\\\\ny"', 'x\\ny'],
  ['"a\\"b"', 'a"b'],
  ['"C:\\temp"', 'C:\\temp'],
  ['"C:\\"', 'C:\\'],
  ['"  x  " # note', '  x  '],
  ['"x" # say "hi"', 'x'],
  ['pa#ss', 'pa#ss'],
  ['x # note', 'x # note'],
  ['"{"a":1}"', '{"a":1}'],
  ['"x', '"x'],
  ['"', '"'],
  ['"x"y', '"x"y'],
  ['`x`', '`x`'],
  ['$HOME $(id)', '$HOME $(id)'],
  ['x\r', 'x'],
])('A=%s means %j', (typed, value) => {
  expect(unquote(typed)).toBe(value);
});

test('sops quoting gives what sops exec-env gives', () => {
  expect(variablesIn(fixture('app.env'), { quoting: 'sops' })).toMatchObject({
    DOUBLE: '"two\nlines"',
    'export EXPORTED ': ' spaced',
  });
});

test('dotenv quoting gives what the dotenv package gives', () => {
  expect(variablesIn(fixture('app.env'), { quoting: 'dotenv' })).toMatchObject({
    DOUBLE: 'two\nlines',
    HASH: 'pa',
    EXPORTED: 'spaced',
  });
});

test('in text that sops did not split, a quoted value may span lines and an open quote is kept', () => {
  expect(variablesInPlain('A="x\r\nB=y" # note\r\nC=\'open\nD=1\n', 'dotenv')).toEqual({
    A: 'x\nB=y',
    C: "'open",
    D: '1',
  });
});
