// Installs what the suites run, as a user would get it: the working tree, its rivals, and the release that it is held to.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

export const BASELINE = { version: '0.2.0', commit: '79bb421e26fc64f2e2160a3d477d92df2470972c' };

const BENCH = import.meta.dirname;
const ROOT = path.dirname(BENCH);
const INSTALL = ['--ignore-scripts', '--prefer-offline', '--no-audit'];

const npm = (args, cwd) => execFileSync('npm', [...args, '--silent'], { cwd, encoding: 'utf8' }).trim();

/** Builds and packs the package in `source`, and gives the tarball's path. */
function pack(source, destination) {
  return path.join(destination, npm(['pack', '--pack-destination', destination], source).split('\n').at(-1));
}

/** The baseline's tarball. It is built once, with its own lock file and scripts, and kept for later runs. */
function packBaseline(folder) {
  const kept = path.join(ROOT, 'node_modules/.cache/dotsops-bench', `${BASELINE.commit}.tgz`);
  if (fs.existsSync(kept)) return kept;
  const source = fs.mkdtempSync(path.join(folder, 'source-'));
  const archive = path.join(source, 'source.tar');
  execFileSync('git', ['archive', '--output', archive, BASELINE.commit], { cwd: ROOT });
  execFileSync('tar', ['-xf', archive], { cwd: source });
  npm(['ci', '--include=dev', ...INSTALL], source);
  fs.cpSync(pack(source, source), kept);
  return kept;
}

/** Both versions are installed alike, in `current` and `baseline`, so that Node takes as long to find one as the other. */
export function installPackages(folder, { withBaseline }) {
  for (const file of ['package.json', 'package-lock.json']) fs.cpSync(path.join(BENCH, file), path.join(folder, file));
  npm(['ci', ...INSTALL], folder);
  const install = (name, tarball) => {
    const project = path.join(folder, name);
    fs.mkdirSync(project);
    fs.writeFileSync(path.join(project, 'package.json'), '{}');
    npm(['install', ...INSTALL, tarball], project);
  };
  install('current', pack(ROOT, folder));
  if (withBaseline) install('baseline', packBaseline(folder));
}
