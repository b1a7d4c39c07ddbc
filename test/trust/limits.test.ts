import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { xsalsa20poly1305 } from '@noble/ciphers/salsa.js';
import { describe, expect, onTestFinished, test } from 'vitest';
import { allCommands } from '../../src/cli/commands';
import { project } from '../support/demo-project';
import { fixture } from '../support/fixtures';
import type { Sandbox } from '../support/sandbox';
import { sealed } from '../support/stores';
import { capped, cappedNode } from './support/capped';
import { type CommandName, linesFor, NEWCOMER, SURROUNDINGS } from './support/commands';

const DEEP = '['.repeat(100_000) + ']'.repeat(100_000);
const level = (n: number) => `l${n}_unencrypted: &l${n} [${Array(10).fill(n > 0 ? `*l${n - 1}` : 'x')}]\n`;
const BILLION = Array.from({ length: 9 }, (_, n) => level(n)).join('');
const base64 = (length: number) => Buffer.alloc(length).toString('base64').replace(/=+$/, '');
const COSTLY = `age-encryption.org/v1\n-> scrypt ${base64(16)} 23\n${base64(32)}\n--- ${base64(32)}\n${'x'.repeat(32)}`;

const [LARGE, NESTED, ALIASED, WORK] = [/64 MiB/, /more than 100 levels/, /a million values/, /work factor over 22/];

/** Takes no room on the disk. */
const huge = (box: Sandbox, name: string) => fs.truncateSync(box.write(name, ''), 2 ** 32);
const put = (box: Sandbox, name: string, content: string | Uint8Array | typeof huge) =>
  typeof content === 'function' ? content(box, name) : box.write(name, content);

function expectRefusal({ status, crash, said }: ReturnType<typeof capped>, reason: RegExp, what: string) {
  expect.soft(crash, what).toBeUndefined();
  expect.soft(said, what).toMatch(reason);
  // These two report a failure, and never are one.
  if (!/^(?:diff|explain)/.test(what)) expect.soft(status, what).not.toBe(0);
}

test('every command that reads a whole file is tried here', () => {
  const streamed = ['keygen', 'seal', 'unseal'];
  // These take no file. The tests of proposals try one that is too large.
  const fileless = ['whoami', 'accept', 'completion'];
  expect(new Set([...Object.keys(linesFor('')), ...streamed, ...fileless])).toEqual(
    new Set(allCommands().map(({ name }) => name)),
  );
});

describe('a file past a limit', () => {
  /** They don't open an age file, and so never meet its passphrase. */
  const blindToAge: CommandName[] = ['check', 'encrypt', 'filestatus', 'access', 'propose'];

  test.each([
    ['4 GiB', 'secrets.env', huge, LARGE, []],
    ['deep JSON', 'secrets.json', fixture('app.json').replace('{', `{"deep":${DEEP},`), NESTED, []],
    ['deep YAML', 'secrets.yaml', `deep: ${DEEP}\n${fixture('documents.yaml')}`, NESTED, []],
    ['deep metadata', 'secrets.env', `sops_a${'__map_a'.repeat(100_000)}=1\n${fixture('app.env')}`, NESTED, []],
    ['a billion aliases', 'secrets.yaml', BILLION + fixture('documents.yaml'), ALIASED, []],
    ['a costly passphrase', 'secrets.env.age', COSTLY, WORK, blindToAge],
  ])('%s is refused by every command', (_, name, content, reason, blind) => {
    const box = project(SURROUNDINGS);
    for (const [command, line] of Object.entries(linesFor(name))) {
      if (blind.some((other) => other === command)) continue;
      // These open only the files that discovery finds, and migrate only where it has a plaintext to move.
      if (['migrate', 'compare', 'copy', 'rename'].includes(command) && name.endsWith('.age')) continue;
      if (command === 'migrate') box.write('.env', 'B=1\n');
      if (command === 'copy') box.write('secrets.test.env', fixture('app.env'));
      put(box, name, content);
      expectRefusal(capped(box, line), reason, command);
      fs.rmSync(box.at('secrets.test.env'), { force: true });
    }
  });

  test.each([
    ['4 GiB', 'a.env', huge, LARGE],
    ['deep JSON', 'a.json', `{"a":${DEEP}}`, NESTED],
    ['deep YAML', 'a.yaml', `a:\n  ${'- '.repeat(100_000)}x\n`, NESTED],
    ['a billion aliases', 'a.yaml', BILLION, ALIASED],
  ])('a plaintext of %s is neither encrypted nor imported', (_, name, content, reason) => {
    const box = project(SURROUNDINGS);
    put(box, name, content);
    const { encrypt, init } = linesFor(name);
    for (const line of [encrypt, init]) expectRefusal(capped(box, line), reason, line.join(' '));
  });
});

