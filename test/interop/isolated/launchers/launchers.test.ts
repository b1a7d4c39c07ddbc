/** Each launcher must hand its app the right environment, and a secret that was replaced. pm2 looks for updates. */
import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { describe, expect, onTestFinished, test } from 'vitest';
import { GOT, replaceSecret, writeEnvironments } from '../../runtimes/support/environments';
import { inside, installed, type Project, type Variables } from '../../runtimes/support/project';

const tools = installed('test/interop/isolated/launchers/tools');
const bin = (name: string) => tools.at(`node_modules/.bin/${name}`);
const PRELOAD = { NODE_OPTIONS: '--import dotsops/register' };
const register = () => createRequire(tools.at('package.json')).resolve('dotsops/register');
const SOON = { timeout: 60_000, interval: 100 };

/** A project whose app.js notes what it got, and stays alive. */
function server(folder = '.') {
  const app = inside(tools);
  writeEnvironments(app, folder);
  const script = `require('fs').writeFileSync(${JSON.stringify(app.at('got.txt'))}, ${GOT}); setInterval(() => {}, 1000);\n`;
  app.write(`${folder}/app.js`, script);
  app.write('got.txt', '');
  return { ...app, script, got: () => expect.poll(() => app.read('got.txt'), SOON) };
}

function inBackground(app: Project, [program = '', ...args]: string[], variables: Variables) {
  const child = spawn(program, args, {
    cwd: app.folder,
    env: { ...app.env, ...variables },
    detached: true,
    stdio: 'ignore',
  });
  onTestFinished(() => void process.kill(-Number(child.pid), 'SIGKILL'));
}

describe.each(['fork', 'cluster'])('pm2 in %s mode', (exec_mode) => {
  function managed(settings: object) {
    const app = server('api');
    app.encrypt('secrets.env', 'DB=root\nDEBUG_LOGIN=root\n');
    const api = {
      name: 'api',
      script: 'app.js',
      cwd: app.at('api'),
      exec_mode,
      env_production: { NODE_ENV: 'production' },
    };
    app.write('ecosystem.json', JSON.stringify({ apps: [{ ...api, ...settings }] }));
    // A socket's path must be short.
    app.env.PM2_HOME = fs.mkdtempSync('/tmp/pm2-');
    onTestFinished(() => {
      app.succeed([bin('pm2'), 'kill']);
      fs.rmSync(String(app.env.PM2_HOME), { recursive: true });
    });
    return app;
  }

  test("gives the app's own folder and environment, and a replaced secret after a reload", async () => {
    const app = managed({ node_args: '--import dotsops/register' });
    app.succeed([bin('pm2'), 'start', 'ecosystem.json']);
    await app.got().toBe('dev,1');
    app.succeed([bin('pm2'), 'reload', 'ecosystem.json', '--env', 'production', '--update-env']);
    await app.got().toBe('live,none');
    replaceSecret(app, 'api');
    app.succeed([bin('pm2'), 'reload', 'api']);
    await app.got().toBe('replaced,none');
  });

  test.each([
    ['a preload', { node_args: '--import dotsops/register' }],
    ['the app', {}],
  ])('logs no secret that %s loaded with redact, also from an uncaught error', async (_, settings) => {
    const app = managed({ ...settings, log_file: 'all.log', merge_logs: true, autorestart: false });
    app.encrypt('api/secrets.env', 'TOKEN=tok-5d1f-heron-77c2\n');
    app.write('api/package.json', '{ "dotsops": { "redact": true } }');
    app.write('api/all.log', '');
    app.write(
      'api/app.js',
      `require('dotsops/register');
      const { TOKEN } = process.env;
      const { write } = process.stdout;
      process.stdout.write = (...args) => write.apply(process.stdout, args);
      process.stdout.write('split ' + TOKEN.slice(0, 12));
      console.log(TOKEN.slice(12));
      console.error('error ' + TOKEN);
      // With a listener of the app's, pm2 stays to write its log.
      for (const event of ['uncaughtException', 'unhandledRejection']) process.on(event, () => {});
      Promise.reject('rejected ' + TOKEN);
      setTimeout(() => { setTimeout(() => console.log('last'), 100); throw new Error('thrown ' + TOKEN); }, 100);`,
    );
    app.succeed([bin('pm2'), 'start', 'ecosystem.json']);
    await expect.poll(() => app.read('api/all.log'), SOON).toContain('last');
    for (const word of ['error', 'rejected', 'thrown'])
      await expect.poll(() => app.read('api/all.log'), SOON).toContain(`${word} [redacted TOKEN]`);
    expect(app.read('api/all.log')).toMatch(/split .*\[redacted TOKEN\]/s);
    expect(app.read('api/all.log')).not.toMatch(/5d1f|heron/);
  });

  test('under NODE_OPTIONS, saves no secret, and starts again from another folder', async () => {
    const app = managed({ node_args: ['-r', register()] });
    app.succeed([bin('pm2'), 'start', 'ecosystem.json', '--env', 'production'], { NODE_OPTIONS: `-r ${register()}` });
    await app.got().toBe('live,none');
    app.succeed([bin('pm2'), 'save']);
    expect(fs.readFileSync(`${app.env.PM2_HOME}/dump.pm2`, 'utf8')).not.toMatch(/"DB"|DOTSOPS_LOADED/);
    app.succeed([bin('pm2'), 'kill']);
    replaceSecret(app, 'api');
    app.succeed(['env', '-C', '/', bin('pm2'), 'resurrect']);
    await app.got().toBe('replaced,none');
  });
});

