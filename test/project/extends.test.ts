import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { failure } from '../support/failure';
import { launchable } from '../support/launches';

const APP = 'apps/api';
const PRODUCTION = { DOTSOPS_ENV: 'production' };
const NO_KEY = { SOPS_AGE_KEY: undefined };

async function monorepo(settings: object = {}) {
  const box = await launchable({
    'secrets.env': 'A=root\nB=root\nC=root\nD=root\n',
    'secrets.production.env': 'A=root-live\nB=root-live\n',
    [`${APP}/secrets.env`]: 'A=app\nB=app\nC=app\n',
    [`${APP}/secrets.production.env`]: 'A=app-live\n',
  });
  box.settings({ extends: '../..', ...settings }, APP);
  return box;
}

describe('extends', () => {
  test("the environment outranks nearness, whatever override says, from any folder of the app's", async () => {
    const box = await monorepo({ override: true });
    box.write(`${APP}/src/index.js`, '');
    expect(box.start({}, APP).values).toEqual({ A: 'app', B: 'app', C: 'app', D: 'root' });
    expect(box.start(PRODUCTION, `${APP}/src`).values).toEqual({ A: 'app-live', B: 'root-live', C: 'app', D: 'root' });
  });

  test('in a list the first wins, and a folder that both extend comes last', async () => {
    const box = await launchable({
      'base/secrets.env': 'A=base\nB=base\nC=base\n',
      'one/secrets.env': 'A=one\n',
      'two/secrets.env': 'A=two\nB=two\n',
    });
    box.settings({ extends: '../base' }, 'one');
    box.settings({ extends: '../base' }, 'two');
    box.settings({ extends: ['../one', '../two'] }, 'app');
    expect(box.start({}, 'app').values).toEqual({ A: 'one', B: 'two', C: 'base' });
    expect(box.call({ extends: 'two' }).values).toEqual({ A: 'two', B: 'two', C: 'base' });
  });

  test('a named environment needs a file in each folder that has one for another', async () => {
    const box = await monorepo();
    await box.encrypt('secrets.staging.env', 'B=staging\n');
    const error = failure(() => box.start({ DOTSOPS_ENV: 'staging' }, APP));
    expect([error.code, error.problem]).toEqual(['FILE_NOT_FOUND', expect.stringContaining(box.at(APP))]);
    fs.rmSync(box.at(`${APP}/secrets.production.env`));
    expect(box.start({ DOTSOPS_ENV: 'staging' }, APP).values.B).toBe('staging');
    for (const name of ['staging', 'production']) fs.rmSync(box.at(`secrets.${name}.env`));
    expect(failure(() => box.start(PRODUCTION, APP)).code).toBe('FILE_NOT_FOUND');
  });

  test('environments and quoting are inherited, expand adds up, and test borrows in each folder', async () => {
    const box = await launchable({
      'secrets.development.env': 'Q="q"\nX=$Q\n',
      [`${APP}/secrets.test.env`]: 'Y=$X\n',
    });
    box.settings({ environments: ['development', 'test'], quoting: 'sops', expand: ['X'], required: ['NO'] });
    box.settings({ extends: '../..', expand: ['Y'] }, APP);
    expect(box.start({ NODE_ENV: 'test' }, APP).values).toEqual({ Q: '"q"', X: '"q"', Y: '"q"' });
    expect(failure(() => box.start({ NODE_ENV: 'staging' }, APP)).code).toBe('INVALID_OPTION');
    expect(box.start({ NODE_ENV: 'test', DOTSOPS_QUOTING: 'standard' }, APP).values.Q).toBe('q');
  });

  test.each([
    ['an absent folder', { extends: '../gone' }, 'FILE_NOT_FOUND'],
    ['a file', { extends: '../../secrets.env' }, 'FILE_NOT_FOUND'],
    ['a folder with nothing in it', { extends: '..' }, 'FILE_NOT_FOUND'],
    ['itself', { extends: '.' }, 'INVALID_OPTION'],
    ['a circle', { extends: '../web' }, 'INVALID_OPTION'],
    ['a circle through a link', { extends: 'link' }, 'INVALID_OPTION'],
    ['path beside it', { path: 'secrets.env' }, 'INVALID_OPTION'],
  ])('%s is refused', async (_, settings, code) => {
    const box = await monorepo(settings);
    box.settings({ extends: '../api' }, 'apps/web');
    fs.symlinkSync(box.at(APP), box.at(`${APP}/link`), 'junction');
    expect(failure(() => box.start({}, APP)).code).toBe(code);
  });

  test('DOTSOPS_PATH turns it off', async () => {
    const box = await monorepo({ extends: '../gone' });
    expect(box.start({ DOTSOPS_PATH: 'secrets.env' }, APP).values).toEqual({ A: 'app', B: 'app', C: 'app' });
  });

  test("an app that is started from the root replaces the root's values, and its child needs no key", async () => {
    const box = await monorepo();
    fs.rmSync(box.at(`${APP}/secrets.production.env`));
    await box.encrypt('secrets.production.env', 'A=root-live\n');
    await box.encrypt('apps/web/secrets.env', 'WEB=1\n');
    box.settings({ extends: '../..' }, 'apps/web');
    const app = box.start(PRODUCTION).child({}, 'apps/web').child({}, APP);
    expect(app.values).toEqual({ A: 'root-live', B: 'app', C: 'app', D: 'root', WEB: '1' });
    expect(app.child(NO_KEY).values).toEqual(app.values);
  });
});

