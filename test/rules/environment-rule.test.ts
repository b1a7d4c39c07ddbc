import { expect, test } from 'vitest';
import { describeKey } from '../../src/keys/kinds';
import { environmentPattern, parseConfig, ruleFor } from '../../src/rules/config';
import { withEnvironmentRule } from '../../src/rules/environment-rule';
import { ageKey } from '../support/keys';

const KEYS = { ALICE: (await ageKey()).recipient, BOB: (await ageKey()).recipient, CAROL: (await ageKey()).recipient };
const FILE = '/app/.sops.yaml';
const filled = (rules: string) =>
  `creation_rules:\n${rules}`.replace(/ALICE|BOB|CAROL/g, (name) => KEYS[name as keyof typeof KEYS]);

function given(rules: string, existing: string[], environment = 'production') {
  const paths = existing.map((name) => `/app/${name}`);
  const result = withEnvironmentRule(filled(rules), FILE, environment, paths);
  expect(withEnvironmentRule(result.text, FILE, environment, paths)).toEqual(result);
  const rule = (name: string) => ruleFor(parseConfig(result.text, FILE), `/app/${name}`);
  const readers = (name: string) =>
    Object.entries(KEYS)
      .filter(([, key]) => rule(name)?.groups.flat().map(describeKey).includes(key))
      .map(([person]) => person);
  return { ...result, rule, readers };
}

test('an environment gets a copy of the rule that it shared, for its names in any folder and no others', () => {
  const { text, rules, rule } = given('  # Everyone\n  - age: ALICE\n', []);
  const added = `  - path_regex: ${environmentPattern('production')}\n    age: ALICE\n`;
  expect(text).toBe(filled(`${added}  # Everyone\n  - age: ALICE\n`));
  expect(rules).toEqual([0]);
  for (const name of ['a/b/.env.production', 'secrets.production.sops.yml']) expect(rule(name)?.index).toBe(0);
  for (const name of ['secrets.env', 'secrets.production-eu.env', 'my-secrets.production.env'])
    expect(rule(name)?.index).toBe(1);
});

test("a rule that is the environment's own already is kept", () => {
  const rules = '  - path_regex: production\n    age: ALICE\n  - age: BOB\n';
  expect(given(rules, ['secrets.production.env'])).toMatchObject({ text: filled(rules), rules: [0] });
});

test.each([
  ['a rule for all others', '\n  - age: ALICE,BOB\n'],
  ['no other rule and no line end', ''],
])('later files get the readers of a rule for one path, with %s', (_, rest) => {
  const own = '  - path_regex: ^secrets\\.production\\.env$\n    age: ALICE,CAROL';
  const { rules, readers } = given(own + rest, ['secrets.production.env']);
  expect(readers('b/secrets.production.yaml')).toEqual(['ALICE', 'CAROL']);
  expect(rules).toEqual([0, 1]);
});

test('files with different readers keep them, and later ones get those whom all share', () => {
  const rules = '  - path_regex: ^a/\n    age: ALICE,BOB\n  - age: ALICE,CAROL\n';
  const { readers } = given(rules, ['a/secrets.production.env', 'secrets.production.env']);
  expect(['a/', '', 'c/'].map((folder) => readers(`${folder}secrets.production.env`))).toEqual([
    ['ALICE', 'BOB'],
    ['ALICE', 'CAROL'],
    ['ALICE'],
  ]);
});

test('an encrypted_regex for YAML files does not spread to later dotenv files', () => {
  const rules = '  - path_regex: yaml$\n    encrypted_regex: ^data$\n    age: ALICE\n  - age: ALICE\n';
  const { rule } = given(rules, ['secrets.production.yaml']);
  expect(rule('secrets.production.yaml')?.coverage?.pattern).toBe('^data$');
  expect(rule('b/secrets.production.env')?.coverage).toBeUndefined();
});

test('development starts with the readers of the general file', () => {
  const rules = '  - path_regex: ^secrets\\.env$\n    age: ALICE,BOB\n  - age: ALICE\n';
  expect(given(rules, ['secrets.env'], 'development').readers('secrets.development.env')).toEqual(['ALICE', 'BOB']);
});
