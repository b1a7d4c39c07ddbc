/** What a start leaves behind, in real processes. */
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { dotsops } from '../support/cli';
import { failure } from '../support/failure';
import { DEMO_KEY } from '../support/fixtures';
import { launchable } from '../support/launches';

const FILES = { 'secrets.env': 'TOKEN=first-41c9d2e7\n', 'other.env': 'B=two\n' };
const DECRYPT =
  "try { console.log(require('dotsops').decrypt('other.env').B) } catch (error) { console.log(error.remedy) }";

async function preloaded(script: string, env = {}) {
  const app = await launchable(FILES);
  app.write('child.cjs', `${DECRYPT}; process.disconnect?.();`);
  const { stdout, stderr } = app.node(['-r', 'dotsops/register', app.write('app.cjs', script)], { env });
  return stdout + stderr;
}

describe('the key', () => {
  test("leaves process.env and other programs' variables, and still serves this process", async () => {
    const script = `console.log(process.env.SOPS_AGE_KEY, require('child_process').execSync('env').includes('AGE-SECRET'));
      console.log(require('util').inspect(globalThis, { showHidden: true, depth: 1 }).includes('AGE-SECRET'));
      require('fs').copyFileSync('other.env', 'secrets.env'); console.log(require('dotsops').reload().added);`;
    expect(await preloaded(script)).toBe("undefined false\nfalse\n[ 'B' ]\n");
  });

  test.each([
    "new (require('worker_threads').Worker)('./child.cjs')",
    "require('child_process').fork('child.cjs', { execArgv: [] })",
    `new (require('worker_threads').Worker)("require('dotsops').config(); require('child_process').fork('child.cjs', { execArgv: [] })", { eval: true })`,
    "const cluster = require('cluster'); cluster.setupPrimary({ exec: 'child.cjs' }); cluster.fork()",
  ])('reaches %s', async (script) => expect(await preloaded(script)).toBe('two\n'));

  test('does not reach a fork that is given other variables, and another child is told the option', async () => {
    const bare = "require('child_process').fork('child.cjs', { execArgv: [], env: { HOME: process.env.HOME } })";
    expect(await preloaded(bare)).toContain('Put your key in one of these places');
    const spawned = "require('child_process').spawn(process.execPath, ['child.cjs'], { stdio: 'inherit' })";
    expect(await preloaded(spawned)).toContain('keepKey, or DOTSOPS_KEEP_KEY=1');
  });

  test.each([{ DOTSOPS_KEEP_KEY: '1' }, { NODE_ENV: 'test' }, { NODE_OPTIONS: '--import dotsops/register' }])(
    'stays with %j',
    async (env) => expect(await preloaded('console.log(process.env.SOPS_AGE_KEY)', env)).toBe(`${DEMO_KEY}\n`),
  );

  test('stays after a load into another object', async () => {
    const script = "require('dotsops').config({ processEnv: {} }); Boolean(process.env.SOPS_AGE_KEY)";
    expect((await launchable(FILES)).node(['-p', script]).stdout).toBe('true\n');
  });

  test('from a pipe serves a second copy of dotsops, and leaves linked packages working', async () => {
    const app = await launchable(FILES);
    app.write('store/node_modules/a/index.js', "module.exports = require('b')");
    app.write('store/node_modules/b/index.js', 'module.exports = 7');
    fs.mkdirSync(app.at('node_modules'));
    fs.symlinkSync(app.at('store/node_modules/a'), app.at('node_modules/a'), 'junction');
    const forget = 'for (const name of Object.keys(require.cache)) delete require.cache[name];';
    app.write('app.cjs', `console.log(require('a')); ${forget} ${DECRYPT}`);
    const line = 'printf %s "$KEY" | SOPS_AGE_KEY_FILE=/dev/stdin "$0" -r dotsops/register app.cjs';
    const { stdout, stderr } = app.run('sh', ['-c', line, process.execPath], {
      env: { KEY: DEMO_KEY, SOPS_AGE_KEY: undefined },
    });
    expect(stdout + stderr).toBe('7\ntwo\n');
  });
});

