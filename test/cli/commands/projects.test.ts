// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are templates of ours
/** The commands in a project with `extends`, `local`, `expand` or `schema`. */
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../../support/sandbox';
import { APP, project } from '../../support/workspace';

const ROOT_FILES = { 'secrets.env': 'SHARED=root\n', 'secrets.production.env': 'LIVE=root\n' };

describe('a write under extends', () => {
  test('to a shared name is refused, with two commands that work as printed', async () => {
    const box = await project(ROOT_FILES, { extends: '../..' }, APP);
    const commands = box.refused('set SHARED x').match(/(?<=dotsops )set -f .*/g) ?? [];
    expect(commands).toEqual(['set -f ../../secrets.env SHARED', 'set -f secrets.development.env SHARED']);
    expect(box.refused('unset SHARED')).toContain('dotsops unset -f ../../secrets.env SHARED');
    expect(box.refused('set LIVE x --env production')).toContain('dotsops set -f secrets.production.env LIVE');
    expect(box.refused('propose SHARED x')).toContain('dotsops propose -f ../../secrets.env SHARED');
    expect(fs.readdirSync(box.at(APP))).toEqual(['package.json']);
    for (const [index, command] of commands.entries()) box.ok(command, { input: `new${index}` });
    expect([box.start().values, box.start({}, APP).values]).toEqual([{ SHARED: 'new0' }, { SHARED: 'new1' }]);
  });

  test("of a new name, or an import, makes the app's own file beside its package.json", async () => {
    const box = await project(ROOT_FILES, { extends: '../..' }, APP);
    box.write(`${APP}/src/index.js`, '');
    expect(box.ok('set SHARED live --env production', { cwd: `${APP}/src` })).toContain('needs a file of its own');
    box.ok('set NEW own', { cwd: `${APP}/src` });
    expect(box.held(`${APP}/secrets.production.env`)).toEqual({ SHARED: 'live' });
    expect(box.held(`${APP}/secrets.development.env`)).toEqual({ NEW: 'own' });
    box.settings({ extends: '../..' }, 'apps/web');
    box.write('apps/web/.env', 'WEB=1\n');
    box.ok('init --import .env', { cwd: 'apps/web' });
    expect(box.start({}, 'apps/web').values).toEqual({ WEB: '1', SHARED: 'root' });
    expect(box.start({ DOTSOPS_ENV: 'production' }).values).toEqual({ SHARED: 'root', LIVE: 'root' });
  });

  test("is not set up by a package's first file, which says what it hides", async () => {
    const box = await project(ROOT_FILES, {}, APP);
    box.run('git', ['init', '-q']);
    expect(box.ok('init -f secrets.env')).toMatch(/no longer found.*\n.*"extends": "\.\.\/\.\."/);
    expect(box.ok('set A 1 --env production')).not.toContain('no longer');
    expect(box.read(`${APP}/package.json`)).not.toContain('extends');
  });
});

describe('--local', () => {
  test('writes what dotenv reads back, for its owner alone, and nothing else writes there', async () => {
    const box = await project({ 'secrets.env': 'A=shared\n' }, { local: true });
    const value = 'two\nlines # "quoted"';
    box.ok('set --local A', { input: value });
    expect(fs.statSync(box.at('.env.local')).mode & 0o777).toBe(0o600);
    expect(box.ok('set A changed')).toContain('.env.local still overrides A');
    expect(box.refused('set --local A')).toContain('the input is empty');
    expect([box.start().values, box.held('secrets.env')]).toEqual([{ A: value }, { A: 'changed' }]);
    box.ok('set --local A tested --env test');
    expect(box.read('.env.test.local')).toBe('A=tested\n');
    expect(box.refused('set --local A x --env production')).toContain('only in development and test');
    box.ok('unset --local A');
    expect(box.start().values).toEqual({ A: 'changed' });
  });

  test('keeps a hand-written file as it is, and an encrypted one encrypted', async () => {
    const box = await project({ 'secrets.env': 'A=shared\n', '.env.test.local': 'A=1\n' }, { local: true });
    box.write('.env.local', '# mine\nstray words\nB=1');
    box.ok('set --local A 2');
    expect(box.read('.env.local')).toBe('# mine\nstray words\nB=1\nA=2\n');
    box.ok('set --local A tulip --env test');
    expect(box.read('.env.test.local')).not.toContain('tulip');
    expect(box.start({ NODE_ENV: 'test' }).values).toEqual({ A: 'tulip' });
  });
});

