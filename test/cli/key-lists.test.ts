import crypto from 'node:crypto';
import { expect, test } from 'vitest';
import { sshToAgeRecipient } from '../../src/keys/local/age';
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
