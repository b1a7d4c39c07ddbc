import { describe, expect, test } from 'vitest';
import { chooseEnvironment, type Signs } from '../../src/project/environment';
import { dotsops } from '../support/cli';
import { failure } from '../support/failure';
import { launchable } from '../support/launches';

const VERCEL = { VERCEL: '1', VERCEL_ENV: 'preview', NODE_ENV: 'production' };
const BUILD = { mode: { name: 'production', isDefault: true } };

test.each<[Signs, Record<string, string>, string]>([
  [{ option: 'a' }, { DOTSOPS_ENV: 'b' }, 'a'],
  [{ mode: { name: 'a', isDefault: false } }, { DOTSOPS_ENV: 'b' }, 'b'],
  [{ mode: { name: 'a', isDefault: false } }, { NODE_ENV: 'test' }, 'a'],
  [BUILD, { ...VERCEL, NODE_ENV: 'test' }, 'test'],
  [BUILD, VERCEL, 'preview'],
  [BUILD, { NODE_ENV: 'development' }, 'production'],
  [{}, { ...VERCEL, VERCEL_TARGET_ENV: 'qa' }, 'qa'],
  [{}, { VERCEL_ENV: 'preview', CONTEXT: 'production' }, 'development'],
  [{}, { NETLIFY: 'true', CONTEXT: 'branch-deploy' }, 'preview'],
  [{}, { NETLIFY: 'true', CONTEXT: 'dev', NODE_ENV: 'production' }, 'development'],
  [{}, { NETLIFY: 'true', CONTEXT: 'constructor' }, 'constructor'],
  [{ stored: 'a' }, { NODE_ENV: 'b' }, 'b'],
  [{ stored: 'a' }, { NODE_ENV: ' ' }, 'a'],
])('%j and %j choose %s', (signs, variables, environment) => {
  expect(chooseEnvironment(signs, variables, {}).environment).toBe(environment);
});

describe('a choice that would be a guess', () => {
  const SEVERAL = { 'secrets.development.env': 'DB=dev\n', 'secrets.production.env': 'DB=live\n' };

  test.each(['AWS_LAMBDA_FUNCTION_NAME', 'K_SERVICE', 'FUNCTIONS_WORKER_RUNTIME'])(
    'stops a start under %s, unless something chose or there is one environment',
    async (host) => {
      const app = await launchable(SEVERAL);
      expect(failure(() => app.start({ [host]: 'f' })).remedy).toContain('DOTSOPS_ENV=production');
      expect(app.start({ [host]: 'f', NODE_ENV: 'production' }).values.DB).toBe('live');
      expect((await launchable({ 'secrets.env': 'DB=any\n' })).start({ [host]: 'f' }).values.DB).toBe('any');
    },
  );

  test.each([
    [['echo', 'build:web'], 1],
    [['sh', '-c', 'true && echo build'], 1],
    [['sh', '-c', 'NODE_ENV="production" true'], 1],
    [['env', 'DOTSOPS_ENV=production', 'true'], 1],
    [['echo', '--mode=production'], 1],
    [['npm', 'run', '--silent', 'live'], 1],
    [['npm', 'start'], 0],
    [['echo', 'vite', '-m', 'production'], 1],
    [['echo', 'commit', '-m', 'production'], 0],
    [['echo', 'fix the build'], 0],
    [['echo', 'rebuild', '--mode', 'fast', 'MY_NODE_ENV=production'], 0],
    [['env', 'NODE_ENV=test', 'NODE_ENV=development', 'true'], 0],
  ])('run -- %j ends with %i, and with --env always runs', async (command, status) => {
    const app = await launchable(SEVERAL);
    const scripts = { live: 'echo NODE_ENV=production', start: 'echo build' };
    app.write(
      'package.json',
      JSON.stringify({ scripts, dotsops: { environments: ['development', 'test', 'production'] } }),
    );
    app.write('.npmrc', 'update-notifier=false\n');
    const { status: bare, stderr } = dotsops(app, ['run', '--', ...command]);
    expect([bare, stderr.includes('--env production')]).toEqual([status, status === 1]);
    if (status === 1) expect(dotsops(app, ['run', '--env', 'development', '--', ...command]).status).toBe(0);
  });

  test('stops the preload in a Vite whose mode is another environment', async () => {
    const app = await launchable(SEVERAL);
    const vite = (...args: string[]) => app.node(['-r', 'dotsops/register', app.write('bin/vite.js', ''), ...args]);
    expect(vite('build', '-m', 'production')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('dotsops/vite'),
    });
    expect(vite('--mode', 'fast')).toMatchObject({ status: 0, stderr: '' });
  });

  test("stops Turborepo's build while no turbo.json lets DOTSOPS_ENV through", async () => {
    const app = await launchable({ 'web/secrets.production.env': 'DB=live\n' });
    app.write('turbo.json', '{}');
    const task = (name: string) =>
      app.start({ TURBO_HASH: '1', npm_lifecycle_event: name, NODE_ENV: 'production' }, 'web');
    expect(failure(() => task('build')).problem).toContain('Turborepo');
    expect(task('start').values.DB).toBe('live');
    app.write('web/turbo.jsonc', '{ "tasks": { "build": { "env": ["DOTSOPS_*"] } } }');
    expect(task('build').values.DB).toBe('live');
  });
});