test('get, run, a declared file and explain see what the loader sees', async () => {
  const box = await project(
    { 'secrets.env': 'HOST=root\nURL=//${HOST}/${tulip:-db}\n', [`${APP}/secrets.env`]: 'HOST=app\n' },
    { extends: '../..', expand: ['URL'], local: true, files: { url: { template: '{{URL}}' } } },
    APP,
  );
  box.write(`${APP}/.env.local`, 'HOST=mine\n');
  box.write(`${APP}/.env.production.local`, 'HOST=never\n');
  expect(box.ok('get URL')).toBe('//mine/db\n');
  expect(box.ok('run -- printenv URL')).toBe('//mine/db\n');
  box.ok('install --dir out');
  expect(box.read(`${APP}/out/url`)).toBe('//mine/db');
  const explained = box.ok('explain');
  expect(explained).toContain('HOST  from .env.local, which shadows secrets.env, ../../secrets.env\n');
  expect(explained).toContain('URL   from ../../secrets.env; refers to HOST\n');
  expect(explained).toContain('left out .env.production.local, since it is not loaded in development');
});

test("explain applies the schema unless told not to, and types declares its names but nobody's local ones", async () => {
  const box = await project({ 'secrets.env': 'A=1\n' }, { schema: 'env.cjs', local: true });
  box.write('.env.local', 'MINE=1\n');
  box.write(
    'env.cjs',
    `const { z } = require(${JSON.stringify(path.join(ROOT, 'node_modules/zod'))});
    module.exports = z.object({ PORT: z.string('give a port'), MODE: z.string().default('a') });`,
  );
  expect(box.ok('explain')).toContain('PORT is not set: give a port');
  expect(box.ok('explain --no-schema')).toContain('A start would succeed');
  expect(box.ok('types').match(/\w+\??(?=: string)/g)).toEqual(['A', 'MODE?', 'PORT']);
});

describe('check', () => {
  const NO_KEY = { env: { SOPS_AGE_KEY: undefined } };

  test("with no git, takes in the extended folder's files and the local ones", async () => {
    const box = await project(
      { ...ROOT_FILES, [`${APP}/secrets.production.env`]: 'SHARED=app\n' },
      { extends: '../..', local: true, required: ['SHARED', 'LIVE'] },
      APP,
    );
    expect(box.refused('check')).toContain('the required LIVE is not set in development');
    box.write(`${APP}/.env.local`, 'LIVE=mine\n');
    expect(box.findings('check')).toEqual(['../../secrets.env warning missing-name']);
  });

  test('from the root, tries each package with its own settings', async () => {
    const box = await project(
      {
        'secrets.env': 'URL=//$NAME\n',
        'secrets.staging.env': 'A=1\n',
        [`${APP}/secrets.env`]: 'NAME=api\nA=1\nTEXT=$NAME\nPASSWORD=pa$word\n',
        'apps/web/secrets.production.env': 'A=1\n',
      },
      { expand: ['URL'] },
    );
    for (const app of [APP, 'apps/web']) box.settings({ extends: '../..' }, app);
    box.settings({ extends: '../gone' }, 'apps/lost');
    expect(
      [...new Set(box.findings('check'))].filter((line) => / (?:reference|config)$/.test(`${line}`)).sort(),
    ).toEqual([
      'apps/api/secrets.env warning reference',
      'apps/lost/package.json error config',
      'apps/web/package.json error config',
      'secrets.env error reference',
      'secrets.env warning reference',
    ]);
  });

  test("knows that test borrows development's files, from the root and under --env", async () => {
    const box = await project(
      { 'secrets.env': 'G=1\n', 'secrets.test.env': 'T=1\n', [`${APP}/secrets.development.env`]: 'A=1\n' },
      { extends: '../..', required: ['A', 'B'] },
      APP,
    );
    box.settings({ environments: ['development', 'test'] });
    expect(box.refused('check', { cwd: '.' })).not.toContain('A is missing');
    expect(box.findings('check --env test').filter((line: string) => !line.endsWith('missing-name'))).toEqual([
      'secrets.development.env error required',
    ]);
  });

  test('warns of a reference in a project with no settings', async () => {
    const box = await project({ 'secrets.env': 'HOST=h\nURL=//${HOST}\n' }, {});
    expect(box.ok('check')).toContain('secrets.env:2: warning: URL seems to refer to another variable');
  });

  test('runs the schema module only with a key, and never with --no-schema', async () => {
    const box = await project({ 'secrets.env': 'A=1\n' }, { schema: 'env.cjs' });
    box.write('env.cjs', 'require("fs").writeFileSync("ran", ""); throw new Error("broken")');
    box.ok('check', NO_KEY);
    box.ok('check --no-schema');
    expect(fs.existsSync(box.at('ran'))).toBe(false);
    expect(box.findings('check')).toEqual(['env.cjs error schema']);
  });

  test('fails if git tracks a local file, encrypted or not', async () => {
    const box = await project({ 'secrets.env': 'A=1\n', '.env.test.local': 'A=2\n' }, { local: true });
    box.write('.env.local', 'A=3\n');
    box.run('git', ['init', '-q']);
    expect(box.findings('check', NO_KEY)).toEqual([
      '.env.local warning local-file',
      '.env.test.local warning local-file',
    ]);
    box.run('git', ['add', '.']);
    expect(box.findings('check --staged', NO_KEY)).toEqual([
      '.env.local error local-file',
      '.env.test.local error local-file',
    ]);
  });
});
