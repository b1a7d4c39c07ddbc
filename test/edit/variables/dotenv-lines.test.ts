import fc from 'fast-check';
import { expect, test } from 'vitest';
import { storedValue, typedValue } from '../../../src/edit/variables/dotenv-lines';
import { unquoteSplitLines } from '../../../src/load/documents';
import { toData } from '../../../src/tree/data';
import { mapping, str } from '../../../src/tree/tree';
import { awkwardText } from '../../support/awkward';
import { variablesInPlain } from '../../support/fixtures';
import { runs } from '../../support/property';

test.each(['plain', 'pa#ss', 'x # y', "it's", '{"a":1}', 'C:\\temp', '$HOME', ''])('%j needs no quotes', (value) => {
  expect(typedValue(value, 'standard')).toBe(value);
});

test.each([
  [' x', '" x"'],
  ['a\nb', '"a\\nb"'],
  ['C:\\new', '"C:\\\\new"'],
  ['"x"', '"\\"x\\""'],
  ["'open", `"'open"`],
])('%j is typed as %s', (value, typed) => {
  expect(typedValue(value, 'standard')).toBe(typed);
});

test('a comment after the old value is kept', () => {
  expect(typedValue('new', 'standard', '"old" # why')).toBe('"new" # why');
});

test.each(['standard', 'sops', 'dotenv'] as const)('with quoting %s a value comes back or is refused', (quoting) => {
  fc.assert(
    fc.property(awkwardText, (value) => {
      const stored = storedValue(value, quoting);
      const typed = typedValue(value, quoting);
      if (quoting === 'standard') expect([stored, typed]).not.toContain(undefined);
      if (stored !== undefined) {
        const read = unquoteSplitLines(mapping([{ kind: 'entry', key: 'A', value: str(stored) }]), quoting);
        expect([toData(read.document), read.ambiguous]).toEqual([{ A: value }, []]);
      }
      if (typed !== undefined) {
        expect(variablesInPlain(`A=${typed}\nB=b\n`, 'dotenv', { quoting })).toEqual({ A: value, B: 'b' });
      }
    }),
    runs(2000),
  );
});
