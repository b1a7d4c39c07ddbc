// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are dotenv's references
import fs from 'node:fs';
import { parse } from 'dotenv';
import { describe, expect, test } from 'vitest';
import { DEMO_RECIPIENT } from '../support/demo-project';
import { checkout } from '../support/dotenv-checkout';
import { byDotenvExpand } from '../support/dotenv-expand';
import { ageKey } from '../support/keys';

const USUAL = ['development', 'test', 'production'];

test('each package gets a file for each environment, and production only what is meant for it', () => {
  const app = checkout({
    'api/package.json': '{"scripts":{"dev":"dotenv -- node ."},"dependencies":{"dotenv-cli":"8"}}',
    'api/.env': 'HOST=localhost\nURL=pg://${HOST}/app\nSKIP_LOGIN=1\nREGION=eu\n',
    'api/.env.development': 'HOST=dev\n',
    'api/.env.test': 'HOST=ci\n',
    'api/.env.staging': 'URL=pg://u:pa$sword@db/app\n',
    'api/.env.example': 'HOST=\n',
    'api/.env.keys': 'DOTENV_PRIVATE_KEY=hunter2\n',
    'build/.env': 'COPY=1\n',
    'turbo.json': '{}',
  });
  const said = app.migrate('--shared', 'REGION', '--yes');
  const base = { SKIP_LOGIN: '1', REGION: 'eu' };
  expect(app.valuesIn('development', 'api')).toEqual({ ...base, HOST: 'dev', URL: 'pg://dev/app' });
  expect(app.valuesIn('test', 'api')).toEqual({ ...base, HOST: 'ci', URL: 'pg://ci/app' });
  expect(app.valuesIn('staging', 'api')).toEqual({ REGION: 'eu', URL: 'pg://u:pa$sword@db/app' });
  expect(() => app.valuesIn('production', 'api')).toThrow('has no file of its own');
  expect(app.settings('api')).toEqual({ environments: [...USUAL, 'staging'], expand: ['URL'], quoting: 'standard' });
  expect([app.read('package.json'), fs.readdirSync(app.at('build'))]).toEqual(['{}\n', ['.env']]);
  expect(said).toMatch(/api +development +secrets.development.env, secrets.env +4 of 4\n/);
  expect(said).toMatch(/not set in staging.*\n +HOST, SKIP_LOGIN\n/);
  expect(said).toMatch(/ dotenv-cli\.\n.*scripts of api.package.json:\n +"dev".*\n.*turbo.json/);
  expect(said).not.toMatch(/sword|hunter2|localhost|\.env\.keys/);
});

test('a reader of development is not a reader of production, and each package keeps the readers of its rule', async () => {
  const [team, guest] = [await ageKey(), await ageKey()];
  const app = checkout({
    '.sops.yaml': `creation_rules:\n  - path_regex: ^api/\n    age: ${DEMO_RECIPIENT},${team.recipient}\n  - age: ${DEMO_RECIPIENT}\n`,
    '.env': 'A=1\n',
    '.env.production': 'A=2\n',
    'api/package.json': '{}',
    'api/.env.production': 'A=3\n',
  });
  app.migrate('--yes');
  app.ok(['access', 'add', guest.recipient, '--env', 'development']);
  const readers = (file: string) => [team, guest].map(({ recipient }) => app.read(file).includes(recipient));
  expect(['secrets.development.env', 'secrets.production.env', 'api/secrets.production.env'].map(readers)).toEqual([
    [false, true],
    [false, false],
    [true, false],
  ]);
});

test('a dry run makes not even a key, and a second run changes nothing', () => {
  const app = checkout({ '.env': 'A=1\nB=$A\n', '.env.local': 'A=2\n' });
  delete app.env.SOPS_AGE_KEY;
  const before = app.snapshot();
  expect(app.migrate('--dry-run')).toMatch(/development +.env.local, secrets.development.env +2 of 2/);
  expect(app.snapshot()).toEqual(before);
  expect(app.migrate()).toContain('Made your key');
  expect(app.loaded()).toEqual({ A: '2', B: '2' });
  const after = app.snapshot();
  expect(app.migrate()).toContain('nothing more to write');
  expect(app.snapshot()).toEqual(after);
});

