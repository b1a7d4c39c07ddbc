import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FORMATS } from '../../../src/formats/formats';
import { parseYaml } from '../../../src/formats/yaml/read';
import { mergeTrees } from '../../../src/team/merge/trees';
import { toData } from '../../../src/tree/data';

function merge(base: string, ours: string, theirs: string, prefer: 'ours' | 'theirs' = 'ours') {
  const sides = { base: parseYaml(base), ours: parseYaml(ours), theirs: parseYaml(theirs) };
  const { documents, conflicts } = mergeTrees(sides, { prefer, nameOf: (key) => key.replace(/^export /, '') });
  return { conflicts, data: documents.map(toData), text: FORMATS.yaml.write(documents) };
}

test.each([
  ['different keys of one branch', 'a: {x: 1, y: 1}', 'a: {x: 2, y: 1}', 'a: {x: 1}', [{ a: { x: 2 } }]],
  ['a branch that both added', 'z: 1', 'a: {x: 1}', 'a: {y: 1}', [{ a: { x: 1, y: 1 } }]],
  ['the same change', 'a: 1', 'a: 2', 'a: 2', [{ a: 2 }]],
  ['different items of a list', 'a: [1, 2]', 'a: [3, 2]', 'a: [1, 4]', [{ a: [3, 4] }]],
  ['an item changed and one appended', 'a: [1]', 'a: [2]', 'a: [1, 3]', [{ a: [2, 3] }]],
  ['a list that one side reordered', 'a: [1, 2]', 'a: [2, 1]', 'a: [1, 2]\nb: 1', [{ a: [2, 1], b: 1 }]],
  [
    'two changes to an item that keeps its name',
    'a: [{name: b, p: 1}]',
    'a: [{name: b, p: 2}]',
    'a: [{name: b, p: 1, q: 1}]',
    [{ a: [{ name: 'b', p: 2, q: 1 }] }],
  ],
  ['different documents', 'a: 1\n---\na: 2', 'a: 3\n---\na: 2', 'a: 1\n---\na: 4', [{ a: 3 }, { a: 4 }]],
])('%s merge', (_, base, ours, theirs, data) => {
  expect(merge(base, ours, theirs)).toMatchObject({ conflicts: [], data });
});

test.each([
  ['one value changed twice', 'a: {b: 1}', 'a: {b: 2}', 'a: {b: 3}', 'a/b'],
  ['a change and a removal', 'a: 1\nz: 1', 'z: 1', 'a: 2\nz: 1', 'a'],
  ['a change inside a removed branch', 'a: {b: 1}\nz: 1', 'a: {b: 1, c: 1}\nz: 1', 'z: 1', 'a'],
  ['a number and the same text', 'a: 0', 'a: 1', 'a: "1"', 'a'],
  ['two spellings of one name', 'z: 1', 'export a: 1', 'a: 2', 'a'],
  ['a change to a replaced item', 'a: [{name: b}]', 'a: [{name: c}]', 'a: [{name: b, admin: true}]', 'a/0'],
  ['two changes to an item with no name', 'a: [{u: b, r: 1}]', 'a: [{u: c, r: 1}]', 'a: [{u: b, r: 2}]', 'a/0'],
  ['a change to a replaced document', 'z: 1\n---\nu: b', 'z: 1\n---\nu: c', 'z: 1\n---\nu: b\np: 1', 'document 2'],
  ['two appended items', 'a: [1]', 'a: [1, 2]', 'a: [1, 3]', 'a/1'],
  ['two appended mappings', 'a: [1]', 'a: [1, {p: 1}]', 'a: [1, {q: 1}]', 'a/1'],
  ['two appended documents', 'a: 1', 'a: 1\n---\np: 1', 'a: 1\n---\nq: 1', 'document 2'],
  ['a change to an item that moved', 'a: [{u: 1}, {u: 2}]', 'a: [{u: 2}, {u: 1}]', 'a: [{u: 1, p: 1}, {u: 2}]', 'a'],
])('%s conflict', (_, base, ours, theirs, name) => {
  expect(merge(base, ours, theirs).conflicts).toEqual([name]);
});

test('new keys keep their places and comments, ours first', () => {
  const { text } = merge('# A\na: 1\nb: 1\n', '# A\na: 1\nb: 1\n# C\nc: 1\n', '# New A\na: 1\nm: 1\nb: 1\n# D\nd: 1\n');
  expect(text).toBe('# New A\na: 1\nm: 1\nb: 1\n# C\nc: 1\n# D\nd: 1\n');
});

test('each key ends as the side that changed it left it, and conflicts only if both did', () => {
  const side = fc.dictionary(fc.constantFrom('a', 'b', 'c', 'd'), fc.nat(2), { noNullPrototype: true });
  fc.assert(
    fc.property(side, side, side, fc.constantFrom('ours', 'theirs'), (base, ours, theirs, prefer) => {
      const { data, conflicts } = merge(JSON.stringify(base), JSON.stringify(ours), JSON.stringify(theirs), prefer);
      for (const key of 'abcd') {
        const isConflict = new Set([base[key], ours[key], theirs[key]]).size === 3;
        const winner = isConflict ? { ours, theirs }[prefer] : ours[key] === base[key] ? theirs : ours;
        expect([data[0][key], conflicts.includes(key)]).toEqual([winner[key], isConflict]);
      }
    }),
  );
});

test.each([
  ['a: {x: 2}', 'a: {x: 2}', []],
  ['a: {x: 2}', 'z: 1', ['a']],
  ['a: {x: 2}', 'a: {x: 2, y: 1}', ['a']],
])('where the base was a conflict, %s and %s must agree', (ours, theirs, conflicts) => {
  const nameOf = (key: string) => key;
  const earlier = { base: parseYaml('a: {x: 1}'), ours: parseYaml('a: {x: 2}'), theirs: parseYaml('{}') };
  const base = mergeTrees(earlier, { prefer: 'neither', nameOf }).documents;
  const sides = { base, ours: parseYaml(ours), theirs: parseYaml(theirs) };
  expect(mergeTrees(sides, { prefer: 'ours', nameOf }).conflicts).toEqual(conflicts);
});
