// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are dotenv's references
import fs from 'node:fs';
import path from 'node:path';
import { parse } from 'dotenv';
import { describe, expect, test } from 'vitest';
import { config } from '../../src/entries/index';
import { DEMO_RECIPIENT, project } from '../support/demo-project';
import { byDotenvExpand } from '../support/dotenv-expand';
import { DEMO_KEY } from '../support/fixtures';
import { ageKey } from '../support/keys';

function checkout(files: Parameters<typeof project>[0]) {
  const app = project({ 'package.json': '{}\n', '.gitignore': '.env*\nbuild\n', ...files });
  app.run('git', ['init', '-q']);
  return {
    ...app,
    migrate: (...flags: string[]) => app.ok(['migrate', ...flags]).stderr,
    valuesIn: (environment: string, folder = '.') =>
      config({ cwd: app.at(folder), environment, identity: DEMO_KEY, processEnv: {} }).parsed,
    settings: (folder = '.') => JSON.parse(app.read(`${folder}/package.json`)).dotsops,
    /** Every file of the project and the home folder, git's settings included. */
    snapshot: () =>
      fs
        .readdirSync(app.at('..'), { recursive: true, withFileTypes: true })
        .filter((entry) => entry.isFile())
        .map((entry) => path.join(entry.parentPath, entry.name))
        .filter((file) => !file.includes('node_modules'))
        .map((file) => [file, fs.readFileSync(file, 'latin1')]),
  };
}

const USUAL = ['development', 'test', 'production'];

test('each package gets a file for each environment, and production only what is meant for it', () => {
  const app = checkout({
    'api/package.json': '{"scripts":{"dev":"dotenv -- node ."},"dependencies":{"dotenv":"16"}}',
    'api/.env': 'HOST=localhost\nURL=pg://${HOST}/app\nSKIP_LOGIN=1\nREGION=eu\n',
    'api/.env.development': 'HOST=dev\n',
    'api/.env.test': 'HOST=ci\n',
    'api/.env.staging': 'URL=pg://u:pa$sword@db/app\n',
    'api/.env.example': 'HOST=\n',
    'api/.env.keys': 'DOTENV_PRIVATE_KEY=hunter2\n',
    'build/.env': 'COPY=1\n',
    'turbo.json': '{}',
  });
  const said = app.migrate('--shared', 'REGION');
  const base = { SKIP_LOGIN: '1', REGION: 'eu' };
  expect(app.valuesIn('development', 'api')).toEqual({ ...base, HOST: 'dev', URL: 'pg://dev/app' });
  expect(app.valuesIn('test', 'api')).toEqual({ ...base, HOST: 'ci', URL: 'pg://ci/app' });
  expect(app.valuesIn('staging', 'api')).toEqual({ REGION: 'eu', URL: 'pg://u:pa$sword@db/app' });
  expect(() => app.valuesIn('production', 'api')).toThrow('has no file of its own');
  expect(app.settings('api')).toEqual({ environments: [...USUAL, 'staging'], expand: ['URL'] });
  expect([app.read('package.json'), fs.readdirSync(app.at('build'))]).toEqual(['{}\n', ['.env']]);
  expect(said).toMatch(/api +development +secrets.development.env, secrets.env +4 of 4\n/);
  expect(said).toMatch(/not set in staging.*\n +HOST, SKIP_LOGIN\n/);
  expect(said).toMatch(/scripts of api.package.json.*\n +dev\n.*\n +dotenv\n.*turbo.json/);
  expect(said).toContain('.env.keys is not moved');
  expect(said).not.toMatch(/sword|hunter2|localhost/);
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
  app.migrate();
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
  expect(app.migrate()).toContain('moved already');
  expect(app.snapshot()).toEqual(after);
});

test.each<[string, Record<string, string | Buffer>, string[], string]>([
  ['a file that is not UTF-8', { 'z/.env': Buffer.from('A=\xe9\n', 'latin1') }, [], 'UTF-8'],
  ["dotenvx's ciphertext", { '.env.production': `A=encrypted:${'B'.repeat(40)}\n` }, [], 'dotenvx decrypt'],
  ['a broken package.json', { 'z/.env': 'A=1\n', 'z/package.json': '{' }, [], 'package.json is not a JSON object'],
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
  const said = app.migrate();
  expect(app.valuesIn('development')).toEqual({ A: 'stored', B: 'b', URL: 'x$B' });
  expect(app.valuesIn('production')).toEqual({ A: 'stored', C: 'stored', D: 'd', URL: 'pa$sword' });
  expect(app.valuesIn('qa')).toEqual({ A: 'qa' });
  expect(said).toMatch(/which was kept: A\n.*production loads them too:\n +A\n.*which was kept: C\n/);
  expect(said).toMatch(/already stored under the same name.*\n +URL\n/);
});

test('a reference that production lacks is named, and a second run with --shared mends it', () => {
  const app = checkout({ '.env': 'HOST=db\nLOOP=$LOOP:x\n', '.env.production': 'URL=pg://${HOST}\n' });
  expect(app.migrate()).toMatch(/production will not start.*\n +URL in secrets.production.env\n/);
  app.migrate('--shared', 'HOST');
  expect(app.valuesIn('production')).toEqual({ HOST: 'db', URL: 'pg://db' });
  expect(app.valuesIn('development')).toEqual({ HOST: 'db', LOOP: '$LOOP:x' });
});

