/** The manual's page on leaks, with the real git, pino and actionlint. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { CLI } from '../support/cli';
import { leakyProject, TOKEN } from '../support/leaks';
import { ROOT } from '../support/sandbox';

const PAGE = fs.readFileSync(path.join(ROOT, 'docs/leaks.md'), 'utf8');
const block = (words: string) =>
  [...PAGE.matchAll(/^```\w*\n(.*?)^```/gms)].find(([, code]) => code?.includes(words))?.[1] ?? '';

function checkout() {
  const box = leakyProject({}, { '.gitignore': 'dist\n' });
  const git = (...args: string[]) => box.run('git', ['-c', 'user.name=a', '-c', 'user.email=a@example.com', ...args]);
  git('init', '-q');
  return { ...box, git };
}

test('the hook stops a commit whose index holds a secret', () => {
  const box = checkout();
  fs.chmodSync(box.write('../bin/npx', `#!/bin/sh\nshift 3; exec node '${CLI}' "$@"\n`), 0o755);
  box.env.PATH = `${box.at('../bin')}:${box.env.PATH}`;
  box.run('sh', ['-c', block('pre-commit')]);
  box.write('a.js', TOKEN);
  box.git('add', '.');
  box.write('a.js', 'clean');
  expect(box.git('commit', '-m', 'a')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('a.js:1: holds the secret TOKEN'),
  });
  expect(box.git('commit', '-am', 'a').status).toBe(0);
});

test('scan and check read what git would add, from any folder, and scan a named path whole', () => {
  const box = checkout();
  for (const name of ['a.js', 'gone.js', 'dist/b.js', 'src/c.js']) box.write(name, TOKEN);
  box.write('.gitattributes', 'c.js -dotsops-check\n');
  box.git('add', 'gone.js');
  fs.rmSync(box.at('gone.js'));
  const files = (...args: string[]) => box.cli(args, { cwd: 'src' }).stdout.match(/^\S+(?=:1: .*holds)/gm);
  expect(files('scan')).toEqual(['../a.js', 'c.js']);
  expect(files('scan', '../dist')).toEqual(['../dist/b.js']);
  expect(files('scan', '--staged', '..')).toEqual(['../gone.js']);
  expect(files('check', '..')).toEqual(['../a.js']);
  expect(box.cli(['scan', '--staged', 'a.js'])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("in git's index"),
  });
});

test('on a terminal scan shows progress, and a redacted app still sees the terminal', () => {
  const box = leakyProject(
    { redact: true },
    { 'app.cjs': 'console.log(String(process.stdout.isTTY), process.env.TOKEN)' },
  );
  const onTerminal = (line: string) => box.run('script', ['-qec', line, '/dev/null']).stdout;
  expect(onTerminal(`node '${CLI}' scan`)).toMatch(/\rScanning: \d+ files.*\r +\rScanned 3 files/s);
  expect(onTerminal('node -r dotsops/register app.cjs')).toBe('true [redacted TOKEN]\r\n');
});

test("the recipe redacts pino's lines", () => {
  const box = leakyProject();
  const pino = path.dirname(fs.realpathSync(box.run('sh', ['-c', 'command -v pino']).stdout.trim()));
  fs.symlinkSync(pino, box.at('../node_modules/pino'));
  const { stdout } = box.app(block("from 'pino'"), 'app.mjs');
  expect(JSON.parse(stdout)).toMatchObject({ url: '[redacted DATABASE_URL]', msg: 'connecting' });
});

test('actionlint accepts the workflow', () => {
  const box = leakyProject({}, { 'build.yml': block('runs-on') });
  expect(box.run('actionlint', ['build.yml'])).toMatchObject({ status: 0, stdout: '' });
});

test('under Bun the option warns of what it misses, and run --redact covers that', () => {
  const box = leakyProject(
    { redact: true },
    { 'app.mjs': "import 'dotsops/register'; console.log(process.env.TOKEN)" },
  );
  box.env.DO_NOT_TRACK = '1';
  expect(box.run('bun', ['app.mjs']).stderr).toContain('dotsops run --redact');
  expect(box.cli(['run', '--', 'bun', 'app.mjs']).stdout).toBe('[redacted TOKEN]\n');
});
