// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are dotenv's references
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { asDotenvExpand } from '../../src/migrate/dotenv-expand';
import { byDotenvExpand } from '../support/dotenv-expand';

const NAMES = ['A', 'B', 'C', 'D'];
const PIECES = [
  ...[...NAMES, 'UNSET'].flatMap((name) => [
    `$${name}`,
    `\\$${name}`,
    ...['', ':-x', '-x-y', ':+y', '+y', '|url', ':-${B}'].map((rest) => `\${${name}${rest}}`),
  ]),
  ...['$', '$$', '$&', '{', '}', '\\', '/', 'text', ' ', '\n'],
];

test('the proof compares with the values that the real dotenv-expand gives', () => {
  const value = fc.array(fc.constantFrom(...PIECES), { maxLength: 3 }).map((pieces) => pieces.join(''));
  fc.assert(
    fc.property(fc.tuple(value, value, value, value), (values) => {
      const typed = new Map(values.map((text, index) => [NAMES[index] ?? '', text]));
      const ours = asDotenvExpand(typed);
      // The real one would never return.
      fc.pre(![...ours.values()].includes(undefined));
      expect(Object.fromEntries(ours)).toEqual(byDotenvExpand(Object.fromEntries(typed)));
    }),
    { numRuns: 400 },
  );
});

test('a cycle that grows has no value, and the other names keep theirs', () => {
  const typed = new Map(Object.entries({ A: 'a$B', B: '/$B$B', C: 'c' }));
  expect(Object.fromEntries(asDotenvExpand(typed))).toEqual({ A: undefined, B: '/', C: 'c' });
});