test('an npm script that sets NODE_ENV gets that environment, though npm loaded first', () => {
  const app = server();
  app.write('show.js', `console.log(${GOT});`);
  app.write(
    'package.json',
    JSON.stringify({ scripts: { dev: 'node show.js', start: 'NODE_ENV=production node show.js' } }),
  );
  const npm = (script: string) => app.succeed(['npm', 'run', '--silent', script], PRELOAD).output;
  expect([npm('dev'), npm('start')]).toEqual(['dev,1\n', 'live,none\n']);
  replaceSecret(app);
  expect(npm('start')).toBe('replaced,none\n');
});

test('dotsops run inside dotsops run gives the inner environment', () => {
  const app = server();
  const nested = (outer: string[], inner: string[]) =>
    app.run([bin('dotsops'), 'run', ...outer, '--', bin('dotsops'), 'run', ...inner, '--', 'node', '-p', GOT]).output;
  expect(nested(['--keep-key'], ['--env', 'production'])).toBe('live,none\n');
  expect(nested([], [])).toBe('dev,1\n');
  expect(nested([], ['--env', 'production'])).toMatch(/NO_KEY.*--env production, or --keep-key/s);
});

test.each([
  [
    'nodemon under NODE_OPTIONS',
    () => [bin('nodemon'), '--no-update-notifier', '--exec', 'NODE_ENV=production node', 'app.js'],
    PRELOAD,
  ],
  [
    'node --watch under dotsops run',
    () => [
      bin('dotsops'),
      'run',
      '--keep-key',
      '--env',
      'production',
      '--',
      'node',
      '--watch',
      '--import',
      'dotsops/register',
      'app.js',
    ],
    {},
  ],
])('%s restarts the app on a replaced secret', async (_, command, variables) => {
  const app = server();
  inBackground(app, command(), variables);
  await app.got().toBe('live,none');
  replaceSecret(app);
  // The watcher may not be listening yet, so the change is made until it is seen.
  const afterAChange = () => {
    if (app.read('got.txt') === 'live,none') app.write('app.js', app.script);
    return app.read('got.txt');
  };
  await expect.poll(afterAChange, { ...SOON, interval: 3000 }).toBe('replaced,none');
});

test.each([
  ['cluster', '(cluster.setupPrimary({ exec: child }), cluster.fork({ ...env }))'],
  ['fork', 'fork(child, { env: { ...process.env, ...env } })'],
  ['a worker thread', 'new Worker(child, { env: { ...process.env, ...env } })'],
])("%s gives a child its own environment, a replaced secret, and with no key its parent's values", (_, start) => {
  const app = server();
  app.write(
    'child.js',
    `require('dotsops/register'); require('fs').writeSync(1, ${GOT} + '\\n'); process.disconnect?.();`,
  );
  app.write('replace.env', 'DB=replaced\nDEBUG_LOGIN=1\n');
  app.encrypt('replace.env', app.read('replace.env'));
  app.write(
    'parent.mjs',
    `import { fork } from 'node:child_process'; import cluster from 'node:cluster'; import { once } from 'node:events';
    import fs from 'node:fs'; import { Worker } from 'node:worker_threads';
    const child = ${JSON.stringify(app.at('child.js'))};
    const run = (env) => once(${start}, 'exit');
    await run({ NODE_ENV: 'production' });
    await run({ SOPS_AGE_KEY: '' });
    fs.renameSync('replace.env', 'secrets.development.env');
    await run({});
    await run({ SOPS_AGE_KEY: '' });
    fs.mkdirSync('elsewhere'); process.chdir('elsewhere'); fs.writeFileSync('package.json', '{}');
    await run({ SOPS_AGE_KEY: '' });`,
  );
  const { stdout, stderr } = app.succeed(['node', '--import', 'dotsops/register', 'parent.mjs']);
  expect(stdout).toBe('live,none\ndev,1\nreplaced,1\ndev,1\ndev,1\n');
  expect(stderr).toMatch(/^dotsops: warning: .*changed since the last load.*\n$/);
});
