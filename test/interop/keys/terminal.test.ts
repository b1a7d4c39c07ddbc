import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { installPlugin, lockedWith, sealedFor } from '../../support/keyring';
import { ageKey } from '../../support/keys';
import { type Sandbox, sandbox } from '../../support/sandbox';
import { LOAD, succeed } from './both-ways';

const SYNC = `node -r dotsops/register -p '"got " + process.env.A'`;
const PROMISED = `node -e 'require("dotsops/promises").config().then(({ parsed }) => console.log("got", parsed.A))'`;

/** Runs a shell command on a pseudo-terminal, and types each answer once its prompt shows. Gives the screen. */
function atTerminal(box: Sandbox, command: string, ...answers: [prompt: string, keys: string][]) {
  const terminal = spawn('script', ['-qec', command, '/dev/null'], { cwd: box.folder, env: box.env });
  onTestFinished(() => void terminal.kill());
  let screen = '';
  terminal.stdout.setEncoding('utf8').on('data', (text) => {
    screen += text;
    if (answers[0] && screen.endsWith(answers[0][0])) terminal.stdin.write(answers.shift()?.[1] ?? '');
  });
  return new Promise<string>((resolve, reject) =>
    terminal.on('error', reject).on('close', () => resolve(screen.replaceAll('\r', ''))),
  );
}

/** Two files for a locked key, and one that is encrypted with the same passphrase. */
async function lockedProject() {
  const { identity, recipient } = await ageKey();
  const box = sandbox({ key: await lockedWith('sésame', identity), 'c.age': await lockedWith('sésame', 'A=1\n') });
  for (const name of ['a.age', 'b.age']) box.write(name, await sealedFor(box, { recipients: [recipient] }));
  Object.assign(box.env, { SOPS_AGE_KEY_FILE: 'key', DOTSOPS_PATH: 'a.age,b.age,c.age' });
  return box;
}

test.each([SYNC, PROMISED])('a passphrase is asked for once and not echoed: %s', async (command) => {
  const screen = await atTerminal(await lockedProject(), command, ['key: ', 'sésame\r']);
  expect(screen).toBe('Passphrase for SOPS_AGE_KEY_FILE key: \ngot 1\n');
});

test('the prompt leaves stdin and stdout to the app, and typing can be corrected', async () => {
  const box = await lockedProject();
  await atTerminal(box, `echo input | node -r dotsops/register -e 'process.stdin.pipe(process.stdout)' > out`, [
    'key: ',
    'no\x15séé\x7fsame\r',
  ]);
  expect(box.read('out')).toBe('input\n');
});

test.each([
  ['a wrong passphrase', 'wrong\r', /typed passphrase is wrong.*status 1\n/s],
  ['Ctrl-D', '\x04', /needs a passphrase.*status 1\n/s],
  ['Ctrl-C', 'sé\x03', /key: \nstatus 130\n/],
])('after %s the app does not start and echo is back', async (_, keys, expected) => {
  const screen = await atTerminal(await lockedProject(), `${SYNC}; echo status $?; stty -a`, ['key: ', keys]);
  expect(screen).toMatch(expected);
  expect(screen).toMatch(/\sicanon .*\secho /s);
});

/** Prints what a command left unread at the terminal, which a shell would run. */
const LEFT_OVER = 'stty -icanon min 0 time 3; echo "left [$(cat)]"';

test.each([SYNC, PROMISED])(
  'a paste of several lines is refused, unseen, and not left to the shell: %s',
  async (run) => {
    const paste = `sésame\r${'echo hunter2\r'.repeat(1000)}`;
    const screen = await atTerminal(await lockedProject(), `${run}; ${LEFT_OVER}`, ['key: ', paste]);
    expect(screen).toMatch(/NO_KEY.*several lines were pasted.*DOTSOPS_PASSPHRASE_FILE.*left \[\]\n$/s);
    expect(screen).not.toContain('hunter2');
  },
);

test('a passphrase that is pasted with its line ends is taken', async () => {
  const screen = await atTerminal(await lockedProject(), `${SYNC}; ${LEFT_OVER}`, ['key: ', 'sésame\r\n\n']);
  expect(screen).toMatch(/got 1\nleft \[\]\n$/);
});

