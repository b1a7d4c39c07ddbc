/** The hidden prompt, on a real pseudo-terminal. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { CLI } from '../../support/cli';
import { project } from '../../support/demo-project';

/** Each character of `keys` is one byte. */
async function typed(keys: string, line = 'set A') {
  const generators = { B: { command: ['true'], prompts: { p: {} }, outputs: { o: { to: 'B' } } } };
  const app = project({ 'package.json': JSON.stringify({ dotsops: { generators } }) });
  app.encrypt('secrets.env', 'A=old\n');
  const terminal = spawn('script', ['-qec', `node '${CLI}' ${line}`, '/dev/null'], { cwd: app.folder, env: app.env });
  onTestFinished(() => void terminal.kill());
  let screen = '';
  terminal.stdout.on('data', (text) => {
    if (screen === '') terminal.stdin.write(Buffer.from(keys, 'latin1'));
    screen += text;
  });
  const [status] = await once(terminal, 'close');
  return { status, screen, value: app.plaintextOf('secrets.env').slice(2, -1) };
}

test.each([
  ['Ctrl-W', 'one slip \x17two\r', 'one two'],
  ['a bracketed paste', '\x1b[200~pastedx\x1b[201~\x7f\r', 'pasted'],
  ['a bracketed paste with its line end', '\x1b[200~pasted\r\x1b[201~', 'pasted'],
  ['Ctrl-U after an arrow', 'ab\x1b[D\x15a\tb~\xc3\xa9\r', 'a\tb~é'],
])('%s gives what was meant', async (_, keys, value) => {
  const result = await typed(keys);
  expect(result).toMatchObject({ status: 0, value });
  expect(result.screen).not.toContain(value);
});

test.each([
  ['an arrow', 'ac\x1b[Db\r', 'control key'],
  ['Delete', 'ab\x1b[3~\r', 'control key'],
  ['Ctrl-Z', 'ab\x1a\r', 'control key'],
  ['Latin-1', 'caf\xe9\r', 'not UTF-8'],
  ['a bracketed paste of two lines', '\x1b[200~a\rb\x1b[201~', 'several lines'],
])('%s is refused', async (_, keys, cause) => {
  expect(await typed(keys)).toEqual({ status: 1, value: 'old', screen: expect.stringContaining(cause) });
});

test.each(['keygen --passphrase', 'generate'])('%s refuses an arrow too', async (line) => {
  expect(await typed('a\x1b[D\r', line)).toMatchObject({ status: 1, screen: expect.stringContaining('control key') });
});

test.each([
  ['keygen --passphrase', 'DOTSOPS_PASSPHRASE_FILE'],
  ['generate', 'For an answer of several lines, give the prompt a "value"'],
])('%s refuses a paste of several lines, and leaves none to the shell', async (line, remedy) => {
  const { screen } = await typed('one\recho hunter2\r', `${line}; stty -icanon min 0 time 3; echo "left [$(cat)]"`);
  expect(screen).toMatch(/several lines were pasted.*left \[\]/s);
  expect(screen).toContain(remedy);
  expect(screen).not.toContain('hunter2');
});
