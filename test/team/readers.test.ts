/** Nobody comes to read a secret unseen: by a copied file, an old version, or a command that was suggested. */
import fs from 'node:fs';
import { armor, Decrypter, Encrypter } from 'age-encryption';
import { expect, test } from 'vitest';
import { ageKey } from '../support/keys';
import { keyedProject } from '../support/project';

async function team(encrypted: Record<string, string>, settings: Record<string, object> = {}) {
  const [app, other] = [await keyedProject(encrypted), await ageKey()];
  app.write('.sops.yaml', `creation_rules:\n  - age: ${app.key.recipient}\n`);
  for (const [folder, dotsops] of Object.entries(settings))
    app.write(`${folder}/package.json`, JSON.stringify({ dotsops }));
  app.run('git', ['init', '-q']);
  const findings = (problem: string, flags: string[] = [], env = {}): Record<string, string>[] =>
    JSON.parse(app.cli(['check', '--json', ...flags], { env }).stdout).findings.filter(
      (finding: { problem: string }) => finding.problem === problem,
    );
  /** Runs each command of a remedy as it is printed. */
  const follow = ({ remedy = '' }: Record<string, string> = {}, ...more: string[]) => {
    const cwd = /cd (\S+) &&/.exec(remedy)?.[1] ?? '.';
    for (const [, line = ''] of remedy.matchAll(/dotsops ([^&]*[^& ])/g))
      app.ok([...line.split(' '), ...more], { cwd });
  };
  return { ...app, other, findings, follow, asOther: { env: { SOPS_AGE_KEY: other.identity } } };
}

async function withCopy() {
  const app = await team({ 'secrets.staging.env': 'DB=staging\n' });
  fs.copyFileSync(app.at('secrets.staging.env'), app.at('secrets.production.env'));
  app.ok(['set', 'DB', 'live-secret', '--env', 'production']);
  return app;
}

/** Wraps the same data key anew, as sops's updatekeys does. */
async function rewrap({ read, write, key }: Awaited<ReturnType<typeof team>>, file: string) {
  const [, wrapped = ''] = /map_enc=(.*)/.exec(read(file)) ?? [];
  const [opener, sealer] = [new Decrypter(), new Encrypter()];
  opener.addIdentity(key.identity);
  sealer.addRecipient(key.recipient);
  const dataKey = await opener.decrypt(armor.decode(wrapped.replaceAll('\\n', '\n')));
  write(file, read(file).replace(wrapped, armor.encode(await sealer.encrypt(dataKey)).replaceAll('\n', '\\n')));
}

test('check finds a copy with no key, and its remedy ends that', async () => {
  const app = await withCopy();
  const [finding, ...others] = app.findings('data-key', [], { SOPS_AGE_KEY: '' });
  expect([finding?.file, finding?.message, others]).toEqual([
    'secrets.staging.env',
    expect.stringContaining('same data key as secrets.production.env'),
    [],
  ]);
  app.follow(finding);
  expect(app.findings('data-key')).toEqual([]);
});

test('with a key, check finds a copy that has no ciphertext in common any more', async () => {
  const app = await withCopy();
  await rewrap(app, 'secrets.production.env');
  expect([app.findings('data-key', [], { SOPS_AGE_KEY: '' }).length, app.findings('data-key').length]).toEqual([0, 1]);
});

test('a copy for the same environment and readers is no finding', async () => {
  const app = await team({ 'secrets.staging.env': 'DB=staging\n' });
  app.write('deploy/secrets.staging.env', app.read('secrets.staging.env'));
  expect(app.findings('data-key')).toEqual([]);
});

