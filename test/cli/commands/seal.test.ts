import { spawn } from 'node:child_process';
import crypto from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { expect, test, vi } from 'vitest';
import { CLI } from '../../support/cli';
import { DEMO_RECIPIENT, project } from '../../support/demo-project';
import { ageKey } from '../../support/keys';

test("a file is sealed for the user's own key by default, and unsealed into a private file", () => {
  const content = crypto.randomBytes(200_000);
  const app = project({ data: content });
  expect(app.ok(['seal', '-o', 'data.age', 'data']).stderr).toContain(DEMO_RECIPIENT);
  app.ok(['unseal', '-o', 'again', 'data.age']);
  expect(content.equals(fs.readFileSync(app.at('again')))).toBe(true);
  expect(fs.statSync(app.at('again')).mode & 0o777).toBe(0o600);
});

test('a rule in .sops.yaml that matches the output names the recipients', async () => {
  const { identity, recipient } = await ageKey();
  const app = project({ '.sops.yaml': `creation_rules:\n  - path_regex: \\.age$\n    age: ${recipient}\n` });
  app.ok(['seal', '-o', 'x.age'], { input: 'content' });
  expect(app.refused(['unseal', 'x.age'])).toContain('NO_KEY');
  expect(app.ok(['unseal', 'x.age'], { env: { SOPS_AGE_KEY: identity } }).stdout).toBe('content');
});

test('a passphrase seals and unseals', () => {
  const app = project({ phrase: 'correct horse\n' });
  const env = { DOTSOPS_PASSPHRASE_FILE: 'phrase' };
  const sealed = app.ok(['seal', '--passphrase', '--armor'], { input: 'content', env }).stdout;
  expect(app.ok(['unseal'], { input: sealed, env }).stdout).toBe('content');
});

test('a damaged file leaves the output as it was, and no plaintext beside it', () => {
  const app = project({ out: 'old' });
  app.write('cut.age', app.ok(['seal'], { input: Buffer.alloc(300_000) }).bytes.subarray(0, -1));
  expect(app.refused(['unseal', '-o', 'out', 'cut.age'])).toContain('[MAC_MISMATCH]: cut.age');
  expect([fs.readdirSync(app.folder).sort(), app.read('out')]).toEqual([['cut.age', 'out'], 'old']);
});

test('a signal half-way leaves no plaintext behind', async () => {
  const app = project();
  const sealed = app.ok(['seal'], { input: Buffer.alloc(300_000) }).bytes;
  const child = spawn(process.execPath, [CLI, 'unseal', '-o', 'out'], { cwd: app.folder, env: app.env });
  await new Promise((resolve) => child.stdin.write(sealed.subarray(0, 200_000), resolve));
  await vi.waitUntil(() => fs.readdirSync(app.folder, { recursive: true }).length > 1, { timeout: 60_000 });
  child.kill('SIGTERM');
  expect(await once(child, 'exit')).toEqual([null, 'SIGTERM']);
  expect(fs.readdirSync(app.folder)).toEqual([]);
});

test.each([
  [['seal', '-o', 'data', 'data'], 'the same file'],
  [['seal', 'absent'], 'FILE_NOT_FOUND'],
  [['seal', '.'], 'It is a folder'],
  [['seal', '-r', 'age1nonsense', 'data'], 'recipient'],
  [['seal', '-r', DEMO_RECIPIENT, '--passphrase', 'data'], '--passphrase'],
  [['seal', '-o', 'absent/out', 'data'], 'Make its folder first'],
  [['unseal', 'data'], 'not an age file'],
])('%j is refused and changes nothing', (args, reason) => {
  const app = project({ data: 'content' });
  expect(app.refused(args)).toContain(reason);
  expect([fs.readdirSync(app.folder), app.read('data')]).toEqual([['data'], 'content']);
});

test('-o /dev/stdout adds to the file that the shell opened, and does not replace it', () => {
  const app = project({ log: 'old\n' });
  app.ok(['seal', '-o', 'x.age'], { input: 'new\n' });
  app.run('sh', ['-c', '"$0" "$1" unseal -o /dev/stdout x.age >> log', process.execPath, CLI]);
  expect(app.read('log')).toBe('old\nnew\n');
});
