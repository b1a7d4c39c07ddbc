// What `dotsops/register` costs each test file as a setup file of Jest and of Vitest.
import path from 'node:path';
import { median, runOnce } from './measure.mjs';
import { ms, table } from './report.mjs';
import { appSecrets, FORMATS, PROOF } from './samples.mjs';

const TEST_FILES = 6;
const SETUP = ['./before.cjs', 'dotsops/register', './after.cjs'];

/** A runner's own start varies by more than a load takes, so the setup files around ours hold the clock. */
const FILES = {
  'before.cjs': 'globalThis.began = performance.now();',
  'after.cjs': "require('node:fs').writeSync(1, '\\ntook ' + (performance.now() - globalThis.began) + '\\n');",
  'jest.config.json': JSON.stringify({ setupFiles: SETUP }),
  'vitest.config.mjs': `export default ${JSON.stringify({ test: { globals: true, setupFiles: SETUP, sequence: { setupFiles: 'list' } } })};`,
  ...Object.fromEntries(
    Array.from({ length: TEST_FILES }, (_, index) => [
      `app${index}.test.js`,
      `test('has its secret', () => expect(process.env.PROOF).toBe('${PROOF}'));`,
    ]),
  ),
};

const RUNNERS = {
  Jest: ['jest/bin/jest.js', '--runInBand'],
  Vitest: ['vitest/vitest.mjs', 'run', '--maxWorkers=1'],
};

/** Milliseconds for each runner, as the median over the test files of all rounds. */
function setupFileTimes(workshop, rounds) {
  const cwd = workshop.project({ ...FILES, 'secrets.env': FORMATS.dotenv.write(appSecrets(50)) });
  workshop.encrypt(cwd, 'secrets.env');
  return Object.entries(RUNNERS).map(([name, [script, ...args]]) => {
    const command = [process.execPath, path.join(workshop.installed, 'node_modules', script), ...args];
    const timesIn = (stdout) => stdout.match(/(?<=^took )[\d.]+/gm)?.map(Number) ?? [];
    const trial = { command, cwd, env: workshop.env, check: (stdout) => timesIn(stdout).length === TEST_FILES };
    return [name, median(Array.from({ length: rounds }, () => timesIn(runOnce(trial).stdout)).flat())];
  });
}

export function testRunners(workshops) {
  const [current, baseline] = workshops.map((workshop) => setupFileTimes(workshop, 2));
  return current.map(([name, time], index) => [
    `A setup file of ${name}, for each test file`,
    [time, baseline[index][1]],
    undefined,
    ' ms',
  ]);
}

export function tests(workshop, { rounds }) {
  const rows = setupFileTimes(workshop, rounds).map(([name, time]) => [name, ms(time)]);
  return { text: table(['Runner', 'Milliseconds added'], rows) };
}
