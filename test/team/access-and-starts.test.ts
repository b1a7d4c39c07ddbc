import { generateKeyPairSync } from 'node:crypto';
import { expect, test } from 'vitest';
import { checkout, SECRET } from '../support/checkout';
import { ageKey } from '../support/keys';

function sshRecipient(): string {
  const point = generateKeyPairSync('ed25519').publicKey.export({ format: 'der', type: 'spki' }).subarray(-32);
  return `ssh-ed25519 ${Buffer.concat([Buffer.from('\0\0\0\x0bssh-ed25519\0\0\0\x20'), point]).toString('base64')}`;
}

test("where test uses development's file, access add says so and the cure of check --as works", async () => {
  const app = await checkout(
    { 'secrets.development.env': 'A=1\n' },
    { '.': { environments: ['development', 'test'] } },
  );
  const { recipient } = await ageKey();
  expect(app.ok(['access', 'add', recipient, '--env', 'test'])).toContain(
    'they also need secrets.development.env, since test has no file of its own. Add it with --env development.',
  );
  const check = ['check', '--env', 'test', '--as', recipient];
  const [, cure = ''] = /run: dotsops (.*)/.exec(app.cli(check).stdout) ?? [];
  app.ok(cure.split(' '));
  expect(app.ok(check)).toContain('0 errors');
});

test('access add names a general file that the environment loads through extends', async () => {
  const files = { 'secrets.env': 'A=1\n', 'api/secrets.production.env': 'B=2\n' };
  const app = await checkout(files, { api: { extends: '..' } });
  const { recipient } = await ageKey();
  expect(app.ok(['access', 'add', recipient, '--env', 'production'])).toContain('they also need secrets.env');
});

test('an environment that is named like a template has readers like any other', async () => {
  const app = await checkout({ 'secrets.dist.env': 'A=1\n' }, { '.': { environments: ['development', 'dist'] } });
  const { recipient, identity } = await ageKey();
  const get = () => app.cli(['get', 'A', '--env', 'dist'], { env: { SOPS_AGE_KEY: identity } });
  app.ok(['access', 'add', recipient, '--env', 'dist']);
  expect(get().stdout).toBe('1\n');
  expect(app.ok(['check'])).toContain('0 errors');
  app.ok(['access', 'remove', recipient, '--env', 'dist']);
  expect(get().stderr).toContain('NO_KEY');
});

test.each([0, 1])('access remove is not done while the other form of an SSH key is a reader (%i)', async (first) => {
  const app = await checkout({ 'secrets.env': 'A=1\n' });
  const ssh = sshRecipient();
  const forms = [ssh, app.ok(['keygen', '--from-ssh', app.write('../key.pub', ssh)]).trim()];
  app.ok(['access', 'add', forms.join('\n')]);
  const [gone = '', other = ''] = first ? forms.toReversed() : forms;
  const { status, stdout, stderr } = app.cli(['access', 'remove', gone]);
  const said = stdout + stderr;
  expect(status).toBe(1);
  expect(said).toContain('the removal is not complete');
  expect(said).toContain('They can still read secrets.env: it is also encrypted for another form of the same SSH key.');
  expect(said.split('\n').find((line) => line.includes('dotsops access remove'))).toContain(other);
  const again = app.cli(['access', 'remove', gone]);
  expect([again.status, again.stdout + again.stderr]).toEqual([
    1,
    expect.stringContaining('another form of the same SSH key'),
  ]);
  expect(app.ok(['access', 'remove', other])).toContain('Done.');
});

test('access add -f writes a rule that matches, where SOPS_CONFIG lies in another folder', async () => {
  const app = await checkout({ 'secrets.env': 'A=1\n', 'secrets.production.env': 'A=2\n' });
  app.env.SOPS_CONFIG = app.write('config/sops.yaml', `creation_rules:\n  - age: ${app.key.recipient}\n`);
  app.ok(['access', 'add', (await ageKey()).recipient, '-f', 'secrets.env']);
  expect(app.ok(['check'])).toContain('0 errors');
});

test('accept asks for --force for a template, also while DOTSOPS_PATH names another file', async () => {
  const files = { 'secrets.env': 'A=1\n', 'secrets.production.env': 'URL=x\n' };
  const app = await checkout(files, { '.': { expand: ['URL'] } });
  app.ok(['propose', 'URL', 'https://example.com/$A', '--env', 'production']);
  expect(app.cli(['accept', '--yes'], { env: { DOTSOPS_PATH: 'secrets.env' } }).stderr).toContain('is in "expand"');
});

test('access remove lists a secret of the root that only an app calls public, as scan looks for it', async () => {
  const app = await checkout({ 'secrets.env': `TOKEN=${SECRET}\n` }, { web: { extends: '..', public: ['TOKEN'] } });
  app.write('index.js', `// ${SECRET}\n`);
  expect(app.cli(['scan']).stdout).toContain('holds the secret TOKEN');
  const { recipient } = await ageKey();
  app.ok(['access', 'add', recipient]);
  expect(app.ok(['access', 'remove', recipient])).toContain('    TOKEN  known to');
});
