import fs from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { config, preload } from '../../src/load/start';
import { recall, remember } from '../../src/platform/process-state';
import { runSync } from '../../src/task';
import { failure } from '../support/failure';
import { launchable } from '../support/launches';

const TWO = { 'secrets.development.env': 'DB=dev\nDEBUG_LOGIN=1\n', 'secrets.production.env': 'DB=live\n' };
const NO_KEY = { SOPS_AGE_KEY: undefined };

describe('another environment', () => {
  test("replaces and removes what dotsops set, and keeps the user's", async () => {
    const app = await launchable(TWO);
    const parent = app.start();
    expect(parent.child({ NODE_ENV: 'production' }).values).toEqual({ DB: 'live' });
    expect(parent.child({ NODE_ENV: 'production', DB: 'mine' }).values).toEqual({ DB: 'mine' });
    expect(app.start({ DB: 'dev' }).child({ NODE_ENV: 'production' }).values).toEqual({ DB: 'dev' });
  });

  test('is NO_KEY without a key', async () => {
    const parent = (await launchable(TWO)).start();
    expect(failure(() => parent.child({ ...NO_KEY, NODE_ENV: 'production' })).code).toBe('NO_KEY');
  });

  test('that was asked for by name holds against NODE_ENV, until DOTSOPS_ENV changes', async () => {
    const app = await launchable(TWO);
    const parent = app.call({ environment: 'production' }, { DOTSOPS_ENV: 'development' });
    expect(parent.child({ NODE_ENV: 'test' }).child().values).toEqual({ DB: 'live' });
    const named = app.start({ DOTSOPS_ENV: 'production' });
    expect(named.child({ DOTSOPS_ENV: undefined }).values).toEqual({ DB: 'live' });
    expect(named.child({ DOTSOPS_ENV: 'development' }).values).toEqual({ DB: 'dev', DEBUG_LOGIN: '1' });
  });

  test('is not chosen by a NODE_ENV that the files themselves set', async () => {
    const app = await launchable({ ...TWO, 'secrets.env': 'NODE_ENV=staging\n' });
    expect(app.start().child().values).toEqual({ DB: 'dev', DEBUG_LOGIN: '1' });
  });

  test("takes away a parent folder's values, unless they serve every environment", async () => {
    const app = await launchable({ ...TWO, 'api/secrets.env': 'PORT=1\n' });
    expect(app.start().child({ NODE_ENV: 'production' }, 'api').values).toEqual({ PORT: '1' });
    const general = await launchable({ 'secrets.env': 'DB=any\n', 'api/secrets.env': 'PORT=1\n' });
    expect(general.start().child({ NODE_ENV: 'production' }, 'api').values).toEqual({ DB: 'any', PORT: '1' });
  });
});

describe('the same files', () => {
  test('need no key, whatever the user has changed, and required still holds', async () => {
    const app = await launchable(TWO);
    const parent = app.start();
    expect(parent.child({ ...NO_KEY, DB: 'mine' })).toMatchObject({
      values: { DB: 'mine', DEBUG_LOGIN: '1' },
      log: [],
    });
    app.settings({ required: ['ABSENT'] });
    expect(failure(() => parent.child(NO_KEY)).code).toBe('MISSING_VARIABLE');
  });

  test("are given a package's own prefix with no key", async () => {
    const app = await launchable({ 'secrets.env': 'DB=dev\n' });
    app.settings({ path: '../secrets.env', prefix: 'APP_' }, 'api');
    expect(app.start().child(NO_KEY, 'api').values).toEqual({ DB: 'dev', APP_DB: 'dev' });
  });

  test('bring back a variable that was left out on the way, or say that they cannot', async () => {
    const parent = (await launchable(TWO)).start();
    expect(parent.child({ DB: undefined }).values.DB).toBe('dev');
    expect(parent.child({ ...NO_KEY, DB: undefined }).log).toEqual([expect.stringContaining('changed or removed')]);
  });

  test('do not complain of a name that shells drop', async () => {
    const parent = (await launchable({ 'secrets.env': 'a.b=1\nC=2\n' })).start();
    expect(parent.child({ 'a.b': undefined }).values).toEqual({ 'a.b': '1', C: '2' });
    expect(parent.child({ ...NO_KEY, 'a.b': undefined }).log).toEqual([]);
  });

  test('once changed are loaded again, or with no key are warned of', async () => {
    const app = await launchable(TWO);
    const parent = app.start();
    await app.encrypt('secrets.development.env', 'DB=new\nPORT=2\n');
    expect(parent.child().values).toEqual({ DB: 'new', PORT: '2' });
    expect(parent.child(NO_KEY)).toMatchObject({
      values: parent.values,
      log: [expect.stringContaining('changed since')],
    });
  });

  test("serve config() with no key only if it can give the files' own values", async () => {
    const app = await launchable({ ...TWO, 'secrets.env': 'PORT=1\n' });
    const again = (env: object) => runSync(config(undefined, app.machine({ ...app.start(env).variables, ...NO_KEY })));
    expect(again({ PORT: '1' }).parsed).toEqual({ DB: 'dev', DEBUG_LOGIN: '1', PORT: '1' });
    expect(again({}).origins).toMatchObject({ DB: app.at('secrets.development.env'), PORT: app.at('secrets.env') });
    expect(failure(() => again({ PORT: '2' })).code).toBe('NO_KEY');
  });
});

