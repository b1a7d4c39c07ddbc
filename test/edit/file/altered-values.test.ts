import { expect, test } from 'vitest';
import { decrypt } from '../../../src/entries/index';
import { encrypt } from '../../../src/entries/write';
import { ageKey } from '../../support/keys';
import { keyedProject } from '../../support/project';

const { identity, recipient } = await ageKey();
const recipients = [recipient];

test.each([
  ['a.yaml', 'pin: 012345\n', 'pin', 'pin: "012345"\n', { pin: '012345' }],
  ['a.yaml', 'id: 12345678901234567890123\n', 'id', 'id: "1234567890123456789012"\n', { id: '1234567890123456789012' }],
  ['a.yaml', 'a: [1, 1.10, 0x1F, +1, 1_0, 1e3]\n', 'a/1, a/2, a/3, a/4, a/5', 'a: ["1.10"]\n', { a: ['1.10'] }],
  ['a.yaml', 'pw: !Xy7 z\n', 'pw', 'pw: "!Xy7 z"\n', { pw: '!Xy7 z' }],
  ['a.json', '{"v": 1.10}', 'v', '{"v": "1.10"}', { v: '1.10' }],
  ['a.ini', '[db]\npw = pa#ss\n', 'db/pw', '[db]\npw = `pa#ss`\n', { db: { pw: 'pa#ss' } }],
  ['a.ini', '[db]\npw = `a`b9\n', 'db/pw', '[db]\npw = ``a`b9`\n', { db: { pw: '`a`b9' } }],
  ['a.ini', '[db]\npw = ;pass\n', 'db/pw', '[db]\npw = `;pass`\n', { db: { pw: ';pass' } }],
  ['a.ini', '[a]\ndir = C:\\\nb = 1\n', 'a/dir', '[a]\ndir = `C:\\`\n', { a: { dir: 'C:\\' } }],
])('%s %j is refused by name, and is kept whole in quotes', async (name, text, paths, quoted, data) => {
  const problem = expect.stringContaining(` ${paths} would lose characters`);
  await expect(encrypt(name, text, { recipients })).rejects.toMatchObject({ code: 'INVALID_VALUE', problem });
  expect(decrypt({ source: await encrypt(name, quoted, { recipients }), identity })).toMatchObject(data);
});

test.each([
  ['a.yaml', 'port: 80\nratio: 0.5\nhalf: .5\non: True\nday: 2024-01-15\nnone: ~\nmode_unencrypted: 0644\n'],
  ['a.yaml', 'none: &none\nalso: *none\nb: &unused text\n'],
  ['a.yaml', 'big: 1.0000005e+06\nsmall: 1e-07\nend: .inf\n'],
  ['a.json', JSON.stringify({ big: 1e21, small: 1.5e-7 })],
  ['a.ini', '; top\n[a]\nb = 1 ; see a#b\nc_unencrypted = x#y\n'],
])('%s %j loses nothing that is encrypted', async (name, text) => {
  expect(await encrypt(name, text, { recipients, quiet: true })).toContain('ENC[');
});

test('edit goes back to the editor, and does not mind what it showed itself', async () => {
  const app = await keyedProject({ 'a.yaml': 'big: 1000000.5\n' });
  app.write('editor.sh', `if grep -q pin "$1"; then sed -i 's/012345/"&"/' "$1"; else echo 'pin: 012345' >> "$1"; fi`);
  const { status, stderr } = app.cli(['edit', 'a.yaml'], { env: { EDITOR: 'sh editor.sh' } });
  expect([status, /, (.*) would lose/.exec(stderr)?.[1], /12345|5349/.test(stderr)]).toEqual([0, 'pin', false]);
  expect(app.ok(['get', 'pin', '-f', 'a.yaml'])).toBe('012345\n');
});

test.each([
  'db: &x # sops:enc\n  a: hunter1\n  b: hunter2\ncopy: *x\n',
  'db: &x [hunter1, hunter2] # sops:enc\nlist:\n  - *x\n',
  '# sops:enc\ndb:\n  a: &x hunter1\ncopy:\n  b: *x\n',
  'db: &x # sops:enc\n  a: hunter1\ncopy:\n  <<: *x\n',
  'db: &x hunter1\ncopy: *x # sops:enc\n',
])('no alias in %j gives a marked value away', async (text) => {
  const app = await keyedProject({ 'a.yaml': `${text}host: open\n` }, { encrypted_comment_regex: 'sops:enc' });
  expect(app.read('a.yaml')).toContain('\nhost: open\n');
  expect(app.read('a.yaml')).not.toContain('hunter');
  expect(app.ok(['decrypt', 'a.yaml']).match(/hunter1/g)).toHaveLength(2);
});

test('a YAML value that would be read as an anchor is refused, and not shown', async () => {
  const error = await encrypt('a.yaml', 'pw: &Xy7pass\nb: 1\n', { recipients }).catch((thrown) => thrown);
  expect([error.code, error.message.includes('Xy7')]).toEqual(['INVALID_VALUE', false]);
});
