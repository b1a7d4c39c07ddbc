import { expect, test } from 'vitest';
import { parseAnyRecipient } from '../../src/keys/kinds';
import { changeRules, splitRule } from '../../src/rules/change-rules';
import { ageKey } from '../support/keys';

const KEYS: Record<string, string> = {
  ALICE: (await ageKey()).recipient,
  BOB: (await ageKey()).recipient,
  PGP: '85D77543B3D624B63CEA9E6DBC17301B491B3F21',
  ARN: 'arn:aws:kms:us-east-1:111122223333:key/1234abcd-12ab-34cd-56ef-1234567890ab',
};
const filled = (text: string) => text.replace(/ALICE|BOB|PGP|ARN/g, (name) => KEYS[name]);
const changed = (text: string, action: 'add' | 'remove', rules = [0], name = 'BOB') =>
  changeRules(filled(text), '.sops.yaml', { action, rules, key: parseAnyRecipient(KEYS[name]) });
const rules = (text: string) => `# Who may read.\ncreation_rules:\n${text}`;

test.each([
  ['a plain text', '  - age: ALICE   # Alice\n', '  - age: ALICE,BOB   # Alice\n'],
  ['a quoted text', '  - age: "ALICE"\n', '  - age: "ALICE,BOB"\n'],
  ['a folded text', '- age: >-\n    ALICE\n  path_regex: x\n', '- age: >-\n    ALICE,\n    BOB\n  path_regex: x\n'],
  ['a list', '  - age:\n    - ALICE # Alice\n\n# End\n', '  - age:\n    - ALICE # Alice\n    - BOB\n\n# End\n'],
  ['a list on one line', '  - {age: [ALICE]}\n', '  - {age: [ALICE, "BOB"]}\n'],
  [
    'a key group',
    '  - key_groups:\n      - age:\n          - ALICE\n',
    '  - key_groups:\n      - age:\n          - ALICE\n          - BOB\n',
  ],
  [
    'a text that all the rules share',
    '  - age: &team ALICE\n  - age: *team\n',
    '  - age: &team ALICE,BOB\n  - age: *team\n',
  ],
  [
    'a rule that another takes in',
    '  - &base\n    age: ALICE\n  - <<: *base\n',
    '  - &base\n    age: ALICE,BOB\n  - <<: *base\n',
  ],
])('adding to %s changes nothing else, and removing undoes it', (_, before, after) => {
  const places = before.includes('*') ? [0, 1] : [0];
  expect(changed(rules(before), 'add', places)).toBe(filled(rules(after)));
  expect(changed(rules(after), 'remove', places)).toBe(filled(rules(before)));
});

test.each([
  ['BOB', '  - pgp: PGP # Work\n', '  - pgp: PGP # Work\n    age: BOB\n'],
  ['BOB', '  - age: # None yet\n    pgp: PGP\n', '  - age: BOB # None yet\n    pgp: PGP\n'],
  ['BOB', '  - {pgp: PGP}', '  - {pgp: PGP, age: "BOB"}'],
  [
    'BOB',
    '  - key_groups:\n    - pgp:\n      - PGP\n',
    '  - key_groups:\n    - pgp:\n      - PGP\n      age: ["BOB"]\n',
  ],
  ['ARN', '  - key_groups:\n    - age: [ALICE]\n', '  - key_groups:\n    - age: [ALICE]\n      kms: [{"arn":"ARN"}]\n'],
])('%s is added to a rule that has no key of its kind', (name, before, after) => {
  expect(changed(rules(before), 'add', [0], name)).toBe(filled(rules(after)));
  expect(changed(rules(after), 'remove', [0], name)).not.toContain(KEYS[name]);
});

test.each([
  [[0], '  - age: &team ALICE\n  - age: *team\n', '  - age: &team ALICE,BOB\n  - age: "ALICE"\n'],
  [[1], '  - age: &team ALICE\n  - age: *team\n', '  - age: &team ALICE\n  - age: "ALICE,BOB"\n'],
  [[1], '  - &base {age: ALICE}\n  - <<: *base\n', '  - &base {age: ALICE}\n  - <<: {"age":"ALICE,BOB"}\n'],
])('an anchor does not carry a grant to rule %j into another', (places, before, after) => {
  expect(changed(rules(before), 'add', places)).toBe(filled(rules(after)));
});

test("one person's anchor is not made to mean two", () => {
  const people = 'keys:\n  - &alice ALICE\n';
  expect(changed(people + rules('  - age: *alice\n'), 'add')).toBe(filled(people + rules('  - age: "ALICE,BOB"\n')));
});

test("a person's anchor goes with their last alias", () => {
  const text = (bob: string, ...groups: string[]) =>
    `keys:\n  - &alice ALICE\n${bob}${rules(groups.map((group) => `  - key_groups:\n      - age: [${group}]\n`).join(''))}`;
  const before = text('  - &bob BOB # Bob\n', '*bob, *alice', '*alice, *bob');
  expect(changed(before, 'remove', [0])).toBe(filled(text('  - &bob BOB # Bob\n', '*alice', '*alice, *bob')));
  expect(changed(before, 'remove', [0, 1])).toBe(filled(text('', '*alice', '*alice')));
});

test('a recipient is removed where another rule refers to their anchor, and inside merged groups', () => {
  const before =
    '  - age:\n      - ALICE\n      - &bob BOB\n  - key_groups:\n      - merge:\n          - age: [ALICE, *bob]\n';
  const after = '  - age:\n      - ALICE\n  - key_groups:\n      - merge:\n          - age: [ALICE, "BOB"]\n';
  expect(changed(rules(before), 'remove', [0])).toBe(filled(rules(after)));
  expect(changed(rules(before), 'remove', [0, 1])).not.toContain(KEYS.BOB);
});

test('a split rule matches its paths alone, and stands above the comments of the old one', () => {
  const before = '  - {path_regex: a, age: ALICE}\n  # The rest\n  - age: ALICE\n    encrypted_regex: ^data$\n';
  const added = '  - path_regex: ^app/secrets\\.env$\n    age: ALICE\n    encrypted_regex: ^data$\n';
  expect(splitRule(filled(rules(before)), '.sops.yaml', 1, ['app/secrets.env'])).toBe(
    filled(rules(before.replace('  # The rest', () => `${added}  # The rest`))),
  );
});
