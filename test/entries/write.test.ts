import fs from 'node:fs';
import { expect, test } from 'vitest';
import { config, decrypt, decryptBytes } from '../../src/entries/index';
import { encrypt, encryptFile, generateIdentity, rotate, set, unset, updateKeys } from '../../src/entries/write';
import { newLines } from '../support/project';
import { sandbox } from '../support/sandbox';

async function project(files: Record<string, string | Uint8Array>, rule: object = {}) {
  const { identity, recipient } = await generateIdentity();
  const box = sandbox(files);
  const rules = (...each: object[]) => box.write('.sops.yaml', JSON.stringify({ creation_rules: each }));
  const options = { identity, config: rules({ age: recipient, ...rule }) };
  for (const name of Object.keys(files)) await encryptFile(box.at(name), options);
  const data = (name: string, key: string | string[] = identity) => decrypt({ path: box.at(name), identity: key });
  const variables = (name: string) => config({ path: box.at(name), identity, processEnv: {} }).parsed;
  return { ...box, identity, recipient, rules, options, data, variables };
}

test('the built entry works from require and from import', () => {
  const use = `w.generateIdentity().then((key) => w.encrypt('a.env', 'A=1', { recipients: [key.recipient] })).then(console.log)`;
  const box = sandbox();
  expect(box.node(['-e', `const w = require('dotsops/write'); ${use}`]).stdout).toMatch(/^A=ENC/);
  expect(box.node(['--input-type=module', '-e', `import * as w from 'dotsops/write'; ${use}`]).stdout).toMatch(
    /^A=ENC/,
  );
});

test('an object is stored with its types', async () => {
  const { identity, recipient } = await generateIdentity({ postQuantum: true });
  const data = { text: 'x', list: [1, 0.5, true, null], big: 2n ** 62n, when: new Date(0), empty: {} };
  const source = await encrypt('a.yaml', data, { recipients: [recipient] });
  expect(decrypt({ source, identity })).toEqual({ ...data, when: '1970-01-01T00:00:00Z' });
});

test("an object's texts come back from dotenv exactly", async () => {
  const { identity, recipient } = await generateIdentity();
  const data = { A: ' x ', B: '"q"', C: 'one\ntwo', D: 'a\\nb' };
  const source = await encrypt('.env.production', data, { recipients: [recipient] });
  expect(config({ source, identity, processEnv: {} }).parsed).toEqual(data);
});

test('bytes that are not text come back from a binary file', async () => {
  const box = await project({ 'a.bin': Uint8Array.of(0, 255, 13, 10) });
  expect(decryptBytes({ path: box.at('a.bin'), identity: box.identity })).toEqual(Uint8Array.of(0, 255, 13, 10));
});

