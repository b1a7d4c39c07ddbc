import { pathToFileURL } from 'node:url';
import { transformSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { CLI, dotsops } from '../support/cli';
import { failure } from '../support/failure';
import { launchable } from '../support/launches';
import { DEMO_RECIPIENT } from '../support/stores';

const FILES = {
  'secrets.env': 'PORT=80\n',
  'secrets.development.env': 'DB=dev\n',
  'secrets.production.env': 'DB=live\n',
};
const environments = ['development', 'test', 'staging', 'production'];

test.each(['NODE_ENV', 'DOTSOPS_ENV'])('spaces and line ends round %s are dropped', async (name) => {
  expect((await launchable(FILES)).start({ [name]: ' production \r\n' }).values.DB).toBe('live');
});

test('development needs no file of its own, but a write to it never lands in the general one', async () => {
  const app = await launchable({ 'secrets.env': 'PORT=80\n' });
  expect(app.start({ DOTSOPS_ENV: 'development' }).values).toEqual({ PORT: '80' });
  expect(dotsops(app, ['unset', 'PORT', '--env', 'development']).stderr).toContain('no file of its own');
});

describe('with environments listed', () => {
  test('another is refused with the nearest right one, and each needs its file unless optional', async () => {
    const app = await launchable(FILES);
    app.settings({ environments });
    expect(failure(() => app.start({ NODE_ENV: 'prod' })).message).toMatch(
      /"prod", from NODE_ENV.*nearest is "production"/,
    );
    expect(failure(() => app.start({ NODE_ENV: 'staging' })).code).toBe('FILE_NOT_FOUND');
    expect(app.start({ NODE_ENV: 'staging', DOTSOPS_OPTIONAL: '1' }).values).toEqual({ PORT: '80' });
    expect(dotsops(app, ['set', 'A', 'a', '--env', 'qa']).stderr).toContain('INVALID_OPTION');
  });

  test("test uses development's files until it has its own, which only init makes", async () => {
    const app = await launchable(FILES);
    app.settings({ environments });
    expect(app.start({ DOTSOPS_ENV: 'test' }).values).toEqual({ DB: 'dev', PORT: '80' });
    expect(dotsops(app, ['set', 'A', 'a', '--env', 'test']).stderr).toContain('dotsops init --env test');
    for (const args of [['init'], ['set', 'A', 'a']]) expect(dotsops(app, [...args, '--env', 'test']).status).toBe(0);
    expect(app.start({ NODE_ENV: 'test' }).values).toEqual({ A: 'a', PORT: '80' });
  });

  test('types and check look at those environments, and check says which cannot start', async () => {
    const app = await launchable({ ...FILES, 'secrets.prod.env': 'STRAY=1\n' });
    app.settings({ environments });
    expect(dotsops(app, ['types']).stdout).toMatch(/\{\n +DB: string;\n +PORT: string;\n +\}/);
    expect(dotsops(app, ['check']).stdout).toMatch(/warning: the environment "staging" has no file of its own/);
  });
});

test("cwd is where discovery, package.json and relative paths start, but not a variable's key file", async () => {
  const app = await launchable({ ...FILES, 'api/secrets.env': 'DB=api\n' });
  app.settings({ prefix: 'API_' }, 'api');
  app.write('key.txt', app.env.SOPS_AGE_KEY ?? '');
  const env = { SOPS_AGE_KEY: undefined, SOPS_AGE_KEY_FILE: 'key.txt' };
  expect(app.call({ cwd: pathToFileURL(app.at('api')) }, env).values).toEqual({ API_DB: 'api' });
  expect(app.call({ cwd: 'api', path: 'secrets.env' }).values).toEqual({ DB: 'api' });
  expect(failure(() => app.call({ cwd: 'absent' })).code).toBe('FILE_UNREADABLE');
});

test("Vitest's own BASE_URL and MODE count as unset, under Vitest alone", async () => {
  const app = await launchable({ 'secrets.env': 'BASE_URL=https://shop\nMODE=live\n' });
  const vites = { BASE_URL: '/', MODE: 'test' };
  expect(app.start({ ...vites, VITEST: 'true' }).values).toMatchObject({ BASE_URL: 'https://shop', MODE: 'live' });
  expect(app.start(vites).values).toEqual(vites);
});

test.each([
  ['dotsops', 'config'],
  ['dotsops/promises', 'config'],
  ['dotsops/web', 'decrypt'],
  ['dotsops/write', 'set'],
])('a default import of %s has all its names, compiled to CommonJS or not', async (entry, name) => {
  const source = `import all, * as named from '${entry}';
    console.log(typeof all.${name}, Object.keys(named).filter((key) => !(key in all) && key !== 'default' && key !== 'module.exports'));`;
  const app = await launchable({});
  app.write('a.cjs', transformSync(source, { format: 'cjs' }).code);
  app.write('a.mjs', source);
  expect([app.node(['a.cjs']).stdout, app.node(['a.mjs']).stdout]).toEqual(['function []\n', 'function []\n']);
});

test('under run, a child needs no key for the same files, and is told what to do for others', async () => {
  const app = await launchable(FILES);
  const inner = (environment: string) =>
    dotsops(app, [
      'run',
      '--',
      process.execPath,
      '-p',
      `require('dotsops').config({ environment: ${environment} }).parsed.DB`,
    ]);
  expect(inner('undefined').stdout).toBe('dev\n');
  expect(inner('"production"').stderr).toContain('Give it --env production, or --keep-key.');
});

test('under run, a value that is given as a file stays no variable, and counts for required', async () => {
  const app = await launchable(FILES);
  app.settings({ required: ['DB'], files: { db: { from: 'DB' } } });
  const script = "require('dotsops/register'); require('dotsops').config(); [process.env.DB, process.env.PORT].join()";
  expect(dotsops(app, ['run', '--', process.execPath, '-p', script]).stdout).toBe(',80\n');
});

test('explain says what a start would inherit and remove', async () => {
  const app = await launchable({ ...FILES, 'secrets.development.env': 'DB=dev\nDEBUG_LOGIN=1\n' });
  const { stdout } = dotsops(app, ['explain', '--env', 'production'], { env: app.start().variables });
  expect(stdout).toMatch(
    /DEBUG_LOGIN was set by an earlier load, and would be removed.*DB +from secrets.production.env, which shadows an earlier load/s,
  );
});

describe('a package with files for other environments', () => {
  async function workspace(settings: object) {
    const app = await launchable({ ...FILES, 'api/secrets.staging.env': 'DB=api-staging\n' });
    app.write('.sops.yaml', `creation_rules:\n  - age: ${DEMO_RECIPIENT}\n`);
    app.run('git', ['init', '-q']);
    app.settings(settings);
    app.write('api/package.json', '{}');
    const cli = (line: string, cwd = 'api') => dotsops(app, line.split(' '), { cwd });
    return { ...app, cli, inProduction: () => app.start({ NODE_ENV: 'production' }, 'api') };
  }

  test.each([{ environments }, {}])(
    "neither starts on the root's secrets nor writes to them, with %j",
    async (settings) => {
      const app = await workspace(settings);
      expect(failure(app.inProduction)).toMatchObject({
        code: 'FILE_NOT_FOUND',
        problem: 'the environment "production" has no file of its own',
      });
      expect(app.cli('check --env production', '.').stdout).toContain(
        'cd api && npm pkg set dotsops.extends=.. && dotsops init',
      );
      expect(app.cli('set DB api-live --env production').status).toBe(0);
      expect([app.inProduction().values.DB, app.start({ NODE_ENV: 'production' }).values.DB]).toEqual([
        'api-live',
        'live',
      ]);
      expect(failure(() => app.start({}, 'api')).code).toBe('FILE_NOT_FOUND');
    },
  );

  test("is refused with a last line that gives it the root's secrets, and not an empty start", async () => {
    const app = await workspace({});
    const line = failure(app.inProduction).remedy?.split('"extends": ')[1]?.replace('dotsops init', '"$0" "$1" init');
    expect(app.run('sh', ['-c', line ?? '', process.execPath, CLI], { cwd: 'api' }).status).toBe(0);
    expect(app.inProduction()).toMatchObject({ values: { DB: 'live', PORT: '80' }, log: [] });
  });

  test("a write for test doesn't go to the root's file, which a package with its own development file never loads", async () => {
    const app = await workspace({ environments });
    await app.encrypt('secrets.test.env', 'DB=root-test\n');
    await app.encrypt('api/secrets.development.env', 'DB=api-dev\n');
    expect(['init --env test', 'set DB api-test --env test'].map((line) => app.cli(line).status)).toEqual([0, 0]);
    expect(['api', '.'].map((cwd) => app.start({ NODE_ENV: 'test' }, cwd).values.DB)).toEqual([
      'api-test',
      'root-test',
    ]);
  });
});
