import fs from 'node:fs';
import { expect, test } from 'vitest';
import { keyedProject } from '../../support/project';

const KUBERNETES = { encrypted_regex: '^(data|stringData)$' };

test.each([
  ['set by name', ['set', 'TOKEN', 'hunter2']],
  ['set over a clear value', ['set', 'KIND', 'hunter2']],
  ['set by index', ['set', 'secrets.yaml', '["TOKEN"]', '"hunter2"']],
  ['set in a new environment', ['set', 'TOKEN', 'hunter2', '--env', 'production']],
  ['edit', ['edit', 'secrets.yaml']],
  ['encrypt', ['encrypt', 'plain.env']],
])('%s names a value that the rule leaves in clear', async (_, args) => {
  const app = await keyedProject({ 'secrets.yaml': 'KIND: Secret\ndata:\n  a: b\n' }, KUBERNETES);
  app.write('plain.env', 'TOKEN=hunter2\n');
  const { status, stderr } = app.cli(args, { env: { EDITOR: `sed -i '1i TOKEN: hunter2'` } });
  expect([status, stderr.includes('hunter2')]).toEqual([0, false]);
  expect(stderr).toMatch(/warning: .*(?:(TOKEN|KIND) will be .*encrypted_regex|encrypted_regex.*: TOKEN)/);
});

test('nothing is said of values that were in clear already, or of a plaintext that is partly encrypted', async () => {
  const app = await keyedProject({}, KUBERNETES);
  app.write('a.yaml', 'kind: Secret\ndata:\n  a: b\n');
  const commands = [
    ['encrypt', '-i', 'a.yaml'],
    ['set', 'a.yaml', '["data"]["c"]', '"d"'],
    ['rotate', '-i', 'a.yaml'],
  ];
  for (const args of commands) expect(app.cli(args)).toMatchObject({ status: 0, stderr: '' });
});

test('an import that would all be in clear is refused, into a new file and into an old one', async () => {
  const app = await keyedProject({}, KUBERNETES);
  app.write('.env', 'TOKEN=hunter2\n');
  const refusal = { status: 1, stderr: expect.stringMatching(/encrypted_regex would leave.*TOKEN/) };
  expect(app.cli(['init', '--import', '.env'])).toMatchObject(refusal);
  expect(fs.existsSync(app.at('secrets.development.env'))).toBe(false);
  expect(app.cli(['init']).stderr).not.toContain('safe to commit');
  expect(app.cli(['init', '--import', '.env'])).toMatchObject(refusal);
  expect(app.read('secrets.development.env')).not.toContain('hunter2');
});

test('an import that is partly in clear names that part, and leaves out comments', async () => {
  const app = await keyedProject({}, { encrypted_regex: 'TOKEN' });
  app.write('.env', '# TOKEN=hunter1\nTOKEN=hunter2\nHOST=h\n');
  expect(app.cli(['init', '--import', '.env']).stderr).toMatch(/stored unencrypted.*\n {2}HOST\n/);
  expect(app.read('secrets.development.env')).not.toContain('hunter');
});

test.each([
  ['secrets.yaml', '# sops:clear\nhost: h\npw: hunter2\n', ['host'], 'pw: hunter2\n'],
  [
    'secrets.yaml',
    '# top\n# sops:clear\n# more\nhost: h\npw: hunter2\n',
    ['secrets.yaml', '["host"]'],
    '# top\npw: hunter2\n',
  ],
  ['secrets.yaml', 'l:\n  # sops:clear\n  - h\n  - hunter2\n', ['secrets.yaml', '["l"][0]'], 'l:\n    - hunter2\n'],
  ['secrets.env', '# sops:clear\nhost=h\npw=hunter2\n', ['host'], 'pw=hunter2\n'],
])('in %s %j, unset takes the marker with the value', async (name, text, args, rest) => {
  const app = await keyedProject({ [name]: text }, { unencrypted_comment_regex: 'sops:clear' });
  app.ok(['unset', ...args]);
  expect(app.read(name)).not.toContain('hunter2');
  expect(app.ok(['decrypt', name])).toBe(rest);
});

test('init refuses a plaintext file that it is told to use', async () => {
  const app = await keyedProject();
  app.write('app.env', 'A=1\n');
  const stderr = expect.stringMatching(/NOT_ENCRYPTED.*\n.*dotsops encrypt -i app\.env/);
  expect(app.cli(['init', '-f', 'app.env'])).toMatchObject({ status: 1, stderr });
});

test('check finds the file that the project loads left decrypted, whatever its name', async () => {
  const app = await keyedProject({ 'config/live.yaml': 'a: b\n' });
  app.write('package.json', JSON.stringify({ dotsops: { path: 'config/live.yaml' } }));
  expect(app.cli(['check']).status).toBe(0);
  app.ok(['decrypt', '-i', 'config/live.yaml']);
  expect(app.cli(['check'])).toMatchObject({ status: 1, stdout: expect.stringMatching(/live\.yaml.*not encrypted/) });
});
