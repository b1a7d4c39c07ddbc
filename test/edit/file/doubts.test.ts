import { expect, test } from 'vitest';
import { doubtsAsSops, someNames } from '../../../src/edit/file/doubts';
import { project } from '../../support/demo-project';
import { keyedProject } from '../../support/project';

test.each([
  ['yaml', 'pin: 012345\nv: 1.10\nport: 80\nq: "007"\nok: true\nday: 2024-01-15\n', [['pin', 'v', 'day']]],
  ['yaml', 'db:\n  hosts: [0x1F, 2]\n  a: !Ref x\n  b: !If [c]\n  c: !!str 1\n', [['db/hosts/0'], ['db/a', 'db/b']]],
  ['json', '{"a": 1.10, "b": 1e3, "c": 2, "d": null}', [['a', 'b']]],
  ['ini', '; top\na = pa#ss\n[s] ; note\nb = x;y\nc = `x#y`\nd = 1\n', [['a', 's/b']]],
  ['ini', 'dir = C:\\app\\\nnext = 1\n', [['dir']]],
  ['dotenv', 'A=x  # note\nB="x" # note\nC=pa#ss\nexport D= # note\nE="x # y"\n', [['A', 'D']]],
  ['dotenv', `A="encrypted:${'BAQE'.repeat(9)}"\nB=op://v/i/f\nC=pa\\$s\nD=$2b$10\n`, [['A'], ['B'], ['C']]],
] as const)('in %s %j, the values that change are %j', (format, text, names) => {
  expect(doubtsAsSops(text, format).map((doubt) => doubt.names)).toEqual(names);
});

test('the dotenv quoting drops a comment, so there is nothing to tell', () => {
  expect(doubtsAsSops('A=x # note\n', 'dotenv', 'dotenv')).toEqual([]);
});

test('a long list of names is cut, with a count', () => {
  expect(someNames(Array.from({ length: 23 }, (_, index) => `N${index}`))).toMatch(/N19 and 3 more$/);
});

test('encrypt names what it respells, and edit only what the edit brought', async () => {
  const app = await keyedProject({ 'a.env': 'OLD=x # y\n' });
  app.write('a.yaml', 'pin_unencrypted: 012345\n');
  const { stderr } = app.cli(['encrypt', 'a.yaml']);
  expect(stderr).toMatch(/lose their spelling.*: pin_unencrypted\n$/);
  expect(stderr).not.toMatch(/12345|5349/);
  const edited = app.cli(['edit', 'a.env'], { env: { EDITOR: `sed -i '$a NEW=z # y'` } });
  expect(edited.stderr).toMatch(/part of these values.*: NEW\n$/);
});

test.each([
  ['a.yaml', 'PIN: 012345\nv: [1.10]\nday: 2024-01-15\n', { PIN: '012345', V_0: '1.10', day: '2024-01-15' }, /Took 3/],
  ['a.json', '{"v": 1.10, "n": 1e3}', { v: '1.10', n: '1e3' }, /Took 2/],
  ['a.yaml', 'key: !Ref Other\n', { key: 'Other' }, /YAML tag.*\n {2}key\n/],
  ['a.yaml', 'a: x\nb:\n', { a: 'x' }, /null.*\n {2}b\n/],
  ['a.ini', '[db]\npass = pa#ss\nuser = u\n', { DB_PASS: 'pa', DB_USER: 'u' }, /"#" or ";".*\n {2}db\/pass\n/],
  ['.env', 'A=pa\\$s\n', { A: 'pa\\$s' }, /dotenv-expand.*\n {2}A\n/],
])('an import of %s %j keeps the text or names the value', (name, text, values, message) => {
  const app = project({ [name]: text });
  expect(app.ok(['init', '--import', name]).stderr).toMatch(message);
  expect(app.loaded()).toEqual(values);
});

test.each([
  ['a = 1\npassword: hunter2\n', /line 2 .*"=" after the name/],
  ['[db] ; note\npassword = hunter2\n', /line 1 .*section must stand alone/],
])('an import refuses the INI %j, in which a whole line would become a name', (text, message) => {
  const stderr = project({ 'a.ini': text }).refused(['init', '--import', 'a.ini']);
  expect(stderr).toMatch(message);
  expect(stderr).not.toContain('hunter2');
});

test("an import refuses dotenvx's ciphertext", () => {
  const app = project({ '.env': `TOKEN="encrypted:${'BAQE'.repeat(35)}"\n` });
  expect(app.refused(['init', '--import', '.env'])).toMatch(
    /TOKEN\n.*dotenvx decrypt --stdout -f \.env \| dotsops init --import -/,
  );
});

test('a variable that Node reads first is named on import and at a start, but not where it is in time', () => {
  const app = project({ '.env': 'NODE_OPTIONS=--no-deprecation\nOTHER=x\n' });
  expect(app.ok(['init', '--import', '.env']).stderr).toMatch(/before dotsops runs.*\n {2}NODE_OPTIONS\n/);
  const start = ['--import', 'dotsops/register', '-e', ''];
  expect(app.node(start)).toMatchObject({ status: 0, stderr: expect.stringMatching(/runs.*: NODE_OPTIONS\n$/) });
  expect(app.node(start, { env: { NODE_OPTIONS: '--no-deprecation', DOTSOPS_OVERRIDE: '1' } }).stderr).toBe('');
  expect(app.node(['-e', "require('dotsops').config({ processEnv: {} })"]).stderr).toBe('');
  expect(app.ok(['run', '--', process.execPath, ...start]).stderr).toBe('');
});