test("access to one environment doesn't hand over the data key of its copy", async () => {
  const app = await withCopy();
  expect(app.ok(['access', 'add', app.other.recipient, '--env', 'staging', '--keep-data-key'])).toContain(
    'gets a new data key',
  );
  expect(app.ok(['get', 'DB', '--env', 'staging'], app.asOther)).toBe('staging\n');
  const lines = (file: string, isKey: boolean) =>
    app
      .read(file)
      .split('\n')
      .filter((line) => line.startsWith('sops_age') === isKey);
  app.write(
    'joined.env',
    [...lines('secrets.production.env', false), ...lines('secrets.staging.env', true)].join('\n'),
  );
  expect(app.cli(['decrypt', 'joined.env'], app.asOther)).toMatchObject({
    stdout: '',
    stderr: expect.stringContaining('MAC_MISMATCH'),
  });
});

const APPS = { api: { extends: '..' }, web: { extends: '..' } };
const FILES = {
  'secrets.env': 'A=1\n',
  'api/secrets.development.env': 'DB=1\nONLY_API=1\n',
  'api/secrets.production.env': 'DB=2\n',
  'web/secrets.development.env': 'DB=3\n',
  'web/secrets.production.env': 'DB=4\n',
};

test("check's remedy for a reader of one app doesn't grant another", async () => {
  const app = await team(FILES, APPS);
  app.ok(['access', 'add', app.other.recipient, '-f', 'api/secrets.production.env']);
  app.follow(app.findings('readers').find(({ file }) => file === 'secrets.env'));
  const statusIn = (cwd: string) => app.cli(['list', '--env', 'production'], { ...app.asOther, cwd }).status;
  expect([statusIn('api'), statusIn('web')]).toEqual([0, 1]);
});

test("check's remedy for a name that one app lacks doesn't give it to the others", async () => {
  const app = await team(FILES, APPS);
  app.follow(app.findings('missing-name')[0], 'value');
  const namesIn = (cwd: string) => app.ok(['list', '--env', 'production'], { cwd });
  expect([namesIn('api').includes('NAME'), namesIn('web').includes('NAME')]).toEqual([true, false]);
});

test("check --staged fails for an app's file that is on disk but was not added", async () => {
  const environments = ['development', 'production'];
  const app = await team({ ...FILES, 'secrets.production.env': 'B=1\n' }, { ...APPS, '.': { environments } });
  app.run('git', ['add', '-A']);
  expect(app.findings('config', ['--staged'])).toEqual([]);
  app.run('git', ['rm', '-q', '--cached', 'api/secrets.production.env']);
  expect(app.findings('config', ['--staged'])).toMatchObject([
    { file: 'api/package.json', severity: 'error', remedy: expect.stringContaining('cd api && dotsops') },
  ]);
  expect(app.findings('config')).toEqual([]);
});

test('access add says if the key groups ask for more than the new reader has', async () => {
  const app = await team({});
  const group = `      - age: [${app.key.recipient}]\n`;
  app.write('.sops.yaml', `creation_rules:\n  - key_groups:\n${group}${group}`);
  app.write('secrets.env', 'A=1\n');
  app.ok(['encrypt', '-i', 'secrets.env']);
  expect(app.ok(['access', 'add', app.other.recipient])).toContain('it needs 2 of its 2 key groups, and they are in 1');
});

test('access add finds a copy that has no ciphertext in common any more', async () => {
  const app = await withCopy();
  await rewrap(app, 'secrets.production.env');
  expect(app.ok(['access', 'add', app.other.recipient, '--env', 'staging', '--keep-data-key'])).toContain(
    'gets a new data key',
  );
  expect(app.findings('data-key')).toEqual([]);
});

test("a write through a link is judged by its file's rule", async () => {
  const app = await team({ 'secrets.production.env': 'A=1\n' });
  app.ok(['access', 'add', app.other.recipient, '--env', 'production']);
  fs.symlinkSync('secrets.production.env', app.at('live.env'));
  expect(app.cli(['set', '-f', 'live.env', 'A', '2'])).toMatchObject({
    status: 0,
    stderr: expect.not.stringContaining('warning'),
  });
});