describe('another folder', () => {
  test("gives a package's values over the root's, and the root's again at the root", async () => {
    const app = await launchable({ ...TWO, 'api/secrets.env': 'DB=api\n' });
    const inPackage = app.start().child({}, 'api');
    expect(inPackage.values).toEqual({ DB: 'api', DEBUG_LOGIN: '1' });
    expect(inPackage.child({}, '.').values).toEqual({ DB: 'dev', DEBUG_LOGIN: '1' });
  });

  test("with only another environment's file does not start on what it inherited", async () => {
    const app = await launchable({ ...TWO, 'api/secrets.staging.env': 'DB=api\n' });
    expect(failure(() => app.start({ NODE_ENV: 'production' }).child({}, 'api')).code).toBe('FILE_NOT_FOUND');
  });

  test('with no file starts on what it inherited, but not for another environment or its own absent file', async () => {
    const app = await launchable(TWO);
    const parent = app.start();
    fs.mkdirSync(app.at('empty'));
    expect(parent.child(NO_KEY, 'empty').values).toEqual(parent.values);
    expect(failure(() => parent.child({ NODE_ENV: 'production' }, 'empty')).code).toBe('FILE_NOT_FOUND');
    expect(failure(() => parent.child({ DOTSOPS_PATH: 'a.env' }, 'empty')).code).toBe('FILE_NOT_FOUND');
    app.settings({ path: 'absent.env' }, 'empty');
    expect(failure(() => parent.child({}, 'empty')).code).toBe('FILE_NOT_FOUND');
  });
});

test.each(['path', 'source'])('two calls with a different %s layer as in dotenv', async (option) => {
  const app = await launchable({ 'a.env': 'DB=a\n', 'b.env': 'DB=b\nPORT=1\n' });
  const machine = app.machine();
  for (const name of ['a.env', 'b.env'])
    runSync(config({ [option]: option === 'path' ? name : app.read(name) }, machine));
  expect(machine.variables).toMatchObject({ DB: 'a', PORT: '1' });
});

