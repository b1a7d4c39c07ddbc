import crypto from 'node:crypto';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { DEMO_KEY } from '../../support/fixtures';
import { ageKey } from '../../support/keys';
import { keyedProject } from '../../support/project';
import { ROOT } from '../../support/sandbox';
import { DEMO_RECIPIENT } from '../../support/stores';

/** The two files that R wrote. */
async function project() {
  const box = await keyedProject();
  for (const name of ['lockbox.yaml', 'credentials.yml.enc'])
    box.write(name, fs.readFileSync(`${ROOT}/test/fixtures/stores/${name}`));
  box.write('master.key', crypto.createHash('sha256').update('dotsops fixture').digest('hex'));
  box.env.SOPS_AGE_KEY = DEMO_KEY;
  box.rules({ age: DEMO_RECIPIENT });
  const variables = (file: string, env = {}) => JSON.parse(box.ok(['export', '-f', file, '--format', 'json'], { env }));
  return { ...box, variables };
}

test("set, unset and edit change only their own lines of encryptedCredentials, so R's NA and 8080.0 stay", async () => {
  const box = await project();
  const file = 'credentials.yml.enc';
  const before = box.ok(['decrypt', file]);
  box.ok(['set', '-f', file, 'PIN', '1,000']);
  box.ok(['unset', '-f', file, 'retries']);
  box.ok(['edit', file], { env: { EDITOR: `sh -c 'echo "more: 1" >> "$0"'` } });
  expect(box.ok(['decrypt', file])).toBe(`${before.replace('retries: 3\n', '')}"PIN": "1,000"\nmore: 1\n`);
  expect(box.read(file)).toMatch(/^[\da-f]+\n[\da-f]{48}\n$/);
  expect(box.cli(['edit', file], { input: 'a: [\n' }).status).toBe(1);
});

test('set, unset and edit change a lockbox, and keep the ciphertext of its other values', async () => {
  const box = await project();
  const [file, before] = ['lockbox.yaml', box.read('lockbox.yaml')];
  const { pem, QUOTED } = box.variables(file);
  box.ok(['set', '-f', file, 'NEW', 'tulip']);
  box.ok(['unset', '-f', file, 'API_KEY']);
  box.ok(['edit', file], { input: `${box.ok(['decrypt', file])}PIN: 0189\n` });
  expect(box.variables(file)).toEqual({ pem, QUOTED, NEW: 'tulip', PIN: '0189' });
  expect(box.read(file).startsWith(before.replace(/.*\n/, ''))).toBe(true);
  expect(box.cli(['edit', file], { input: 'a: [b]\n' }).stderr).toContain('a is not text');
});

test('updatekeys gives a lockbox the recipients of its rule, and until then set does not trust its own', async () => {
  const box = await project();
  const [file, next] = ['lockbox.yaml', await ageKey()];
  const before = box.variables(file);
  box.rules({ age: next.recipient });
  expect(box.cli(['set', '-f', file, 'A', 'b']).stderr).toContain('UNKNOWN_RECIPIENT');
  box.ok(['updatekeys', '-y', file]);
  expect(box.cli(['decrypt', file]).status).toBe(128);
  expect(box.variables(file, { SOPS_AGE_KEY: next.identity })).toEqual(before);
  expect(box.read(file)).toContain(`lockbox_version: 0.0.1\nlockbox_recipients:\n- "${next.recipient}"\n`);
});

test('updatekeys does not take encryptedCredentials for a plaintext', async () => {
  const { status, stderr } = (await project()).cli(['updatekeys', '-y', 'credentials.yml.enc']);
  expect([status, stderr.includes('encrypt -i')]).toEqual([1, false]);
});

test('updatekeys --all takes every file that has a rule', async () => {
  const box = await project();
  const next = await ageKey();
  box.ok(['edit', 'token.age'], { input: 'A=1\n' });
  box.rules({ age: `${DEMO_RECIPIENT},${next.recipient}` });
  box.ok(['updatekeys', '--all', '-y']);
  const env = { SOPS_AGE_KEY: next.identity };
  expect([box.variables('token.age', env).A, box.variables('lockbox.yaml', env).API_KEY]).toEqual(['1', 'lock-1234']);
});

test("set and unset with an index change R's files too", async () => {
  const box = await project();
  for (const file of ['lockbox.yaml', 'credentials.yml.enc']) {
    box.ok(['set', file, '["NEW"]', '"tulip"']);
    box.ok(['unset', file, '["pem"]']);
    expect(box.variables(file).NEW).toBe('tulip');
    expect(box.variables(file)).not.toHaveProperty('pem');
    const before = box.read(file);
    expect(box.cli(['set', '--output-type', 'json', file, '["NEW"]', '"b"']).status).toBe(1);
    expect(box.cli(['set', file, '["NEW"]["inner"]', '"b"']).stderr).toContain('INVALID_VALUE');
    expect(box.read(file)).toBe(before);
  }
});

test('a lockbox takes no name that makes R read it as a SOPS file', async () => {
  const { status, stderr } = (await project()).cli(['set', '-f', 'lockbox.yaml', 'sops_token', 'a']);
  expect([status, stderr]).toEqual([1, expect.stringContaining('R takes for a SOPS file')]);
});

test.each(['lockbox.yaml', 'credentials.yml.enc'])('encrypt does not wrap %s in SOPS', async (file) => {
  const box = await project();
  const before = box.read(file);
  expect([box.cli(['encrypt', '-i', file]).status, box.read(file)]).toEqual([203, before]);
});

test('access changes a lockbox, and says why it leaves a file that has a master key', async () => {
  const [box, next] = [await project(), await ageKey()];
  const said = box.ok(['access', 'add', next.recipient]);
  expect(box.read('lockbox.yaml')).toContain(next.recipient);
  expect(said).toContain('credentials.yml.enc is left as it is: whoever has its master key');
});