describe('local', () => {
  test('each environment takes its own local files, read as dotenv reads them', async () => {
    const box = await launchable({ 'secrets.env': 'A=shared\nB=shared\n' });
    box.write('.env.local', 'A=mine # for now\nB=`mine`\n');
    for (const name of ['development', 'test', 'production']) box.write(`.env.${name}.local`, `B=${name}\n`);
    expect(box.start().values).toEqual({ A: 'shared', B: 'shared' });
    box.settings({ local: true });
    expect(box.start().values).toEqual({ A: 'mine', B: 'development' });
    expect(box.start({ NODE_ENV: 'test' }).values).toEqual({ A: 'shared', B: 'test' });
    expect(box.start({ NODE_ENV: 'production' }).values).toEqual({ A: 'shared', B: 'shared' });
    expect(box.start().child({ NODE_ENV: 'production' }).values).toEqual({ A: 'shared', B: 'shared' });
    expect(box.start({ DOTSOPS_PATH: 'secrets.env' }).values).toEqual({ A: 'shared', B: 'shared' });
  });

  test("it may be encrypted, and the app's wins over the root's", async () => {
    const box = await monorepo({ local: true });
    await box.encrypt(`${APP}/.env.local`, 'A=app-mine\n');
    box.write('.env.local', 'A=root-mine\nB=root-mine\n');
    expect(box.start({}, APP).values).toEqual({ A: 'app-mine', B: 'root-mine', C: 'app', D: 'root' });
  });

  test('it does not stand in for the shared files, and works with select', async () => {
    const box = await launchable({});
    box.write('.env.local', 'A=mine\n');
    box.settings({ local: true, select: 'app' });
    expect(failure(() => box.start()).code).toBe('FILE_NOT_FOUND');
    await box.encrypt('secrets.yaml', 'app:\n  A: shared\n  B: shared\n');
    expect(box.start().values).toEqual({ A: 'mine', B: 'shared' });
  });
});

test('a root that only shares settings is extended without a word', async () => {
  const box = await launchable({ [`${APP}/secrets.production.env`]: 'A=1\n' });
  box.settings({ environments: ['development', 'production'] });
  box.settings({ extends: '../..' }, APP);
  expect(box.start(PRODUCTION, APP)).toMatchObject({ values: { A: '1' }, log: [] });
});

test("a root's file that a deploy left out is missed, if the root lists the environment", async () => {
  const box = await monorepo();
  fs.rmSync(box.at('secrets.production.env'));
  expect(box.start(PRODUCTION, APP).values.B).toBe('app');
  box.settings({ environments: ['development', 'production'] });
  expect(failure(() => box.start(PRODUCTION, APP)).problem).toContain(`in ${box.folder}`);
});
