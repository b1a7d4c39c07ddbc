import fc from 'fast-check';
import { expect, test } from 'vitest';
import { aroundDifferences, aroundFiles, sidesOf } from '../../../src/team/merge/sides';

test('keeping either side of every marked difference gives that text back', () => {
  const text = fc.array(fc.constantFrom('a\n', 'b\n', 'c\n', 'd\n', 'e\n')).map((lines) => lines.join(''));
  fc.assert(
    fc.property(text, text, (ours, theirs) => {
      expect(sidesOf(aroundDifferences(ours, theirs))).toMatchObject({ ours, theirs });
    }),
  );
});

test('only the lines that differ are marked', () => {
  expect(aroundDifferences('a\nb\n}\nc\n}\n', 'a\nB\n}\nc\n}\n')).toBe(
    'a\n<<<<<<< ours\nb\n=======\nB\n>>>>>>> theirs\n}\nc\n}\n',
  );
});

test('whole files come back out of their markers, also with CRLF', () => {
  const marked = aroundFiles({ base: 'b', ours: 'o\n\no\n', theirs: 't' });
  expect(sidesOf(marked)).toEqual({ base: 'b\n', ours: 'o\n\no\n', theirs: 't\n', areWhole: true });
  expect(sidesOf(marked.replaceAll('\n', '\r\n'))).toMatchObject({ base: 'b\r\n', theirs: 't\r\n', areWhole: true });
});
