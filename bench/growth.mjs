// How time and memory grow with each dimension of a file, at 1, 10 and 100 times the usual.
import { peakMemory, timeTrials } from './measure.mjs';
import { ms, table } from './report.mjs';
import { APP, FORMATS, PROOF, secrets } from './samples.mjs';

function nested(depth) {
  const inner = Object.fromEntries(secrets(50));
  const deep = Array.from({ length: depth - 1 }).reduce((child) => ({ level: child }), inner);
  return JSON.stringify({ deep, PROOF });
}

const DIMENSIONS = {
  'Values (50)': (times) => ({ content: FORMATS.JSON.write(secrets(50 * times)) }),
  'Value length (1,000)': (times) => ({ content: FORMATS.JSON.write(secrets(50, 1000 * times)) }),
  'Recipients (3)': (times) => ({ content: FORMATS.JSON.write(secrets(50)), recipients: 3 * times }),
  'Nesting (1)': (times) => ({ content: nested(times) }),
};

export function growth(workshop, { nodes: [node], rounds }) {
  const trial = (cwd, entry, output) => ({
    command: [node, '-r', entry, 'app.js'],
    cwd,
    env: workshop.env,
    check: (stdout) => stdout === output,
  });
  const base = trial(workshop.project({ 'app.js': APP, 'empty.js': '' }), './empty.js', 'none');
  const rows = Object.entries(DIMENSIONS).map(([name, make]) => {
    const trials = [1, 10, 100].map(make).map(({ content, recipients }) => {
      // JSON is YAML, so sops writes this back as its usual block YAML.
      const cwd = workshop.project({ 'app.js': APP, 'secrets.yaml': content });
      workshop.encrypt(cwd, 'secrets.yaml', recipients);
      return trial(cwd, 'dotsops/register', PROOF);
    });
    return { name, trials };
  });
  timeTrials([base, ...rows.flatMap((row) => row.trials)], rounds);
  const baseMemory = peakMemory(base);
  const cell = (measured) =>
    `${ms(measured.quartile - base.quartile)} ms, ${(peakMemory(measured, 3) - baseMemory).toFixed(0)} MB`;
  return {
    text: table(
      ['Dimension (its usual size)', '1×', '10×', '100×'],
      rows.map(({ name, trials }) => [name, ...trials.map(cell)]),
    ),
  };
}
