import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { CLI } from '../support/cli';
import { failure } from '../support/failure';
import { launchable } from '../support/launches';

const REFUSING = `module.exports = { '~standard': { validate: (env) => ({
  issues: ['A', 'B'].filter((name) => env[name] !== 'good').map((name) => ({ path: [name], message: 'no' })),
}) } }`;

async function validated(settings: object = {}) {
  const box = await launchable({ 'secrets.development.env': 'A=good\nB=bad\n', 'secrets.production.env': 'B=bad\n' });
  box.write('env.cjs', REFUSING);
  box.settings({ schema: 'env.cjs', ...settings });
  return box;
}

test.each([
  [{}, 'dotsops set NAME'],
  [{ NODE_ENV: 'production' }, 'dotsops set NAME --env production'],
  [{ NODE_ENV: 'test' }, 'dotsops set NAME'],
  [{ NODE_ENV: 'production', DOTSOPS_PATH: 'secrets.production.env' }, 'dotsops set NAME'],
])('with %o, the schema and required suggest %s', async (variables, command) => {
  const box = await validated({ environments: ['development', 'test', 'production'] });
  expect(failure(() => box.start(variables)).remedy).toBe(`Correct each with: ${command}`);
  expect(failure(() => box.call({ required: ['C'] }, variables)).remedy?.split(': ')[1]).toBe(command);
});

test('a test environment with a file of its own is named', async () => {
  const box = await validated();
  await box.encrypt('secrets.test.env', 'B=bad\n');
  expect(failure(() => box.start({ NODE_ENV: 'test' })).remedy).toMatch(/--env test$/);
});

test('a refused value that the shared files did not give is corrected where it came from', async () => {
  const box = await validated({ local: true });
  expect(failure(() => box.start({ A: 'bad' })).remedy).toBe(
    'A was already set in the environment, so correct it there. Correct the rest with: dotsops set NAME',
  );
  box.write('.env.local', 'B=worse\n');
  expect(failure(() => box.start()).remedy).toBe('Correct B in .env.local.');
});

test('run says that a name which the schema misses is delivered as a file', async () => {
  const box = await validated({ files: { a: { from: 'A' } } });
  const { stderr } = spawnSync(process.execPath, [CLI, 'run', '--', 'true'], { cwd: box.folder, env: box.env });
  expect(String(stderr)).toContain('A belongs to a file that dotsops run delivers');
});

test('an unlisted environment gets advice that works', async () => {
  const box = await validated({ environments: ['development', 'production'] });
  expect(failure(() => box.call({ environment: 'prod' })).remedy).not.toContain('DOTSOPS_ENV');
  expect(failure(() => box.start({ NODE_ENV: 'test' })).remedy).toMatch(/DOTSOPS_ENV\. Or add "test" to that list/);
});

test('a pipe that gives nothing is named as the cause, and never passes in silence', async () => {
  const box = await launchable({});
  const piped = (variables: object, file = '/dev/stdin') =>
    spawnSync('sh', ['-c', 'false | "$@"', 'sh', process.execPath, CLI, 'run', '-f', file, '--', 'true'], {
      cwd: box.folder,
      env: { ...box.env, ...variables },
      encoding: 'utf8',
    });
  const stderr = expect.stringMatching(/nothing came from the pipe \/dev\/stdin.\s*Check the command/s);
  expect(piped({})).toMatchObject({ status: 1, stderr });
  expect(piped({ DOTSOPS_ALLOW_PLAINTEXT: '1' })).toMatchObject({ status: 1, stderr });
  expect(piped({ DOTSOPS_ALLOW_PLAINTEXT: '1' }, '/dev/null')).toMatchObject({ status: 0, stderr: '' });
});
