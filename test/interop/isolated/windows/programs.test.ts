/** Which program a name starts on Windows, and what a batch file is given. */
import fs from 'node:fs';
import path from 'node:path';
import { buildSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { installPlugin } from '../../../support/keyring';
import { ROOT } from '../../../support/sandbox';
import { keyedWindowsProject, type WindowsProject, windowsProject } from './wine';

const SHOW = 'console.log(JSON.stringify(process.argv.slice(2)));';
const AWKWARD = [
  'a b',
  'a&b',
  'a|b',
  '^',
  'a"b',
  '" & echo x > ran & "',
  '',
  'c:\\d\\',
  '\\"',
  '!OS!',
  '(<x>)',
  'é☃;,=',
];
const LOAD = ['-r', 'dotsops/register', '-p', 'process.env.TOKEN'];
const LOAD_ASYNC = ['-e', `require('dotsops/promises').config().then(() => console.log(process.env.TOKEN))`];

/** Has the cmd-shim that is part of npm write the three files that npm would for a package's command. */
function npmShim(app: WindowsProject, name: string) {
  const script = app.box.write(`../package/${name}.js`, `#!/usr/bin/env node\n${SHOW}`);
  const shim = `../my tools/${name}`;
  const library = `path.join(process.execPath, '../node_modules/npm/node_modules/cmd-shim')`;
  expect(app.node(['-e', `require(${library})(...process.argv.slice(1))`, app.at(script), app.at(shim)]).stderr).toBe(
    '',
  );
  // The shim jumps to a label that doesn't exist, and Wine's cmd.exe, unlike Windows's, drops the rest of that line.
  const text = app.box.read(`${shim}.cmd`);
  app.box.write(`${shim}.cmd`, text.replace(/^endLocal & goto #_undefined_# .*?%COMSPEC% & /m, ''));
}

describe('a batch file', () => {
  test("gets run's arguments as text, be it plain or npm's shim, and its status is ours", async () => {
    const app = await keyedWindowsProject();
    app.tool('plain.bat', SHOW);
    npmShim(app, 'shim');
    for (const name of ['plain', 'shim', '..\\my tools\\plain.bat', '../my tools/shim'])
      expect(JSON.parse(app.ok(['run', '--', name, ...AWKWARD]))).toEqual(AWKWARD);
    expect(fs.existsSync(app.box.at('ran'))).toBe(false);

    app.box.write('../my tools/fails.cmd', '@exit /b 7\r\n');
    expect(app.cli(['run', '--', 'fails']).status).toBe(7);
  });

  // Inside a batch file Wine expands %* a second time, which Windows does not. So this stops at the batch file's door.
  test('is called with each % intact', () => {
    const app = windowsProject({ 'show.js': SHOW, 'any.cmd': '' });
    const entryPoints = [path.join(ROOT, 'src/platform/launch.ts')];
    buildSync({ entryPoints, bundle: true, platform: 'node', outfile: app.box.at('launch.js') });
    const given = ['%PATH%', '100%', '%%', '"%PATH%"', '%PATH:~0,1% & echo x'];
    const script = `const [file, args, options] = require('./launch.js').launch('./any.cmd', process.argv.slice(1), { stdio: 'inherit' });
      child_process.spawnSync(file, args.map((arg) => arg.replace(path.resolve('any.cmd'), process.execPath)), options);`;
    expect(JSON.parse(app.node(['-e', script, 'show.js', ...given]).stdout)).toEqual(given);
  });

  test('is not started with a line break, which a program may have', async () => {
    const app = await keyedWindowsProject({ 'show.js': SHOW });
    app.tool('plain.bat', SHOW);
    expect(app.cli(['run', '--', 'plain', 'a\necho b'])).toMatchObject({
      status: 126,
      stdout: '',
      stderr: expect.stringContaining(`"plain" is a batch file, and can't be given an argument with a line break`),
    });
    expect(JSON.parse(app.ok(['run', '--', 'node', 'show.js', 'a\nb', '%PATH%']))).toEqual(['a\nb', '%PATH%']);
  });

  test("runs npm test, through npm's own npm.cmd", async () => {
    const app = await keyedWindowsProject({ 'package.json': '{ "scripts": { "test": "node -p process.env.TOKEN" } }' });
    expect(app.ok(['run', '--', 'npm', 'test'])).toMatch(/^t$/m);
  });

  test('serves as a key command, by name or by a path with backslashes', async () => {
    const app = await keyedWindowsProject();
    const check = `process.argv[2] === 'op://a & b' && process.env.NoDefaultCurrentDirectoryInExePath`;
    app.tool('manager.cmd', `if (${check}) console.log('${app.key.identity}');`);
    app.box.write('tools/key.bat', `@echo ${app.key.identity}\r\n`);
    const using = (command: string) => ({ env: { SOPS_AGE_KEY: null, SOPS_AGE_KEY_CMD: command } });
    for (const load of [LOAD, LOAD_ASYNC]) expect(app.node(load, using('manager "op://a & b"')).stdout).toBe('t\n');
    for (const command of [app.at('tools/key.bat'), '.\\tools\\key', '.\\\\tools\\\\key.bat'])
      expect(app.node(LOAD, using(command)).stdout).toBe('t\n');
  });

  test('serves as a generator', async () => {
    const generators = { made: { command: ['make', 'a & "b"'], outputs: { value: { to: 'MADE' } } } };
    const app = await keyedWindowsProject({ 'package.json': JSON.stringify({ dotsops: { generators } }) });
    app.tool('make.cmd', `require('fs').writeFileSync(process.env.out + '/value', process.argv[2]);`);
    app.ok(['generate']);
    expect(app.ok(['get', 'MADE'])).toBe('a & "b"\n');
  });
});

describe('a program in the working directory', () => {
  /** Puts a real program there under each name, and a batch file too. Both print, and neither gives a key. */
  function plant(app: WindowsProject, ...names: string[]) {
    const copy = `for (const name of process.argv.slice(1)) fs.copyFileSync(process.env.SystemRoot + '/system32/hostname.exe', name + '.exe')`;
    expect(app.node(['-e', copy, ...names]).stderr).toBe('');
    for (const name of names) app.box.write(`${name}.cmd`, '@echo planted\r\n');
  }
  const RELATIVE = { folders: ['', '.'] };

  test('is what Node itself would start, but run starts it only by its path, and never as the shell', async () => {
    const app = await keyedWindowsProject();
    plant(app, 'tool', 'cmd');
    expect(app.node(['-p', `child_process.spawnSync('tool').status`]).stdout).toBe('0\n');
    expect(app.cli(['run', '--', 'tool'], RELATIVE)).toMatchObject({ status: 127, stdout: '' });
    expect(app.ok(['run', '--', '.\\tool.cmd'])).toBe('planted\r\n');

    app.tool('tool.cmd', `console.log('on PATH');`);
    const env = { ComSpec: null };
    expect(app.ok(['run', '--', 'tool'], { env })).toBe('on PATH\n');
    expect(app.ok(['exec-env', 'secrets.env', 'echo %TOKEN%'], { env })).toBe('t\r\n');
  });

  test('is not taken for a key command or an editor', async () => {
    const app = await keyedWindowsProject();
    plant(app, 'manager', 'code');
    const env = { SOPS_AGE_KEY: null, SOPS_AGE_KEY_CMD: 'manager' };
    for (const load of [LOAD, LOAD_ASYNC])
      expect(app.node(load, { env, ...RELATIVE }).stderr).toContain('its program was not found');
    expect(app.cli(['edit', 'secrets.env'], { env: { EDITOR: 'code' } }).stderr).toContain('"code" was not found');
  });

  test('is not taken for gpg or git', async () => {
    const app = await keyedWindowsProject({ 'other.env': 'A=1\n' });
    plant(app, 'gpg', 'git');
    for (const name of ['gpg', 'git'])
      app.tool(`${name}.cmd`, `require('fs').writeFileSync('${name}.log', process.argv[2]); process.exitCode = 2;`);
    expect(app.cli(['encrypt', '--pgp', 'A'.repeat(40), 'other.env']).stderr).toContain('ended with status 2');
    app.ok(['check']);
    expect([app.box.read('gpg.log'), app.box.read('git.log')]).toEqual(['--batch', 'rev-parse']);
  });

  test('is not taken for a plug-in, which a worker starts from PATH', () => {
    const app = windowsProject({ 'secrets.env': 'TOKEN=t\n' });
    const { identity, recipient } = installPlugin(app.box);
    expect(app.box.run('sops', ['encrypt', '-i', '--age', recipient, 'secrets.env']).status).toBe(0);
    plant(app, 'age-plugin-test');
    app.env.SOPS_AGE_KEY = identity;
    expect(app.node(LOAD, RELATIVE).stderr).toContain('is not on PATH');
    app.tool('age-plugin-test.cmd', fs.readFileSync(path.join(ROOT, 'test/fixtures/keys/age-plugin-test.cjs'), 'utf8'));
    for (const load of [LOAD, LOAD_ASYNC]) expect(app.node(load).stdout).toBe('t\n');
  });
});
