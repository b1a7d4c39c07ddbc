import { parse } from 'dotenv';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { exportVariables } from '../../src/deliver/export';
import { DotsopsError } from '../../src/errors';
import { AWKWARD_VALUES, awkwardText, numbered } from '../support/awkward';
import { failure } from '../support/failure';
import { runs } from '../support/property';

test('the dotenv package reads awkward values back, in both of its parsers', () => {
  const variables = numbered(AWKWARD_VALUES);
  const text = exportVariables(Object.entries(variables), 'dotenv');
  expect(parse(text)).toEqual(variables);
  expect(parse(text, { fast: true })).toEqual(variables);
});

test('dotenv output is either refused or read back exactly, whatever its neighbours', () => {
  let accepted = 0;
  fc.assert(
    fc.property(fc.array(awkwardText, { minLength: 2, maxLength: 4 }), (values) => {
      try {
        expect(parse(exportVariables(Object.entries(numbered(values)), 'dotenv'))).toEqual(numbered(values));
        accepted++;
      } catch (error) {
        if (!(error instanceof DotsopsError)) throw error;
      }
    }),
    runs(3000),
  );
  expect(accepted).toBeGreaterThan(2000);
});

test.each([
  ['shell', `export A='it'\\''s "$x"\\'\n`],
  ['docker', `A=it's "$x"\\\n`],
  ['systemd', `A="it's \\"\\$x\\"\\\\"\n`],
  ['json', `{\n  "A": "it's \\"$x\\"\\\\"\n}\n`],
] as const)('%s output has the quoting of its reader', (format, text) => {
  expect(exportVariables([['A', `it's "$x"\\`]], format)).toBe(text);
});

test('JSON keeps __proto__ as a name', () => {
  expect(exportVariables([['__proto__', 'x']], 'json')).toContain('"__proto__": "x"');
});

test.each([
  ['shell', 'a;b', 'hunter2'],
  ['shell', 'RANDOM', 'hunter2'],
  ['shell', 'UID', 'hunter2'],
  ['shell', 'USERNAME', 'hunter2'],
  ['shell', 'path', 'hunter2'],
  ['dotenv', 'a b', 'hunter2'],
  ['dotenv', '__proto__', 'hunter2'],
  ['dotenv', 'A', 'hunter2\' # " # ` #\n'],
  ['docker', '#A', 'hunter2'],
  ['docker', 'A', 'hunter2\nB=1'],
  ['docker', 'A', 'hunter2\r'],
  ['docker', 'LONG', 'hunter2'.repeat(10_000)],
  ['systemd', '1A', 'hunter2'],
  ['systemd', 'A', 'hunter2\uFFFE'],
] as const)('%s refuses what it cannot hold in %j, by name and not by value', (format, name, value) => {
  const { code, message } = failure(() => exportVariables([[name, value]], format));
  expect(code).toBe('INVALID_VALUE');
  expect(message).toContain(`  ${name}: `);
  expect(message).not.toContain('hunter2');
});
