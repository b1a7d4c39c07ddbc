/** The manual's page on leaks, with the real git, pino and actionlint. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { CLI } from '../support/cli';
import { encrypted, leakyProject, TOKEN } from '../support/leaks';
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
    stderr: expect.stringContaining('a.js:1: error: it holds the secret TOKEN'),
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

test('on a terminal a redacted app still sees the terminal, and a redacted program is told to keep its colours', () => {
  const box = leakyProject(
    { redact: true },
    { 'app.cjs': 'console.log(String(process.stdout.isTTY), process.env.TOKEN)' },
  );
  const onTerminal = (line: string) => box.run('script', ['-qec', line, '/dev/null']).stdout;
  const forced = (variables: string) => onTerminal(`${variables} node '${CLI}' run -- printenv FORCE_COLOR`).trim();
  expect(['TERM=xterm-256color', 'TERM=xterm NO_COLOR=1', 'FORCE_COLOR=0'].map(forced)).toEqual(['2', '', '0']);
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

test.each([
  ['Bun', ['bun']],
  ['Deno', ['deno', 'run', '-A']],
])('under %s the option covers console and uncaught errors', (_, [runtime = '', ...args]) => {
  const box = leakyProject({ redact: true });
  Object.assign(box.env, { DO_NOT_TRACK: '1', DENO_NO_UPDATE_CHECK: '1' });
  const start = (code: string) =>
    box.run(runtime, [
      ...args,
      box.write('app.mjs', `import 'dotsops/register'; const { TOKEN } = process.env; ${code}`),
    ]);
  expect(start('console.log(TOKEN); console.error([TOKEN])')).toMatchObject({
    status: 0,
    stdout: '[redacted TOKEN]\n',
    stderr: "[ '[redacted TOKEN]' ]\n",
  });
  for (const code of [
    'throw Error(TOKEN)',
    'Promise.reject(Error(TOKEN))',
    'setTimeout(() => { throw Error(TOKEN) })',
  ]) {
    const { status, stderr } = start(code);
    expect([status, stderr.split('\n')[0], stderr.includes(TOKEN)]).toEqual([1, 'Error: [redacted TOKEN]', false]);
  }
  const handled = start("process.on('uncaughtException', () => console.log('handled')); Promise.reject(Error(TOKEN))");
  expect(handled).toMatchObject({ status: 0, stdout: 'handled\n' });
});

test("a development value that HEAD's template has is no finding, and production's is", async () => {
  const box = checkout();
  const places = () => box.cli(['scan']).stdout.match(/^\S+|(?<=secret )\w+/gm);
  box.write('secrets.development.json', await encrypted({ BUCKET: 'shopfront', MAIL: 'mail-41c7-vole' }));
  box.write('secrets.production.json', await encrypted({ QUEUE: 'orders-5d1f' }));
  box.write('web/.env.local.example', 'BUCKET="shopfront"\nQUEUE=orders-5d1f\n');
  box.write('env.schema.ts', 'mail-41c7-vole');
  box.git('add', '.');
  expect(places()).toContain('BUCKET');
  box.git('commit', '-m', 'a');
  expect(places()).toEqual(['env.schema.ts:1:', 'MAIL', 'web/.env.local.example:2:', 'QUEUE']);
  const printed = (env: string) =>
    box.cli(['run', '--redact', '--env', env, '--', 'printenv', 'BUCKET', 'MAIL', 'QUEUE']).stdout;
  expect(['development', 'production'].map(printed)).toEqual(['shopfront\n[redacted MAIL]\n', '[redacted QUEUE]\n']);
});
