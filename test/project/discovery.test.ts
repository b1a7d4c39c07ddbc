import fs from 'node:fs';
import { expect, test } from 'vitest';
import { parseDiscoveryName, twinsOf } from '../../src/project/file-names';
import { checkout } from '../support/checkout';
import { failure } from '../support/failure';
import { keyedProject } from '../support/project';
import { sandbox } from '../support/sandbox';
import { loadIn, sealed } from '../support/stores';

test.each([
  ['.env', undefined],
  ['.env.enc', undefined],
  ['.env.production', 'production'],
  ['.env.eu-west_1.sops', 'eu-west_1'],
  ['secrets.enc.yaml', undefined],
  ['secrets.test.sops.ini', 'test'],
])('%s is a name that discovery knows', (name, environment) => {
  expect(parseDiscoveryName(name)).toMatchObject({ name, environment });
});

test.each(['secrets', 'secrets.txt', 'my-secrets.env', '.envrc', '.env.a.b', 'secrets.env.bak', '.env.local'])(
  '%s is not',
  (name) => {
    expect(parseDiscoveryName(name)).toBeUndefined();
  },
);

test("an environment's file wins over the general one, and other environments stay out", async () => {
  const box = sandbox({
    'secrets.env': await sealed('A=general\nB=general'),
    'secrets.production.env': await sealed('A=production'),
    'secrets.test.env': await sealed('C=test'),
  });
  const { parsed, origins } = loadIn(box, { environment: 'production' });
  expect(parsed).toEqual({ A: 'production', B: 'general' });
  expect(origins).toEqual({ A: box.at('secrets.production.env'), B: box.at('secrets.env') });
});

test('with several environments each needs its own file, and with one general file only one that is named does', async () => {
  const box = sandbox({ 'secrets.env': await sealed('A=1'), 'secrets.production.env': await sealed('A=2') });
  const error = failure(() => loadIn(box, {}, { env: { DOTSOPS_ENV: 'prodution' } }));
  expect(error.code).toBe('FILE_NOT_FOUND');
  expect(error.message).toContain('secrets.production.env');
  expect(failure(() => loadIn(box, {}, { env: { NODE_ENV: 'staging' } })).code).toBe('FILE_NOT_FOUND');
  fs.renameSync(box.at('secrets.production.env'), box.at('secrets.test.env'));
  expect(loadIn(box, {}, { env: { NODE_ENV: 'staging' } }).parsed).toEqual({ A: '1' });
  expect(failure(() => loadIn(box, { environment: 'staging' })).code).toBe('FILE_NOT_FOUND');
});

test('two files of one rank may agree, and may not disagree', async () => {
  const box = sandbox({ 'secrets.env': await sealed('A=1'), 'secrets.yaml': await sealed('A: 1\nB: 2') });
  expect(loadIn(box).parsed).toEqual({ A: '1', B: '2' });
  box.write('secrets.yaml', await sealed('A: 2'));
  expect(failure(() => loadIn(box)).code).toBe('NAME_COLLISION');
});

test("parents are tried only inside a checkout, and no further than the checkout's root", async () => {
  const box = sandbox({ 'secrets.env': await sealed('A=1'), 'packages/api/index.js': '' });
  const below = { cwd: 'packages/api' };
  expect(failure(() => loadIn(box, {}, below)).code).toBe('FILE_NOT_FOUND');
  fs.mkdirSync(box.at('.git'));
  expect(loadIn(box, {}, below).parsed).toEqual({ A: '1' });
  box.write('packages/.git', 'gitdir: elsewhere');
  expect(failure(() => loadIn(box, {}, below)).code).toBe('FILE_NOT_FOUND');
});

test('the first folder with a match is the only one', async () => {
  const box = sandbox({ '.git/HEAD': '', 'secrets.env': await sealed('A=1'), 'api/.env.enc': await sealed('B=2') });
  expect(loadIn(box, {}, { cwd: 'api' }).parsed).toEqual({ B: '2' });
});

test('a plaintext .env, a plaintext twin and a folder are passed over', async () => {
  const box = sandbox({
    '.env.development': 'A=plain',
    '.env/bin/python': '',
    'secrets.yaml': 'A: plain',
    'secrets.enc.yaml': await sealed('A: sealed'),
  });
  expect(loadIn(box).parsed).toEqual({ A: 'sealed' });
});

test('any other plaintext match is refused, also when files are optional or plaintext is allowed', () => {
  const box = sandbox({ 'secrets.env': 'A=plain' });
  const error = failure(() => loadIn(box, { optional: true, allowPlaintext: true }));
  expect([error.code, error.path]).toEqual(['NOT_ENCRYPTED', box.at('secrets.env')]);
});

test('with no match the error says where it looked and what it passed over', () => {
  const box = sandbox({ '.env': 'A=plain' });
  const { message } = failure(() => loadIn(box));
  expect(message).toContain(box.folder);
  expect(message).toContain('.env (plaintext)');
  expect(loadIn(box, { optional: true }).parsed).toEqual({});
});

