import { expect, test } from 'vitest';
import { describeKey } from '../../src/keys/kinds';
import { findConfig, parseConfig, ruleFor } from '../../src/rules/config';
import { failure } from '../support/failure';
import { contextIn } from '../support/keyring';
import { sandbox } from '../support/sandbox';
import { DEMO_RECIPIENT } from '../support/stores';

const ruleIn = (fields: string) =>
  ruleFor(parseConfig(`creation_rules:\n  - ${fields}\n`, '/a/.sops.yaml'), '/a/b.env');

test.each([
  ['path-regex: dev', 'path-regex is not known; the nearest is path_regex'],
  ['encryptedRegex: x', 'encryptedRegex is not known; the nearest is encrypted_regex'],
  [`key_groups: [{age: [${DEMO_RECIPIENT}], pgpp: []}]`, 'pgpp is not known; the nearest is pgp'],
  ['key_groups: [{kms: [{arn: a, contxt: {}}]}]', 'contxt is not known; the nearest is context'],
])('a rule with the slip %j is refused', (fields, message) => {
  expect(failure(() => ruleIn(fields)).message).toContain(message);
});

test('any other unknown field is named once, and the rule holds', () => {
  const box = sandbox({
    '.sops.yaml': `keys: []\ncreation_rules:\n  - age: ${DEMO_RECIPIENT}\n    description: all\n`,
  });
  const lines: string[] = [];
  const context = contextIn(box, {}, {}, (line) => lines.push(line));
  findConfig(context, {}, box.at('a.env'));
  expect(ruleFor(findConfig(context, {}, box.at('a.env')), box.at('a.env'))?.groups).toHaveLength(1);
  expect(lines).toEqual(['dotsops: warning: .sops.yaml: in rule 1, the field description is not known']);
});

test('an encryption context keeps its text', () => {
  const arn = 'arn:aws:kms:eu-west-1:111122223333:alias/app';
  const rule = ruleIn(
    `key_groups: [{kms: [{arn: "${arn}", context: {a: 012345678901, b: 1.10, c: 2024-01-15, d: True}}]}]`,
  );
  expect(rule?.groups.flat().map(describeKey)).toEqual([`${arn}|a:012345678901,b:1.10,c:2024-01-15,d:True`]);
});
