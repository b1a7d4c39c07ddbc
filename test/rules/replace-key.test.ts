import { expect, test } from 'vitest';
import { parseAnyRecipient } from '../../src/keys/kinds';
import { replaceKey } from '../../src/rules/replace-key';
import { ageKey } from '../support/keys';

const [ALICE, BOB] = [(await ageKey()).recipient, (await ageKey()).recipient];
const PGP = '85D77543B3D624B63CEA9E6DBC17301B491B3F21';

const replaced = (text: string) => replaceKey(text, '/.sops.yaml', [0], parseAnyRecipient(BOB), parseAnyRecipient(PGP));
const named = (...groups: string[]) =>
  `keys:\n  - &bob ${BOB}\ncreation_rules:\n  - key_groups:\n${groups.map((keys) => `      - age: [${keys}]\n`).join('')}`;

test('a key of another kind takes the name and the rule', () => {
  const text = replaced(named(`${ALICE}, *bob`));
  expect(text).toMatch(new RegExp(`&bob ${PGP}.*pgp:.*\\*bob`, 's'));
  expect(text).not.toContain(BOB);
});

test('it is refused rather than put in another key group', () => {
  expect(() => replaced(named(ALICE, `${ALICE}, *bob`))).toThrow("can't be changed safely");
});