test.each<[string, Record<string, string | Buffer>, string[], string]>([
  ['a file that is not UTF-8', { 'z/.env': Buffer.from('A=\xe9\n', 'latin1') }, [], 'UTF-8'],
  ["dotenvx's ciphertext", { '.env.production': `A=encrypted:${'B'.repeat(40)}\n` }, [], 'dotenvx decrypt'],
  ['a broken package.json', { 'z/.env': 'A=1\n', 'z/package.json': '{' }, [], 'package.json'],
  ['a plaintext under the new name', { 'secrets.development.env': 'A=2\n' }, [], 'migrate needs that name'],
  ['a plaintext that stops the loader', { 'secrets.yaml': 'A: 2\n' }, [], 'NOT_ENCRYPTED'],
  ['a "path" setting', { 'package.json': '{"dotsops":{"path":"a.env"}}' }, [], 'would not be found'],
  ['a misspelt shared name', {}, ['--shared', 'REGOIN'], 'the nearest is REGION'],
])('%s stops the move, and nothing is changed', (_, files, flags, reason) => {
  const app = checkout({ '.env': 'REGION=eu\n', ...files });
  delete app.env.SOPS_AGE_KEY;
  const before = app.snapshot();
  expect(app.refused(['migrate', ...flags])).toContain(reason);
  expect(app.snapshot()).toEqual(before);
});

test('a stored value is neither replaced, hidden nor turned into a template', () => {
  const app = checkout({ '.env': 'A=old\nB=b\nURL=x$B\n', '.env.production': 'C=old\nD=d\n' });
  app.encrypt('secrets.env', 'A=stored\n');
  app.encrypt('secrets.qa.env', 'A=qa\n');
  app.encrypt('secrets.production.yaml', 'C: stored\nURL: pa$sword\n');
  const said = app.migrate('--yes');
  expect(app.valuesIn('development')).toEqual({ A: 'stored', B: 'b', URL: 'x$B' });
  expect(app.valuesIn('production')).toEqual({ A: 'stored', C: 'stored', D: 'd', URL: 'pa$sword' });
  expect(app.valuesIn('qa')).toEqual({ A: 'qa' });
  expect(said).toMatch(/production loads them too:\n +A\n.*is kept:\n +A\n.*is kept:\n +A, URL, C\n/s);
  expect(said).toMatch(/already stored under the same name.*\n +URL\n/);
});

test('a reference that production lacks is named, and a second run with --shared mends it', () => {
  const app = checkout({ '.env': 'HOST=db\nX=$Y\nY=$X\n', '.env.production': 'URL=pg://${HOST}\n' });
  expect(app.migrate('-y')).toMatch(
    /production will not start.*\n +URL in secrets.production.env\n.*\n.*\n +HOST, X, Y\n/,
  );
  app.migrate('--shared', 'HOST', '-y');
  expect(app.valuesIn('production')).toEqual({ HOST: 'db', URL: 'pg://db' });
  expect(app.valuesIn('development')).toEqual({ HOST: 'db', X: '$Y', Y: '$X' });
});

test("with --shared '*', production starts on all of .env", () => {
  const app = checkout({ '.env': 'A=1\n' });
  app.migrate('--shared', '*');
  expect(USUAL.map((environment) => app.valuesIn(environment))).toEqual([{ A: '1' }, { A: '1' }, { A: '1' }]);
});

test('an environment that the list lacks is a question, and so are settings that have no package.json to go in', () => {
  const root = '{"dotsops":{"required":["A"],"environments":["development","qa"]}}';
  const app = checkout({
    'package.json': root,
    'api/package.json': '{}',
    'api/.env': 'A=1\n',
    'api/.env.production': 'A=1\n',
    'job/.env': 'A=1\nB=$A',
  });
  expect(app.asks()).toMatch(/not in the list.*\n +production\n.*\n.*no job.package.json.*\n.*"expand": \["B"\]/);
  app.migrate('--yes');
  expect(app.settings('api').environments).toEqual(['development', 'qa', 'production']);
  expect(app.read('package.json')).toBe(root);
});

test("a package whose first files hide the root's is told how to keep them, and no extends is set", () => {
  const app = checkout({ 'api/package.json': '{}', 'api/.env': 'B=2\n', 'api/.env.production': 'B=3\n' });
  app.encrypt('secrets.env', 'A=1\n');
  expect(app.asks()).toMatch(/no longer found.*"extends": "\.\."/);
  app.migrate('--yes');
  expect(app.valuesIn('development', 'api')).toEqual({ B: '2' });
});

test("references to the root's .env are filled in by following the report, with the root's overrides too", () => {
  const app = checkout({
    '.env': 'PASS=dev\n',
    '.env.local': 'PASS=mine\n',
    '.env.production': 'PASS=live\n',
    'api/package.json': '{}',
    'api/.env': 'URL=pg://u:${PASS}@dev\nWORD=pa$sword\n',
    'api/.env.production': 'URL=pg://u:$PASS@db\nWORD=x\n',
  });
  expect(app.asks()).toMatch(/URL in secrets.production.env\n +A folder above has it, so add "extends": "\.\." /);

  app.write('api/package.json', JSON.stringify({ dotsops: { extends: '..' } }));
  const second = app.migrate('--yes');
  const urls = ['development', 'test', 'production'].map((environment) => app.valuesIn(environment, 'api')?.URL);
  expect(urls).toEqual(['pg://u:mine@dev', 'pg://u:dev@dev', 'pg://u:live@db']);
  expect(app.valuesIn('test', 'api')?.WORD).toBe('pa$sword');
  expect(second).toMatch(/ production +secrets.production.env, \S+ +2 of 2/);
  expect(second).not.toMatch(/^ +URL$/m);
});

