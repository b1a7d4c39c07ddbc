/** Two signs that disagree stop a start, and correct use gets no word. */
import { describe, expect, test } from 'vitest';
import { failure } from '../support/failure';
import { launchable } from '../support/launches';

const FILES = {
  'secrets.env': 'PORT=80\n',
  'secrets.development.env': 'DB=dev-db-41c9\n',
  'secrets.staging.env': 'DB=staging-db-41c9\n',
  'secrets.production.env': 'DB=live-db-41c9\n',
};
const LIVE = { NODE_ENV: 'production' };
const NAMED = { DOTSOPS_ENV: 'production' };

describe('a path and an environment', () => {
  test.each([
    [{ ...LIVE, DOTSOPS_PATH: 'secrets.env' }, 'leaves out its file secrets.production.env'],
    [{ ...NAMED, DOTSOPS_PATH: 'secrets.env' }, 'leaves out its file secrets.production.env'],
    [{ ...NAMED, DOTSOPS_PATH: 'other.env,secrets.staging.env' }, 'names secrets.staging.env'],
    [{ DOTENV_CONFIG_PATH: 'other.env' }, 'DOTENV_CONFIG_PATH names other.env'],
  ])('%j stops', async (variables, words) => {
    const app = await launchable({ ...FILES, 'other.env': 'A=1\n' });
    expect(failure(() => app.start(variables))).toMatchObject({
      code: 'INVALID_OPTION',
      problem: expect.stringContaining(words),
    });
    expect(app.call('secrets.env', variables)).toMatchObject({ values: { PORT: '80' }, log: [] });
  });

  test.each([
    { DOTSOPS_PATH: 'secrets.env' },
    { ...LIVE, DOTSOPS_PATH: 'secrets.staging.env,secrets.env' },
    { ...NAMED, DOTSOPS_PATH: 'secrets.production.env,secrets.staging.env,secrets.env' },
    { ...NAMED, DOTSOPS_PATH: 'other.env,secrets.env' },
    { ...NAMED, DOTSOPS_PATH: 'dir:mount,secrets.env' },
    { DOTSOPS_ENV: 'qa', DOTSOPS_PATH: 'secrets.env' },
    { DOTSOPS_ENV: 'test', DOTSOPS_PATH: 'secrets.development.env,secrets.env' },
    { DOTENV_CONFIG_PATH: './secrets.development.env' },
    { DOTENV_CONFIG_PATH: 'other.env', DOTSOPS_PATH: 'secrets.env' },
  ])('%j starts without a word', async (variables) => {
    const app = await launchable({ ...FILES, 'other.env': 'A=1\n' });
    app.write('mount/B', '2');
    app.write('.env.qa', 'DB=plain\n');
    expect(app.start(variables)).toMatchObject({ values: { PORT: '80' }, log: [] });
  });
});

test('a path into another folder is told a cure that finds its files', async () => {
  const app = await launchable({ 'config/secrets.env': 'A=general\n', 'config/secrets.production.env': 'A=live\n' });
  app.settings({ path: 'config/secrets.env' });
  expect(failure(() => app.start(LIVE)).remedy).toContain('"extends": "config"');
  app.settings({ extends: 'config' });
  expect([app.start(LIVE).values.A, app.start().values.A]).toEqual(['live', 'general']);
});

test("the files' own NODE_ENV stops a start that missed its file, unless the environment was meant", async () => {
  const app = await launchable({ ...FILES, 'secrets.env': 'NODE_ENV=production\n' });
  expect(failure(() => app.start()).problem).toContain('secrets.production.env');
  const meant = [{ DOTSOPS_ENV: 'staging' }, LIVE, { DOTSOPS_PATH: 'secrets.staging.env,secrets.env' }];
  expect(meant.flatMap((variables) => app.start(variables).log)).toEqual([]);
});

test("the files' own NODE_ENV stops a start whose deploy lacks the file of that listed environment", async () => {
  const app = await launchable({ 'secrets.development.env': 'NODE_ENV=production\n' });
  expect(app.start().log).toEqual([]);
  app.write('package.json', JSON.stringify({ dotsops: { environments: ['development', 'production'] } }));
  expect(failure(() => app.start()).problem).toContain('sets NODE_ENV to production');
});

