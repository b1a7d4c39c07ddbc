// What loading adds to a start, beside the other ways of doing it.
import fs from 'node:fs';
import path from 'node:path';
import { peakMemory, timeTrials } from './measure.mjs';
import { chart, ms, table } from './report.mjs';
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
  const add = (name, command, cwd, base, more = {}) => {
    const check = (stdout) => stdout.endsWith(base ? PROOF : 'none');
    trials.set(name, { command, cwd, base: trials.get(base), check, ...more, env: { ...workshop.env, ...more.env } });
  };
  const imported = (name, entry, cwd, more) =>
    add(name, [node, '--import', entry, 'app.js'], cwd, 'An empty `--import`', more);
  const encrypted = ({ file, write }) => {
    const cwd = workshop.project({ 'app.js': APP, 'sops-age.mjs': SOPS_AGE_PRELOAD, [file]: write(secrets(50)) });
    workshop.encrypt(cwd, file);
    return cwd;
  };
  const plain = () => workshop.project({ 'app.js': APP, 'empty.js': '', '.env': FORMATS.dotenv.write(secrets(50)) });
  const [cwd, dotenvx, sealed] = [plain(), plain(), encrypted(FORMATS.dotenv)];
  workshop.run(path.join(workshop.folder, '../node_modules/.bin/dotenvx'), ['encrypt'], dotenvx, DOTENVX_OFFLINE);

  add('Node alone', [node, 'app.js'], cwd);
  add('An empty `--import`', [node, '--import', './empty.js', 'app.js'], cwd);
  imported('dotenv (plaintext)', 'dotenv/config', cwd, { env: { DOTENV_CONFIG_QUIET: 'true' } });
  imported('The cryptography alone', 'bare-loader/register', sealed);
  for (const [name, format] of Object.entries(FORMATS))
    imported(`dotsops, ${name}`, 'dotsops/register', encrypted(format));
  add('sops exec-env', ['sops', 'exec-env', 'secrets.env', `${node} app.js`], sealed, 'Node alone');
  // These take so long that a few milliseconds of noise don't matter.
  imported('sops-age', './sops-age.mjs', sealed, { every: 4 });
  imported('dotenvx', '@dotenvx/dotenvx/config', dotenvx, { env: DOTENVX_OFFLINE, every: 4 });
  return trials;
}

export function rivals(workshop, { nodes: [node], rounds }) {
  installBareLoader(workshop);
  const trials = trialsFor(workshop, node);
  timeTrials([...trials.values()], rounds);
  const added = ({ quartile, base }) => quartile - base.quartile;
  const rows = [...trials].map(([name, trial]) => [
    name,
    trial.base ? `**${ms(added(trial))}**` : '',
    `${ms(trial.quartile)} (+${ms(trial.spread)})`,
    trial.command[0] === node ? peakMemory(trial, 3).toFixed(0) : '',
  ]);
  const bars = ['dotenv (plaintext)', 'dotsops, dotenv', 'sops exec-env', 'sops-age', 'dotenvx'];
  return {
    text: `![Time added to a start by 50 secrets](rivals.svg)\n\n${table(['50 values', 'Added, in ms', 'Whole start (spread)', 'Peak memory, in MB'], rows)}`,
    chart: chart(
      `Time added to a start by 50 secrets, Node ${process.versions.node}`,
      bars.map((name) => [name.split(',')[0], added(trials.get(name))]),
    ),
  };
}
