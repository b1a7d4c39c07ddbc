import { expect, test } from 'vitest';
import { readVariables } from '../../src/load/pipeline';
import { begin } from '../../src/load/resolve';
import { thisMachine } from '../../src/platform/machine';
import { runSync } from '../../src/task';
import { failure } from '../support/failure';
import { DEMO_KEY, fixture, fixturePath, variablesIn, variablesInPlain } from '../support/fixtures';

test('every pair of paths that gives one name is listed', () => {
  const error = failure(() => variablesInPlain('db: {host: a, a-b: 1, a.b: 2}\nDB_HOST: b\n', 'yaml'));
  expect(error.code).toBe('NAME_COLLISION');
  expect(error.message).toContain('db/host and DB_HOST both give DB_HOST');
  expect(error.message).toContain('db/a-b and db/a.b both give DB_A_B');
});

test('every name and value that a variable cannot hold is listed', () => {
  const error = failure(() => variablesInPlain('{"": "x", "a=b": "x", "nul": "hunter2\\u0000"}', 'json'));
  expect(error.code).toBe('INVALID_VALUE');
  expect(error.message).toMatch(/"" is an empty name\n.*a=b has.*\n.*nul holds a NUL/);
  expect(error.message).not.toContain('hunter2');
});

test('select makes a branch the top level, and prefix goes in front as given', () => {
  expect(variablesIn(fixture('app.yaml'), { select: 'prod', prefix: 'my.' })).toEqual({
    'my.host': 'shared',
    'my.user': 'own',
  });
});

test('selected text is read as dotenv', () => {
  expect(variablesInPlain('a:\n  b/c: |\n    X="1\n    2"\n', 'yaml', { select: ['a', 'b/c'] })).toEqual({ X: '1\n2' });
});

test('a branch that is absent is an error', () => {
  expect(failure(() => variablesIn(fixture('app.yaml'), { select: 'prod/nope' })).code).toBe('MISSING_VARIABLE');
});

test('a variable remembers whether it was encrypted', () => {
  const encrypted = (path: string) => {
    const context = runSync(begin({ path, identity: DEMO_KEY }, thisMachine()));
    return [...runSync(readVariables(context)).values()].map(({ isEncrypted }) => isEncrypted);
  };
  expect(new Set(encrypted(fixturePath('encrypted_regex.yaml')))).toEqual(new Set([true, false]));
  expect(new Set(encrypted(fixturePath('armored.yaml.age')))).toEqual(new Set([true]));
});
