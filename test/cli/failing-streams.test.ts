/** Commands whose input or output fails. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { expect, test, vi } from 'vitest';
import { encrypt } from '../../src/entries/write';
import { CLI, dotsops } from '../support/cli';
import { DEMO_RECIPIENT, project } from '../support/demo-project';
import { sealed } from '../support/stores';

const LONG = 'v'.repeat(100_000);
const FILES = {
  '.sops.yaml': `creation_rules:\n  - age: ${DEMO_RECIPIENT}\n`,
  'secrets.env': await encrypt('a.env', { A: LONG }, { recipients: [DEMO_RECIPIENT] }),
  'a.age': await sealed(LONG.repeat(3)),
};

function shell(line: string) {
  const app = project(FILES);
  const result = app.run('sh', ['-c', `dotsops() { "$NODE" "$CLI" "$@"; }; ${line}`], {
    env: { NODE: process.execPath, CLI },
  });
  return { app, ...result };
}

test.each([
  ['decrypt secrets.env', 3],
  ['get A', 1],
  ['export --format shell', 1],
  ['seal secrets.env', 1],
  ['unseal a.age', 1],
])('%s fails when stdout takes only a part', (line, expected) => {
  const { status, stderr } = shell(`ulimit -f 4; dotsops ${line} >out`);
  expect([status, stderr]).toEqual([expected, expect.stringContaining("the output can't be written (EFBIG)")]);
});

test.each([
  ['false | dotsops set A', 'the input is empty'],
  ['echo | dotsops set A', 'the input is empty'],
  ['dotsops set A < .', 'EISDIR'],
  ['false | dotsops seal -o a.age', 'the input is empty'],
  ['false | dotsops encrypt --filename-override a.env --output secrets.env', 'the input is empty'],
  ['false | dotsops encrypt --output secrets.env /dev/fd/0', 'the input is empty'],
  ['EDITOR="cp /dev/null" dotsops edit secrets.env', 'left the text empty'],
  ['EDITOR="cp /dev/null" dotsops edit a.age', 'left the text empty'],
  [String.raw`dotsops set A "$(printf 'caf\351')"`, 'not UTF-8'],
  [String.raw`dotsops --set "$(printf '["A"] "caf\351"')" secrets.env`, 'not UTF-8'],
  [String.raw`printf '"caf\351"' | dotsops set --value-stdin secrets.env '["A"]'`, 'not UTF-8'],
])('%s changes nothing', (line, cause) => {
  const { app, status, stderr } = shell(line);
  expect([status === 0, stderr]).toEqual([false, expect.stringContaining(cause)]);
  expect(app.read('secrets.env')).toBe(FILES['secrets.env']);
  expect(fs.readFileSync(app.at('a.age')).equals(Buffer.from(FILES['a.age']))).toBe(true);
});

test('an empty value is stored where it is meant', () => {
  expect(shell("dotsops set A ''").app.loaded()).toEqual({ A: '' });
});

test('a generator that leaves its output empty erases nothing', () => {
  const A = { command: ['sh', '-c', 'false | cat >$out/a'], outputs: { a: { to: 'A' } } };
  const app = project({ ...FILES, 'package.json': JSON.stringify({ dotsops: { generators: { A } } }) });
  expect(app.refused(['generate', '--force'])).toContain('left the output empty');
  expect(app.read('secrets.env')).toBe(FILES['secrets.env']);
});

test('edit finds an absent folder before the editor opens', () => {
  const { status, stdout, stderr } = shell('EDITOR=echo dotsops edit no/a.env');
  expect([status, stdout, stderr]).toEqual([3, '', expect.stringContaining('Make its folder first')]);
});

test('an edit that cannot be saved is kept, encrypted', () => {
  const { app, status, stderr } = shell(`mkdir d; EDITOR="sh -c 'rmdir d; echo B=typed >\\$0'" dotsops edit d/a.env`);
  const [copy = ''] = fs.readdirSync(app.home);
  expect([status, stderr]).toEqual([3, expect.stringContaining(`kept, encrypted, in ${app.home}/${copy}`)]);
  expect(app.plaintextOf(`../home/${copy}`)).toBe('B=typed\n');
});

test('encrypt -i leaves no plaintext under another hard link', () => {
  const { app } = shell('echo B=plain >b.env; ln b.env c.env; dotsops encrypt -i b.env');
  expect([app.read('c.env'), app.plaintextOf('b.env')]).toEqual([app.read('b.env'), 'B=plain\n']);
});

test.each(['SIGQUIT', 'SIGKILL'] as const)('unseal -o leaves no plaintext after %s', async (signal) => {
  const app = project();
  const line = ['-c', 'ulimit -c 0; exec "$@"', 'sh', process.execPath, CLI, 'unseal', '-o', 'out'];
  const child = spawn('sh', line, { cwd: app.folder, env: app.env });
  child.stdin.on('error', () => {}).write(FILES['a.age'].slice(0, -10));
  const folder = app.at('.out.dotsops-lock/.git');
  const sizes = () => fs.readdirSync(folder).map((name) => fs.statSync(`${folder}/${name}`).size);
  await vi.waitFor(() => expect(Math.max(...sizes())).toBeGreaterThan(1000), 60_000);
  child.kill(signal);
  await once(child, 'close');
  await vi.waitFor(() => expect(fs.readdirSync(app.folder)).toEqual([]), 60_000);
});

test('exec-file gives each {} the whole plaintext, also at once', () => {
  const { app, status } = shell("dotsops exec-file secrets.env 'cat {} >a & cat {} >b; wait'");
  expect([status, app.read('a'), app.read('b')]).toEqual([0, `A=${LONG}\n`, `A=${LONG}\n`]);
});

test.runIf(process.platform === 'linux')('exec-file fails, and gives no part, if one pipe gets two readers', () => {
  const app = project(FILES);
  // dotsops is held still until both have opened it.
  const script = `process.kill(process.ppid, 'SIGSTOP');
    const opened = [1, 2].map(() => fs.openSync(process.argv[1], fs.constants.O_NONBLOCK));
    process.kill(process.ppid, 'SIGCONT');
    for (const fd of opened) new net.Socket({ fd, writable: false }).pipe(process.stdout);`;
  const result = dotsops(app, ['exec-file', 'secrets.env', '--', process.execPath, '-e', script, '{}']);
  expect(result).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining('--no-fifo') });
});

test.each([
  ['| true', 0],
  ['>/dev/full', 1],
])(
  'a command finishes its changes when stderr goes to %s, and fails only if its words were lost',
  (stderr, expected) => {
    const { app } = shell(`rm .sops.yaml secrets.env; { dotsops init 2>&1; echo $? >status; } ${stderr}`);
    expect(app.read('status')).toBe(`${expected}\n`);
    expect(app.loaded()).toEqual({});
  },
);
