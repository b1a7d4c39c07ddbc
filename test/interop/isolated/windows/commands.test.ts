/** The loader and the everyday commands, on Windows's own Node under Wine. */
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { ageKey } from '../../../support/keys';
import { keyedWindowsProject, windowsProject } from './wine';

const APP = 'console.log(JSON.stringify([process.platform, process.env.TOKEN]));';
const KEYS = '../home/AppData/Roaming/sops/age/keys.txt';

test('init, set and both ways to start work with no variable set, and sops opens the file', () => {
  const app = windowsProject({ 'app.js': APP });
  app.ok(['init']);
  app.ok(['set', 'TOKEN'], { input: 'général\r\n' });
  app.ok(['set', 'TOKEN', 'live', '--env', 'production']);
  expect(app.node(['--import', 'dotsops/register', 'app.js']).stdout).toBe('["win32","général"]\n');
  expect(app.ok(['run', '--env', 'production', '--', 'node', 'app.js'])).toBe('["win32","live"]\n');
  expect(app.ok(['check'])).toContain('2 of them verified with a key: 0 errors');

  const env = { SOPS_AGE_KEY_FILE: app.box.at(KEYS) };
  expect(app.box.run('sops', ['decrypt', 'secrets.development.env'], { env }).stdout).toBe('TOKEN=général\n');
  expect(fs.readdirSync(app.box.folder).sort()).toEqual([
    '.sops.yaml',
    'app.js',
    'secrets.development.env',
    'secrets.production.env',
  ]);
});

test('the loader takes CRLF, a path with a drive, and names in any case', async () => {
  const app = await keyedWindowsProject({ 'secrets.env': 'TOKEN=t\nMode=file\n' });
  app.box.write('config/app.env', app.box.read('secrets.env').replaceAll('\n', '\r\n'));
  fs.rmSync(app.box.at('secrets.env'));
  const env = { DOTSOPS_PATH: app.at('config/app.env'), MODE: 'platform' };
  const show = ['-p', 'process.env.token + process.env.mode'];
  expect(app.node(['-r', 'dotsops/register', ...show], { env }).stdout).toBe('tplatform\n');
  expect(app.ok(['run', '--', 'node', ...show], { env })).toBe('tplatform\n');
});

test('path_regex matches with backslashes and with slashes', async () => {
  const app = await keyedWindowsProject();
  const [back, forward] = [await ageKey(), await ageKey()];
  const rule = (pattern: string, { recipient }: typeof back) =>
    `  - path_regex: '${pattern}'\n    age: ${app.key.recipient},${recipient}\n`;
  const rules = rule('^live\\\\.*\\.env$', back) + rule('^trial/.*\\.env$', forward);
  app.box.write('.sops.yaml', `creation_rules:\n${rules}  - age: ${app.key.recipient}\n`);
  for (const [folder, { recipient }] of [['live', back] as const, ['trial', forward] as const]) {
    app.box.write(`${folder}/app.env`, 'A=1\n');
    app.ok(['encrypt', '-i', `${folder}\\app.env`]);
    expect(app.box.read(`${folder}/app.env`).match(/age1\w+/g)).toEqual([app.key.recipient, recipient]);
  }
  expect(app.ok(['check'])).toContain('3 of them verified with a key: 0 errors');
});

test('a suggested command names a file in a way that cmd.exe understands', async () => {
  const app = await keyedWindowsProject({ 'live/app.env': 'A=1\n' });
  expect(app.cli(['decrypt', 'live\\app.env']).stderr).toContain('dotsops encrypt -i live/app.env\n');
});

test('edit starts a batch file by name or by path, takes its CRLF, and leaves no plaintext', async () => {
  const app = await keyedWindowsProject();
  app.tool('code.cmd', `require('fs').appendFileSync(process.argv[3], process.argv[2].slice(2) + '=1\\r\\n');`);
  app.ok(['edit', 'secrets.env'], { env: { EDITOR: 'code --wait' } });
  app.ok(['edit', 'secrets.env'], { env: { EDITOR: `"${app.at('../my tools/code.cmd')}" --path` } });
  expect(app.box.run('sops', ['decrypt', 'secrets.env']).stdout).toBe('TOKEN=t\nwait=1\npath=1\n');
  expect(fs.readdirSync(app.box.at('../temp'))).toEqual([]);
});

test('run hands over a secret as a file and removes it, and redacts output', async () => {
  const settings = { dotsops: { files: { token: { from: 'TOKEN', env: 'TOKEN_FILE' } } } };
  const app = await keyedWindowsProject({
    'package.json': JSON.stringify(settings),
    'secrets.env': 'TOKEN=sk_live_0123456789abcdef\n',
  });
  app.tool('show.cmd', `console.log(require('fs').readFileSync(process.env.TOKEN_FILE, 'utf8'));`);
  expect(app.ok(['run', '--', 'show'])).toBe('sk_live_0123456789abcdef\n');
  expect(app.ok(['run', '--redact', '--', 'show'])).toBe('[redacted token]\n');
  expect(fs.readdirSync(app.box.at('../temp'))).toEqual([]);
});
