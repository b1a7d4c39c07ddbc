// The limits that every interface is held to, each measured beside the last release.
import fs from 'node:fs';
import path from 'node:path';
import { buildSync } from 'esbuild';
import { changes, checkTrial } from './commands.mjs';
import { BASELINE } from './install.mjs';
import { manyPackages } from './many-packages.mjs';
import { median, pairedExcess, pairedRatio, runOnce, timeTrials } from './measure.mjs';
import { table } from './report.mjs';
import { APP, appSecrets, FORMATS, PROOF } from './samples.mjs';
import { setupsIn, startsOf, withServices } from './setups.mjs';
import { testRunners } from './test-runners.mjs';
import { openWorkshop } from './workshop.mjs';

const NODE = process.execPath;
const FILE = 'secrets.development.env';

/** A checkout as `init` leaves it, with 50 values, and the key in keys.txt. Gives a function that makes its trials. */
function usualProject(workshop, files = {}) {
  const cwd = workshop.project({
    'app.js': APP,
    'package.json': JSON.stringify({
      dotsops: { environments: ['development', 'test', 'production'], quoting: 'standard' },
    }),
    '.sops.yaml': `creation_rules:\n  - age: ${workshop.key.recipient}\n`,
    [FILE]: FORMATS.dotenv.write(appSecrets(50)),
    ...files,
  });
  workshop.encrypt(cwd, FILE);
  workshop.run('git', ['init', '-q'], cwd);
  const home = workshop.project({ '.config/sops/age/keys.txt': `${workshop.key.identity}\n` });
  const env = { ...workshop.env, SOPS_AGE_KEY: undefined, HOME: home };
  return (command, proof = PROOF) => ({ command, cwd, env, check: (stdout) => stdout.includes(proof) });
}

function everyday(workshops, rounds) {
  const versions = workshops.map((workshop) => {
    const trial = usualProject(workshop);
    const cli = (args, proof) => trial([NODE, workshop.cli, ...args], proof);
    const [written, value] = [usualProject(workshop)([]), () => `value${performance.now()}`];
    return {
      start: trial([NODE, '-r', 'dotsops/register', 'app.js']),
      withVariable: { ...trial([NODE, '-r', 'dotsops/register', 'app.js']), env: workshop.env },
      bare: trial([NODE, 'app.js'], 'none'),
      version: cli(['--version'], 'dotsops 0.'),
      help: cli(['--help'], 'Everyday'),
      get: cli(['get', 'PROOF']),
      export: cli(['export', '--format', 'shell']),
      run: cli(['run', '--', NODE, 'app.js']),
      set: {
        ...written,
        get command() {
          return [NODE, workshop.cli, 'set', 'SERVICE3_API_KEY', value()];
        },
        check: changes(() => fs.readFileSync(path.join(written.cwd, FILE), 'utf8')),
      },
    };
  });
  timeTrials([versions.flatMap(Object.values)], rounds);
  const inStarts = (name, nodes = 1) =>
    versions.map((trials) => {
      const { start, bare } = trials;
      return (pairedExcess(trials[name], bare) - (nodes - 1) * median(bare.times)) / pairedExcess(start, bare);
    });
  const [current, baseline] = versions;
  return [
    [`A usual start, of ${BASELINE.version}'s`, [pairedRatio(current.start, baseline.start), 1], 1.05],
    ['The same with the key in `SOPS_AGE_KEY`', [pairedRatio(current.withVariable, baseline.withVariable), 1], 1.05],
    [
      'What it adds to Node, which is one "start"',
      versions.map(({ start, bare }) => pairedExcess(start, bare)),
      undefined,
      ' ms',
    ],
    ['`--version`', inStarts('version'), 0.75, ' starts'],
    ['`--help`', inStarts('help'), 0.75, ' starts'],
    ['`get`', inStarts('get'), 1.5, ' starts'],
    ['`export`', inStarts('export'), 1.5, ' starts'],
    ["`run`, less the program's own start", inStarts('run', 2), 2, ' starts'],
    ['`set`', inStarts('set'), 3, ' starts'],
  ];
}

const EXPRESS_APP = `const app = require('express')().get('/', (_, response) => response.send('up'));
const server = app.listen(0, '127.0.0.1', () => { ${APP} server.close(); });`;

