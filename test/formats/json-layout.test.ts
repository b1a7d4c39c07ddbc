import fc from 'fast-check';
import { expect, test } from 'vitest';
import { withItems, withMember } from '../../src/formats/json-layout';

const SETTINGS = { local: true, expand: ['A', 'B'] };

test.each([
  [
    'four spaces',
    '{\n    "a": 1.0\n}\n',
    '{\n    "a": 1.0,\n    "dotsops": {\n        "local": true,\n        "expand": ["A", "B"]\n    }\n}\n',
  ],
  [
    'tabs, CRLF, a BOM and no final line end',
    '\uFEFF{\r\n\t"a": "\\u00e9}"\r\n}',
    '\uFEFF{\r\n\t"a": "\\u00e9}",\r\n\t"dotsops": {\r\n\t\t"local": true,\r\n\t\t"expand": ["A", "B"]\r\n\t}\r\n}',
  ],
  ['no spaces', '{"a":[{}]}', '{"a":[{}],"dotsops":{"local":true,"expand":["A","B"]}}'],
  ['nothing in it', '{}\n', '{\n  "dotsops": {\n    "local": true,\n    "expand": ["A", "B"]\n  }\n}\n'],
])('a member is added in the layout of a file with %s', (_, before, after) => {
  expect(withMember(before, [], 'dotsops', SETTINGS)).toBe(after);
});

test.each([
  ['{"l": ["a"]}', '{"l": ["a", "b", "c"]}'],
  ['{"l": []}', '{"l": ["b", "c"]}'],
  ['{\n  "l": [\n    "a"\n  ]\n}', '{\n  "l": [\n    "a",\n    "b",\n    "c"\n  ]\n}'],
  ['{"x": {"l": []}, "l": 1, "l": []}', '{"x": {"l": []}, "l": 1, "l": ["b", "c"]}'],
])('items are added to the list in %j', (before, after) => {
  expect(withItems(before, ['l'], ['b', 'c'])).toBe(after);
});

test('any other data reads as it did', () => {
  fc.assert(
    fc.property(fc.jsonValue(), fc.jsonValue(), fc.constantFrom('', '\t', '   '), (first, last, indent) => {
      const text = JSON.stringify({ first, dotsops: {}, last }, null, indent);
      const changed = JSON.parse(withMember(text, ['dotsops'], 'local', true));
      expect(changed).toEqual({ ...JSON.parse(text), dotsops: { local: true } });
    }),
  );
});
