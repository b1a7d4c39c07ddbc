import { expect, test } from 'vitest';
import { DEMO_KEY, fixture } from '../support/fixtures';
import { ageKey } from '../support/keys';
import { ROOT, sandbox } from '../support/sandbox';

const env = { SOPS_AGE_KEY: DEMO_KEY };
const APP = { 'secrets.env': fixture('app.env'), 'app.js': 'console.log(process.env.PLAIN)' };

test.each([
  ['--import', 'dotsops/register'],
  ['-r', 'dotsops/register'],
  ['-r', 'dotsops/config'],
])('%s %s fills the environment before the first line', (flag, entry) => {
  expect(sandbox(APP).node([flag, entry, 'app.js'], { env })).toMatchObject({
    status: 0,
    stdout: 'hello\n',
    stderr: '',
  });
});

test('an import of it comes before the imports after it', () => {
  const box = sandbox({ ...APP, 'main.mjs': "import 'dotsops/register'; import './app.js';" });
  expect(box.node(['main.mjs'], { env }).stdout).toBe('hello\n');
});

test('with the wrong key the app does not start, and is told what to ask for', async () => {
  const { identity, recipient } = await ageKey();
  const { status, stdout, stderr } = sandbox(APP).node(['--import', 'dotsops/register', 'app.js'], {
    env: { SOPS_AGE_KEY: identity },
  });
  expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
  expect(stderr).toMatch(
    /^DotsopsError \[NO_KEY\]: none of your keys opens secrets.env\n {2}It is encrypted for +age1/,
  );
  expect(stderr).toContain(`dotsops access add ${recipient}`);
  expect(stderr).not.toContain(identity.slice(20));
});

test('debug names files, keys and variables on stderr, and no value', () => {
  const { stderr } = sandbox(APP).node(['-r', 'dotsops/register', 'app.js'], {
    env: { ...env, DOTSOPS_DEBUG: '1', HASH: 'x' },
  });
  expect(stderr).toMatch(/opened with SOPS_AGE_KEY[\s\S]*PLAIN from secrets.env[\s\S]*HASH kept from the environment/);
  expect(stderr).not.toMatch(/hello|AGE-SECRET/);
});

test('an unquoted \\n that could be read in two ways stops the start until quoting is chosen', () => {
  const box = sandbox({ ...APP, 'a.env': 'PEM=x\\ny\nFINE="x\\ny"\n' });
  const start = (more = {}) =>
    box.node(['-r', 'dotsops/register', 'app.js'], {
      env: { DOTSOPS_PATH: 'a.env', DOTSOPS_ALLOW_PLAINTEXT: '1', ...more },
    });
  expect(start().stderr).toMatch(/INVALID_VALUE.* in PEM may.*quoting/s);
  expect(start({ DOTSOPS_QUOTING: 'standard' }).stderr).toBe('');
});

test("the README's demo runs", () => {
  const { stdout } = sandbox().run('npm', ['run', '--silent', '--no-update-notifier', 'demo'], { cwd: ROOT });
  expect(stdout).toBe('Hello from an encrypted file\nThe database is on localhost.\n');
});