test("check --staged takes a staged link for an app's file", async () => {
  const environments = ['development', 'production'];
  const app = await team({ ...FILES, 'secrets.production.env': 'B=1\n' }, { ...APPS, '.': { environments } });
  fs.renameSync(app.at('api/secrets.production.env'), app.at('live.env'));
  fs.symlinkSync('../live.env', app.at('api/secrets.production.env'));
  app.run('git', ['add', '-A']);
  expect(app.findings('config', ['--staged']).filter(({ severity }) => severity === 'error')).toEqual([]);
});

test("check finds a package that has only another environment's file, with --env and --as and from inside it", async () => {
  const files = { 'secrets.production.env': 'A=1\n', 'secrets.staging.env': 'A=2\n' };
  const others = { 'api/secrets.staging.env': 'A=3\n', 'charts/secrets.staging.env': 'A=4\n' };
  const app = await team({ ...files, ...others }, { '.': { environments: ['staging', 'production'] } });
  const asServer = ['check', '--env', 'production', '--as', app.key.recipient];
  app.ok(asServer);
  app.write('api/package.json', '{}');
  expect(app.findings('config', ['--env', 'production'])).toMatchObject([{ file: 'api/package.json' }]);
  expect(app.cli(asServer).status).toBe(1);
  const { findings } = JSON.parse(app.ok(['check', '--json'], { cwd: 'api' }));
  expect(findings.filter(({ problem }: Record<string, string>) => problem === 'config')).toMatchObject([
    { file: 'package.json', remedy: expect.stringContaining('dotsops init --env production') },
  ]);
});

test.each(['first', 'second'])(
  'a grant of an environment leaves out its undeployed file, whose rule is %s',
  async (at) => {
    const generators = { ca: { random: 16, deploy: false } };
    const app = await team({ 'secrets.env': 'A=1\n', 'secrets.production.env': 'B=1\n' }, { '.': { generators } });
    const rules = ['^undeployed/', '^secrets'].map(
      (regex) => `  - path_regex: ${regex}\n    age: ${app.key.recipient}\n`,
    );
    app.write('.sops.yaml', `creation_rules:\n${(at === 'first' ? rules : rules.reverse()).join('')}`);
    app.ok(['generate', '--env', 'production']);
    app.ok(['generate', '--general']);
    expect(app.ok(['access', 'add', app.other.recipient, '--env', 'production', '--general'])).not.toContain(
      'also need',
    );
    app.ok(['list', '--env', 'production'], app.asOther);
    for (const file of ['undeployed/secrets.env', 'undeployed/secrets.production.env'])
      expect(app.cli(['list', '-f', file], app.asOther).stderr).toContain('NO_KEY');
    app.ok(['check', '--env', 'production', '--as', app.other.recipient]);
    expect([...app.findings('readers'), ...app.findings('recipients')]).toEqual([]);
    app.write('notes.txt', app.ok(['get', 'ca', '-f', 'undeployed/secrets.production.env']));
    expect(app.cli(['scan']).stdout).toContain('holds the secret ca');
  },
);

test('check warns of a lockbox that a removed key still opens, and its import is for its own environment', async () => {
  const app = await team({ 'secrets.env': 'A=1\n' });
  app.ok(['access', 'add', app.other.recipient]);
  app.ok(['edit', '--store', 'lockbox', 'lockbox.production.yaml'], { input: 'K: live\n' });
  expect(app.findings('recipients')).toEqual([]);
  app.rules({ age: app.key.recipient });
  app.ok(['updatekeys', '-y', 'secrets.env']);
  const [finding] = app.findings('recipients');
  expect(finding).toMatchObject({ file: 'lockbox.production.yaml', severity: 'warning' });
  app.follow(finding, '-y');
  expect(app.findings('recipients')).toEqual([]);
  app.follow({ remedy: /dotsops init.*/.exec(app.cli(['rotate', '-i', 'lockbox.production.yaml']).stderr)?.[0] ?? '' });
  expect([app.ok(['get', 'K', '--env', 'production']), app.cli(['get', 'K']).status]).toEqual(['live\n', 1]);
});
