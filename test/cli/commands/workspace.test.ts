// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are templates of ours
/** What the commands do and say where several packages and environments share files. */
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { CLI } from '../../support/cli';
import { ageKey } from '../../support/keys';
import { DEMO_RECIPIENT } from '../../support/stores';
import { APP, project } from '../../support/workspace';

const AT_ROOT = { cwd: '.' };
const ENVIRONMENTS = ['development', 'staging', 'production'];
const SHARED = {
  'secrets.env': 'SHARED=general\n',
  'secrets.development.env': 'KEY=dev\n',
  'secrets.staging.env': 'KEY=staged\n',
  'secrets.production.env': 'KEY=live\n',
};

/** A checkout whose app extends the root. Commands run in the app. */
async function workspace(files: Record<string, string> = {}, settings: object = {}) {
  const box = await project({ ...SHARED, ...files }, { extends: '../..', ...settings }, APP);
  box.settings({ environments: ENVIRONMENTS });
  box.run('git', ['init', '-q']);
  return box;
}

describe('empty input', () => {
  test.each([
    ['set --local KEY', APP],
    ['set SHARED --env production', APP],
    ['set SHARED --env production', '.'],
    ['set -f secrets.env SHARED', APP],
    ['set -f secrets.production.env KEY', APP],
  ])('hides no value by `%s` in %s, but the command that it suggests does', async (line, cwd) => {
    const box = await workspace({}, { local: true });
    box.run('git', ['add', '.']);
    const [, command] = /the input is empty.*dotsops (set .*) ''/s.exec(box.refused(line, { cwd })) ?? [];
    expect(box.run('git', ['status', '--porcelain']).stdout).not.toMatch(/^.[^ ]/m);
    box.ok(`${command} `, { cwd });
    const environment = line.includes('production') ? 'production' : 'development';
    expect(Object.values(box.start({ DOTSOPS_ENV: environment }, APP).values)).toContain('');
  });

  test('is never proposed, nor set under a name that nothing has', async () => {
    const box = await workspace();
    box.refused('propose SHARED --env production', AT_ROOT);
    expect(box.refused('set NEW', AT_ROOT)).toContain("dotsops set NEW ''");
  });
});

describe('scan', () => {
  const leaked = (box: Awaited<ReturnType<typeof workspace>>, line: string, options: object = {}) =>
    JSON.parse(box.cli(`${line} --json`, { ...AT_ROOT, ...options }).stdout).findings.map(
      ({ line: at, name }: Record<string, string>) => `${at} ${name}`,
    );

  test('--env covers that environment in every package, even if the root has no file', async () => {
    const box = await workspace({
      [`${APP}/secrets.development.env`]: 'API=dev-41c7-vole\n',
      [`${APP}/secrets.production.env`]: 'API=live-90be-stoat\n',
    });
    box.write('a.js', 'dev-41c7-vole\nlive-90be-stoat');
    expect(leaked(box, 'scan --env development')).toEqual(['1 API']);
    for (const file of Object.keys(SHARED)) fs.rmSync(box.at(file));
    expect(leaked(box, 'scan --env production')).toEqual(['2 API']);
    expect(box.refused('scan --env staging', AT_ROOT)).toContain('FILE_NOT_FOUND');
  });

  test('--env fails if only general files open, and -f says nothing of other files', async () => {
    const box = await workspace();
    box.write('secrets.staging.env', 'A=1\n');
    box.ok(`encrypt -i --age ${(await ageKey()).recipient} secrets.staging.env`, AT_ROOT);
    expect(box.refused('scan --env staging', AT_ROOT)).toContain('NO_KEY');
    box.settings({ expand: ['URL'] });
    expect(box.ok('scan -f secrets.env', AT_ROOT)).not.toContain('staging');
  });

  test("finds a template's result whatever the shell has set, and with -f", async () => {
    const box = await workspace(
      {
        'secrets.env': 'HOST=h1\nURL=pg://${HOST}/${BASE:-otter}-3c1d9e\n',
        [`${APP}/secrets.env`]: 'API=api-90be-stoat\n',
      },
      { expand: ['URL'] },
    );
    box.write('a.js', 'pg://h1/otter-3c1d9e\npg://x/y-3c1d9e\napi-90be-stoat');
    expect(leaked(box, 'scan', { env: { HOST: 'x', BASE: 'y' } })).toEqual(['1 URL', '2 URL', '3 API']);
    expect(leaked(box, 'scan -f secrets.env')).toEqual(['1 URL']);
  });

  test('looks for a shared name unless every package calls it public', async () => {
    const box = await workspace({ 'secrets.env': 'SITE=site-41c7-vole\n' }, { public: ['SITE'] });
    box.write('a.js', 'site-41c7-vole');
    expect(leaked(box, 'scan', { cwd: APP })).toEqual(['1 SITE']);
    box.settings({ public: ['SITE'] });
    expect(leaked(box, 'scan', { cwd: APP })).toEqual([]);
  });
});

