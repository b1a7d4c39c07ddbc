import fs from 'node:fs';
import { expect, test } from 'vitest';
import { CLI } from '../support/cli';
import { encrypted, leakyProject } from '../support/leaks';

const run = (line: string) => ['run', '--redact', '--', '/bin/sh', '-c', line];
/** Runs it inside a shell line, in the place of "$@". */
const within = (outer: string, line: string) =>
  leakyProject().run('bash', ['-c', outer, 'bash', process.execPath, CLI, ...run(line)]);

test.each([
  ['with mkfifo', {}],
  ['without it', { PATH: '/nowhere' }],
])('each stream is redacted, and binary data and the status stay, %s', (_, env) => {
  const line = `printf '\\377\\000%s Zq7' "$TOKEN"; echo "$DATABASE_URL $APP_URL" >&2; exit 3`;
  const { status, bytes, stderr } = leakyProject().cli(run(line), { env });
  expect([status, bytes.toString('latin1')]).toEqual([3, '\xff\0[redacted TOKEN] Zq7']);
  expect(stderr).toBe('[redacted DATABASE_URL] https://www.acme.io/shop\n');
});

test('two streams to one place keep their order, and /dev/stderr can be opened', () => {
  const { stdout } = within('"$@" 2>&1', 'for n in 1 2 3; do echo out $n; echo $TOKEN >/dev/stderr; done');
  expect(stdout).toBe([1, 2, 3].map((n) => `out ${n}\n[redacted TOKEN]\n`).join(''));
});

test('a prompt appears before it is answered', () => {
  const outer = 'mkfifo answer; exec 3<>answer; "$@" <answer | { head -c 9; echo yes >&3; cat; }';
  expect(within(outer, 'printf "Name: Zq7"; read name; echo " $name"').stdout).toBe('Name: Zq7 yes\n');
});

test('a reader that stops ends the program, and a slow one gets everything', () => {
  expect(within('"$@" | head -1; echo $PIPESTATUS', 'exec yes $TOKEN').stdout).toBe('[redacted TOKEN]\n141\n');
  expect(within('"$@" | { sleep 2; wc -c; }', 'head -c 200000 /dev/zero').stdout.trim()).toBe('200000');
});

test.skipIf(!fs.existsSync('/dev/full'))('output that is lost is a failure', () => {
  expect(within('"$@" >/dev/full', 'echo a')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('WRITE_FAILED'),
  });
});

test('a process that is left running holds nothing up, and is mentioned', () => {
  const { status, stdout, stderr } = leakyProject().cli(run('sleep 20 & echo $!'));
  process.kill(Number(stdout));
  expect([status, stderr]).toEqual([0, expect.stringContaining('left a process running')]);
});

test('the setting turns it on, also for a secret that is given as a file', () => {
  const box = leakyProject({ redact: true, files: { token: { from: 'TOKEN', env: 'TOKEN_FILE' } } });
  expect(box.cli(['run', '--', 'sh', '-c', 'cat "$TOKEN_FILE"']).stdout).toBe('[redacted token]');
  expect(box.cli(['run', '--', 'no-such-program']).status).toBe(127);
});

test('a folder with a file for each variable is redacted too', () => {
  const box = leakyProject({ files: { all: { each: true } } });
  expect(box.cli(run('cat "$DOTSOPS_FILES/all/TOKEN"')).stdout).toBe('[redacted all/TOKEN]');
});

test('what the program decrypts for itself is redacted too, and pipes get no colours', async () => {
  const box = leakyProject({}, { 'other.json': await encrypted({ OWN: 'own-77c2-lynx' }) });
  const code = `require('dotsops').config({ path: 'other.json' }); process.env.OWN + process.env.FORCE_COLOR`;
  const { stdout } = box.cli(['run', '--redact', '--keep-key', '--', process.execPath, '-p', code]);
  expect(stdout).toBe('[redacted OWN]undefined\n');
});
