/** A write changes only the environment that was chosen. */
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { config } from '../../../src/entries/index';
import { encrypt } from '../../../src/entries/write';
import { ageKey } from '../../support/keys';
import { keyedProject } from '../../support/project';

const GENERAL = { 'secrets.env': 'SHARED=general\n' };
const BOTH = { ...GENERAL, 'secrets.production.env': 'A=live\n' };
const LIST = ['development', 'test', 'production'];
const generators = { SHARED: { random: 16 }, NEW: { random: 16 } };

async function project(files: Record<string, string>, settings: object = {}) {
  const app = await keyedProject();
  const { identity, recipient } = app.key;
  app.write('package.json', JSON.stringify({ dotsops: settings }));
  for (const [name, text] of Object.entries(files))
    app.write(name, await encrypt(name, text, { recipients: [recipient] }));
  const loaded = (environment: string) => config({ cwd: app.folder, environment, identity, processEnv: {} }).parsed;
  const contents = () => fs.readdirSync(app.folder).map((name) => [name, app.read(name)]);
  return { ...app, loaded, contents, listed: () => JSON.parse(app.read('package.json')).dotsops.environments };
}

test("a new name goes in the chosen environment's own file, however that was chosen", async () => {
  const app = await project(BOTH);
  app.ok(['set', 'DEV', '1']);
  app.ok(['set', 'STAGE', '1'], { env: { NODE_ENV: 'staging' } });
  app.ok(['set', 'SHARED', 'live'], { env: { NODE_ENV: 'production' } });
  app.ok(['set', 'ALL', '1', '--general']);
  expect(['development', 'staging', 'production'].map(app.loaded)).toEqual([
    { SHARED: 'general', ALL: '1', DEV: '1' },
    { SHARED: 'general', ALL: '1', STAGE: '1' },
    { SHARED: 'live', ALL: '1', A: 'live' },
  ]);
});

test.each([
  [['set', 'SHARED', 'x'], 'development'],
  [['unset', 'SHARED'], 'development'],
  [['unset', 'SHARED', '--env', 'production'], 'production'],
  [['propose', 'SHARED', 'x'], 'development'],
  [['generate', '--force', 'SHARED'], 'development'],
])('%j is refused for a name that others load too, with two commands that work', async (args, chosen) => {
  const app = await project(BOTH, { generators });
  const other = chosen === 'production' ? 'development' : 'production';
  const before = app.contents();
  const { status, stderr } = app.cli(args);
  expect([status, app.contents()]).toEqual([1, before]);
  const [forAll = [], forOne = []] = [...stderr.matchAll(/: dotsops (.*)/g)].map(([, line = '']) => line.split(' '));
  const follow = (words: string[]) => {
    app.ok(words, { input: 'x' });
    if (words[0] === 'propose') app.ok(['accept', '--yes']);
    return [chosen, other].map((environment) => app.loaded(environment).SHARED !== 'general');
  };
  expect([follow(forOne), follow(forAll)]).toEqual([
    [true, false],
    [true, true],
  ]);
});

test('a general value that only the chosen environment loads is changed where it stands', async () => {
  const app = await project({ ...GENERAL, 'secrets.production.env': 'SHARED=live\n' }, { environments: LIST });
  app.ok(['set', 'SHARED', 'mine']);
  expect(app.ok(['decrypt', 'secrets.env'])).toBe('SHARED=mine\n');
  app.write('package.json', JSON.stringify({ dotsops: { environments: [...LIST, 'staging'] } }));
  expect(app.cli(['unset', 'SHARED']).stderr).toContain('--general');
});

test("production's value never goes in the general file, even where only production loads it from there", async () => {
  const app = await project({ ...BOTH, 'secrets.development.env': 'SHARED=dev\n' });
  app.ok(['set', 'SHARED', 'live', '--env', 'production']);
  expect(app.ok(['decrypt', 'secrets.env'])).toBe('SHARED=general\n');
});

test('a list of paths that has a general file is kept to its environment too', async () => {
  const app = await project(BOTH);
  app.ok(['set', 'SHARED', 'live'], { env: { DOTSOPS_PATH: 'secrets.production.env,secrets.env' } });
  expect([app.loaded('development').SHARED, app.loaded('production').SHARED]).toEqual(['general', 'live']);
});

