import fs from 'node:fs';
import { expect, test } from 'vitest';
import { parseConfig, ruleFor } from '../../src/rules/config';
import { failure } from '../support/failure';
import { ageKey } from '../support/keys';
import { sandbox } from '../support/sandbox';

const [a, b, c] = (await Promise.all([ageKey(), ageKey(), ageKey()])).map((key) => key.recipient);
const rule = (text: string, file = '/app/prod/a.yaml') => ruleFor(parseConfig(text, '/app/.sops.yaml'), file);
const recipients = (text: string) => rule(text)?.groups.map((group) => group.map(({ fields }) => fields.recipient));

test('the first rule that matches the path from the folder of .sops.yaml wins', () => {
  const text = `creation_rules:\n- {path_regex: ^a, age: ${a}}\n- {path_regex: '(?i)^PROD/', age: ${b}}\n- {age: ${c}}\n`;
  expect([rule(text)?.index, rule(text, '/app/a.env')?.index, rule(text, '/other/a.env')?.index]).toEqual([1, 0, 2]);
});

test('a file has the same rule when it, or .sops.yaml, is named through a link', () => {
  const box = sandbox({ 'real/prod/a.env': '' });
  fs.symlinkSync('real', box.at('link'));
  const text = `creation_rules:\n- {path_regex: ^prod/, age: ${a}}\n- {age: ${b}}\n`;
  const index = (config: string, file: string) => ruleFor(parseConfig(text, box.at(config)), box.at(file))?.index;
  expect([index('real/.sops.yaml', 'link/prod/a.env'), index('link/.sops.yaml', 'real/prod/a.env')]).toEqual([0, 0]);
});

test.each([`"${a}, ${b},"`, `[${a}, ${b}, ${a}]`, `>-\n    ${a},\n    ${b}`])(
  'recipients may be listed as %j',
  (list) => {
    expect(recipients(`creation_rules:\n- age: ${list}\n`)).toEqual([[a, b]]);
  },
);

test('key groups take anchors, merge and merge keys', () => {
  const text = `x: &team {age: [${a}, ${b}]}\ny: &base {shamir_threshold: 2}
creation_rules:\n- <<: *base\n  key_groups:\n  - {merge: [*team], age: [${a}]}\n  - {age: [${c}]}\n  - *team\n`;
  expect([recipients(text), rule(text)?.threshold]).toEqual([[[a, b], [c], [a, b]], 2]);
});

test('each kind of key is read under its name in a rule', () => {
  const text = `creation_rules:
- pgp: ${'AB'.repeat(20)}
  kms: arn:aws:kms:eu-west-1:111122223333:key/k
  gcp_kms: projects/p/locations/l/keyRings/r/cryptoKeys/k
  azure_keyvault: https://v.vault.azure.net/keys/k/1
  hc_vault_transit_uri: http://127.0.0.1:8200/v1/transit/keys/k
`;
  expect(
    rule(text)
      ?.groups.flat()
      .map(({ kind }) => kind),
  ).toEqual(['pgp', 'kms', 'gcp_kms', 'azure_kv', 'hc_vault']);
});

test.each([
  ['creation_rules: 3', /must be a list/],
  ['creation_rules: [{path_regex: "("}]', /rule 1: path_regex/],
  ['creation_rules: [{encrypted_regex: "("}]', /encrypted_regex is not a valid/],
  ['creation_rules: [{encrypted_regex: [a-z]}]', /put it in quotes/],
  ['creation_rules: [{encrypted_regex: a, encrypted_suffix: b}]', /used together/],
  [`creation_rules: [{shamir_threshold: 3, key_groups: [{age: [${a}]}, {age: [${b}]}]}]`, /from 2 to 2/],
  [`creation_rules: [{key_groups: [{age: [${a}]}, {}]}]`, /names no key/],
  ['stores: {yaml: {indent: -1}}', /stores.yaml.indent/],
])('%s is refused, naming the file', (text, problem) => {
  const error = failure(() => rule(text));
  expect([error.path, error.message]).toEqual(['/app/.sops.yaml', expect.stringMatching(problem)]);
});

test('a private key in place of a recipient is not repeated', async () => {
  const { identity } = await ageKey();
  expect(failure(() => rule(`creation_rules: [{age: ${identity}}]`)).message).not.toContain(identity.slice(20, 30));
});