function express(workshops, rounds) {
  const trials = workshops.map((workshop) => usualProject(workshop, { 'app.js': EXPRESS_APP }));
  const starts = trials.map((trial) => trial([NODE, '-r', 'dotsops/register', 'app.js']));
  const bare = trials[0]([NODE, 'app.js'], 'none');
  const sops = trials[0](['sops', 'exec-env', FILE, `${NODE} app.js`]);
  timeTrials([[bare, sops, ...starts]], 2 * rounds);
  const shares = starts.map((start) => pairedExcess(start, bare) / pairedExcess(sops, bare));
  return [['What a start adds to an Express app, of what `sops exec-env` adds', shares, 0.5]];
}

function services(workshops, rounds) {
  return withServices(workshops[0], () =>
    setupsIn(workshops[0])
      .filter(({ name }) => /KMS|Vault/.test(name))
      .map((setup) => {
        const [current, baseline] = workshops.map((workshop) => startsOf(workshop, setup, [NODE])[0].required);
        timeTrials([[current, baseline]], rounds);
        return [`${setup.name}: a start, of ${BASELINE.version}'s`, [pairedRatio(current, baseline), 1], 0.9];
      }),
  );
}

function web(workshops) {
  const sizes = workshops.map(({ folder }) => {
    const stdin = { contents: "export * from 'dotsops/web';", resolveDir: folder };
    return (
      buildSync({ stdin, bundle: true, minify: true, format: 'esm', write: false }).outputFiles[0].contents.length /
      1000
    );
  });
  return [['`dotsops/web`, bundled and minified', sizes, 550, ' kB']];
}

/** It goes back and forth between two files, and the fastest of five counts. */
const RELOADING_APP = `const fs = require('node:fs');
const { config, reload } = require('dotsops');
const texts = ['other.env', '${FILE}'].map((file) => fs.readFileSync(file));
config();
const times = [0, 1, 0, 1, 0, 1].map((index) => {
  fs.writeFileSync('${FILE}', texts[index]);
  const start = performance.now();
  if (reload().changed.length === 0) throw new Error('nothing was reloaded');
  return performance.now() - start;
});
console.log(Math.min(...times.slice(1)), process.env.PROOF);`;

/** Each gives the other file's values from the first's. Every value that is set costs a scan of the environment. */
const CHANGES = {
  'one changed': (pairs) => pairs.with(0, [pairs[0][0], 'rotated']),
  'half changed': (pairs) => pairs.map(([name, value], index) => [name, index % 2 === 0 ? `new${index}` : value]),
};

function reloading(workshops) {
  const timeOf = (workshop, count, change) => {
    const pairs = appSecrets(count);
    const [first, other] = [pairs, change(pairs)].map(FORMATS.dotenv.write);
    const trial = usualProject(workshop, { 'app.js': RELOADING_APP, [FILE]: first, 'other.env': other })([
      NODE,
      'app.js',
    ]);
    workshop.encrypt(trial.cwd, 'other.env');
    return Number.parseFloat(runOnce(trial).stdout);
  };
  return Object.entries(CHANGES).map(([name, change]) => [
    `\`reload()\` of 5,000 values, of 500, with ${name}`,
    workshops.map((workshop) => timeOf(workshop, 5000, change) / timeOf(workshop, 500, change)),
    10,
  ]);
}

function checking(workshops) {
  const bare = {
    command: [NODE, 'app.js'],
    cwd: workshops[0].project({ 'app.js': '' }),
    env: workshops[0].env,
    check: () => true,
  };
  const trials = workshops.map((workshop) => {
    const { args, ...rest } = checkTrial(workshop);
    return { ...rest, env: workshop.env, command: [NODE, workshop.cli, ...args()] };
  });
  const several = Array.from({ length: 5 }, () => ({ ...bare }));
  timeTrials([[...several, ...trials]], 3);
  const alone = median(several.flatMap(({ times }) => times));
  return [['`check` of 10,000 files, of Node alone', trials.map(({ times }) => median(times) / alone), 40]];
}

/** Each gives rows of `[case, [current, baseline], limit, unit]`. */
const GROUPS = { everyday, express, services, web, reloading, checking, testRunners, manyPackages };

export async function bars(workshop, { rounds, only }) {
  const workshops = [workshop, openWorkshop(workshop.installed, 'baseline')];
  const rows = [];
  for (const [name, group] of Object.entries(GROUPS))
    if (name.match(only)) rows.push(...(await group(workshops, rounds)));
  const cells = rows.map(([name, [current, baseline], limit, unit = '']) => [
    name,
    ...[baseline, current, limit].map((figure) =>
      figure === undefined ? '' : `${Number(figure.toPrecision(3))}${unit}`,
    ),
    limit === undefined ? '' : current <= limit ? 'yes' : '**no**',
  ]);
  return { text: table(['Case', BASELINE.version, 'Now', 'At most', 'Holds'], cells) };
}
