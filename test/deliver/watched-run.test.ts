import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { endProcessTree } from '../../src/platform/process-tree';
import { stateOf } from '../../src/platform/processes';
import { CLI } from '../support/cli';
import { until } from '../support/delivery';
import { followed, publish, reloadable } from '../support/running';
import type { Sandbox } from '../support/sandbox';

const watching = (box: Sandbox, script: string, flags: string[] = []) =>
  followed(box, [CLI, 'run', '--watch', ...flags, '--', 'sh', '-c', script]);

const STAY = 'exec sleep 600';
const isAlive = (pid: unknown) => stateOf(Number(pid))?.hasEnded === false;

test('a changed value restarts the program, and a bad file does not', async () => {
  const project = await reloadable({ 'secrets.env': 'A=1\nB=1\n' });
  project.settings({ required: ['A'] });
  const app = watching(project, `echo "$A $B $$"; ${STAY}`);
  await app.printed(1);
  project.write('secrets.env', project.read('secrets.env').slice(0, 200));
  await app.said('PARSE_ERROR');
  await project.encrypt('secrets.env', 'B=1\n');
  await app.said('MISSING_VARIABLE');
  expect(isAlive(app.lines()[0]?.split(' ')[2])).toBe(true);
  await project.encrypt('secrets.env', 'A=2\n');
  await app.printed(2);
  expect(app.lines()).toEqual([expect.stringMatching(/^1 1 /), expect.stringMatching(/^2 {2}\d/)]);
  expect(app.output.stderr.match(/goes on with|restarting.*/g)).toEqual([
    'goes on with',
    'goes on with',
    'restarting the program, since these changed: A, B',
  ]);
  app.child.kill('SIGTERM');
  expect(await app.ended).toBe(143);
});

test("an environment's file that vanishes does not hand the program the general values", async () => {
  const project = await reloadable({ 'secrets.env': 'A=general\n', 'secrets.production.env': 'A=live\n' });
  project.env.NODE_ENV = 'production';
  const app = watching(project, `echo $A; ${STAY}`);
  await app.printed(1);
  fs.rmSync(project.at('secrets.production.env'));
  await app.said('secrets.production.env was loaded, and is gone');
  project.settings({ path: 'other.env' });
  await project.encrypt('other.env', 'A=other\n');
  await app.printed(2);
  expect(app.lines()).toEqual(['live', 'other']);
});

test('a program that ends by itself ends the command, with its status', async () => {
  const project = await reloadable({ 'secrets.env': 'A=1\n' });
  expect(await watching(project, 'exit 7').ended).toBe(7);
  fs.rmSync(project.at('secrets.env'));
  const unstarted = watching(project, 'echo started');
  expect([await unstarted.ended, unstarted.lines()]).toEqual([1, []]);
});

test("a file's own store restarts it too, with a new folder, and the old one goes", async () => {
  const project = await reloadable({ 'secrets.env': 'A=1\n' });
  publish(project.at('volume'), { key: 'one' });
  project.settings({ files: { key: { path: 'dir:volume', from: 'key', env: 'KEY' } } });
  const app = watching(project, `echo "$(cat "$KEY") $KEY"; ${STAY}`);
  await app.printed(1);
  publish(project.at('volume'), { key: 'two' });
  await app.printed(2);
  const seen = () => app.lines().map((line) => [line.slice(0, 3), fs.existsSync(line.slice(4))]);
  expect(seen()).toEqual([
    ['one', false],
    ['two', true],
  ]);
  app.child.kill('SIGTERM');
  await app.ended;
  expect(seen()[1]).toEqual(['two', false]);
});

test('with --redact, new and old secrets are hidden, however often it restarts', async () => {
  const project = await reloadable({ 'secrets.env': 'A=tulip-secret-0\n' });
  project.settings({ files: { a: { from: 'A', env: 'FILE' } } });
  const app = watching(project, `cat "$FILE" >> seen; printf ' ' >> seen; echo $(cat seen); ${STAY}`, ['--redact']);
  // Node warns of an eleventh listener.
  for (let count = 1; count <= 11; count++) {
    await app.printed(count);
    await project.encrypt('secrets.env', `A=tulip-${count}-secret\n`);
  }
  await app.printed(12);
  expect(app.lines().at(-1)).toBe(Array(12).fill('[redacted a]').join(' '));
  expect(app.output.stderr.split('\n').filter((line) => line && !line.includes('restarting'))).toEqual([]);
}, 120_000);

