// The commands that change every package of a workspace.
import fs from 'node:fs';
import path from 'node:path';
import { cpuSeconds, median } from './measure.mjs';
import { table } from './report.mjs';
import { appSecrets, FORMATS } from './samples.mjs';

const PACKAGES = Array.from({ length: 300 }, (_, index) => `packages/app${index}`);
const DOTENV_FILES = ['.env', '.env.staging', '.env.production'];
const LAST = `${PACKAGES.at(-1)}/secrets.production.env`;

/** Seconds of processor time to move a workspace from dotenv, and then to let one more person in and out. */
function workspaceTimes(workshop) {
  const readers = [workshop.newKey(), workshop.newKey(), workshop.key].map(({ recipient }) => recipient);
  const files = PACKAGES.flatMap((folder) => [
    [`${folder}/package.json`, JSON.stringify({ name: path.basename(folder), dependencies: { 'dotenv-flow': '4' } })],
    ...DOTENV_FILES.map((name) => [`${folder}/${name}`, FORMATS.dotenv.write(appSecrets(10))]),
  ]);
  const cwd = workshop.project({
    'package.json': JSON.stringify({ workspaces: ['packages/*'] }),
    '.gitignore': '.env*\n',
    '.sops.yaml': `creation_rules:\n  - age: ${readers.join(',')}\n`,
    ...Object.fromEntries(files),
  });
  const git = (...args) =>
    workshop.run('git', ['-c', 'user.name=Bench', '-c', 'user.email=bench@example.com', ...args], cwd);
  const { recipient } = workshop.newKey();
  const lists = (key) => fs.readFileSync(path.join(cwd, LAST), 'utf8').includes(key);
  const timed = (args, check) => {
    git('add', '.');
    git('commit', '-qm', `Before ${args[0]}`);
    return cpuSeconds({ command: [process.execPath, workshop.cli, ...args], cwd, env: workshop.env, check });
  };
  git('init', '-q');
  return [
    ['`migrate`', timed(['migrate'], () => lists(readers[0]))],
    ['`access add`', timed(['access', 'add', recipient, '--all'], () => lists(recipient))],
    ['`access remove`', timed(['access', 'remove', recipient], () => !lists(recipient))],
  ].map(([name, seconds]) => [`${name} on ${PACKAGES.length} packages`, seconds]);
}

export function manyPackages(workshops) {
  const [current, baseline] = workshops.map(workspaceTimes);
  return current.map(([name, seconds], index) => [
    name,
    [seconds, baseline[index][1]],
    baseline[index][1] / 2,
    ' s of CPU',
  ]);
}

export function packages(workshop, { rounds }) {
  const runs = Array.from({ length: rounds }, () => workspaceTimes(workshop));
  const rows = runs[0].map(([name], index) => [name, median(runs.map((run) => run[index][1])).toFixed(1)]);
  return { text: table(['Command', 'Seconds of processor time'], rows) };
}