test('with no terminal, a passphrase on stdin is not read and nothing hangs', async () => {
  const box = await lockedProject();
  expect(box.run('setsid', ['-w', 'node', ...LOAD], { input: 'sésame\n' }).stderr).toMatch(
    /NO_KEY.*needs a passphrase/s,
  );
});

async function pluginProject(PLUGIN_DOES: string) {
  const box = sandbox();
  const { identity, recipient } = installPlugin(box);
  box.write('a.age', await sealedFor(box, { recipients: [recipient] }));
  Object.assign(box.env, { SOPS_AGE_KEY: identity, DOTSOPS_PATH: 'a.age', PLUGIN_DOES });
  return box;
}

test.each([
  ['pin', 'PIN: ', '123456\r', /^age-plugin-test: PIN: \ngot 1\n$/],
  ['pin', 'PIN: ', '0\r', /age-plugin-test says: wrong PIN/],
  ['pin', 'PIN: ', '123456\rmore\r', /age-plugin-test got no answer: several lines were pasted/],
  ['name', 'Name: ', 'slot\r', /Name: slot\ngot 1/],
  ['confirm', '[1: Go, 2: Skip] ', '1\r', /got 1/],
  ['confirm', '[1: Go, 2: Skip] ', '2\r', /says: skipped/],
  ['message', 'never', '', /^age-plugin-test: Touch your key.*\ngot 1/],
])('a plug-in\'s "%s" reaches the person (%#)', async (does, prompt, keys, expected) => {
  expect(await atTerminal(await pluginProject(does), SYNC, [prompt, keys])).toMatch(expected);
});

test('a plug-in that asks for a PIN with no terminal is refused one', async () => {
  expect((await pluginProject('pin')).run('setsid', ['-w', 'node', ...LOAD]).stderr).toContain(
    'age-plugin-test says: wrong PIN',
  );
});

test("a key command's own prompt reaches the terminal", async () => {
  const box = await lockedProject();
  Object.assign(box.env, { SOPS_AGE_KEY_FILE: '', DOTSOPS_PATH: 'a.age' });
  box.env.SOPS_AGE_KEY_CMD = `sh -c 'printf "Sign in: " >&2; read word < /dev/tty; cat $word'`;
  expect(await atTerminal(box, SYNC, ['Sign in: ', 'key\r'], ['_CMD: ', 'sésame\r'])).toContain('got 1');
});

test('gpg with "pinentry-mode loopback" asks at a terminal, and fails at once without one', async () => {
  const box = sandbox({ 'secrets.env': 'A=1\n' });
  box.env.GNUPGHOME = box.at('gnupg');
  fs.mkdirSync(box.at('gnupg'), { mode: 0o700 });
  box.write('gnupg/gpg.conf', 'pinentry-mode loopback\n');
  box.write('gnupg/gpg-agent.conf', 'default-cache-ttl 0\ns2k-count 65536\n');
  onTestFinished(() => void box.run('gpgconf', ['--kill', 'all']));
  succeed(box, 'gpg', [
    '--batch',
    '--passphrase',
    'hunter2',
    '--quick-generate-key',
    'a@example.com',
    'future-default',
  ]);
  const [, fingerprint = ''] = /^fpr:+(\w+)/m.exec(succeed(box, 'gpg', ['--list-keys', '--with-colons'])) ?? [];
  succeed(box, 'sops', ['encrypt', '-i', '--pgp', fingerprint, 'secrets.env']);
  // gpg prompts first and turns echo off afterwards, which discards what was typed in between.
  const onceHidden = `until stty -a < /dev/tty | grep -qw -- -echo; do sleep 0.05; done; printf '(hidden)'`;
  for (const command of [SYNC, PROMISED]) {
    const screen = await atTerminal(box, `(${onceHidden}) & ${command}`, ['passphrase: (hidden)', 'hunter2\r']);
    expect(screen).toMatch(/got 1\n$/);
    expect(screen).not.toContain('hunter2');
  }
  expect(box.run('setsid', ['-w', 'node', ...LOAD]).stderr).toMatch(/NO_KEY.*gpg: ended with status 2/s);
  box.write('gnupg/gpg.conf', `pinentry-mode loopback\npassphrase-file ${box.write('words', 'hunter2')}\n`);
  expect(await atTerminal(box, SYNC)).toBe('got 1\n');
});
