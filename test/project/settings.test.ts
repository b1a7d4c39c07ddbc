import { expect, test } from 'vitest';
import { begin } from '../../src/load/resolve';
import { thisMachine } from '../../src/platform/machine';
import { runSync } from '../../src/task';
import { failure } from '../support/failure';

function resolve(options: unknown, variables = {}, settings = {}) {
  const project = { path: '/app/package.json', folder: '/app', settings };
  return runSync(begin(options, { ...thisMachine(), variables }, { manifest: project })).settings;
}

test('an argument beats a variable, which beats package.json', () => {
  const stored = { quoting: 'dotenv', override: true, prefix: 'P' };
  const settings = resolve({ quoting: 'standard' }, { DOTSOPS_QUOTING: 'sops', DOTSOPS_OVERRIDE: '' }, stored);
  expect(settings).toMatchObject({ quoting: 'standard', override: false, prefix: 'P' });
});

test('a call with a path does not read package.json', () => {
  expect(resolve('a.env', {}, { prefix: 'P' })).not.toHaveProperty('prefix');
});

test('DOTSOPS_PATH takes commas', () => {
  expect(resolve({}, { DOTSOPS_PATH: 'a.env, b.yaml' }).locations?.map(({ label }) => label)).toEqual([
    'a.env',
    'b.yaml',
  ]);
});

test.each([
  [{ overide: true }, {}, {}, 'Did you mean "override"?'],
  [{ override: 'yes' }, {}, {}, '"override" must be true or false'],
  [{ environment: '../x' }, {}, {}, 'letters, digits'],
  [{ path: 'a', source: 'b' }, {}, {}, 'Give one of them'],
  [{ path: [] }, {}, {}, 'must be a path'],
  [{}, { DOTSOPS_OPTIONAL: 'maybe' }, {}, 'DOTSOPS_OPTIONAL must be'],
  [{}, { DOTSOPS_TIMEOUT: '5s' }, {}, 'milliseconds'],
  [{}, {}, { identity: 'hunter2' }, '"identity" under "dotsops" in /app/package.json is not allowed'],
  [{}, {}, { allowPlaintext: true }, 'is not allowed'],
  [{}, {}, { requierd: [] }, '"required"'],
])('%j, %j and %j are refused', (options, variables, stored, words) => {
  const { code, message } = failure(() => resolve(options, variables, stored));
  expect(code).toBe('INVALID_OPTION');
  expect(message).toContain(words);
  expect(message).not.toContain('hunter2');
});