describe('the record', () => {
  test('is neither left nor read for another processEnv', async () => {
    const app = await launchable(TWO);
    const { variables } = app.call({ environment: 'production' });
    const [before, processEnv] = [{ ...variables }, {}];
    runSync(config({ processEnv }, app.machine(variables)));
    expect([processEnv, variables]).toEqual([{ DB: 'dev', DEBUG_LOGIN: '1' }, before]);
  });

  test('holds no value, and at 5,000 names comes in small parts that a smaller load clears', async () => {
    const lines = Array.from({ length: 5000 }, (_, index) => `NAME_${index}=value-${index}\n`);
    const parent = (await launchable({ ...TWO, 'secrets.development.env': lines.join('') })).start();
    const parts = ({ variables }: typeof parent) =>
      Object.entries(variables).filter(([name]) => name.startsWith('DOTSOPS_LOADED'));
    expect(Math.max(...parts(parent).map(([, text = '']) => text.length))).toBeLessThanOrEqual(16_000);
    expect(parts(parent).join().length).toBeLessThan(60_000);
    expect(parts(parent).join()).not.toContain('value-');
    const child = parent.child({ NODE_ENV: 'production' });
    expect([child.values, parts(child).length]).toEqual([{ DB: 'live' }, 1]);
  });

  test("has hashes that need the system's boot id, and one from another boot still names its files", async () => {
    const parent = (await launchable(TWO)).start();
    const bootId = recall('bootId');
    onTestFinished(() => remember('bootId', bootId));
    remember('bootId', 'after a reboot');
    expect(parent.child(NO_KEY).values).toEqual(parent.values);
    expect(failure(() => parent.child({ NODE_ENV: 'production' })).problem).toContain('secrets.development.env');
    const hashes = ({ variables }: typeof parent) =>
      JSON.parse(variables.DOTSOPS_LOADED_SECRET_1 ?? '').loads[0].files[0].set;
    expect(
      hashes(parent.child({ DOTSOPS_LOADED_SECRET_1: undefined, DB: undefined, DEBUG_LOGIN: undefined })),
    ).not.toBe(hashes(parent));
  });

  test('keys the digest of a plaintext file too', async () => {
    const app = await launchable({});
    const bootId = recall('bootId');
    onTestFinished(() => remember('bootId', bootId));
    const digests = ['one', 'another'].map((id) => {
      remember('bootId', id);
      const { variables } = app.call({ path: app.write('pin.env', 'PIN=1234\n'), allowPlaintext: true });
      return JSON.parse(variables.DOTSOPS_LOADED_SECRET_1 ?? '').loads[0].files[0].digest;
    });
    expect(new Set(digests).size).toBe(2);
  });

  test('when it is dropped, DOTSOPS_LOADED skips no load, and stops one for another environment', async () => {
    const app = await launchable(TWO);
    const DOTSOPS_LOADED = app.at('secrets.production.env');
    expect(app.start({ DOTSOPS_LOADED, NODE_ENV: 'production' }).values).toEqual({ DB: 'live' });
    expect(failure(() => app.start({ DOTSOPS_LOADED, DB: 'live' })).code).toBe('INVALID_OPTION');
  });

  test.each(['{', 'null', '{"loads":[{}]}', '{"loads":[],"named":{"environment":"../x"}}'])(
    'counts as none if it reads %s',
    async (text) => {
      const started = (await launchable(TWO)).start({ DOTSOPS_LOADED_SECRET_1: text, DB: 'mine' });
      expect(started.values).toEqual({ DB: 'mine', DEBUG_LOGIN: '1' });
    },
  );
});

test('debugging says where the environment came from, and what was replaced and removed', async () => {
  const { log } = (await launchable(TWO)).start().child({ NODE_ENV: 'production', DOTSOPS_DEBUG: '1' });
  expect(log.join('\n')).toMatch(/production, from NODE_ENV.*DB from \S+ in place of an earlier.*DEBUG_LOGIN removed/s);
});

test("a pm2 cluster worker drops its daemon's values, and pm2 does not put old ones back", async () => {
  const app = await launchable({ ...TWO, 'api/secrets.production.env': 'DB=old\nPORT=1\n' });
  const started = app.start({ NODE_ENV: 'production' }, 'api').variables;
  await app.encrypt('api/secrets.production.env', 'DB=new\n');
  const machine = app.machine({
    ...app.start().variables,
    pm2_env: JSON.stringify({ ...started, pm_cwd: app.at('api') }),
  });
  runSync(preload(machine));
  const { DB, PORT, DEBUG_LOGIN } = { ...machine.variables, ...JSON.parse(machine.variables.pm2_env ?? '') };
  expect({ DB, PORT, DEBUG_LOGIN }).toEqual({ DB: 'new' });
});

test('loads with promises that overlap end as they would one after another', async () => {
  const app = await launchable({
    'secrets.development.env': 'DB=dev-41c9d2e7\n',
    'secrets.production.env': 'DB=live-41c9d2e7\n',
  });
  const script = `const { config } = require('dotsops/promises');
    Promise.all([config(), config()]).then(() => config({ environment: 'production' })).then(() => console.log(process.env.DB));`;
  expect(app.node(['-e', script])).toMatchObject({ stdout: 'live-41c9d2e7\n', stderr: '' });
});
