import crypto from 'node:crypto';
import { expect, test } from 'vitest';
import { sshToAgeRecipient } from '../../src/keys/local/age';
import { ageKey } from '../support/keys';
import { keyedProject } from '../support/project';

function sshKey(): string {
  const { x = '' } = crypto.generateKeyPairSync('ed25519').publicKey.export({ format: 'jwk' });
  const wire = Buffer.concat([Buffer.from('\0\0\0\x0bssh-ed25519\0\0\0\x20'), Buffer.from(x, 'base64url')]);
  return `ssh-ed25519 ${wire.toString('base64')}`;
}

const KEYS = [sshKey(), sshKey()];
const SCAN = `# a:22 SSH-2.0\na ecdsa-sha2-nistp256 AAAAE2Vj\r\na,b ${KEYS[0]}\r\n\n${KEYS[1]} me@laptop\n`;

test('keygen --from-ssh prints a recipient for each key of a list, and names what it passes over', async () => {
  const box = await keyedProject();
  expect(box.cli(['keygen', '--from-ssh', '-'], { input: SCAN })).toMatchObject({
    stdout: KEYS.map((key) => `${sshToAgeRecipient(key)}\n`).join(''),
    stderr: expect.stringContaining('ecdsa-sha2-nistp256'),
  });
  for (const input of ['', `${SCAN}junk\n`, `@revoked a ${KEYS[0]}\n`])
    expect(box.cli(['keygen', '--from-ssh', '-'], { input })).toMatchObject({ status: 1, stdout: '' });
});

test('seal -r takes such a list', async () => {
  const sealed = (await keyedProject()).ok(['seal', '-r', SCAN], { input: 'x' });
  expect(sealed.match(/^-> ssh-ed25519 /gm)).toHaveLength(2);
});

test('keygen -y prints the recipient of a key file, of stdin, or of your own key', async () => {
  const box = await keyedProject();
  const made = box.ok(['keygen', '-o', 'new.txt']);
  expect(box.ok(['keygen', '-y', 'new.txt'])).toBe(made);
  expect(box.ok(['keygen', '-y', '-'], { input: box.read('new.txt') })).toBe(made);
  expect(box.ok(['keygen', '-y'])).toBe(`${box.key.recipient}\n`);
  expect(box.cli(['keygen', '-y', '-'], { input: '' })).toMatchObject({ status: 1, stdout: '' });
});

test('access add takes such a list, and nothing of one that has a bad line', async () => {
  const box = await keyedProject({ 'secrets.env': 'A=1\n' });
  const added = () => KEYS.map((key) => box.read('secrets.env').includes(key) && box.read('.sops.yaml').includes(key));
  expect([box.cli(['access', 'add', `${SCAN}ssh-ed25519 AAAAshort`]).status, added()]).toEqual([1, [false, false]]);
  box.ok(['access', 'add', SCAN]);
  expect(added()).toEqual([true, true]);
});

/** Our own key opens only a.env. `first` can read b.env already, so only `second` needs it opened. */
async function twoRules() {
  const box = await keyedProject({ 'a.env': 'A=1\n', 'b.env': 'B=2\n' });
  const [first, second, stranger] = [await ageKey(), await ageKey(), await ageKey()];
  box.rules({ path_regex: 'b', age: `${stranger.recipient},${first.recipient}` }, { age: box.key.recipient });
  box.ok(['updatekeys', '-y', 'b.env']);
  const state = () => ['.sops.yaml', 'a.env', 'b.env'].map((name) => box.read(name));
  return { box, first, second, stranger, state, list: `${first.recipient}\n${second.recipient}\n` };
}

test('access add changes nothing if a later key of the list cannot be added', async () => {
  const { box, list, state } = await twoRules();
  const before = state();
  expect(box.cli(['access', 'add', '--all', list]).stderr).toContain('NO_KEY');
  expect(state()).toEqual(before);
});

test('access add takes a list from stdin, and gives each file the keys that it lacks', async () => {
  const { box, first, second, stranger, list } = await twoRules();
  const env = { SOPS_AGE_KEY: `${box.key.identity}\n${stranger.identity}` };
  expect(box.ok(['access', 'add', '--all', '-'], { input: list + list, env }).match(/Granting/g)).toHaveLength(1);
  for (const { identity, recipient } of [first, second]) {
    const read = (file: string) => box.ok(['decrypt', file], { env: { SOPS_AGE_KEY: identity } });
    expect([read('a.env'), read('b.env')]).toEqual(['A=1\n', 'B=2\n']);
    expect([box.read('b.env'), box.read('.sops.yaml')].map((text) => text.split(recipient).length - 1)).toEqual([1, 2]);
  }
  expect(box.ok(['access', 'add', '--all', list])).toContain('have this access already');
});

test('access add refuses an empty pipe, and a second key that would pass for a comment', async () => {
  const box = await keyedProject();
  const before = box.read('.sops.yaml');
  const unquoted = SCAN.match(/ssh-ed25519 \S+/g)?.flatMap((key) => key.split(' ')) ?? [];
  expect(box.cli(['access', 'add', ...unquoted]).stderr).toContain('a list in quotes');
  expect(box.cli(['access', 'add', '-'], { input: '' }).status).toBe(1);
  expect(box.read('.sops.yaml')).toBe(before);
});