test.each([
  ['CRLF', Buffer.from('A=1\r\nB_unencrypted=2\r\n')],
  ['a BOM', Buffer.from('\uFEFFA=1\nB_unencrypted=2\n')],
  ['UTF-16', Buffer.from('\uFEFFA=1\r\nB_unencrypted=2\r\n', 'utf16le')],
])('a plaintext saved with %s gives the same file', async (_, bytes) => {
  const box = await project({ 'a.env': bytes });
  expect(box.read('a.env')).toMatch(/^A=ENC\[AES256_GCM,data:..==,.*\nB_unencrypted=2\n/);
});

test('set and unset take a name or a list of keys, and say whether anything changed', async () => {
  const box = await project({ 'a.yaml': 'db:\n  user: u\n  old: o\nhosts: [a]\n' });
  const file = box.at('a.yaml');
  const results = [
    await set(file, 'DB_USER', 'v', box.options),
    await set(file, 'DB_USER', 'v', box.options),
    await set(file, ['hosts', 5, 'port'], 1, box.options),
    await set(file, ['hosts', 0], 'a', box.options),
    await unset(file, ['db', 'old'], box.options),
    await unset(file, 'DB_OLD', box.options),
  ];
  expect(results).toEqual([true, false, true, false, true, false]);
  expect(box.data('a.yaml')).toEqual({ db: { user: 'v' }, hosts: ['a', { port: 1 }] });
});

test('a value that changes and changes back never gets an earlier IV', async () => {
  const box = await project({ 'a.env': 'A=1\n' });
  const ivs = new Set([/iv:([^,]+)/.exec(box.read('a.env'))?.[1]]);
  for (const value of ['2', '1']) {
    await set(box.at('a.env'), 'A', value, box.options);
    ivs.add(/iv:([^,]+)/.exec(box.read('a.env'))?.[1]);
  }
  expect(ivs.size).toBe(3);
});

test('equal items of a list do not share a ciphertext', async () => {
  const box = await project({ 'a.yaml': 'list: [same]\n' });
  await set(box.at('a.yaml'), ['list', 1], 'same', box.options);
  expect(new Set(box.read('a.yaml').match(/- ENC.*/g)).size).toBe(2);
});

test('a value does not get the ciphertext of one whose text and name run together the same', async () => {
  const box = await project({ 'a.yaml': 'z: old\nyz: x\n' });
  const kept = /^yz: .*/m.exec(box.read('a.yaml'))?.[0];
  await set(box.at('a.yaml'), 'z', 'xy', box.options);
  expect(box.data('a.yaml')).toEqual({ z: 'xy', yz: 'x' });
  expect(box.read('a.yaml')).toContain(kept);
});

test('blank lines, typed comments and the indent of a file survive a change', async () => {
  const box = await project({});
  box.write(
    '.sops.yaml',
    JSON.stringify({ creation_rules: [{ age: box.recipient }], stores: { yaml: { indent: 2 } } }),
  );
  const made = await encrypt(box.at('a.yaml'), 'a:\n    b: 1\nc: 2\n', box.options);
  const before = made.replace('\nc:', '\n\n# typed\nc:');
  box.rules({ age: box.recipient });
  await set(box.write('a.yaml', before), ['c'], 3, box.options);
  expect(box.read('a.yaml')).toMatch(/^a:\n {2}b: .*\n\n# typed\nc: /);
  expect(newLines(before, box.read('a.yaml')).filter((name) => name !== 'lastmodified')).toEqual(['c', 'mac']);
});

test('unset takes a repeated name away altogether', async () => {
  const box = await project({ 'a.env': 'A=1\nB=2\nA=3\n' });
  await unset(box.at('a.env'), ['A'], box.options);
  expect(box.variables('a.env')).toEqual({ B: '2' });
});

test.each([
  ['a.yaml', 'a: 1\na: 2\n', 'INVALID_VALUE'],
  ['a.yaml', 'sops: mine\n', 'ALREADY_ENCRYPTED'],
  ['a.env', 'sops_x=1\n', 'ALREADY_ENCRYPTED'],
  ['a.env', Buffer.from('A=caf\xe9\n', 'latin1'), 'PARSE_ERROR'],
  ['a.json', '{"a": 123456789012345678901234567890}', 'INVALID_VALUE'],
  ['a.json', '{"a_unencrypted": 9007199254740993}', 'INVALID_VALUE'],
  ['a.json', '[1]', 'PARSE_ERROR'],
])('%s holding %j is refused and left as it is', async (name, content, code) => {
  const box = await project({});
  await expect(encryptFile(box.write(name, content), box.options)).rejects.toMatchObject({ code });
  expect(fs.readFileSync(box.at(name))).toEqual(Buffer.from(content));
});

test('a clear value that the format would change is refused', async () => {
  const box = await project({ 'a.env': 'A=1\n' });
  await expect(set(box.at('a.env'), ['B_unencrypted'], 'a\\nb', box.options)).rejects.toThrow(/would not read back/);
});

test('a comment rule that would match ciphertext is refused', async () => {
  const { recipient } = await generateIdentity();
  const options = { recipients: [recipient], unencryptedCommentRegex: 'ENC' };
  await expect(encrypt('a.yaml', '# note\na: 1\n', options)).rejects.toThrow(/could not be read back/);
});

test('a mistyped or ill-typed option is refused by name', async () => {
  await expect(encrypt('a.env', '', { recipient: ['x'] })).rejects.toThrow(/recipients/);
  await expect(rotate('a.env', { add: 'x' })).rejects.toThrow(/"add" must be a list/);
  await expect(set('a.env', [], 1)).rejects.toMatchObject({ code: 'INVALID_OPTION' });
});

test('with keepDataKey, updateKeys changes only the lines of those who join', async () => {
  const box = await project({ 'a.env': 'A=1\n' });
  const [next, before] = [await generateIdentity(), box.read('a.env')];
  box.rules({ age: [box.recipient, next.recipient] });
  const options = { ...box.options, keepDataKey: true };
  expect([await updateKeys(box.at('a.env'), options), await updateKeys(box.at('a.env'), options)]).toEqual([
    true,
    false,
  ]);
  expect(newLines(before, box.read('a.env'))).toEqual(['sops_age__list_1__map_enc', 'sops_age__list_1__map_recipient']);
  expect(box.data('a.env', next.identity)).toEqual({ A: '1' });
});

test('updateKeys goes to key groups and back', async () => {
  const box = await project({ 'a.json': '{"a":1}' });
  const next = await generateIdentity();
  box.rules({ key_groups: [{ age: [box.recipient] }, { age: [next.recipient] }] });
  await updateKeys(box.at('a.json'), box.options);
  expect(() => box.data('a.json')).toThrow(expect.objectContaining({ code: 'NO_KEY' }));
  box.rules({ age: box.recipient });
  await updateKeys(box.at('a.json'), { ...box.options, identity: [box.identity, next.identity] });
  expect([box.data('a.json'), /key_groups|shamir/.test(box.read('a.json'))]).toEqual([{ a: 1 }, false]);
});

test('rotate replaces every ciphertext, and refuses a recipient that the rule lacks', async () => {
  const box = await project({ 'a.env': '# note\nA=1\n' });
  const [other, before] = [await generateIdentity(), box.read('a.env')];
  const file = box.at('a.env');
  expect(await rotate(file, { ...box.options, add: [other.recipient] })).toEqual({
    recipients: [box.recipient, other.recipient],
  });
  for (const ciphertext of before.match(/ENC\[.*/g) ?? []) expect(box.read('a.env')).not.toContain(ciphertext);
  await expect(rotate(file, box.options)).rejects.toMatchObject({ code: 'UNKNOWN_RECIPIENT' });
  expect(await rotate(file, { ...box.options, remove: [other.recipient] })).toEqual({ recipients: [box.recipient] });
  await expect(rotate(file, { ...box.options, remove: [other.recipient] })).rejects.toThrow(/no such recipient/);
  await expect(rotate(file, { ...box.options, remove: [box.recipient] })).rejects.toThrow(/left with no key/);
});

test('names and values are stored as dotenv under a name such as .env.toml, whose text is stored whole', async () => {
  const { recipient } = await generateIdentity();
  expect(await encrypt('.env.toml', { A: '1' }, { recipients: [recipient] })).toMatch(/^A=ENC\[/);
  expect(await encrypt('.env.toml', 'a = 1', { recipients: [recipient] })).toMatch(/"data": "ENC\[/);
});