test('DOTSOPS_SKIP sets nothing and says so, is refused beside a key, and does not hold for run', async () => {
  const app = await launchable(FILES);
  const skipped = app.start({ DOTSOPS_SKIP: '1', DOTSOPS_QUIET: '1', SOPS_AGE_KEY: undefined });
  expect([skipped.values, skipped.log]).toEqual([{}, [expect.stringContaining('DOTSOPS_SKIP is set')]]);
  for (const key of [{}, { SOPS_AGE_KEY: undefined, SOPS_AGE_KEY_FILE: 'a' }])
    expect(failure(() => app.start({ DOTSOPS_SKIP: 'true', ...key })).code).toBe('INVALID_OPTION');
  expect(app.start({ DOTSOPS_SKIP: '0' }).values.TOKEN).toBe('first-41c9d2e7');
  const program = [process.execPath, '-r', 'dotsops/register', '-p', 'process.env.TOKEN'];
  const underRun = dotsops(app, ['run', '--keep-key', '--', ...program], { env: { DOTSOPS_SKIP: '1' } });
  expect(underRun).toMatchObject({ stdout: 'first-41c9d2e7\n', stderr: '' });
});

test("pm2's own processes get no secret", async () => {
  const app = await launchable(FILES);
  const tokenIn = (name: string) =>
    app.node(['-r', 'dotsops/register', app.write(name, 'console.log(process.env.TOKEN)')]).stdout;
  expect(['pm2/bin/pm2', 'pm2/lib/Daemon.js', 'pm2/lib/ProcessContainer.js'].map(tokenIn)).toEqual([
    'undefined\n',
    'undefined\n',
    'first-41c9d2e7\n',
  ]);
  const inherited = app.node(['-r', 'dotsops/register', 'pm2/bin/pm2'], { env: app.start().variables });
  const runtime = app.write('pm2/bin/pm2-runtime', 'console.log(process.env.TOKEN)');
  const kept = app.node(['-r', 'dotsops/register', runtime], { env: app.start().variables });
  expect([inherited.stdout, kept.stdout]).toEqual(['undefined\n', 'first-41c9d2e7\n']);
  app.write('package.json', JSON.stringify({ scripts: { start: 'tsc && pm2 start app.js' } }));
  for (const program of [
    ['/usr/bin/pm2'],
    ['npx', '--yes', 'pm2'],
    ['pnpm', 'exec', 'pm2'],
    ['env', 'A=1', 'pm2'],
    ['npm'],
  ])
    expect(dotsops(app, ['run', '--', ...program, 'start']).stderr).toContain('pm2 save');
});

test('an unquoted \\n gives a PEM block its lines and leaves JSON alone, unless quoting is set', async () => {
  const [PEM, DATA] = ['-----BEGIN KEY-----\\nAAAA\\n-----END KEY-----\\n', '{"a":"x\\ny"}'];
  const app = await launchable({ 'secrets.env': `PEM=${PEM}\nDATA=${DATA}\n` });
  expect(app.start()).toMatchObject({ values: { PEM: PEM.replaceAll('\\n', '\n'), DATA }, log: [] });
  expect(app.start({ DOTSOPS_QUOTING: 'standard' }).values).toEqual({ PEM, DATA });
});

test('a value whose \\n stops a start fails check, and can still be mended with set', async () => {
  const app = await launchable({ 'secrets.env': 'FOLDER=C:\\new\n' });
  expect(dotsops(app, ['check'])).toMatchObject({ status: 1, stdout: expect.stringContaining('in FOLDER may be') });
  expect(dotsops(app, ['set', 'FOLDER', 'C:\\new']).status).toBe(0);
  expect(app.start().values).toEqual({ FOLDER: 'C:\\new' });
});

test.each(['config({ keepKey: true }); config()', 'config(); config({ keepKey: true })'])(
  'after %s the key is there',
  async (calls) => {
    const app = await launchable(FILES);
    const script = `const { config } = require('dotsops'); ${calls}; Boolean(process.env.SOPS_AGE_KEY)`;
    expect(app.node(['-p', script]).stdout).toBe('true\n');
  },
);
