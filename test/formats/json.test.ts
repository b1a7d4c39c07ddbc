import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseJson, parseJsonValue } from '../../src/formats/json';
import { toData } from '../../src/tree/data';
import { entriesOf } from '../../src/tree/tree';
import { failure } from '../support/failure';
import { runs } from '../support/property';

test('it reads what JSON.parse reads', () => {
  const asNumbers = (_: string, value: unknown) => (typeof value === 'bigint' ? Number(value) : value);
  fc.assert(
    fc.property(fc.json({ stringUnit: 'binary' }), (text) => {
      expect(JSON.stringify(toData(parseJsonValue(text)), asNumbers)).toBe(JSON.stringify(JSON.parse(text)));
    }),
    runs(300),
  );
});

test('order and repeated keys are kept', () => {
  expect(
    parseJson('{"b":1,"2":2,"b":3}')
      .flatMap(entriesOf)
      .map((entry) => entry.key),
  ).toEqual(['b', '2', 'b']);
});

test.each([
  '{\n"a": hunter2}',
  '{\n"a" "hunter2"}',
  '{\n"a": "hunter2',
  '{"a":1}\nhunter2',
  '{\n"a": "hunter2\\x"}',
  '{\n"a": 1e999}',
])('bad syntax gives its line and not its text: %j', (text) => {
  const { code, message } = failure(() => parseJson(text));
  expect(code).toBe('PARSE_ERROR');
  expect(message).toContain('line 2');
  expect(message).not.toContain('hunter2');
});

test('nesting is limited', () => {
  expect(failure(() => parseJson(`{"a":${'['.repeat(100_000)}`)).code).toBe('LIMIT_EXCEEDED');
});
