import fs from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { DotsopsError } from '../../src/errors';
import { type Machine, thisMachine } from '../../src/platform/machine';
import type { Changes } from '../../src/reload/changes';
import type { Observer } from '../../src/reload/observer';
import { followFiles, watchLastLoad } from '../../src/reload/watch';
import { done } from '../../src/task';
import { dotsops } from '../support/cli';
import { until } from '../support/delivery';
import { followed, publish, reloadable } from '../support/running';

function watched({ machine }: { machine: Machine }) {
  const told: (string | Changes)[] = [];
  const stop = watchLastLoad((error, changes) => told.push(error?.code ?? changes), machine);
  onTestFinished(stop);
  return { told, stop, count: (count: number) => until(() => told.length >= count) };
}

const changed = (...names: string[]) => ({ added: [], changed: names, removed: [] });

/** The loop on a clock of our own. At each look, the files have changed if the script says so. */
async function scripted(script: string, act: (count: number) => DotsopsError | undefined = () => undefined) {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  let looks = 0;
  const observer: Observer = {
    machine: thisMachine(),
    expect() {},
    hasChanged: () => done(script[looks++] === 'x'),
    count: () => 0,
  };
  const [acts, reports]: [number[], string[]] = [[], []];
  const stop = followFiles({
    observer,
    async act() {
      const error = act(acts.push(looks));
      if (error) throw error;
    },
    report: ({ problem }) => reports.push(problem),
  });
  while (looks < script.length) await vi.advanceTimersToNextTimerAsync();
  stop();
  expect(vi.getTimerCount()).toBe(0);
  return { acts, reports };
}

test('a burst of changes gives one reload, and one that never ends still gives some', async () => {
  expect((await scripted('..xxxx....')).acts).toEqual([7]);
  expect((await scripted('x'.repeat(50))).acts).toEqual([21, 42]);
});

test('a failure is reported once, and again only after a success', async () => {
  const bad = new DotsopsError('MAC_MISMATCH', { problem: 'bad' });
  const { acts, reports } = await scripted(`x.x.x.x${'.'.repeat(30)}`, (count) => (count === 3 ? undefined : bad));
  expect([acts, reports]).toEqual([
    [2, 4, 6, 8],
    ['bad', 'bad'],
  ]);
});

test('a service that is down is asked again, less and less often, until it answers', async () => {
  const down = (count: number) =>
    count < 4 ? new DotsopsError('SERVICE_ERROR', { problem: `no ${count}` }) : undefined;
  expect(await scripted(`x${'.'.repeat(200)}`, down)).toEqual({ acts: [2, 10, 26, 58], reports: ['no 1'] });
});

test('each listener hears of a change, also one from before the call, until it stops', async () => {
  const project = await reloadable({ 'secrets.env': 'A=1\nB=1\n' });
  const app = project.running();
  await project.encrypt('secrets.env', 'A=2\nB=1\n');
  const [first, second] = [watched(app), watched(app)];
  await second.count(1);
  first.stop();
  fs.renameSync(await project.encrypt('next.env', 'A=2\nB=2\n'), project.at('secrets.env'));
  await second.count(2);
  expect([first.told, second.told]).toEqual([[changed('A')], [changed('A'), changed('B')]]);
});

test('a half-written file and a missing one are reported, and the next good one is loaded', async () => {
  const project = await reloadable({ 'secrets.env': 'A=1\n' });
  const app = project.running();
  const { told, count } = watched(app);
  project.write('secrets.env', project.read('secrets.env').slice(0, 200));
  await count(1);
  fs.rmSync(project.at('secrets.env'));
  await count(2);
  expect(app.values()).toEqual({ A: '1' });
  await project.encrypt('secrets.env', 'A=2\n');
  await count(3);
  expect(told).toEqual(['PARSE_ERROR', 'FILE_NOT_FOUND', changed('A')]);
});

test('a file that appears is seen, beside the app or in an extended folder', async () => {
  const project = await reloadable({ 'secrets.env': 'A=1\n' });
  project.settings({ extends: '..', local: true }, 'api');
  const app = project.running(undefined, {}, 'api');
  const { count } = watched(app);
  for (const [index, name] of ['api/secrets.env', 'secrets.development.env', 'api/.env.local'].entries()) {
    fs.renameSync(await project.encrypt('next.env', `A=${name}\n`), project.at(name));
    await count(index + 1);
    expect(app.values()).toEqual({ A: name });
  }
});

test("Kubernetes's swaps are followed, for a file and for a folder of values", async () => {
  const project = await reloadable({ '1.env': 'A=1\n', '2.env': 'A=2\n' });
  publish(project.at('file'), { 'secrets.env': project.read('1.env') });
  publish(project.at('values'), { B: '1', C: '1' });
  const app = project.running({ path: ['file/secrets.env', 'dir:values'] });
  const { told, count } = watched(app);
  publish(project.at('file'), { 'secrets.env': project.read('2.env') });
  await count(1);
  publish(project.at('values'), { B: '2', D: '2' });
  await count(2);
  publish(project.at('values'), { B: '2', D: '2', E: '3' });
  await count(3);
  expect(told).toEqual([
    changed('A'),
    { added: ['D'], changed: ['B'], removed: ['C'] },
    { ...changed(), added: ['E'] },
  ]);
});

test('unchanged files are not decrypted, and a source that is no file gets a warning', async () => {
  const project = await reloadable({ 'secrets.env': 'A=1\n' });
  const app = project.running({ debug: true });
  const { count } = watched(app);
  app.log.length = 0;
  const read = vi.spyOn(app.machine.files, 'read');
  await until(() => read.mock.calls.length > 0);
  read.mockRestore();
  await project.encrypt('secrets.env', 'A=2\n');
  await count(1);
  expect(app.log.filter((line) => line.includes('reading'))).toHaveLength(1);

  const given = project.running({ source: project.read('secrets.env') });
  watched(given);
  expect(given.log).toEqual([expect.stringContaining('the given source is not a file')]);
});

test('it does not keep a process alive, and under run the listener is told why it cannot work', async () => {
  const project = await reloadable({ 'secrets.env': 'A=1\n' });
  const args = ['-r', 'dotsops/register', '-e', "require('dotsops').watch((error) => console.log(error.remedy))"];
  expect(project.node(args)).toMatchObject({ status: 0, stdout: '' });
  expect(dotsops(project, ['run', '--', 'node', ...args]).stdout).toContain('dotsops run --watch');
});

test('a listener that throws stops neither the watch nor the other listeners', async () => {
  const project = await reloadable({ 'secrets.env': 'A=1\n' });
  const code = `const { watch } = require('dotsops/promises');
    process.on('uncaughtException', () => {});
    watch(() => { throw new Error() });
    watch(() => console.log(process.env.A));
    setInterval(() => {}, 1000);
    console.log(process.env.A)`;
  const app = followed(project, ['-r', 'dotsops/register', '-e', code]);
  for (const value of [2, 3]) {
    await app.printed(value - 1);
    await project.encrypt('secrets.env', `A=${value}\n`);
  }
  await app.printed(3);
  expect(app.lines()).toEqual(['1', '2', '3']);
});
