/** Signals, descriptors and prompts, with real shells and a real pseudo-terminal. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { CLI } from '../../support/cli';
import { until } from '../../support/delivery';
import { lockedWith } from '../../support/keyring';
import { keyedProject } from '../../support/project';
import type { Sandbox } from '../../support/sandbox';

/** Notes each signal. SIGUSR2, which the test sends last, makes it end with 7. */
const APP = `const fs = require('fs');
for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => fs.appendFileSync('got', name + ' '));
process.on('SIGUSR2', () => { fs.appendFileSync('got', 'end'); process.exit(7); });
setTimeout(() => {}, 6e4);
fs.writeFileSync('got', '');
console.log('ready', String(process.ppid), '.');`;

async function app() {
  const box = await keyedProject({ 'secrets.env': 'A=1\n' });
  box.write('app.cjs', APP);
  box.write('locked.age', await lockedWith('sesame', 'A=1\n'));
  box.env.CLI = CLI;
  return box;
}

function atTerminal(box: Sandbox, line: string) {
  const env = { ...box.env, SHELL: '/bin/bash' };
  const child = spawn('script', ['-qec', line, '/dev/null'], { cwd: box.folder, env });
  onTestFinished(() => void child.kill('SIGKILL'));
  let screen = '';
  child.stdout.on('data', (text) => {
    screen += text;
  });
  const closed = once(child, 'close').then(() => screen);
  const shows = (cue: RegExp) => until(() => cue.test(screen)).then(() => cue.exec(screen) ?? []);
  return { child, closed, shows, type: (keys: string) => child.stdin.write(keys) };
}

test.each(['run -- sh -c', 'exec-env secrets.env'])('Ctrl-C under %s stops the script', async (command) => {
  const terminal = atTerminal(await app(), `node "$CLI" ${command} 'echo ready; exec sleep 60'; echo next line`);
  await terminal.shows(/ready/);
  terminal.type('\x03');
  expect(await terminal.closed).not.toContain('next line');
});

test.each([
  ['us', ['run', '--', 'node', 'app.cjs'], 7],
  ['the group', ['run', '--', 'node', 'app.cjs'], 7],
  ['the group', ['run', '--', 'setsid', 'node', 'app.cjs'], 7],
  ['us', ['exec-env', 'secrets.env', 'node app.cjs "a;b" 2>&1'], 7],
  ['us', ['exec-env', 'secrets.env', 'cd . && node app.cjs | cat; touch next'], 143],
])('SIGTERM to %s arrives once under %j', async (target, args, status) => {
  const box = await app();
  const child = spawn(process.execPath, [CLI, ...args], { cwd: box.folder, env: box.env, detached: true });
  await once(child.stdout, 'data');
  const ended = once(child, 'exit');
  process.kill(target === 'us' ? Number(child.pid) : -Number(child.pid), 'SIGTERM');
  await until(() => box.read('got') !== '');
  child.kill('SIGUSR2');
  expect([(await ended)[0], box.read('got'), fs.existsSync(box.at('next'))]).toEqual([status, 'SIGTERM end', false]);
});

test.each(['exec node "$CLI" run -- node app.cjs', 'node "$CLI" run -- node app.cjs; true'])(
  'a closed terminal gives one SIGHUP: %s',
  async (line) => {
    const box = await app();
    const terminal = atTerminal(box, line);
    const [, pid] = await terminal.shows(/ready (\d+) /);
    terminal.child.kill('SIGKILL');
    await until(() => box.read('got') !== '');
    process.kill(Number(pid), 'SIGUSR2');
    await until(() => box.read('got').endsWith('end'));
    expect(box.read('got')).toBe('SIGHUP end');
  },
);

test("the program gets our descriptors, and none of Node's", async () => {
  const box = await app();
  const line = `sh -c 'cat - "$0" <&3; echo five >&5; ls /proc/$$/fd' <(echo b) 3< <(echo a) 5>&1`;
  const { stdout } = box.run('bash', ['-c', `node "$CLI" run -- ${line}`]);
  expect(stdout).toMatch(/^a\nb\nfive\n/);
  expect(stdout).toBe(box.run('bash', ['-c', line]).stdout);
});

test("make's jobserver and systemd's sockets reach the program", async () => {
  const box = await app();
  box.write('Makefile', 'outer:\n\t+@node "$$CLI" run -- make -s inner\ninner:\n\t@echo $(MAKEFLAGS)\n');
  expect(box.run('make', ['-j2'])).toMatchObject({ stderr: '', stdout: expect.stringContaining('jobserver') });
  const line = `LISTEN_PID=$$ exec node "$CLI" run -- node -p 'process.env.LISTEN_PID == process.pid'`;
  expect(box.run('sh', ['-c', line]).stdout).toBe('true\n');
});

test('two cluster workers ask one after the other, and neither answer is echoed', async () => {
  const box = await app();
  box.write(
    'cluster.cjs',
    `const cluster = require('cluster'), fs = require('fs');
    if (cluster.isPrimary) { cluster.fork(); cluster.fork(); } else {
      fs.appendFileSync('asking', 'x');
      while (fs.readFileSync('asking').length < 2);
      console.log('got', require('dotsops').config({ path: 'locked.age' }).parsed.A);
      process.disconnect();
    }`,
  );
  const terminal = atTerminal(box, 'node cluster.cjs; stty -a');
  await terminal.shows(/Passphrase/);
  terminal.type('sesame\r');
  await terminal.shows(/Passphrase.*\n.*Passphrase/s);
  terminal.type('sesame\r');
  const screen = await terminal.closed;
  expect([screen.match(/got 1/g)?.length, screen.includes('sesame')]).toEqual([2, false]);
  expect(screen).toMatch(/\sicanon .*\secho /s);
});

const ECHO_IS_BACK = 'until stty -a | grep -q " echo "; do sleep 0.05; done; echo restored';

test.each([
  ['SIGHUP', `node -e 'require("dotsops").config({ path: "locked.age" })'`, /Passphrase/, 129],
  ['SIGKILL', 'node "$CLI" decrypt locked.age', /Passphrase/, 137],
  ['SIGHUP', 'node "$CLI" set B', /Value for/, 129],
  ['SIGTERM', 'env EDITOR="cp app.cjs" node "$CLI" edit new.json', /Press Enter/, 143],
] as const)('echo is back after %s at the prompt of %s', async (signal, command, cue, status) => {
  const box = await app();
  box.write('ask.sh', `echo "pid $$ "; exec ${command}`);
  const terminal = atTerminal(box, `sh ask.sh; echo status $?; ${ECHO_IS_BACK}`);
  const [, pid] = await terminal.shows(/pid (\d+) /);
  await terminal.shows(cue);
  process.kill(Number(pid), signal);
  expect(await terminal.closed).toMatch(new RegExp(`status ${status}\\s+restored`));
});

test('an app can exit during a prompt', async () => {
  const box = await app();
  box.write(
    'exits.cjs',
    `require('dotsops/promises').config({ path: 'locked.age' });
    setInterval(() => require('fs').existsSync('stop') && process.exit(5), 10);`,
  );
  const terminal = atTerminal(box, 'node exits.cjs; echo status $?; stty -a');
  await terminal.shows(/Passphrase/);
  box.write('stop', '');
  expect(await terminal.closed).toMatch(/status 5.*\sicanon .*\secho /s);
});