test('a project with only a general file is written there, under any NODE_ENV', async () => {
  const app = await project(GENERAL);
  app.ok(['set', 'NEW', '1'], { env: { NODE_ENV: 'production' } });
  expect([app.ok(['decrypt', 'secrets.env']), app.listed()]).toEqual(['SHARED=general\nNEW=1\n', undefined]);
  expect(app.cli(['unset', 'SHARED', '--env', 'development']).status).toBe(1);
});

test.each([
  [['set', 'A', '1', '--env', 'staging']],
  [['init', '--import', '-', '--env', 'staging']],
  [['edit', 'secrets.staging.env']],
  [['encrypt', '--filename-override', 'a.env', '--output', 'secrets.staging.env']],
])("%j lists the environments with the first one's file, and only init adds to them", async (args) => {
  const app = await project(GENERAL);
  app.ok(args, { input: 'A=1\n' });
  expect(app.cli(['set', 'A', '1', '--env', 'qa']).stderr).toContain('dotsops init --env qa');
  expect(app.listed()).toEqual([...LIST, 'staging']);
});

test("only init makes test's file while test loads development's", async () => {
  const app = await project({ 'secrets.development.env': 'A=dev\n' }, { generators });
  const before = app.contents();
  for (const args of [['set', 'A', 'x'], ['unset', 'A'], ['generate'], ['init', '--import', '-']])
    expect(app.cli(args, { env: { NODE_ENV: 'test' }, input: 'B=1\n' }).stderr).toContain('dotsops init --env test');
  expect(app.contents()).toEqual(before);
  app.ok(['init', '--env', 'test']);
  app.ok(['set', 'A', 'x', '--env', 'test']);
  expect([app.loaded('development'), app.loaded('test')]).toEqual([{ A: 'dev' }, { A: 'x' }]);
});

test.each([[['generate', 'NEW']], [['init', '--import', '-']], [['propose', 'NEW']]])(
  "%j makes development's file, and gives production nothing",
  async (args) => {
    const app = await project(BOTH, { generators });
    app.ok(args, { input: 'NEW=1\n' });
    app.ok(['accept', '--yes']);
    expect(['development', 'production'].map((environment) => 'NEW' in app.loaded(environment))).toEqual([true, false]);
  },
);

test.each([[['--env', 'production']], [['-f', 'secrets.env']], [['--local']]])(
  '--general with %j is refused',
  async (flags) => {
    expect((await project(BOTH)).cli(['set', 'A', '1', '--general', ...flags]).stderr).toContain('give one of them');
  },
);

test('no file is made that a start would not find', async () => {
  const app = await project(BOTH);
  const before = app.contents();
  for (const name of ['eu.live', '../live', 'enc']) expect(app.cli(['set', 'A', '1', '--env', name]).status).toBe(1);
  expect(app.contents()).toEqual(before);
});

test('set --local turns local files on, unless the project has turned them off', async () => {
  const [app, closed] = [await project(GENERAL), await project(GENERAL, { local: false })];
  for (const each of [app, closed]) each.ok(['set', '--local', 'SHARED', 'mine']);
  expect([app, closed].map((each) => each.loaded('development').SHARED)).toEqual(['mine', 'general']);
});

test('a first general file is refused while it would keep a reader from starting, until the cure is run', async () => {
  const [app, server] = [
    await project({ 'secrets.development.env': 'A=dev\n', 'secrets.production.env': 'A=live\n' }),
    await ageKey(),
  ];
  app.write('.sops.yaml', `creation_rules:\n  - age: ${app.key.recipient}\n`);
  app.ok(['access', 'add', server.recipient, '--env', 'production']);
  const { stderr } = app.cli(['set', 'ALL', '1', '--general']);
  expect(fs.existsSync(app.at('secrets.env'))).toBe(false);
  app.ok(/dotsops (access add .*)/.exec(stderr)?.[1]?.split(' ') ?? []);
  app.ok(['set', 'ALL', '1', '--general']);
  const asServer = { env: { SOPS_AGE_KEY: server.identity } };
  expect(app.ok(['get', 'ALL', '--env', 'production'], asServer)).toBe('1\n');
  expect(app.cli(['get', 'A'], asServer).stderr).toContain('NO_KEY');
});
