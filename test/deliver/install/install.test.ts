import fs from 'node:fs';
import { expect, test } from 'vitest';
import { IS_ROOT, modeOf, project, SECRETS, started, until } from '../../support/delivery';
import { sealed } from '../../support/stores';

const INSTALL = ['install', '--dir', 'run/out'];
const CHANGED = { ...SECRETS, db: { password: 'changed' } };

/** With a systemctl that only notes how it was called. */
async function installable(files: object, status = 0) {
  const box = await project({ files });
  fs.chmodSync(box.write('bin/systemctl', `#!/bin/sh\necho "$@" >> calls\nexit ${status}\n`), 0o755);
  box.write('calls', '');
  box.env.PATH = `${box.at('bin')}:${box.env.PATH}`;
  return { ...box, beside: () => fs.readdirSync(box.at('run')).sort() };
}

test('values, templates, base64 and whole files arrive byte for byte', async () => {
  const box = await installable({
    'tls/key': {},
    port: { from: 'db/port' },
    named: { from: 'DB_PASSWORD' },
    logo: { base64: true },
    keytab: { path: 'keytab.age' },
    token: { path: 'dir:mount', from: 'token' },
    'db.conf': { template: '{{ hosts/1 }}:{{db/port}} {{{{db/port}} {{tricky}}\n' },
  });
  await box.store({ ...SECRETS, tricky: '{{db/password}} $&' });
  box.write('keytab.age', await sealed(new Uint8Array([5, 255, 0])));
  box.write('mount/token', 't\n');
  expect(box.cli(...INSTALL).status).toBe(0);
  const texts = ['tls/key', 'port', 'named', 'token', 'db.conf'].map((name) => box.read(`run/out/${name}`));
  expect(texts).toEqual(['line 1\nline 2\n', '5432', 'tulip-secret', 't', 'two:5432 {{db/port}} {{db/password}} $&\n']);
  const bytes = ['logo', 'keytab'].map((name) => fs.readFileSync(box.at(`run/out/${name}`)).toString('hex'));
  expect(bytes).toEqual(['00ff', '05ff00']);
});

test('modes and owners are as declared, whatever the umask, in folders that the owner can enter', async () => {
  const owner = IS_ROOT ? 4321 : process.getuid?.();
  const group = IS_ROOT ? 8765 : process.getgid?.();
  const box = await installable({ 'a/key': { from: 'logo', mode: '0440', owner, group }, logo: {} });
  const umask = process.umask(0o077);
  box.cli(...INSTALL);
  process.umask(umask);
  const modes = ['run', 'run/out', 'run/out/a', 'run/out/a/key', 'run/out/logo'].map((name) => modeOf(box.at(name)));
  expect(modes).toEqual([0o755, 0o711, 0o711, 0o440, 0o400]);
  expect(fs.statSync(box.at('run/out/a/key'))).toMatchObject({ uid: owner, gid: group });
});

test('only the units of changed files are restarted or reloaded, each once, and none at first', async () => {
  const files = {
    a: { from: 'db/password', restartUnits: ['db.service'], reloadUnits: ['proxy.service'] },
    b: { template: '{{db/password}}', restartUnits: ['db.service'], reloadUnits: ['db.service'] },
    logo: { restartUnits: ['web@1.service'] },
  };
  const box = await installable(files);
  box.cli(...INSTALL);
  box.cli(...INSTALL);
  expect(box.read('calls')).toBe('');
  await box.store(CHANGED);
  box.cli(...INSTALL);
  expect(box.read('calls')).toBe('try-restart -- db.service\ntry-reload-or-restart -- proxy.service\n');
  box.write('calls', '');
  box.declare({ files: { logo: { ...files.logo, mode: '0440' } } });
  box.cli(...INSTALL, '--no-block');
  expect(box.read('calls')).toBe('--no-block try-restart -- web@1.service\n');
  expect([fs.readdirSync(box.at('run/out')), box.beside().length]).toEqual([['logo'], 2]);
});

test('a failed restart is an error that says the files are in place', async () => {
  const box = await installable({ a: { from: 'db/password', restartUnits: ['db.service'] } }, 5);
  box.cli(...INSTALL);
  await box.store(CHANGED);
  const { status, stderr } = box.cli(...INSTALL);
  expect([status, box.read('run/out/a')]).toEqual([1, 'changed']);
  expect(stderr).toContain('systemctl try-restart db.service  ended with status 5');
});

test('a dry run says what would change, shows no value and changes nothing', async () => {
  const a = { from: 'db/password', restartUnits: ['db.service'] };
  const box = await installable({ a, logo: {} });
  expect(box.cli(...INSTALL, '--dry-run').stdout).toMatch(/^new +a\n/);
  expect(fs.existsSync(box.at('run'))).toBe(false);
  box.cli(...INSTALL);
  await box.store({ db: { password: 'rotated' } });
  box.declare({ files: { a } });
  expect(box.cli(...INSTALL, '--dry-run').stdout).toMatch(/^changed +a\nremoved +logo\nrestart +db.service\nA dry run/);
  expect([box.read('run/out/a'), box.read('calls')]).toEqual(['tulip-secret', '']);
});

