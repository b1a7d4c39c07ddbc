// npm run bench -- [SUITE]... [--node OTHER_NODE]... [--rounds N] [--only WORD] [--write]
// docs/performance.md says what it needs. --write puts the figures and the chart there.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { audit } from './audit.mjs';
import { bars } from './bars.mjs';
import { commands } from './commands.mjs';
import { growth } from './growth.mjs';
import { installPackages } from './install.mjs';
import { leaks } from './leaks.mjs';
import { packages } from './many-packages.mjs';
import { profile } from './profile.mjs';
import { project } from './project.mjs';
import { withoutTargets } from './report.mjs';
import { rivals } from './rivals.mjs';
import { setups } from './setups.mjs';
import { tests } from './test-runners.mjs';
import { openWorkshop } from './workshop.mjs';

/** Each suite, and its rounds unless `--rounds` is given. */
const SUITES = {
  setups: [setups, 50],
  rivals: [rivals, 40],
  project: [project, 80],
  tests: [tests, 4],
  profile: [profile, 60],
  growth: [growth, 24],
  commands: [commands, 12],
  packages: [packages, 1],
  audit: [audit, 4],
  leaks: [leaks, 4],
  // It holds a change to the last release, so the manual doesn't show it, and it runs only by name.
  bars: [bars, 20],
};
const ROOT = path.dirname(import.meta.dirname);

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    node: { type: 'string', multiple: true, default: [] },
    rounds: { type: 'string' },
    only: { type: 'string', default: '' },
    write: { type: 'boolean' },
    // How this script hands its folder to itself.
    installed: { type: 'string' },
  },
});
const names = positionals.length > 0 ? positionals : Object.keys(SUITES).filter((name) => name !== 'bars');
const unknown = names.find((name) => !Object.hasOwn(SUITES, name));
if (unknown) throw new Error(`There is no suite "${unknown}". Choose from ${Object.keys(SUITES).join(', ')}.`);
if (!/^[1-9]\d*$/.test(values.rounds ?? '1')) throw new Error('--rounds takes a whole number, from 1.');

if (values.installed) await runSuites(values.installed);
else installAndIsolate();

/** Installing needs the registry. All else runs where no cloud, and no rival's server, is in reach. */
function installAndIsolate() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'dotsops-bench-'));
  process.on('exit', () => fs.rmSync(folder, { recursive: true, force: true }));
  installPackages(folder, { withBaseline: names.includes('bars') });
  const again = [process.execPath, ...process.argv.slice(1), '--installed', folder];
  process.exitCode = spawnSync(path.join(ROOT, 'test/interop/isolate'), again, { stdio: 'inherit' }).status ?? 1;
}

async function runSuites(folder) {
  if (Object.keys(os.networkInterfaces()).join() !== 'lo')
    throw new Error('The benchmark runs only in a network namespace that has nothing but loopback.');
  const workshop = openWorkshop(folder);
  const nodes = [process.execPath, ...values.node];
  const sops = /[\d.]+/.exec(workshop.run('sops', ['--version']))[0];
  const machine = `${os.availableParallelism()} cores of ${os.cpus()[0].model.trim()}, ${os.type()}`;
  for (const name of names) {
    const [suite, usualRounds] = SUITES[name];
    const rounds = Number(values.rounds ?? usualRounds);
    const start = performance.now();
    const { text, chart } = await suite(workshop, { nodes, rounds, only: values.only });
    const conditions = `Measured in ${rounds} round${rounds === 1 ? '' : 's'} on ${machine}, with Node ${process.versions.node} and sops ${sops}.`;
    console.log(`\n## ${name}, in ${Math.round((performance.now() - start) / 1000)} s\n\n${text}\n\n${conditions}`);
    if (values.write && name !== 'bars') publish(name, `${withoutTargets(text)}\n\n${conditions}\n`, chart);
  }
}

function publish(name, text, chart) {
  if (chart) fs.writeFileSync(path.join(ROOT, 'docs', `${name}.svg`), chart);
  const page = path.join(ROOT, 'docs/performance.md');
  const section = new RegExp(`(?<=<!-- ${name} -->\n)[^]*?(?=<!-- /${name} -->)`);
  const before = fs.readFileSync(page, 'utf8');
  if (!section.test(before)) throw new Error(`${page} has no <!-- ${name} --> section to write to.`);
  fs.writeFileSync(
    page,
    before.replace(section, () => text),
  );
}