test('it speaks of the old files only while they are there', () => {
  const app = checkout({ '.env': 'A=1\n', '.env.local': 'A=2\n' });
  expect(app.migrate()).toContain('Move them away, test the app');
  fs.rmSync(app.at('.env'));
  expect(app.migrate()).not.toContain('Move them away');
});

test('a file that no key of yours opens is a question, gets nothing added, and its plaintext is to be kept', async () => {
  const app = checkout({ '.env': 'A=1\n', 'secrets.production.env': 'A=2\n' });
  app.ok(['encrypt', '--age', (await ageKey()).recipient, '-i', 'secrets.production.env']);
  app.write('.env.production', 'B=3\n');
  const closed = app.read('secrets.production.env');
  expect(app.asks()).toMatch(/production +secrets.production.env +not proved/);
  const said = app.migrate('--yes');
  expect([app.read('secrets.production.env'), app.valuesIn('development')]).toEqual([closed, { A: '1' }]);
  expect(said).toContain('Keep the plaintext');
  expect(said).not.toContain('delete them');
});

describe('the layouts that frameworks document', () => {
  const gave = (app: ReturnType<typeof checkout>, ...names: string[]) =>
    byDotenvExpand(Object.assign({}, ...names.map((name) => parse(app.read(name)))));
  const using = (name: string) => ({ 'package.json': JSON.stringify({ dependencies: { [name]: '*' } }) });

  test('Next.js: .env.local wins, except in test, and references reach across files', () => {
    const app = checkout({
      ...using('next'),
      '.env': 'HANDLE=shop\nNEXT_PUBLIC_LINK=https://example.com/$HANDLE\nDB=pg://${DB_USER:-app}@db\nPEM="a\nb\\nc"\n',
      '.env.development': 'DB_USER=dev\n',
      '.env.test': 'HANDLE=ci\n',
      '.env.local': 'DB_USER=me\n',
    });
    expect(app.migrate()).toContain('dotsops/next');
    expect(app.valuesIn('development')).toEqual(gave(app, '.env', '.env.development', '.env.local'));
    expect(app.valuesIn('test')).toEqual(gave(app, '.env', '.env.test'));
    expect(app.settings()).toMatchObject({ local: true, expand: ['NEXT_PUBLIC_LINK', 'DB'], public: ['HANDLE'] });
  });

  test("Vite: references in any order, and a mode's file that used to win over .env.local", () => {
    const app = checkout({
      ...using('vite'),
      '.env': 'VITE_ONE=one${VITE_TWO}\nVITE_TWO=two\nPRICE=5\\$each\n',
      '.env.development': 'VITE_TITLE=dev\n',
      '.env.local': 'VITE_TITLE=mine\n',
    });
    expect(app.migrate('--yes')).toMatch(/In development.*another value than Vite gave:\n +VITE_TITLE\n/);
    expect(app.valuesIn('development')).toMatchObject(gave(app, '.env'));
  });

  test('NestJS: the command that is given for .development.env works', () => {
    const app = checkout({ ...using('@nestjs/config'), '.development.env': 'SITE=example.com\nMAIL=help@${SITE}\n' });
    app.write('src/app.module.ts', 'ConfigModule.forRoot({ expandVariables: true })');
    const [, command = ''] = /run: dotsops (.*)/.exec(app.migrate()) ?? [];
    app.ok(command.split(' '));
    expect(app.valuesIn('development')).toEqual(gave(app, '.development.env'));
    expect(fs.existsSync(app.at('secrets.env'))).toBe(false);
  });

  test('dotenv-flow: .env.defaults is part of .env, and .env.production.local is named with what it gave', () => {
    const app = checkout({
      ...using('dotenv-flow'),
      '.env.defaults': 'PORT=1\n',
      '.env': 'NAME=app\n',
      '.env.production': 'NAME=live\n',
      '.env.production.local': 'PASS=hunter2\n',
    });
    const said = app.migrate('--shared', 'PORT', '--yes');
    expect(app.valuesIn('production')).toEqual({ NAME: 'live', PORT: '1' });
    expect(said).toMatch(/not loaded in production:\n +PASS\n/);
    expect(said).toMatch(/.env.production.local is not moved.*--env production\n/);
  });
});

test('a second run names what it adds to a file that is there', () => {
  const app = checkout({ '.env': 'A=dev\n', '.env.production': 'A=live\nBYPASS=1\n' });
  expect(app.migrate()).not.toContain('Added to');
  app.ok(['unset', 'BYPASS', '--env', 'production']);
  expect(app.migrate()).toContain('Added to secrets.production.env:\n  BYPASS\n');
});
