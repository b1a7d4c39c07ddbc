// The commands whose speed or memory matters, against a bare Node start.
import fs from 'node:fs';
import path from 'node:path';
import { peakMemory, timeTrials } from './measure.mjs';
import { ms, table } from './report.mjs';
import { APP, FORMATS, PROOF, secrets } from './samples.mjs';

const GIGABYTE = 2 ** 30;

function withSecrets(workshop, count, files = {}) {
  const rule = `creation_rules:\n  - age: ${workshop.key.recipient}\n`;
  const cwd = workshop.project({ '.sops.yaml': rule, 'secrets.env': FORMATS.dotenv.write(secrets(count)), ...files });
  workshop.encrypt(cwd, 'secrets.env');
  return cwd;
}

/** A check that holds if `read` gives something new after each run. */
export function changes(read) {
  let last;
  return () => {
    const before = last;
    last = read();
    return last !== before;
  };
}

function setTrial(workshop) {
  const cwd = withSecrets(workshop, 500);
  let runs = 0;
  // A new value each time, since setting the same one writes nothing.
  return {
    args: () => ['set', 'SECRET_250', `value${runs++}`],
    cwd,
    check: changes(() => fs.readFileSync(path.join(cwd, 'secrets.env'), 'utf8')),
  };
}

function installTrial(workshop) {
  const files = Object.fromEntries(secrets(200).map(([name]) => [name, { from: name }]));
  const cwd = withSecrets(workshop, 200, {
    'package.json': JSON.stringify({ dotsops: { path: 'secrets.env', files } }),
  });
  let runs = 0;
  const check = () => fs.readFileSync(path.join(cwd, `out${runs}/PROOF`), 'utf8') === PROOF;
  return { args: () => ['install', '--dir', `out${++runs}`], cwd, check };
}

export function checkTrial(workshop) {
  const code = Array.from({ length: 9900 }, (_, index) => [
    `src/${index % 100}/${index}.js`,
    `export const value = ${index};\n`.repeat(50),
  ]);
  const cwd = withSecrets(workshop, 50, Object.fromEntries(code));
  for (let index = 1; index < 100; index++)
    fs.copyFileSync(path.join(cwd, 'secrets.env'), path.join(cwd, `src/${index}/secrets.env`));
  workshop.run('git', ['init', '-q'], cwd);
  workshop.run('git', ['add', '.'], cwd);
  return { args: () => ['check'], cwd, check: (stdout) => /\b100\b/.test(stdout) };
}

function streamingMemory(workshop, trialOf) {
  const cwd = workshop.project({ big: '' });
  fs.truncateSync(path.join(cwd, 'big'), GIGABYTE);
  const peak = (args, output) => {
    const check = () => fs.statSync(path.join(cwd, output)).size >= GIGABYTE;
    return peakMemory(trialOf({ args: () => [...args, '-o', output], cwd, check }), 1);
  };
  return [
    ['`seal` of 1 GB', peak(['seal', '-r', workshop.key.recipient, 'big'], 'big.age')],
    ['`unseal` of 1 GB', peak(['unseal', 'big.age'], 'again')],
  ];
}

export function commands(workshop, { nodes: [node], rounds }) {
  const trialOf = ({ args, ...rest }) => ({
    ...rest,
    env: workshop.env,
    get command() {
      return [node, workshop.cli, ...args()];
    },
  });
  const bare = {
    command: [node, 'empty.js'],
    cwd: workshop.project({ 'empty.js': '' }),
    env: workshop.env,
    check: (stdout) => stdout === '',
  };
  const small = withSecrets(workshop, 50, { 'app.js': APP });
  const printing = (args, proof = PROOF) =>
    trialOf({ args: () => args, cwd: small, check: (stdout) => stdout.includes(proof) });
  const rows = [
    ['`--help`', printing(['--help'], 'Usage')],
    ['`get` from 50 values', printing(['get', 'PROOF'])],
    ['`run` of a Node app, whose own start is included', printing(['run', '--', node, 'app.js'])],
    ['`set` in a file of 500 values', trialOf(setTrial(workshop))],
    ['`install` of 200 files', trialOf(installTrial(workshop))],
    ['`check` of 10,000 files, 100 of them secrets', trialOf(checkTrial(workshop))],
  ];
  timeTrials([bare, ...rows.map(([, trial]) => trial)], rounds);
  const times = [['Node alone', bare], ...rows].map(([name, trial]) => [
    name,
    `${ms(trial.quartile)} (+${ms(trial.spread)})`,
  ]);
  const memory = streamingMemory(workshop, trialOf).map(([name, peak]) => [name, peak.toFixed(0)]);
  return {
    text: `${table(['Milliseconds', 'whole (spread)'], times)}\n\n${table(['Command', 'Peak memory, in MB'], memory)}`,
  };
}