test('what a shell leaves behind is ended before the next start, and keeps its files until then', async () => {
  const project = await reloadable({ 'secrets.env': 'A=1\n' });
  project.settings({ files: { a: { from: 'A', env: 'FILE' } } });
  project.write(
    'server.js',
    `const read = () => require('fs').readFileSync(process.env.FILE, 'utf8');
    process.on('SIGTERM', () => setTimeout(() => { console.log('stop', read()); process.exit() }, 100));
    setInterval(() => {}, 1000);
    console.log('start', read());`,
  );
  const app = watching(project, 'node server.js; true');
  await app.printed(1);
  await project.encrypt('secrets.env', 'A=2\n');
  await app.printed(3);
  expect(app.lines()).toEqual(['start 1', 'stop 1', 'start 2']);
});

test.each(['SIGTERM', 'SIGINT', 'SIGHUP'] as const)('%s during a restart ends the command', async (signal) => {
  const project = await reloadable({ 'secrets.env': 'A=1\n' });
  const code = `let count = 0;
    for (const name of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(name, () => { console.log(name); if (count++) process.exit(5) });
    setInterval(() => {}, 1000);
    console.log('start')`;
  const app = followed(project, [CLI, 'run', '--watch', '--', 'node', '-e', code]);
  await app.printed(1);
  await project.encrypt('secrets.env', 'A=2\n');
  await app.printed(2);
  app.child.kill(signal);
  expect([await app.ended, app.lines()]).toEqual([5, ['start', 'SIGTERM', signal]]);
});

test('a SIGHUP that the program outlives does not end the watch, and a preload needs no key', async () => {
  const project = await reloadable({ 'secrets.env': 'A=1\n' });
  const code =
    "process.on('SIGHUP', () => console.log('hup')); setInterval(() => {}, 1000); console.log(process.env.A)";
  const app = followed(project, [CLI, 'run', '--watch', '--', 'node', '-r', 'dotsops/register', '-e', code]);
  await app.printed(1);
  app.child.kill('SIGHUP');
  await app.printed(2);
  await project.encrypt('secrets.env', 'A=2\n');
  await app.printed(3);
  expect(app.lines()).toEqual(['1', 'hup', '2']);
});

test('a program that ignores SIGTERM is killed, with its children', async () => {
  const child = spawn('sh', ['-c', "trap '' TERM; sleep 600 & echo $!; wait"]);
  onTestFinished(() => void child.kill('SIGKILL'));
  const [pid] = await once(child.stdout, 'data');
  expect(await endProcessTree(child, 50)).toBe(false);
  await until(() => child.signalCode === 'SIGKILL' && !isAlive(pid));
});

test.each(['package.json', 'root/package.json'])('%s, cut short or gone, does not drop its settings', async (file) => {
  const project = await reloadable({ 'root/secrets.env': 'A=1\nURL=db/$A\n' });
  project.settings({ expand: ['URL'] }, 'root');
  project.settings({ extends: 'root' });
  await project.encrypt('secrets.env', 'B=1\n');
  const app = watching(project, `echo "$URL $B"; ${STAY}`);
  await app.printed(1);
  const whole = project.read(file);
  project.write(file, whole.slice(0, 4));
  await app.said('is not valid JSON');
  fs.rmSync(project.at(file));
  await app.said(`${file} was loaded, and is gone`);
  await project.encrypt('secrets.env', 'B=2\n');
  project.write(file, whole);
  await app.printed(2);
  expect(app.lines()).toEqual(['db/1 1', 'db/1 2']);
});

test('a file that is gone is named, not the variables that went with it', async () => {
  const project = await reloadable({ 'secrets.env': 'A=1\n', 'secrets.development.env': 'B=1\n' });
  project.settings({ required: ['B'] });
  const app = watching(project, `echo $B; ${STAY}`);
  await app.printed(1);
  fs.rmSync(project.at('secrets.development.env'));
  await app.said('goes on with');
  expect(app.output.stderr).toContain('secrets.development.env was loaded, and is gone');
});

test('turning redact on takes effect at once', async () => {
  const project = await reloadable({ 'secrets.env': 'A=tulip-7f3a9c-secret\n' });
  project.settings({});
  const app = watching(project, `echo $A; ${STAY}`);
  await app.printed(1);
  project.settings({ redact: true });
  await app.printed(2);
  expect(app.lines()[1]).toBe('[redacted A]');
});

test("a folder's file that has been emptied does not restart the program without its value", async () => {
  const project = await reloadable({});
  project.write('keys/A', '1\n');
  const app = watching(project, `echo "is $A"; ${STAY}`, ['-f', 'dir:keys']);
  await app.printed(1);
  project.write('keys/A', '');
  await app.said('has become empty');
  project.write('keys/A', '2\n');
  await app.printed(2);
  expect(app.lines()).toEqual(['is 1', 'is 2']);
});
