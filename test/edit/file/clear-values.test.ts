import fs from 'node:fs';
import { expect, test } from 'vitest';
import { keyedProject } from '../../support/project';

const KUBERNETES = { encrypted_regex: '^(data|stringData)$' };

const SECRET = 'KIND: Secret\ndata:\n  a: b\n';

test.each([
  ['set by name', ['set', 'TOKEN', 'hunter2']],
  ['set over a clear value', ['set', 'KIND', 'hunter2']],
  ['set in a new environment', ['set', 'TOKEN', 'hunter2', '--env', 'production']],
  ['accept', ['accept', '--yes']],
  ['encrypt', ['encrypt', '--output', 'out.env', '../plain.env']],
])('%s refuses a value that the rule would leave in clear', async (_, args) => {
  const app = await keyedProject({ 'secrets.yaml': SECRET }, KUBERNETES);
  app.write('../plain.env', 'TOKEN=hunter2\n');
  if (args[0] === 'accept') app.ok(['propose', 'TOKEN', 'hunter2']);
  const { stderr } = app.cli(args);
  expect(stderr).toMatch(/encrypted_regex would leave (TOKEN|KIND) unencrypted/);
  expect(stderr).not.toContain('metadata not found');
  expect([stderr.includes('hunter2'), app.run('grep', ['-r', 'hunter2', '.']).stdout]).toEqual([false, '']);
});

test.each([
  ['set by index', ['set', 'secrets.yaml', '["LABEL"]', '"open"']],
  ['edit', ['edit', 'secrets.yaml']],
  ['set of a public name', ['set', 'VITE_LABEL', 'open']],
  ['set of a name that is listed as public', ['set', 'LABEL', 'open']],
])('%s follows the rule, without a warning', async (_, args) => {
  const app = await keyedProject({ 'secrets.yaml': SECRET }, KUBERNETES);
  if (args[1] === 'LABEL') app.write('package.json', '{"dotsops":{"public":["LABEL"]}}');
  const { stderr } = app.cli(args, { env: { EDITOR: `sed -i '1i LABEL: open'` } });
  expect([stderr.includes('warning'), app.read('secrets.yaml')]).toEqual([
    false,
    expect.stringContaining('LABEL: open'),
  ]);
});

test.each([
  [{ unencrypted_regex: '^PORT$' }, 0],
  [{ unencrypted_regex: '^PORT|' }, 1],
  [{ encrypted_comment_regex: 'sops:enc' }, 1],
])('under %j, storing PORT in clear ends with %i', async (coverage, status) => {
  const app = await keyedProject({ 'secrets.env': '' }, coverage);
  const result = app.cli(['set', 'PORT', '80']);
  expect([result.status, result.stderr.includes('warning')]).toEqual([status, false]);
});

test('a setting that someone slipped into the file catches no secret', async () => {
  const app = await keyedProject({ 'secrets.env': 'A=1\n' });
  app.write(
    'secrets.env',
    app.read('secrets.env').replace(/sops_unencrypted_suffix=.*/, 'sops_unencrypted_regex=^TOKEN$$'),
  );
  expect(app.cli(['set', 'TOKEN', 'hunter2']).stderr).toMatch(/NOT_ENCRYPTED.*its own unencrypted_regex/);
  expect(app.read('secrets.env')).not.toContain('hunter2');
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

test('an import may leave only public names in clear, and leaves out comments', async () => {
  const app = await keyedProject({}, { encrypted_regex: 'TOKEN' });
  app.write('.env', '# TOKEN=hunter1\nTOKEN=hunter2\nHOST=h\n');
  expect(app.cli(['init', '--import', '.env']).stderr).toMatch(/would leave HOST unencrypted/);
  app.write('package.json', '{"dotsops":{"public":["HOST"]}}');
  app.ok(['init', '--import', '.env']);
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
