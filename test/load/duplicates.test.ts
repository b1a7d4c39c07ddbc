import { expect, test } from 'vitest';
import { failure } from '../support/failure';
import { fixture, variablesIn, variablesInPlain } from '../support/fixtures';

test.each([
  ['a dotenv line', `${fixture('app.env')}PLAIN=\n`],
  ['a dotenv line with export', `${fixture('app.env')}export PLAIN=\n`],
  ['a null in JSON', fixture('app.json').replace('"sops":', '"b": null, "sops":')],
  ['a branch of empty values in JSON', fixture('app.json').replace('"sops":', '"database": {"port": ""}, "sops":')],
  ['a later YAML document', `${fixture('app.yaml')}---\ndatabase:\n  port: ""\n`],
  ['an empty list in a later YAML document', `${fixture('app.yaml')}---\nhosts: []\n`],
  ['a key beside a YAML merge', fixture('app.yaml').replace('prod:\n', 'prod:\n    host: null\n')],
  ['a repeated INI section', `${fixture('app.ini')}[database]\nport =\n`],
])('%s cannot blank a secret, though the MAC holds', (_, text) => {
  expect(failure(() => variablesIn(text)).code).toBe('NAME_COLLISION');
});

test('a YAML key that is repeated halfway down its branch cannot drop secrets', () => {
  const split = fixture('app.yaml').replace('    port:', 'database:\n    port:');
  expect(failure(() => variablesIn(split)).message).toContain('database is repeated on line');
});

test('of several merged mappings the first wins, and own keys win over all', () => {
  expect(variablesInPlain('m:\n  c: own\n  <<: [{a: 1, c: 1}, {a: 2, b: 2}]\n', 'yaml')).toEqual({
    M_A: '1',
    M_B: '2',
    M_C: 'own',
  });
});

test('the last of two equal keys wins', () => {
  expect(variablesInPlain('A=1\nA=2\n', 'dotenv')).toEqual({ A: '2' });
  expect(variablesInPlain('{"a": {"x": 1}, "a": {"y": 2}}', 'json')).toEqual({ A_Y: '2' });
});
