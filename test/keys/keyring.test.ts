import { generateKeyPairSync } from 'node:crypto';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { ed25519PublicKey, publicKeyLine, rsaPublicKey } from '../../src/age/ssh';
import { userKeyFile } from '../../src/keys/keyring';
import { sshToAgeRecipient } from '../../src/keys/local/age';
import { thisMachine } from '../../src/platform/machine';
import { runSync } from '../../src/task';
import { failure } from '../support/failure';
import { contextIn, DATA_KEY, opening, sealedFor, wrappedFor } from '../support/keyring';
import { ageKey } from '../support/keys';
import { sandbox } from '../support/sandbox';

const [key, other, quantum] = [await ageKey(), await ageKey(), await ageKey(true)];
const KEYS_TXT = '../home/.config/sops/age/keys.txt';
const bytes = (encoded = '') => Buffer.from(encoded, 'base64url');

test.each([
  ['linux', {}, '/home/a/.config/sops/age/keys.txt'],
  ['linux', { XDG_CONFIG_HOME: '/xdg' }, '/xdg/sops/age/keys.txt'],
  ['darwin', {}, '/home/a/Library/Application Support/sops/age/keys.txt'],
  ['darwin', { XDG_CONFIG_HOME: '/xdg' }, '/xdg/sops/age/keys.txt'],
  [
    'win32',
    { APPDATA: 'C:\\Users\\a\\Roaming', XDG_CONFIG_HOME: '/xdg' },
    'C:\\Users\\a\\Roaming\\sops\\age\\keys.txt',
  ],
  ['win32', {}, undefined],
])('on %s with %o the key file is %s', async (platform, variables, expected) => {
  expect(userKeyFile({ ...thisMachine(), platform, variables, home: () => '/home/a' })).toBe(expected);
});

test.each([
  ['with its comments and CRLF', `\uFEFF# created: today\r\n# public key: x\r\nKEY\r\n`],
  ['in quotes', `"KEY"`],
  ['with literal \\n', `# created: today\\nKEY\\n`],
  ['on one line with its comment and another key', `# created: today ${other.identity} KEY`],
])('a key that is pasted %s works', async (_, text) => {
  const box = sandbox();
  for (const { identity, recipient } of [key, quantum]) {
    const context = contextIn(box, { SOPS_AGE_KEY: text.replace(/(?<![A-Z\d])KEY(?!-)/, identity) });
    expect(runSync(opening(await wrappedFor(box, recipient), context))).toEqual(DATA_KEY);
  }
});

test('a key file may be UTF-16, and named with ~', async () => {
  const box = sandbox({ '../home/key.txt': Buffer.from(`\uFEFF${key.identity}\r\n`, 'utf16le') });
  const context = contextIn(box, { SOPS_AGE_KEY_FILE: '~/key.txt' });
  expect(runSync(opening(await wrappedFor(box, key.recipient), context))).toEqual(DATA_KEY);
});

test('bad sources do not hide a good one', async () => {
  const box = sandbox({ [KEYS_TXT]: `${key.identity.slice(0, -3)}\n${key.identity}\n` });
  const context = contextIn(box, { SOPS_AGE_KEY: 'nonsense', SOPS_AGE_KEY_FILE: box.folder });
  expect(runSync(opening(await wrappedFor(box, other.recipient, key.recipient), context))).toEqual(DATA_KEY);
});

test('given an identity, no other key is looked for', async () => {
  const box = sandbox({ [KEYS_TXT]: key.identity });
  const context = contextIn(box, { SOPS_AGE_KEY_CMD: `echo ${key.identity}` }, { identity: other.identity });
  const groups = await wrappedFor(box, key.recipient);
  expect(failure(() => runSync(opening(groups, context))).message).not.toContain('SOPS_AGE');
});

