/** Nobody comes to read a secret unseen: by a copied file, an old version, or a command that was suggested. */
import fs from 'node:fs';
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
  for (const age of [`${app.other.recipient}`, app.key.recipient]) {
    app.rules({ age });
    const env = { SOPS_AGE_KEY: `${app.key.identity}\n${app.other.identity}` };
    app.ok(['updatekeys', '-y', 'secrets.production.env'], { env });
  }
  expect([app.findings('data-key', [], { SOPS_AGE_KEY: '' }).length, app.findings('data-key').length]).toEqual([0, 1]);
});

test('a copy for the same environment and readers is no finding', async () => {
  const app = await team({ 'secrets.staging.env': 'DB=staging\n' });
  app.write('deploy/secrets.staging.env', app.read('secrets.staging.env'));
  expect(app.findings('data-key')).toEqual([]);
});

test("access to one environment doesn't hand over the data key of its copy", async () => {
  const app = await withCopy();
  expect(app.ok(['access', 'add', app.other.recipient, '--env', 'staging'])).toContain('gets a new data key');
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

test('a value that is stored in a file with a removed reader comes with a warning, and check offers them no more', async () => {
  const app = await team({ 'secrets.env': 'A=1\n', 'secrets.staging.env': 'DB=1\nOLD=1\n' });
  expect(app.cli(['access', 'add', app.other.recipient, '--env', 'staging']).stderr).toBe('');
  expect(app.cli(['set', 'DB', '2', '--env', 'staging']).stderr).not.toContain('warning');
  const before = app.read('secrets.staging.env');
  app.ok(['access', 'remove', app.other.recipient]);
  app.write('secrets.staging.env', before);
  app.ok(['propose', 'DB', '4', '--env', 'staging']);
  const warning = `whom its rule in .sops.yaml doesn't list:\n  ${app.other.recipient}`;
  expect(app.cli(['set', 'DB', '3', '--env', 'staging']).stderr).toContain(warning);
  expect(app.cli(['accept', '--yes']).stderr).toContain(warning);
  expect(app.cli(['edit', 'secrets.staging.env'], { input: 'DB=5\nOLD=1\n' }).stderr).toContain(warning);
  expect(app.cli(['unset', 'OLD', '--env', 'staging']).stderr).not.toContain('warning');
  expect([app.findings('recipients').length, app.findings('readers')]).toEqual([1, []]);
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
    { file: 'api/package.json', severity: 'error', remedy: expect.stringMatching(/^Go to api\./) },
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

test('a value that two packages read with different quoting comes with a warning', async () => {
  const app = await team({ 'secrets.env': 'A=1\n' }, { web: { extends: '..', quoting: 'sops' } });
  expect(app.cli(['set', 'A', ' x ']).stderr).toContain('web/package.json loads this file with "sops"');
  expect(app.cli(['set', 'A', 'x y']).stderr).not.toContain('quoting');
});
