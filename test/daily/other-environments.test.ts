/** No command changes or breaks an environment that it was not aimed at, nor guesses at a value. */
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { checkout } from '../support/checkout';
import { ageKey } from '../support/keys';

const [DEV, LIVE] = ['secrets.development.env', 'secrets.production.env'];
const PROMOTE = ['--from', 'development', '--to', 'production'];
const refusal = (code: string) => ({ status: 1, stderr: expect.stringContaining(code) });

test.each(['expand', 'public'])("rename --env doesn't put another environment's variable in %s", async (list) => {
  const app = await checkout(
    { [DEV]: 'H=dev\nOLD=$H/x\n', [LIVE]: 'H=live\nNEW=pa$H-1\n' },
    { '.': { [list]: ['OLD'] } },
  );
  expect(app.cli(['rename', 'OLD', 'NEW', '--env', 'development'])).toMatchObject(refusal('NAME_COLLISION'));
});

test("rename doesn't make a secret of what a public template refers to", async () => {
  const app = await checkout({ [DEV]: 'VITE_HOST=a\nVITE_URL=$VITE_HOST/x\n' }, { '.': { expand: ['VITE_URL'] } });
  expect(app.cli(['rename', 'VITE_HOST', 'HOST'])).toMatchObject(refusal('under "public"'));
});

test('copy refuses a template without what it refers to, and a value that a start refuses', async () => {
  const app = await checkout({ [DEV]: 'P=p\nU=x$P\nA=one\\ntwo\n', [LIVE]: 'B=1\n' }, { '.': { expand: ['U'] } });
  expect(app.cli(['copy', 'A', ...PROMOTE])).toMatchObject(refusal('INVALID_VALUE'));
  const [, cure = ''] = /too: dotsops (.*)/.exec(app.cli(['copy', 'U', ...PROMOTE]).stderr) ?? [];
  app.ok(cure.split(' '));
  expect(app.ok(['get', 'U', '--env', 'production'])).toBe('xp\n');
});

test("an import makes no template of a name in a file that its author can't open", async () => {
  const app = await checkout({ [DEV]: 'A=1\n', [LIVE]: 'URL=pg://u:pa$word9@h\n' }, { '.': {} });
  const guest = await ageKey();
  app.ok(['access', 'add', guest.recipient, '--env', 'development']);
  app.cli(['init', '--import', app.write('../new.env', 'H=localhost\nURL=pg://$H\n')], {
    env: { SOPS_AGE_KEY: guest.identity },
  });
  expect(app.ok(['get', 'H'])).toBe('localhost\n');
  expect(app.ok(['get', 'URL', '--env', 'production'])).toBe('pg://u:pa$word9@h\n');
});

test('an encrypted file is imported as its own package reads it', async () => {
  const app = await checkout({ 'old/secrets.env': 'Q="q"\n', [DEV]: 'A=1\n' }, { old: { quoting: 'sops' }, '.': {} });
  app.ok(['init', '--import', 'old/secrets.env']);
  expect(app.ok(['get', 'Q'])).toBe('"q"\n');
});

test('a proposal that is too large makes no file for its environment', async () => {
  const app = await checkout({ [DEV]: 'A=1\n' }, { '.': { environments: ['development', 'production'] } });
  expect(app.cli(['propose', 'BIG', '--env', 'production'], { input: 'x'.repeat(900_000) })).toMatchObject(
    refusal('LIMIT_EXCEEDED'),
  );
  expect(fs.existsSync(app.at(LIVE))).toBe(false);
});

test("a server that lacks DOTSOPS_ENV is told to set it, and not to ask for development's secrets", async () => {
  const app = await checkout({ [DEV]: 'A=1\n', [LIVE]: 'A=2\n' });
  const server = await ageKey();
  app.ok(['access', 'add', server.recipient, '--env', 'production']);
  const { stderr } = app.node(['-r', 'dotsops/register', '-e', ''], { env: { SOPS_AGE_KEY: server.identity } });
  expect(stderr).toMatch(/set DOTSOPS_ENV=production\n$/);
});

test('no password becomes a template by set, propose or rename', async () => {
  const app = await checkout({ [DEV]: 'H=h\nPW=ab$H\n' }, { '.': { expand: ['URL'] } });
  const attempts = [
    ['set', 'URL', 'pa$HOME-x'],
    ['set', '--local', 'URL', 'pa$HOME'],
    ['propose', 'URL', 'pa$$word'],
    ['rename', 'PW', 'URL'],
  ];
  for (const args of attempts) expect(app.cli(args)).toMatchObject(refusal('INVALID_VALUE'));
  app.ok(['set', 'URL', `pa\\$word@$H:\${PORT}`]);
  expect(app.ok(['get', 'URL'], { env: { PORT: '1' } })).toBe('pa$word@h:1\n');
});

test('set refuses a value that a package with another quoting would read differently', async () => {
  const app = await checkout({ [DEV]: 'A=1\n' }, { '.': {}, api: { extends: '..', quoting: 'sops' } });
  expect(app.cli(['set', 'P', ' padded '])).toMatchObject(refusal('api/package.json'));
  app.ok(['set', 'P', 'a b']);
  expect(app.ok(['get', 'P'], { cwd: 'api' })).toBe('a b\n');
});

test('audit counts a value that a former reader proposed for an environment that they never opened', async () => {
  const app = await checkout({ [DEV]: 'PORT=1\n', [LIVE]: 'PORT=2\n' });
  app.write('.sops.yaml', `creation_rules:\n  - age: ${app.key.recipient}\n`);
  const guest = await ageKey();
  const commit = (name: string) => {
    app.run('git', ['add', '-A']);
    app.run('git', ['-c', `user.name=${name}`, '-c', 'user.email=t@example.com', 'commit', '-qm', 'change']);
  };
  app.ok(['access', 'add', guest.recipient, '--env', 'development', '--name', 'guest']);
  commit('Lead');
  app.ok(['propose', 'TOKEN', 'tok-41c9d2e7-live', '--env', 'production'], { env: { SOPS_AGE_KEY: guest.identity } });
  commit('Guest User');
  app.ok(['accept', '--yes']);
  commit('Lead');
  expect(app.cli(['audit']).status).toBe(0);
  expect(app.ok(['access', 'remove', 'guest'])).toContain('TOKEN');
  commit('Lead');
  const { status, stdout } = app.cli(['audit', '--json']);
  expect([status, JSON.parse(stdout).secrets]).toMatchObject([1, [{ name: 'TOKEN', mayBeKnownTo: ['guest'] }]]);
});

test('a path that is pasted in the wrong folder is not offered as a new file', async () => {
  const app = await checkout({ [DEV]: 'A=1\n' });
  app.write('src/index.js', '');
  expect(app.cli(['set', 'A', '2', '-f', DEV], { cwd: 'src' }).stderr).toContain(`Did you mean ../${DEV}?`);
});
