import fs from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { sshToAgeRecipient } from '../../../src/keys/local/age';
import { CLI } from '../../support/cli';
import { installPlugin, sealedFor } from '../../support/keyring';
import { ageKey } from '../../support/keys';
import { type Sandbox, sandbox } from '../../support/sandbox';
import { expectBothWays, LOAD, sshKey, succeed } from './both-ways';

test.each(['-t ed25519', '-t rsa -b 2048', '-t rsa -b 2048 -m PEM', '-t rsa -b 2048 -m PKCS8'])(
  'an SSH key from ssh-keygen %s works with sops both ways',
  (flags) => {
    const box = sandbox();
    box.env.SOPS_AGE_SSH_PRIVATE_KEY_FILE = 'id';
    expectBothWays(box, ['--age', sshKey(box, flags.split(' '))]);
  },
);

test('an SSH key from a command works with sops both ways', async () => {
  const box = sandbox();
  box.env.SOPS_AGE_SSH_PRIVATE_KEY_CMD = 'cat id';
  expectBothWays(box, ['--age', sshKey(box, ['-t', 'ed25519'])]);
});

test.each([
  '-t ed25519',
  '-t ed25519 -Z aes128-cbc',
  '-t ed25519 -Z aes256-gcm@openssh.com',
  '-t rsa -b 2048',
  '-t rsa -b 2048 -m PEM',
  '-t rsa -b 2048 -m PKCS8',
])('a locked key from ssh-keygen %s opens with its passphrase alone', async (flags) => {
  const box = sandbox({ right: 'sésame ouvre', wrong: 'sesame ouvre' });
  const recipient = sshKey(box, ['-a', '2', ...flags.split(' ')], 'sésame ouvre');
  succeed(box, 'age', ['-r', recipient, '-o', 'secrets.age'], { input: 'A=1\n' });
  Object.assign(box.env, { SOPS_AGE_SSH_PRIVATE_KEY_FILE: 'id', DOTSOPS_PATH: 'secrets.age' });
  expect(box.node(LOAD, { env: { DOTSOPS_PASSPHRASE_FILE: 'right' } }).stdout).toBe('1\n');
  expect(box.node(LOAD, { env: { DOTSOPS_PASSPHRASE_FILE: 'wrong' } }).stderr).toContain('passphrase is wrong');
});

test("a locked SSH key is unlocked for its ssh-to-age recipient, and not for a stranger's file", async () => {
  const box = sandbox({ pass: 'sesame' });
  const line = sshKey(box, ['-a', '2', '-t', 'ed25519'], 'sesame');
  const loadFor = (recipient: string, DOTSOPS_PASSPHRASE_FILE: string) => {
    box.write('secrets.env', 'A=1\n');
    succeed(box, 'sops', ['encrypt', '-i', '--age', recipient, 'secrets.env']);
    return box.node(LOAD, { env: { SOPS_AGE_SSH_PRIVATE_KEY_FILE: 'id', DOTSOPS_PASSPHRASE_FILE } });
  };
  expect(loadFor(sshToAgeRecipient(line), 'pass').stdout).toBe('1\n');
  const { stderr } = loadFor((await ageKey()).recipient, 'absent');
  expect(stderr).not.toContain('DOTSOPS_PASSPHRASE_FILE');
  expect(stderr).toContain(`dotsops access add '${line.replace(' me@laptop', '')}'`);
});

test.each([
  ['of another kind', ['-t', 'ecdsa'], '', (text: string) => text, 'neither Ed25519 nor RSA'],
  ['cut short', ['-t', 'ed25519'], '', (text: string) => text.slice(0, 200), 'cut short or damaged'],
  [
    'under a rare cipher',
    ['-t', 'ed25519', '-Z', 'chacha20-poly1305@openssh.com'],
    'sesame',
    (text: string) => text,
    'ssh-keygen -p',
  ],
])('an SSH key that is %s is explained', async (_, flags, passphrase, change, expected) => {
  const box = sandbox();
  box.write('secrets.age', await sealedFor(box, { recipients: [(await ageKey()).recipient] }));
  sshKey(box, flags, passphrase);
  const env = { SOPS_AGE_KEY: change(box.read('id')), DOTSOPS_PATH: 'secrets.age' };
  expect(box.node(LOAD, { env }).stderr).toContain(expected);
});

