// The working tree against 0.1.0: what each adds to a start, in one interleaved run, and each package's size.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { timeTrials } from './measure.mjs';
import { ms, table } from './report.mjs';
import { APP, FORMATS, PROOF, secrets } from './samples.mjs';
import { npm, pack } from './workshop.mjs';

const BASELINE = { version: '0.1.0', commit: '60a01f40a18077dca82f9e1a5b3dfbc408dd43a5' };
const MOST_TIME = 1.2;

/** Builds the baseline with its own lock file and build scripts, and gives its tarball. */
function packBaseline(workshop) {
  const source = fs.mkdtempSync(path.join(workshop.folder, 'baseline-'));
  const archive = path.join(source, 'source.tar');
  execFileSync('git', ['archive', '--output', archive, BASELINE.commit], { cwd: path.dirname(import.meta.dirname) });
  execFileSync('tar', ['-xf', archive], { cwd: source });
  npm(['ci', '--ignore-scripts', '--include=dev', '--prefer-offline', '--no-audit'], source);
  return pack(source, source);
}

/** Both packages are installed alike, so that Node takes as long to find one as the other. */
function install(workshop, tarball) {
  const folder = workshop.project({});
  npm(['install', '--ignore-scripts', '--prefer-offline', '--no-audit', tarball], folder);
  return folder;
}

function unpackedSize(folder) {
  return fs
    .readdirSync(path.join(folder, 'node_modules/dotsops'), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .reduce((sum, entry) => sum + fs.statSync(path.join(entry.parentPath, entry.name)).size, 0);
}

/** Each start as a project to copy, and its variables. */
function startsIn(workshop) {
  const { SOPS_AGE_KEY, ...keyless } = workshop.env;
  const HOME = workshop.project({ '.config/sops/age/keys.txt': `${SOPS_AGE_KEY}\n` });
  return ['dotenv', 'YAML'].flatMap((format) => {
    const { file, write } = FORMATS[format];
    const project = (name, manifest) => {
      const content = write(secrets(50));
      const folder = workshop.project({ 'app.js': APP, 'package.json': JSON.stringify(manifest), [name]: content });
      workshop.encrypt(folder, name);
      return folder;
    };
    // Discovery doesn't look here, so a start that gets its secret has read the settings.
    const named = `private/${file}`;
    return [
      { name: `${format}, \`SOPS_AGE_KEY\``, project: project(file, {}), env: workshop.env },
      {
        name: `${format}, \`keys.txt\` and settings in \`package.json\``,
        project: project(named, { dotsops: { path: named, required: ['PROOF'] } }),
        env: { ...keyless, HOME, XDG_CONFIG_HOME: path.join(HOME, '.config') },
      },
    ];
  });
}

/** A load into another processEnv leaves no record. The time is taken inside the process, since it is so short. */
function recordCost(folder, { project, env }, rounds) {
  const cwd = fs.mkdtempSync(path.join(folder, 'app-'));
  fs.cpSync(project, cwd, { recursive: true });
  const timed = (processEnv) => `const { config } = require('dotsops');
    const processEnv = ${processEnv};
    const start = performance.now();
    config({ processEnv });
    const took = performance.now() - start;
    console.log(JSON.stringify([took, process.env.PROOF, 'DOTSOPS_LOADED_SECRET_1' in process.env]));`;
  const cases = [
    { script: timed('process.env'), isRecorded: true, times: [] },
    {
      script: timed('new Proxy(process.env, { set: (to, name, value) => Reflect.set(to, name, value) })'),
      isRecorded: false,
      times: [],
    },
  ];
  for (let round = 0; round < rounds; round++) {
    for (const { script, isRecorded, times } of round % 2 ? cases : cases.toReversed()) {
      const [took, proof, hasRecord] = JSON.parse(execFileSync(process.execPath, ['-e', script], { cwd, env }));
      if (proof !== PROOF || hasRecord !== isRecorded) throw new Error('A load did not do its work.');
      times.push(took);
    }
  }
  const [withRecord, without] = cases.map(({ times }) => times.sort((left, right) => left - right)[rounds >> 2]);
  const added = withRecord - without;
  return table(
    ['Milliseconds in `config()`, 50 secrets', 'No record', 'With it', 'Added', 'Under 1'],
    [['The record of a load', ms(without), ms(withRecord), added.toFixed(2), added < 1 ? 'yes' : '**no**']],
  );
}

export function baseline(workshop, { nodes, rounds }) {
  const installs = [packBaseline(workshop), workshop.tarball].map((tarball) => install(workshop, tarball));
  const starts = startsIn(workshop);
  const trial = (node, entry, cwd, env, output) => ({
    command: [node, '--import', entry, 'app.js'],
    cwd,
    env,
    check: (stdout) => stdout === output,
  });

  const rows = nodes.flatMap((node) => {
    const version = workshop.run(node, ['-v']).trim().slice(1);
    const empty = trial(node, './empty.js', workshop.project({ 'app.js': APP, 'empty.js': '' }), workshop.env, 'none');
    return starts.map(({ name, project, env }) => {
      const pair = installs.map((folder) => {
        const cwd = fs.mkdtempSync(path.join(folder, 'app-'));
        fs.cpSync(project, cwd, { recursive: true });
        return trial(node, 'dotsops/register', cwd, env, PROOF);
      });
      return { name, version, empty, pair };
    });
  });
  timeTrials([...new Set(rows.flatMap(({ empty, pair }) => [empty, ...pair]))], rounds);

  const verdict = (holds) => (holds ? 'yes' : '**no**');
  const times = table(
    ['Milliseconds added by 50 secrets', 'Node', BASELINE.version, 'Now', 'Ratio', `At most ${MOST_TIME}×`],
    rows.map(({ name, version, empty, pair }) => {
      const [then, now] = pair.map(({ quartile }) => quartile - empty.quartile);
      if (then <= 0 || now <= 0) throw new Error(`The noise is larger than a start (${name}). Use more rounds.`);
      return [name, version, ms(then), ms(now), `${(now / then).toFixed(2)}×`, verdict(now / then <= MOST_TIME)];
    }),
  );
  const [then, now] = installs.map(unpackedSize);
  const sizes = table(
    ['Bytes', BASELINE.version, 'Now', 'Ratio', 'Smaller'],
    [
      [
        'Unpacked package',
        then.toLocaleString('en'),
        now.toLocaleString('en'),
        `${(now / then).toFixed(2)}×`,
        verdict(now < then),
      ],
    ],
  );
  return { text: `${times}\n\n${sizes}\n\n${recordCost(installs[1], starts[0], rounds)}` };
}
