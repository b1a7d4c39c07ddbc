import fs from 'node:fs';
import { expect, test } from 'vitest';
import { checkout, SECRET } from '../support/checkout';
import { loadIn } from '../support/stores';

test.each(['sops', 'dotenv'])('set -f stores what a start with the quoting %s gives back', async (quoting) => {
  const app = await checkout({ 'secrets.env': 'A=1\n' }, { '.': { quoting } });
  for (const value of [' padded ', 'pa#ss']) {
    app.ok(['set', '-f', 'secrets.env', 'A', value]);
    expect(app.ok(['get', 'A'])).toBe(`${value}\n`);
  }
});

test('run -f redacts in a project that redacts, by its own setting or one that it extends', async () => {
  const files = { 'secrets.env': 'A=1\n', 'live.env': `TOKEN=${SECRET}\nSITE=shop-4711.example\n` };
  const settings = { '.': { redact: true, public: ['SITE'] }, api: { extends: '..' }, odd: { redact: true, typo: 1 } };
  const app = await checkout(files, settings);
  const program = [process.execPath, '-p', 'process.env.TOKEN + " " + process.env.SITE'];
  const run = (cwd: string, env = {}) => app.ok(['run', '-f', app.at('live.env'), '--', ...program], { cwd, env });
  expect([run('.'), run('api')]).toEqual(Array(2).fill('[redacted TOKEN] shop-4711.example\n'));
  expect(run('odd')).toContain('[redacted TOKEN]');
  expect(run('.', { DOTSOPS_REDACT: '0' })).toContain(SECRET);
});

test.each([
  [{ quoting: 'sops' }, '"x/$A"', '"x/$A"'],
  [{ expand: ['URL'] }, 'x/1', 'x/$A'],
])(
  'under %j, a named file gives what a start gives, and get -f what the file holds',
  async (settings, loaded, held) => {
    const app = await checkout({ 'api/secrets.env': 'A=1\nURL="x/$A"\n' }, { api: settings });
    const file = ['-f', 'api/secrets.env'];
    const run = app.cli(['run', ...file, '--', process.execPath, '-p', 'process.env.URL']);
    expect(run).toMatchObject({ stdout: `${loaded}\n`, stderr: '' });
    expect(JSON.parse(app.ok(['export', '--format', 'json', ...file])).URL).toBe(loaded);
    expect(loadIn(app, 'api/secrets.env', { env: { SOPS_AGE_KEY: app.key.identity } }).parsed.URL).toBe(loaded);
    expect(app.cli(['get', 'URL', ...file])).toMatchObject({ stdout: `${held}\n`, stderr: '' });
  },
);

test("a list that the call gives takes the place of the package's", async () => {
  const app = await checkout({ 'secrets.env': 'A=1\nURL=$A\n' }, { '.': { expand: ['URL'] } });
  expect(loadIn(app, { path: 'secrets.env', identity: app.key.identity, expand: [] }).parsed.URL).toBe('$A');
});

test('each file of a list has its own quoting, unless one is given', async () => {
  const app = await checkout(
    { 'a/secrets.env': 'A="a"\n', 'b/secrets.env': 'B="b"\n' },
    { a: { quoting: 'sops' }, b: {} },
  );
  const load = (options = {}) =>
    loadIn(app, { path: ['a/secrets.env', 'b/secrets.env'], identity: app.key.identity, ...options }).parsed;
  expect([load(), load({ quoting: 'standard' })]).toEqual([
    { A: '"a"', B: 'b' },
    { A: 'a', B: 'b' },
  ]);
});

test("a package's expand holds for its own files of a list alone, and under DOTSOPS_PATH too", async () => {
  const files = { 'a/secrets.env': 'A=1\nURL=x/$A\n', 'b/secrets.env': 'A=2\nURL=pa$A\n' };
  const app = await checkout(files, { a: { expand: ['URL'] }, b: {} });
  const urlOf = (options: object, env = {}) =>
    loadIn(app, { identity: app.key.identity, ...options }, { env }).parsed.URL;
  expect([Object.keys(files), Object.keys(files).reverse()].map((path) => urlOf({ path }))).toEqual(['x/1', 'pa$A']);
  expect(urlOf({}, { DOTSOPS_PATH: 'a/secrets.env' })).toBe('x/1');
});

test('a package that is reached through a link keeps its place in the workspace', async () => {
  const files = { 'secrets.env': 'ROOT=1\n', 'apps/api/secrets.env': 'A=abc # note\n' };
  const app = await checkout(files, { '.': { quoting: 'dotenv' }, 'apps/api': { extends: '../..' } });
  fs.symlinkSync(app.at('apps/api'), app.at('../current'));
  const load = (options: object) => loadIn(app, { identity: app.key.identity, ...options }).parsed;
  expect([load({ path: '../current/secrets.env' }), load({ cwd: '../current' })]).toEqual([
    { A: 'abc' },
    { A: 'abc', ROOT: '1' },
  ]);
});