test.each([
  ['.env', ['.env.enc', '.env.sops']],
  ['.env.test', ['.env.test.enc', '.env.test.sops']],
  ['secrets.test.yaml', ['secrets.test.enc.yaml', 'secrets.test.sops.yaml']],
  ['secrets.enc.yaml', []],
  ['.env.sops', []],
  ['notes.yaml', []],
])('the encrypted twins of %s are %j', (name, twins) => {
  expect(twinsOf(name)).toEqual(twins);
});

test.each(['.env.local', 'secrets.example.env', 'secrets.test.env'])(
  'an encrypted %s neither ends the search nor makes several environments',
  async (name) => {
    const box = sandbox({
      '.git/HEAD': '',
      'secrets.env': await sealed('A=1'),
      [name]: await sealed('B=2'),
      [`api/${name}`]: await sealed('B=3'),
    });
    expect(loadIn(box, {}, { cwd: 'api', env: { NODE_ENV: 'production' } }).parsed).toEqual({ A: '1' });
  },
);

test("a plaintext file is no environment's, and a damaged one still is", async () => {
  const box = sandbox({ 'secrets.env': await sealed('A=1'), '.env.staging': 'A=2', 'secrets.qa.yaml': 'A: 3' });
  const load = () => loadIn(box, {}, { env: { NODE_ENV: 'production' } });
  expect(load().parsed).toEqual({ A: '1' });
  box.write('.env.staging', 'A=ENC[AES256_GCM,data:AA==,iv:AA==,tag:AA==,type:str]\n');
  expect(failure(load).code).toBe('FILE_NOT_FOUND');
});

test('an environment named local does not start without the encrypted .env.local that seems to be its file', async () => {
  const box = sandbox({ 'secrets.env': await sealed('A=1'), '.env.local': await sealed('A=2') });
  expect(failure(() => loadIn(box, {}, { env: { NODE_ENV: 'local' } })).command).toContain('--import');
});

test("a package that lacks the environment is told how to load the root's files", async () => {
  const [general, staging] = [await sealed('A=1'), await sealed('A=2')];
  const box = sandbox({
    '.git/HEAD': '',
    'secrets.env': general,
    'api/package.json': '{}',
    'api/secrets.staging.env': staging,
  });
  expect(failure(() => loadIn(box, {}, { cwd: 'api' })).message).toMatch(/npm pkg set dotsops.extends=\.\.$/);
});

test.each([
  ['a link that leads nowhere', (file: string) => fs.symlinkSync('gone/secrets.env', file)],
  ['a folder', (file: string) => fs.mkdirSync(file)],
])("%s in the place of a secrets file stops the starts that need it, but not in .env's", async (what, make) => {
  const box = sandbox({ 'secrets.env': await sealed('A=general') });
  for (const name of ['.env', 'secrets.production.env']) make(box.at(name));
  const live = { env: { NODE_ENV: 'production' } };
  expect(failure(() => loadIn(box, {}, live))).toMatchObject({
    code: 'FILE_NOT_FOUND',
    problem: `secrets.production.env is ${what}, and not a file`,
  });
  expect([loadIn(box, {}).parsed, loadIn(box, { optional: true }, live).parsed]).toEqual(
    Array(2).fill({ A: 'general' }),
  );
});

test.each(['secrets.production.env.enc', 'secrets.enc.production.env', 'production.secrets.env'])(
  'production does not start on the general file beside %s, and the printed command mends that',
  async (name) => {
    const app = await keyedProject({
      'secrets.env': 'A=general\n',
      'live.env': 'A=live\n',
      'production-secrets.env': 'A=k\n',
    });
    const start = () =>
      app.node(['-r', 'dotsops/register', '-p', 'process.env.A'], { env: { NODE_ENV: 'production' } });
    expect(start().stdout).toBe('general\n');
    fs.renameSync(app.at('live.env'), app.at(name));
    app.ok(/run: dotsops (.*)/.exec(start().stderr)?.[1]?.split(' ') ?? []);
    expect(start().stdout).toBe('live\n');
  },
);

test.each([
  [{ extends: 'config' }, { DB: 'api', SHARED: '1' }],
  [{ path: 'config/secrets.env' }, { DB: 'api' }],
])("a package's own file is never left out by %j above it", async (dotsops, mended) => {
  const app = await checkout(
    { 'config/secrets.env': 'DB=root\nSHARED=1\n', 'api/secrets.env': 'DB=api\n' },
    { '.': dotsops },
  );
  for (const name of ['api', 'web']) app.write(`${name}/package.json`, '{}');
  const load = (cwd: string) => loadIn(app, { cwd, identity: app.key.identity }).parsed;
  expect(load('web')).toEqual({ DB: 'root', SHARED: '1' });
  const [program = '', ...args] = failure(() => load('api')).command ?? [];
  expect(app.cli(['check']).stdout).toContain('leaves out its own secrets.env');
  expect(app.run(program, args, { cwd: 'api' }).status).toBe(0);
  expect(load('api')).toEqual(mended);
});