test("with --shared '*', production starts on all of .env", () => {
  const app = checkout({ '.env': 'A=1\n' });
  app.migrate('--shared', '*');
  expect(USUAL.map((environment) => app.valuesIn(environment))).toEqual([{ A: '1' }, { A: '1' }, { A: '1' }]);
});

test('a package keeps the settings that it had from above, and a folder with no package.json has them printed', () => {
  const root = '{"dotsops":{"required":["A"],"environments":["development","qa"]}}';
  const app = checkout({
    'package.json': root,
    'api/package.json': '{}',
    'api/.env': 'A=1\n',
    'job/.env': 'A=1\nB=$A',
  });
  expect(app.migrate()).toMatch(/no job.package.json.*\n.*"expand": \["B"\]/);
  expect(app.settings('api')).toEqual({ required: ['A'], environments: ['development', 'qa', 'test', 'production'] });
  expect(app.read('package.json')).toBe(root);
});

test("a package whose first files hide the root's is told how to keep them, and no extends is set", () => {
  const app = checkout({ 'api/package.json': '{}', 'api/.env': 'B=2\n', 'api/.env.production': 'B=3\n' });
  app.encrypt('secrets.env', 'A=1\n');
  expect(app.migrate()).toMatch(/no longer found.*\n.*"extends": "\.\."/);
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
  const first = app.migrate();
  expect(first).toMatch(/refer to variables of a folder above.*"extends": "\.\." .*run migrate again:\n +URL\n/);
  expect(first.match(/URL/g)).toHaveLength(1);

  app.write('api/package.json', JSON.stringify({ dotsops: { ...app.settings('api'), extends: '..' } }));
  const second = app.migrate();
  const urls = ['development', 'test', 'production'].map((environment) => app.valuesIn(environment, 'api')?.URL);
  expect(urls).toEqual(['pg://u:mine@dev', 'pg://u:dev@dev', 'pg://u:live@db']);
  expect(app.valuesIn('test', 'api')?.WORD).toBe('pa$sword');
  expect(second).toMatch(/ production +secrets.production.env, \S+ +2 of 2/);
  expect(second).not.toMatch(/^ +URL$/m);
});

test('it says that the plaintext is still there only while it is', () => {
  const app = checkout({ '.env': 'A=1\n', '.env.local': 'A=2\n' });
  expect(app.migrate()).toMatch(/still there.*\n +Move those files away, test the app/);
  fs.rmSync(app.at('.env'));
  expect(app.migrate()).not.toContain('still there');
});

test('someone with no key to production is told that it was not proved, and adds nothing to it', async () => {
  const app = checkout({ '.env': 'A=1\n', 'secrets.production.env': 'A=2\n' });
  app.ok(['encrypt', '--age', (await ageKey()).recipient, '-i', 'secrets.production.env']);
  expect(app.migrate()).toMatch(/production +secrets.production.env +not proved/);
  app.write('.env.production', 'B=3\n');
  expect(app.refused(['migrate'])).toContain('NO_KEY');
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
    expect(app.migrate()).toContain('next.config.js');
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
    const said = app.migrate();
    expect(app.valuesIn('development').VITE_ONE).toBe(gave(app, '.env').VITE_ONE);
    expect(said).toMatch(/In development.*another value than before:\n +VITE_TITLE\n/);
    expect(said).toMatch(/dotenv-expand would change them.*\n +PRICE\n/);
  });

  test('NestJS: the command that is given for .development.env works', () => {
    const app = checkout({ ...using('@nestjs/config'), '.development.env': 'SITE=example.com\nMAIL=help@${SITE}\n' });
    const [, command = ''] = /run there: dotsops (.*)/.exec(app.migrate()) ?? [];
    app.ok(command.split(' '));
    expect(app.valuesIn('development')).toEqual(gave(app, '.development.env'));
    expect(fs.existsSync(app.at('secrets.env'))).toBe(false);
  });

  test('dotenv-flow: .env.defaults and .env.production.local are named, with what they gave', () => {
    const app = checkout({
      ...using('dotenv-flow'),
      '.env.defaults': 'PORT=1\n',
      '.env': 'NAME=app\n',
      '.env.production': 'NAME=live\n',
      '.env.production.local': 'PASS=hunter2\n',
    });
    const said = app.migrate();
    expect(app.valuesIn('production')).toEqual({ NAME: 'live' });
    expect(said).toMatch(/not loaded in production:\n +PORT, PASS\n/);
    expect(said).toMatch(/.env.defaults is not moved.*\n.*.env.production.local is not moved.*--env production\n/);
  });
});

test('a second run names what it adds to a file that is there', () => {
  const app = checkout({ '.env': 'A=dev\n', '.env.production': 'A=live\nBYPASS=1\n' });
  expect(app.migrate()).not.toContain('Added to');
  app.ok(['unset', 'BYPASS', '--env', 'production']);
  expect(app.migrate()).toContain('Added to secrets.production.env, from .env.production:\n  BYPASS\n');
});