test('a post-quantum key works with sops both ways', async () => {
  const box = sandbox();
  const { identity, recipient } = await ageKey(true);
  expect(succeed(box, 'age-keygen', ['-y'], { input: identity })).toBe(`${recipient}\n`);
  box.env.SOPS_AGE_KEY = identity;
  expectBothWays(box, ['--age', recipient]);
});

test('the test plug-in works with age and with sops, both ways', async () => {
  const box = sandbox();
  const { identity, recipient } = installPlugin(box);
  box.env.SOPS_AGE_KEY_FILE = box.write('key', `${identity}\n`);
  expect(succeed(box, 'age', ['-d', '-i', 'key'], { input: await sealedFor(box, { recipients: [recipient] }) })).toBe(
    'A=1\n',
  );
  succeed(box, 'age', ['-r', recipient, '-o', 'by.age'], { input: 'A=1\n' });
  expect(box.node(LOAD, { env: { DOTSOPS_PATH: 'by.age' } }).stdout).toBe('1\n');
  expectBothWays(box, ['--age', recipient]);
});

test('three key groups of five work with sops both ways', async () => {
  const keys = await Promise.all(Array.from({ length: 5 }, () => ageKey()));
  const rule = { shamir_threshold: 3, key_groups: keys.map(({ recipient }) => ({ age: [recipient] })) };
  const box = sandbox({ '.sops.yaml': JSON.stringify({ creation_rules: [rule] }) });
  box.env.SOPS_AGE_KEY = [keys[4], keys[0], keys[2]].map((key) => key?.identity).join('\n');
  expectBothWays(box, []);
});

test('a PGP key works with sops both ways, and failures of gpg are explained', async () => {
  const box = sandbox();
  box.env.GNUPGHOME = box.at('gnupg');
  for (const home of ['gnupg', 'empty']) {
    fs.mkdirSync(box.at(home), { mode: 0o700 });
    onTestFinished(() => void box.run('gpgconf', ['--homedir', box.at(home), '--kill', 'all']));
  }
  succeed(box, 'gpg', ['--batch', '--passphrase', '', '--quick-generate-key', 'test@example.com', 'future-default']);
  const [, fingerprint = ''] = /^fpr:+(\w+)/m.exec(succeed(box, 'gpg', ['--list-keys', '--with-colons'])) ?? [];
  expectBothWays(box, ['--pgp', fingerprint]);
  expect(box.node(LOAD, { env: { GNUPGHOME: box.at('empty') } }).stderr).toMatch(
    new RegExp(`pgp ${fingerprint}.*No secret key`, 's'),
  );
  expect(box.node(LOAD, { env: { SOPS_GPG_EXEC: 'no-gpg' } }).stderr).toContain('no-gpg: its program was not found');
});

const quantum = await ageKey(true);

test.each([
  ['an RSA key', (box: Sandbox) => sshKey(box, ['-t', 'rsa', '-b', '2048'])],
  ['a post-quantum key', (box: Sandbox) => box.write('id', quantum.identity)],
])('for %s, the command that NO_KEY suggests works as printed', async (_, makeKey) => {
  const box = sandbox({ 'secrets.env': 'A=1\n' });
  const owner = await ageKey();
  box.write('.sops.yaml', `creation_rules:\n  - age: ${owner.recipient}\n`);
  succeed(box, 'sops', ['encrypt', '-i', 'secrets.env']);
  makeKey(box);
  const load = () => box.node(LOAD, { env: { SOPS_AGE_KEY_FILE: 'id' } });
  const [, words] = /Ask someone with access to run: dotsops (.*)/.exec(load().stderr) ?? [];
  succeed(box, 'sh', ['-c', `node '${CLI}' ${words}`], { env: { SOPS_AGE_KEY: owner.identity } });
  expect(load().stdout).toBe('1\n');
});