describe('each store refuses what is past a limit', async () => {
  const [key, nonce] = [Buffer.alloc(32, 1), Buffer.alloc(24, 2)];
  const credentials = (yaml: string) =>
    `${Buffer.from(xsalsa20poly1305(key, nonce).encrypt(Buffer.from(yaml))).toString('hex')}\n${nonce.toString('hex')}\n`;
  const load = (box: Sandbox, path: string, env = {}) =>
    cappedNode(box, ['-r', 'dotsops/register', '-e', ''], {
      env: {
        DOTSOPS_PATH: path,
        DOTSOPS_ALLOW_PLAINTEXT: '1',
        R_ENCRYPTED_CRED_MASTER_KEY: key.toString('hex'),
        ...env,
      },
    });

  test.each([
    ['age, nested as JSON', 'a.json.age', await sealed(`{"a":${DEEP}}`), NESTED],
    ['age, nested as INI', 'a.ini.age', await sealed(`[${'a.'.repeat(100_000)}a]\nb=1\n`), NESTED],
    ['age, with aliases', 'a.yaml.age', await sealed(BILLION), ALIASED],
    ['lockbox, nested', 'a.yaml', `lockbox_version: 1\na: ${DEEP}\n`, NESTED],
    ['lockbox, with aliases', 'a.yaml', `lockbox_version: 1\n${BILLION}`, ALIASED],
    ['lockbox, with a costly passphrase', 'a.yaml', `lockbox_version: 1\na: ${btoa(COSTLY)}\n`, WORK],
    ['encryptedCredentials, nested', 'a.yml.enc', credentials(`a: ${DEEP}\n`), NESTED],
    ['encryptedCredentials, with aliases', 'a.yml.enc', credentials(BILLION), ALIASED],
    ["Vault agent's JSON, nested", 'a.json', `{"a":${DEEP}}`, NESTED],
    ['a folder with a large file', 'dir:folder', huge, LARGE],
  ])('%s', (what, path, content, reason) => {
    const box = project();
    put(box, path.replace(/^dir:(.*)/, '$1/A'), content);
    const result = load(box, path);
    expectRefusal(result, reason, what);
    expect(result.said).toContain('[LIMIT_EXCEEDED]');
  });

  test.each([
    ['nested', `'{"data":{"a":' + '['.repeat(1e5) + ']'.repeat(1e5) + '}}'`, NESTED],
    ['large', `Buffer.alloc(70 << 20, ' ')`, LARGE],
  ])('a Vault secret that is too %s', async (what, reply, reason) => {
    const script = `
      const mount = JSON.stringify({ data: { path: 'kv/', type: 'kv' } });
      const server = require('http').createServer(({ url }, out) => out.end(url.includes('/sys/') ? mount : ${reply}));
      server.listen(0, '127.0.0.1', () => console.log(String(server.address().port)));`;
    const server = spawn(process.execPath, ['-e', script]);
    onTestFinished(() => void server.kill());
    const [port] = await once(server.stdout, 'data');
    const env = { VAULT_ADDR: `http://127.0.0.1:${Number(port)}`, VAULT_TOKEN: 't', DOTSOPS_TIMEOUT: '100000' };
    const result = load(project(), 'vault:kv/app', env);
    expectRefusal(result, reason, what);
    expect(result.said).toContain('[LIMIT_EXCEEDED]');
  });
});

describe('what is read beside the secrets', () => {
  const prepared = () => {
    const box = project(SURROUNDINGS);
    box.encrypt('secrets.yaml', 'A: 1\n');
    box.write('plain.env', 'A=1\n');
    return box;
  };

  test.each([
    ['4 GiB', huge, LARGE],
    ['deep YAML', `a: ${DEEP}\n`, NESTED],
    ['a billion aliases', BILLION, ALIASED],
  ])('a .sops.yaml of %s is refused', (_, content, reason) => {
    const box = prepared();
    put(box, '.sops.yaml', content);
    const { rotate, updatekeys, access, check, init } = linesFor('secrets.yaml');
    for (const line of [rotate, updatekeys, access, check, init, ['encrypt', 'plain.env']])
      expectRefusal(capped(box, line), reason, line.join(' '));
  });

  test.each([
    [['install', '--dir', 'x', '--manifest', 'big']],
    [['types', '-o', 'big']],
    [['keygen', '--from-ssh', 'big']],
    [['set', '--value-file', 'secrets.yaml', '["B"]', 'big']],
    [['encrypt', '--config', 'big', 'plain.env']],
  ])('%j refuses a large file', (line) => {
    const box = prepared();
    huge(box, 'big');
    expectRefusal(capped(box, line), LARGE, line.join(' '));
  });

  test('a large package.json is not passed over', () => {
    const box = prepared();
    huge(box, 'package.json');
    expectRefusal(capped(box, ['list']), LARGE, 'list');
  });

  test('a large public output is not handed to the generator that needs it', () => {
    const box = prepared();
    const generators = { a: { command: ['true'], outputs: { a: { public: 'big' } } }, b: { random: 1, needs: ['a'] } };
    box.write('package.json', JSON.stringify({ dotsops: { generators } }));
    huge(box, 'big');
    expectRefusal(capped(box, ['generate']), LARGE, 'generate');
  });

  test.each([[['set', 'A']], [['decrypt']], [['encrypt', '--filename-override', 'a.env']]])(
    '%j refuses a large stdin',
    (line) => expectRefusal(capped(prepared(), line, { input: Buffer.alloc(65 << 20, 'a') }), LARGE, line.join(' ')),
  );

  test('a value is not put deeper than it could be read', () => {
    const box = prepared();
    const generators = { deep: { random: 1, to: `${'a/'.repeat(100_000)}a` } };
    box.write('package.json', JSON.stringify({ dotsops: { generators } }));
    const before = box.read('secrets.yaml');
    expectRefusal(capped(box, ['generate']), NESTED, 'generate');
    expectRefusal(capped(box, ['set', 'secrets.yaml', '["a"]'.repeat(20_000), '1']), NESTED, 'set');
    const call = `require('dotsops/write').set('secrets.yaml', Array(1e5).fill('a'), 1)`;
    expectRefusal(cappedNode(box, ['-e', `${call}.catch((error) => { throw error.message; })`]), NESTED, 'set()');
    expect(box.read('secrets.yaml')).toBe(before);
  });

  test('access does not pass over a secrets file that is too large to check', () => {
    const box = prepared();
    huge(box, 'secrets.production.env');
    expectRefusal(capped(box, ['access', 'add', NEWCOMER.recipient]), LARGE, 'access');
  });
});