test('a failure lists the recipients, each place with what is wrong there, and what to ask for', async () => {
  const box = sandbox({ [KEYS_TXT]: `# ${key.identity}\n${other.identity}\n` });
  const groups = await wrappedFor(box, key.recipient);
  groups[0]?.push({ kind: 'hckms', fields: { key_id: 'x' } });
  const context = contextIn(box, { SOPS_AGE_KEY: key.recipient, SOPS_AGE_KEY_FILE: key.identity });
  const error = failure(() => runSync(opening(groups, context)));
  expect(error.code).toBe('NO_KEY');
  expect(error.message.replaceAll(box.home, '~').replace(/ {2,}/g, ' ').split('\n')).toEqual([
    'none of your keys opens secrets.env',
    ` It is encrypted for ${key.recipient}`,
    ' a key of the kind "hckms"',
    ' SOPS_AGE_KEY holds a public key; the private one starts with AGE-SECRET-KEY-1',
    ' SOPS_AGE_KEY_FILE holds a key, but must hold a path',
    ` ~/.config/sops/age/keys.txt holds ${other.recipient}`,
    ' SOPS_AGE_SSH_PRIVATE_KEY_FILE not set',
    ' ~/.ssh/id_ed25519 no such file',
    ' ~/.ssh/id_rsa no such file',
    ' SOPS_AGE_KEY_CMD not set',
    ' SOPS_AGE_SSH_PRIVATE_KEY_CMD not set',
    `Ask someone with access to run: dotsops access add ${other.recipient}`,
  ]);
});

test('a post-quantum key is printed whole only in the command', async () => {
  const box = sandbox();
  const context = contextIn(box, {}, { identity: quantum.identity });
  const groups = await wrappedFor(box, (await ageKey(true)).recipient);
  const { message } = failure(() => runSync(opening(groups, context)));
  expect(message).toContain(`dotsops access add ${quantum.recipient}`);
  expect(message.length - quantum.recipient.length).toBeLessThan(600);
});

test("damage to our own wrapped key is reported as damage, and damage to another's is passed over", async () => {
  const box = sandbox();
  const [[theirs, ours] = []] = await wrappedFor(box, other.recipient, key.recipient);
  const broken = { kind: 'age', fields: { ...theirs?.fields, enc: 'lost' } };
  const as = ({ identity }: typeof key) =>
    opening([[broken, ours ?? broken]], contextIn(box, { SOPS_AGE_KEY: identity }));
  expect(runSync(as(key))).toEqual(DATA_KEY);
  expect(failure(() => runSync(as(other))).code).toBe('PARSE_ERROR');
});

test('an Ed25519 key in PEM opens what is wrapped for it and for its ssh-to-age recipient', async () => {
  const { privateKey } = generateKeyPairSync('ed25519');
  const box = sandbox({ '../home/.ssh/id_ed25519': privateKey.export({ format: 'pem', type: 'pkcs8' }) });
  const line = publicKeyLine(ed25519PublicKey(bytes(privateKey.export({ format: 'jwk' }).x)));
  for (const recipient of [`${line} a comment`, sshToAgeRecipient(line)])
    expect(runSync(opening(await wrappedFor(box, recipient), contextIn(box)))).toEqual(DATA_KEY);
});

test('an RSA key opens in each PEM form, locked or not, also with its line ends lost', async () => {
  const box = sandbox();
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const { e, n } = privateKey.export({ format: 'jwk' });
  const groups = await wrappedFor(box, publicKeyLine(rsaPublicKey(bytes(e), bytes(n))));
  for (const type of ['pkcs1', 'pkcs8'] as const) {
    for (const lock of [{}, { cipher: 'aes-128-cbc', passphrase: 'sesame' }]) {
      const pem = String(privateKey.export({ format: 'pem', type, ...lock }));
      for (const lineEnd of ['\n', '\r\n', ' ', '\\n']) {
        const options = { identity: `"${pem.replaceAll('\n', lineEnd)}"`, passphrase: 'sesame' };
        expect(runSync(opening(groups, contextIn(box, {}, options)))).toEqual(DATA_KEY);
      }
    }
  }
});

test('a start with a plain key loads no code for other keys', async () => {
  const box = sandbox({ [KEYS_TXT]: key.identity });
  box.write('secrets.age', await sealedFor(box, { recipients: [key.recipient] }));
  const script = "require('dotsops').config('secrets.age'); console.log(Object.keys(require.cache).join('\\n'))";
  const loaded = box.node(['-e', script]).stdout.trim().split('\n');
  const code = loaded.filter(fs.existsSync).map((file) => fs.readFileSync(file, 'utf8'));
  expect(code.join()).toContain('// src/keys/local/identities.ts');
  expect(code.join().match(/^\/\/ src\/keys\/(?:services|local\/(?:ssh|plugin|pgp|command)).*/gm)).toBeNull();
});
