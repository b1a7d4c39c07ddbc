import { expect, test } from 'vitest';
import { config } from '../../src/entries/index';
import * as load from '../../src/load/start';
import { thisMachine } from '../../src/platform/machine';
import { runSync } from '../../src/task';
import { failure } from '../support/failure';
import { fixture, DEMO_KEY as identity, variablesIn } from '../support/fixtures';
import { sandbox } from '../support/sandbox';

const source = fixture('app.env');

test('a variable that is set, even to nothing, is kept, unless it holds ciphertext', () => {
  const processEnv = { PLAIN: '', HASH: 'ENC[AES256_GCM,data:x]' };
  expect(variablesIn(source, { processEnv }).PLAIN).toBe('hello');
  expect(processEnv).toMatchObject({ PLAIN: '', HASH: 'pa#ss' });
});

test('with override the file wins', () => {
  const processEnv = { PLAIN: 'mine' };
  variablesIn(source, { processEnv, override: true });
  expect(processEnv.PLAIN).toBe('hello');
});

test('on Windows a name is set already in any case', () => {
  const processEnv = { Plain: 'mine' };
  runSync(load.config({ source, identity, processEnv, required: ['plain'] }, { ...thisMachine(), platform: 'win32' }));
  expect(processEnv).toMatchObject({ Plain: 'mine', HASH: 'pa#ss' });
  expect(processEnv).not.toHaveProperty('PLAIN');
});

test('required lists each name that ends up missing or empty, and nothing is set', () => {
  const processEnv = { OUTSIDE: 'x', STALE: 'ENC[AES256_GCM,data:x]' };
  const error = failure(() =>
    variablesIn(source, { processEnv, required: ['PLAIN', 'OUTSIDE', 'EMPTY', 'STALE', 'constructor'] }),
  );
  expect(error.code).toBe('MISSING_VARIABLE');
  expect(error.message).toContain('missing\n  EMPTY is empty\n  STALE is not set\n  constructor is not set\n');
  expect(Object.keys(processEnv)).toEqual(['OUTSIDE', 'STALE']);
});

test('in a list of files the first wins, with override the last, and its lists are taken whole', () => {
  const { at } = sandbox({ 'a.yaml': 'x: a\nlist: [a]\n', 'b.yaml': 'x: b\ny: b\nlist: [b, b]\n' });
  const options = { path: [at('a.yaml'), at('b.yaml')], allowPlaintext: true };
  expect(config({ ...options, processEnv: {} }).parsed).toEqual({ x: 'a', y: 'b', LIST_0: 'a' });
  expect(config({ ...options, processEnv: {}, override: true }).parsed).toEqual({
    x: 'b',
    y: 'b',
    LIST_0: 'b',
    LIST_1: 'b',
  });
});
