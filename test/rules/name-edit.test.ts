import { expect, test } from 'vitest';
import { parseAnyRecipient } from '../../src/keys/kinds';
import { keyFor, namesIn } from '../../src/keys/names';
import { changeRules } from '../../src/rules/change-rules';
import { withAliases, withName } from '../../src/rules/name-edit';
import { ageKey } from '../support/keys';

const [ALICE, BOB] = [(await ageKey()).recipient, (await ageKey()).recipient];
const bob = parseAnyRecipient(BOB);
const RULES = `creation_rules:\n  - age: ${ALICE},${BOB}\n`;

test.each([
  ['no keys', `# Top\n${RULES}`, `# Top\nkeys:\n  - &bob ${BOB}\n${RULES}`],
  ['empty keys', `keys: # People\n${RULES}`, `keys: # People\n  - &bob ${BOB}\n${RULES}`],
  ['a list', `keys:\n- &al ${ALICE} # Al\n${RULES}`, `keys:\n- &al ${ALICE} # Al\n- &bob ${BOB}\n${RULES}`],
  ['a list on one line', `keys: []\n${RULES}`, `keys: [&bob "${BOB}"]\n${RULES}`],
  ['a mapping', `keys:\n  al: &al ${ALICE}\n${RULES}`, `keys:\n  al: &al ${ALICE}\n  bob: &bob ${BOB}\n${RULES}`],
  ['JSON', '{"creation_rules": []}', `{"keys": [&bob "${BOB}"], "creation_rules": []}`],
])('a name is added to a file with %s', (_, before, after) => {
  expect(withName(before, '.sops.yaml', 'bob', bob)).toBe(after);
  expect(withName(after, '.sops.yaml', 'bob', bob)).toBe(after);
  expect(keyFor('bob', namesIn(after))).toEqual(bob);
});

test.each(['al', 'team', 'two words', 'age1bob', '*x'])('%s is refused as a new name', (name) => {
  const text = `keys:\n  - &al ${ALICE}\ncreation_rules:\n  - age: &team ${ALICE}\n`;
  expect(() => withName(text, '.sops.yaml', name, bob)).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' }));
});

test('a name that two recipients have stands for neither', () => {
  expect(() => keyFor('x', namesIn(`keys:\n  - &x ${ALICE}\n  - &x ${BOB}\n`))).toThrow('several recipients');
});

test('a list refers to the name', () => {
  const text = (item: string) => `keys:\n  - &bob ${BOB}\ncreation_rules:\n  - age: [${ALICE}, ${item}]\n`;
  expect(withAliases(text(`"${BOB}"`), 0, bob)).toBe(text('*bob'));
});

test('a name stays while any rule has its key, and goes with the last', () => {
  const rules = (...lists: string[]) => `creation_rules:\n${lists.map((list) => `  - age: ${list}\n`).join('')}`;
  const [keys, both] = [`keys:\n  - &bob ${BOB}\n`, `${ALICE},${BOB}`];
  const without = (places: number[]) =>
    changeRules(keys + rules(both, both), '.sops.yaml', { action: 'remove', key: bob, rules: places });
  expect(without([0])).toBe(keys + rules(ALICE, both));
  expect(without([0, 1])).toBe(rules(ALICE, ALICE));
});