test("dotenv's argument for a path counts as its variable does", async () => {
  const app = await launchable(FILES);
  const start = (file: string) =>
    app.node(['-r', 'dotsops/config', app.write('app.js', ''), `dotenv_config_path=${file}`]);
  expect(start('secrets.production.env')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('names secrets.production.env'),
  });
  expect(start('secrets.development.env')).toMatchObject({ status: 0, stderr: '' });
});

describe('a value that the environment keeps', () => {
  test.each(['.env', '.env.production', '.env.bak', '.env.local'])(
    'stops production if it is the one in %s',
    async (name) => {
      const app = await launchable(FILES);
      app.write(name, '\uFEFFDB="leftover"\r\nPORT=3000\r\n');
      const { message } = failure(() => app.start({ ...LIVE, DB: 'leftover', PORT: '3000' }));
      expect(message).toContain(`the plaintext ${name} hides the encrypted DB,`);
      expect(message).not.toContain('leftover');
      expect(app.start({ ...LIVE, PORT: '3000' })).toMatchObject({ values: { PORT: '3000' }, log: [] });
    },
  );

  test('stops for a short number too, if its name is that of a secret', async () => {
    const app = await launchable({ 'secrets.env': 'DB_PIN=4821\nWORKERS=4\n' });
    app.write('.env', 'DB_PIN=9999\nWORKERS=2\n');
    expect(failure(() => app.start({ DB_PIN: '9999' })).problem).toContain('DB_PIN');
    expect(app.start({ ...LIVE, WORKERS: '2' }).log).toEqual([]);
  });

  test("stops development too, unless it is a template's or a personal file's", async () => {
    const app = await launchable(FILES);
    for (const name of ['.env.example', '.env.local', '.env.test.local']) app.write(name, 'DB=mine\n');
    for (const NODE_ENV of ['development', 'test'])
      expect(app.start({ NODE_ENV, DB: 'mine' })).toMatchObject({ values: { DB: 'mine' }, log: [] });
    app.write('.env', 'DB=mine\n');
    expect(failure(() => app.start({ DB: 'mine' })).code).toBe('INVALID_OPTION');
  });

  test('is named once in production, if it is a secret that no earlier load set', async () => {
    const app = await launchable({
      ...FILES,
      'secrets.env': 'LOG=info\nVITE_URL=a-41c9d2e7\n',
      'first.env': 'DB=first\n',
    });
    const started = app.start({ ...LIVE, DB: 'platform', LOG: 'debug', VITE_URL: 'b' });
    expect(started.log).toEqual([expect.stringMatching(/warning: .* other values: DB$/)]);
    expect([started.child().log, app.call('first.env', LIVE).child().log]).toEqual([[], []]);
  });
});

describe('a file that was loaded by its path', () => {
  test("is not mixed with another environment's, whatever names they have", async () => {
    const app = await launchable({ ...FILES, 'secrets.qa.env': 'OTHER=1\n' });
    const parent = app.call('secrets.production.env');
    expect(failure(() => parent.child()).problem).toContain('set variables from secrets.production.env');
    expect(failure(() => parent.child({ DOTSOPS_OVERRIDE: '1' })).code).toBe('INVALID_OPTION');
    expect(failure(() => app.call('secrets.qa.env').child()).code).toBe('INVALID_OPTION');
    expect(parent.child(LIVE)).toMatchObject({ values: { DB: 'live-db-41c9', PORT: '80' }, log: [] });
  });

  test('may be layered under a prefix, or if the list says that it is for no environment', async () => {
    const app = await launchable({ ...FILES, 'secrets.shared.env': 'DB=shared\n' });
    app.settings({ environments: ['development', 'production'] });
    const prefixed = app.call({ path: 'secrets.production.env', prefix: 'LIVE_' }).child();
    expect(prefixed).toMatchObject({ values: { DB: 'dev-db-41c9', LIVE_DB: 'live-db-41c9' }, log: [] });
    expect(app.call('secrets.shared.env').child()).toMatchObject({ values: { DB: 'shared' }, log: [] });
  });
});
