// What loading adds to a start, beside the other ways of doing it.
import fs from 'node:fs';
import path from 'node:path';
import { peakMemory, timeTrials } from './measure.mjs';
import { chart, ms, table, targetTable } from './report.mjs';
import { APP, FORMATS, PROOF, secrets } from './samples.mjs';

// Keeps dotenvx from calling anything outside.
const DOTENVX_OFFLINE = {
  CI: '1',
  DOTENVX_NO_ARMOR: 'true',
  DOTENVX_NO_BITWARDEN: 'true',
  DOTENVX_NO_1PASSWORD: 'true',
  DOTENVX_NO_NATIVE: 'true',
};

const SOPS_AGE_PRELOAD = `import { decryptSops } from 'sops-age';
Object.assign(process.env, await decryptSops({ path: 'secrets.env', secretKey: process.env.SOPS_AGE_KEY }));`;

/** As a package, since Node takes longer to find one than a file. */
function installBareLoader(workshop) {
  const folder = path.join(workshop.folder, 'node_modules/bare-loader');
  fs.cpSync(path.join(import.meta.dirname, 'bare-loader.cjs'), path.join(folder, 'loader.js'));
  fs.writeFileSync(path.join(folder, 'register.js'), "require('./loader.js');\n");
  fs.writeFileSync(path.join(folder, 'package.json'), JSON.stringify({ exports: { './register': './register.js' } }));
}

/** The trials, by name. Each has the `base` that its added time is counted over. */
function trialsFor(workshop, node) {
  const trials = new Map();
  const add = (name, command, cwd, base, env = {}) => {
    const check = (stdout) => stdout.endsWith(base ? PROOF : 'none');
    trials.set(name, { command, cwd, base: trials.get(base), env: { ...workshop.env, ...env }, check });
  };
  const encrypted = (format, count, recipients) => {
    const { file, write } = FORMATS[format];
    const cwd = workshop.project({ 'app.js': APP, 'sops-age.mjs': SOPS_AGE_PRELOAD, [file]: write(secrets(count)) });
    workshop.encrypt(cwd, file, recipients);
    return cwd;
  };
  const preloaded = (name, flag, entry, cwd, env) =>
    add(name, [node, flag, entry, 'app.js'], cwd, `empty ${flag}`, env);

  const plain = () => workshop.project({ 'app.js': APP, 'empty.js': '', '.env': FORMATS.dotenv.write(secrets(50)) });
  const cwd = plain();
  add('bare Node', [node, 'app.js'], cwd);
  for (const flag of ['--import', '-r']) add(`empty ${flag}`, [node, flag, './empty.js', 'app.js'], cwd);
  preloaded('dotenv (plaintext)', '--import', 'dotenv/config', cwd, { DOTENV_CONFIG_QUIET: 'true' });

  const dotenvx = plain();
  workshop.run(path.join(workshop.folder, 'node_modules/.bin/dotenvx'), ['encrypt'], dotenvx, DOTENVX_OFFLINE);
  preloaded('dotenvx', '--import', '@dotenvx/dotenvx/config', dotenvx, DOTENVX_OFFLINE);
  preloaded('sops-age', '--import', './sops-age.mjs', encrypted('dotenv', 50));
  preloaded('bare cryptography', '--import', 'bare-loader/register', encrypted('dotenv', 50));

  for (const count of [50, 500, 5000]) {
    for (const format of count === 50 ? Object.keys(FORMATS) : ['dotenv', 'YAML']) {
      const folder = encrypted(format, count);
      preloaded(`dotsops, ${format}, ${count}`, '--import', 'dotsops/register', folder);
      // sops exec-env refuses INI, whose values are all nested.
      if (format !== 'INI')
        add(
          `sops exec-env, ${format}, ${count}`,
          ['sops', 'exec-env', FORMATS[format].file, `${node} app.js`],
          folder,
          'bare Node',
        );
    }
  }
  preloaded('dotsops, dotenv, 50, -r', '-r', 'dotsops/register', encrypted('dotenv', 50));
  preloaded('dotsops, dotenv, 50, 50 recipients', '--import', 'dotsops/register', encrypted('dotenv', 50, 50));
  return trials;
}

function targets(added, memory) {
  const ours = (format, count) => added(`dotsops, ${format}, ${count}`);
  const sops = (format, count) => added(`sops exec-env, ${format}, ${count}`);
  return [
    ...['dotenv', 'YAML'].flatMap((format) => [
      [`500 values, ${format}, against sops exec-env`, ours(format, 500) / sops(format, 500), 1],
      [`5,000 values against 500, ${format}`, ours(format, 5000) / ours(format, 500), 12],
    ]),
    ['50 recipients against one', added('dotsops, dotenv, 50, 50 recipients') / ours('dotenv', 50), 1.25],
    ['Peak memory over bare Node, 50 values', memory, 8, ' MB'],
  ];
}

/** The first of `nodes` is the one that the targets and the chart are for. */
export function startup(workshop, { nodes, rounds }) {
  installBareLoader(workshop);
  const sets = nodes.map((node) => trialsFor(workshop, node));
  timeTrials(
    sets.flatMap((trials) => [...trials.values()]),
    rounds,
  );
  const [first] = sets;
  const over = (trial) => trial.quartile - trial.base.quartile;
  const added = (name) => over(first.get(name));
  const memory = peakMemory(first.get('dotsops, dotenv, 50')) - peakMemory(first.get('bare Node'));

  const versions = nodes.map((node) => `Node ${workshop.run(node, ['-v']).trim().slice(1)}`);
  const cells = (trial) => [trial.base ? `**${ms(over(trial))}**` : '', `${ms(trial.quartile)} (+${ms(trial.spread)})`];
  const times = table(
    ['Milliseconds', ...versions.flatMap((version) => [`${version}: added`, 'whole (spread)'])],
    [...first.keys()].map((name) => [name, ...sets.flatMap((trials) => cells(trials.get(name)))]),
  );
  const bars = ['dotenv (plaintext)', 'dotsops, dotenv, 50', 'sops exec-env, dotenv, 50', 'sops-age', 'dotenvx'];
  return {
    text: `${times}\n\n${targetTable(targets(added, memory))}`,
    chart: chart(
      `Time added to a start by 50 secrets, ${versions[0]}`,
      bars.map((name) => [name.split(',')[0], added(name)]),
    ),
  };
}