describe('check', () => {
  test("fails if an app can't start in a listed environment that has files", async () => {
    const box = await workspace();
    box.ok('init -f secrets.production.env');
    expect(box.refused('check', AT_ROOT)).toMatch(/package.json:1: error: the environment "staging" has no file/);
    box.settings({ extends: '../..', environments: ['development', 'production'] }, APP);
    box.ok('check', AT_ROOT);
  });

  test('blames the file that gives a refused value', async () => {
    const box = await workspace({ 'secrets.env': 'A=1\nSHARED=x\n' }, { local: true, schema: 'env.cjs' });
    const validate = `() => ({ issues: ['KEY', 'SHARED'].map((name) => ({ path: [name], message: 'no' })) })`;
    box.write(
      `${APP}/env.cjs`,
      `module.exports = { '~standard': { version: 1, vendor: 'own', validate: ${validate} } }`,
    );
    box.write(`${APP}/.env.local`, 'KEY=mine\n');
    const said = box.refused('check --env development', AT_ROOT);
    expect(said).toMatch(/^apps\/api\/.env.local:1: error: .*KEY is not accepted.*\n.*KEY in apps\/api\/.env.local/m);
    expect(said).toMatch(/^secrets.env:2: error: .*SHARED is not accepted/m);
  });

  test("--as knows the names in a package's own .sops.yaml", async () => {
    const box = await workspace({ [`${APP}/secrets.env`]: 'A=1\n' });
    box.write(`${APP}/.sops.yaml`, `keys:\n  - &server ${DEMO_RECIPIENT}\ncreation_rules:\n  - age: *server\n`);
    box.ok('check --env production --as server', AT_ROOT);
  });
});

test('explain says once where it looked for keys', async () => {
  const said = (await workspace()).ok('explain', { env: { SOPS_AGE_KEY: undefined } });
  expect([said.match(/would fail with NO_KEY/g)?.length, said.match(/SOPS_AGE_KEY +not set/g)?.length]).toEqual([2, 1]);
});

describe('a write', () => {
  test('refuses a template that would not load as it was typed, and shows none of it', async () => {
    const box = await workspace({}, { expand: ['URL'], local: true });
    for (const line of [
      'set URL pg://x:pa$$w0rd@h/db',
      'set URL w0rd${',
      'set --local URL w0rd$HOME',
      'set -f ../../secrets.env URL pa$w0rd',
      'propose URL pa$w0rd',
    ]) {
      const said = box.refused(line);
      expect(said, line).toContain('URL is in "expand"');
      expect(said).not.toMatch(/w0rd|HOME/);
    }
    expect(box.ok('set URL ${KEY|url}@${HOST:-h}/pa\\$w0rd') + box.ok('set TEXT pa$w0rd')).not.toContain('expand');
  });

  test("to a shared name in development suggests an override that production doesn't load", async () => {
    const box = await workspace();
    expect(box.refused('set SHARED x').split('\n').slice(1, 3)).toEqual([
      '  To change it for every app, in every environment: dotsops set -f ../../secrets.env SHARED',
      '  To override it for this one: dotsops set -f secrets.development.env SHARED',
    ]);
  });

  test('by propose suggests an override that works as printed', async () => {
    const box = await workspace();
    const [, line = ''] = /for this one: (.*)/.exec(box.refused('propose KEY x --env staging')) ?? [];
    for (const command of line.split(' && ')) box.ok(command.replace('dotsops ', ''), { input: 'own' });
    box.ok('accept --yes');
    expect(box.start({ DOTSOPS_ENV: 'staging' }, APP).values.KEY).toBe('own');
  });

  test("with -f advises DOTSOPS_PATH only for a file that a start doesn't find", async () => {
    const box = await workspace();
    expect(box.ok('set -f secrets.env Z z')).toContain('Load it with: node --import');
    expect(box.ok('init -f secrets.production.env')).toContain('  DOTSOPS_ENV=production node --import');
    expect(box.ok('init -f other.env')).toContain('DOTSOPS_PATH=other.env node');
  });

  test("at the root names an app's file that overrides it", async () => {
    const box = await workspace({ [`${APP}/secrets.production.env`]: 'KEY=own\n' });
    const note = 'apps/api/secrets.production.env overrides KEY';
    expect(box.ok('set KEY a --env production', AT_ROOT)).toContain(note);
    box.ok('propose KEY b --env production', AT_ROOT);
    expect(box.ok('accept --yes', AT_ROOT)).toContain(note);
    expect(box.ok('set KEY c --env staging', AT_ROOT)).not.toContain('overrides');
  });
});

test("init --env test says what it appended, and that development's values are no longer used", async () => {
  const said = (await workspace()).ok('init --env test', AT_ROOT);
  expect(said).toContain('"test", at the end of "environments"');
  expect(said).toContain("none of the values in this folder's development file");
});

describe("check, on files that it can't read as secrets,", () => {
  test.each([APP, '.'])("in %s reports an app's conflict, and nothing that only follows from it", async (cwd) => {
    const box = await workspace(
      Object.fromEntries(ENVIRONMENTS.map((name) => [`${APP}/secrets.${name}.env`, 'OWN=1\n'])),
    );
    const file = `${APP}/secrets.development.env`;
    box.write(file, `<<<<<<< HEAD\n${box.read(file)}=======\n${box.read(file)}>>>>>>> other\n`);
    const { findings } = JSON.parse(box.run(process.execPath, [CLI, 'check', '--json'], { cwd }).stdout);
    expect(findings.map(({ problem }: { problem: string }) => problem)).toEqual(['conflict']);
  });

  test('never advises encrypting a leftover .env in place, where production would load it', async () => {
    const box = await workspace();
    box.write('.env', 'DEVELOPMENT_ONLY=1\n');
    const advice = () => box.run(process.execPath, [CLI, 'check']).stdout;
    expect(advice()).toMatch(/\.gitignore.*dotsops migrate/);
    box.run('git', ['add', '.']);
    expect(advice()).toMatch(/git rm --cached \.env.*dotsops migrate/);
    expect(advice()).not.toContain('encrypt -i');
  });
});
