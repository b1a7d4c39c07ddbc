import fs from 'node:fs';
import { expect, test } from 'vitest';
import { ageKey } from '../../support/keys';
import { keyedProject } from '../../support/project';

const LOCKBOX = ['edit', '--store', 'lockbox'];
const CREDENTIALS = ['edit', '--store', 'encryptedCredentials'];
const input = 'TOKEN: tulip\n';

test('a new lockbox is for the recipients of its rule, or of --age', async () => {
  const [box, other] = [await keyedProject(), await ageKey()];
  box.ok([...LOCKBOX, 'ours.yaml'], { input });
  box.ok([...LOCKBOX, '--age', other.recipient, 'theirs.yaml'], { input });
  expect(box.read('ours.yaml')).toContain(`lockbox_recipients:\n- "${box.key.recipient}"\n`);
  expect(box.read('ours.yaml')).not.toContain('tulip');
  expect(box.ok(['decrypt', 'ours.yaml'])).toBe(input);
  expect(box.cli(['decrypt', 'theirs.yaml']).status).toBe(128);
  expect(box.ok(['decrypt', 'theirs.yaml'], { env: { SOPS_AGE_KEY: other.identity } })).toBe(input);
});

test('new credentials get a private master.key beside them, which is never shown and is used again', async () => {
  const box = await keyedProject();
  fs.mkdirSync(box.at('config'));
  const { status, stdout, stderr } = box.cli([...CREDENTIALS, 'config/one.yml.enc'], { input });
  const key = box.read('config/master.key');
  expect([status, key]).toEqual([0, expect.stringMatching(/^[\da-f]{64}\n$/)]);
  expect(stdout + stderr).not.toContain(key.trim());
  if (process.platform !== 'win32') expect(fs.statSync(box.at('config/master.key')).mode & 0o777).toBe(0o600);
  box.ok([...CREDENTIALS, 'config/two.yml.enc'], { input: '{}' });
  box.ok(['set', '-f', 'config/two.yml.enc', 'TOKEN', 'tulip']);
  expect(box.read('config/master.key')).toBe(key);
  for (const name of ['one', 'two'])
    expect(box.ok(['get', '-f', `config/${name}.yml.enc`, 'TOKEN']).trim()).toBe('tulip');
});

test('the key in the variable is used, and then none is made', async () => {
  const box = await keyedProject();
  const env = { R_ENCRYPTED_CRED_MASTER_KEY: '7'.repeat(64) };
  box.ok([...CREDENTIALS, 'credentials.yml.enc'], { input, env });
  expect(box.ok(['decrypt', 'credentials.yml.enc'], { env })).toBe(input);
  expect(fs.existsSync(box.at('master.key'))).toBe(false);
});

test.each([
  ['an unknown store', ['edit', '--store', 'rails', 'a.yaml'], {}, input, 'lockbox or encryptedCredentials'],
  ['a file that exists', [...LOCKBOX, 'a.yaml'], { 'a.yaml': 'a: b\n' }, input, 'exists'],
  ['a name that R refuses', [...LOCKBOX, 'a.yml'], {}, input, 'ends in .yaml'],
  ['a lockbox with no recipients', [...LOCKBOX, 'a.yaml'], { '.sops.yaml': 'creation_rules: []' }, input, '--age'],
  ['a branch in a lockbox', [...LOCKBOX, 'a.yaml'], {}, 'a: {b: c}\n', 'is not text'],
  ['bad YAML', [...CREDENTIALS, 'a.yml.enc'], {}, 'a: [\n', 'PARSE_ERROR'],
  ['a pipe that failed', [...CREDENTIALS, 'a.yml.enc'], {}, '', 'the input is empty'],
  ["Rails's master.key", [...CREDENTIALS, 'a.yml.enc'], { 'master.key': '7'.repeat(32) }, input, '64 hex digits'],
])('%s is refused, and no file is made or changed', async (_, args, files, text, words) => {
  const box = await keyedProject();
  for (const [name, content] of Object.entries(files)) box.write(name, content);
  const state = () => fs.readdirSync(box.folder).map((name) => [name, box.read(name)]);
  const before = state();
  const { status, stderr } = box.cli(args, { input: text });
  expect([status === 0, stderr]).toEqual([false, expect.stringContaining(words)]);
  expect(state()).toEqual(before);
});