test.each([
  [{ b: { from: 'no/such' }, c: { template: '{{gone}}' } }, /b needs no\/such.*\n.*c needs gone/],
  [{ b: { from: 'db' } }, /is a branch/],
  [{ b: { from: 'tls/key', owner: 'no-such-user' } }, /owner "no-such-user"/],
  [{ b: { from: 'tls/key', group: 'no-such-group' } }, /group "no-such-group"/],
  [{ b: { template: '{{db/password}}!', base64: true } }, /is not base64/],
  [{ b: { path: 'gone.age' } }, /FILE_NOT_FOUND/],
  [{ b: { from: 'logo', mode: 440 } }, /mode .* octal digits in quotes/],
  [{ b: { from: 'logo', mode: '4755' } }, /octal digits/],
  [{ b: { form: 'logo' } }, /no field "form"; the nearest is "from"/],
  [{ b: { from: 'logo', template: '' } }, /both "from" and "template"/],
  [{ b: { from: 'logo', restartUnits: ['--all'] } }, /a list of units/],
  [{ 'a/b': { from: 'logo' } }, /as a file, and as the folder/],
  [{ '../b': { from: 'logo' } }, /stays inside/],
  [{ '/b': { from: 'logo' } }, /stays inside/],
  [{ ['b'.repeat(300)]: { from: 'logo' } }, /ENAMETOOLONG/],
])('bad input leaves the last generation whole and alone (%#)', async (more, message) => {
  const a = { from: 'db/password', restartUnits: ['db.service'] };
  const box = await installable({ a });
  box.cli(...INSTALL);
  const before = box.beside();
  await box.store({ ...SECRETS, db: { password: 'rotated' } });
  box.declare({ files: { a, ...more } });
  const { status, stderr } = box.cli(...INSTALL);
  expect(stderr).toMatch(message);
  expect(stderr).not.toContain('rotated');
  expect([status, box.beside(), box.read('run/out/a'), box.read('calls')]).toEqual([1, before, 'tulip-secret', '']);
});

test('a real folder, a file or a link of the user is refused and left as it is', async () => {
  const box = await installable({ logo: {} });
  box.write('run/folder/mine', 'mine');
  box.write('run/file', 'mine');
  fs.symlinkSync('folder', box.at('run/link'));
  for (const name of ['folder', 'file', 'link']) {
    expect(box.cli('install', '--dir', `run/${name}/`).stderr).toContain('is left as it is');
  }
  expect([box.beside(), box.read('run/link/mine')]).toEqual([['file', 'folder', 'link'], 'mine']);
});

test('a generation that was left behind is removed, and nothing else beside the link', async () => {
  const box = await installable({ logo: {} });
  const others = ['run/.out.dotsops-notes/x', 'run/.other.dotsops-abc123/x', 'run/out.1/x'];
  for (const name of ['run/.out.dotsops-abc123/logo', ...others]) box.write(name, '');
  box.cli(...INSTALL);
  expect(box.beside()).not.toContain('.out.dotsops-abc123');
  expect(others.filter((name) => fs.existsSync(box.at(name)))).toEqual(others);
});

test('a kill half-way leaves one whole generation, and no other plaintext', async () => {
  const files = Object.fromEntries(Array.from({ length: 1500 }, (_, index) => [`f${index}`, { from: 'db/password' }]));
  const box = await installable(files);
  const generations = () => box.beside().filter((name) => /dotsops-\w{6}$/.test(name));
  box.cli(...INSTALL);
  await box.store(CHANGED);
  const { child, ended } = started(box, INSTALL);
  await until(
    () =>
      child.exitCode !== null ||
      generations().some((name) => {
        return name !== fs.readlinkSync(box.at('run/out')) && fs.existsSync(box.at(`run/${name}/f0`));
      }),
  );
  child.kill('SIGKILL');
  await ended;
  await until(() => generations().length === 1);
  expect(new Set(Object.keys(files).map((name) => box.read(`run/out/${name}`))).size).toBe(1);
  expect(box.cli(...INSTALL).status).toBe(0);
  expect(box.beside()).toHaveLength(2);
});

test('several installs at once leave one generation', async () => {
  const box = await installable({ logo: {} });
  expect(await Promise.all([1, 2, 3, 4].map(() => started(box, INSTALL).ended))).toEqual([0, 0, 0, 0]);
  expect([box.beside().length, box.read('run/out/logo')]).toEqual([2, 'AP8=']);
});

test("a manifest's paths are relative to it, and it may be saved as UTF-16", async () => {
  const box = await installable({});
  box.write('deploy/app.age', await sealed('A=1'));
  box.write('deploy/files.json', Buffer.from('\uFEFF{"path":"app.age",\r\n"files":{"A":{}}}', 'utf16le'));
  box.cli(...INSTALL, '--manifest', 'deploy/files.json');
  expect(box.read('run/out/A')).toBe('1');
});

test('it warns unless the folder is in memory', async () => {
  const box = await installable({ logo: {} });
  const isTmpfs = fs.statfsSync(box.folder).type === 0x01021994;
  expect(box.cli(...INSTALL).stderr.includes('is on a disk')).toBe(!isTmpfs);
});

test('with nothing declared it says what to declare', async () => {
  expect((await project({})).cli(...INSTALL).stderr).toContain('no "files" are declared');
});
