/** The shell commands that git runs as our drivers: where they look for dotsops, and whether they find it. */

import fs from 'node:fs';
import path from 'node:path';
import { quote } from 'shlex';
import { git, tryGit } from '../platform/git';
import { ancestry } from '../platform/paths';

const CLI = 'node_modules/dotsops/dist/cli.js';
const YARN_LOADER = '.pnp.cjs';

/** Every version's commands start by defining this shell function. A command without it is the user's own. */
const DEFINITION = /^dotsops\(\) \{.*?; return 1; \}/s;

/**
 * Under Plug'n'Play the package is in a zip file whose name changes with each version, and only Yarn's loader can
 * find and read it. Yarn itself is not run, since Corepack might download it. The script's first two arguments are the
 * loader, and the workspace that depends on dotsops.
 */
const THROUGH_YARN = [
  'const [loader, workspace] = process.argv.splice(1, 2);',
  'const from = require(`module`).createRequire(path.resolve(loader, `..`, workspace, `package.json`));',
  'try { from(path.resolve(loader)).setup();',
  'process.argv.splice(1, 0, path.join(from.resolve(`dotsops/package.json`), `../dist/cli.js`)); from(process.argv[1]) }',
  'catch (error) { console.error(error.message.split(/\\n/)[0]); process.exitCode = 1 }',
].join(' ');

/** The file that starts dotsops, and what `node` is given to start it. The shell holds that file in `$file`. */
interface Installation {
  file: string;
  nodeArguments: string;
}

/** The settings for the checkout at `root`, with the dotsops that is installed for `folder`. */
export function driverSettings(folder: string, root: string): Record<string, string> {
  const define = definitionFor(installationFor(folder), root);
  // If dotsops can't run, git would keep our side as a valid file with no sign of theirs.
  const markConflict = "grep -q '^<<<<<<<' %A || git merge-file -L ours -L base -L theirs %A %O %B";
  const show = `dotsops diff -- "$1" || { ${complaint('diff', 'the file is shown as it is stored')}; cat -- "$1"; }`;
  // A merge also fails when it finds a conflict, and has then said so itself.
  const explain = `dotsops --version >/dev/null 2>&1 || ${complaint('merge', 'the file is left as a conflict')}`;
  const merge = `dotsops merge -- %O %A %B %P && exit; ${explain}; ${markConflict}; exit 1`;
  return {
    'diff.dotsops.textconv': `${define}; show() { ${show}; }; show`,
    'merge.dotsops.name': 'dotsops: merges secrets by name',
    'merge.dotsops.driver': `${define.replaceAll('%', '%%')}; ${merge}`,
  };
}

function complaint(driver: string, outcome: string): string {
  const remedy = "Install the project's packages, then run: dotsops init";
  return `echo "dotsops: git's ${driver} driver can't run, so ${outcome}. ${remedy}" >&2`;
}

/** The nearest one wins. Undefined if the project doesn't have dotsops. */
function installationFor(folder: string): Installation | undefined {
  const folders = ancestry(fs.realpathSync(folder));
  for (const [index, parent] of folders.entries()) {
    if (fs.existsSync(path.join(parent, CLI))) return { file: path.join(parent, CLI), nodeArguments: '"$file"' };
    const loader = path.join(parent, YARN_LOADER);
    if (!fs.existsSync(loader)) continue;
    // `yarn dlx` runs us from a zip file that is of no use later, so the drivers wait for the project's own copy.
    const workspace = folders.slice(0, index + 1).find(dependsOnUs) ?? (process.versions.pnp ? parent : undefined);
    if (workspace === undefined) continue;
    const relative = forShell(path.relative(parent, workspace) || '.');
    return { file: loader, nodeArguments: `-e ${quote(THROUGH_YARN)} -- "$file" ${relative}` };
  }
  return undefined;
}

function dependsOnUs(folder: string): boolean {
  try {
    const manifest = JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8'));
    return 'dotsops' in { ...manifest.dependencies, ...manifest.devDependencies, ...manifest.optionalDependencies };
  } catch {
    return false;
  }
}

/**
 * git gives each command to `sh`, on Windows too, at the top of the work tree. So the relative path survives a move of
 * the checkout, and the absolute one serves a linked work tree in which nothing is installed.
 */
function definitionFor(installation: Installation | undefined, root: string): string {
  const { file = path.join(__dirname, 'cli.js'), nodeArguments = '"$file"' } = installation ?? {};
  const places = [installation ? path.relative(root, file) : CLI, file].map(forShell).join(' ');
  // NODE_OPTIONS may preload dotsops/register, which would refuse a file in the middle of a merge.
  const start = `NODE_OPTIONS= node ${nodeArguments} "$@"`;
  return `dotsops() { for file in ${places}; do test -f "$file" && { ${start}; return; }; done; return 1; }`;
}

function forShell(file: string): string {
  return quote(file.replaceAll(path.sep, '/'));
}

/** Empty if the setting has no value. */
export function recordedSetting(root: string, name: string): string {
  return git(root, ['config', '--get', name], { worstStatus: 1 }).toString().trimEnd();
}

export function isOurCommand(command: string): boolean {
  return DEFINITION.test(command);
}

/** Which of the drivers that this clone has recorded can't start dotsops. It is found by trying, in git's own shell. */
export function deadDrivers(root: string): string[] {
  const commands = {
    diff: recordedSetting(root, 'diff.dotsops.textconv'),
    merge: recordedSetting(root, 'merge.dotsops.driver').replaceAll('%%', '%'),
  };
  const isDead = new Map<string, boolean>();
  return Object.entries(commands).flatMap(([driver, command]) => {
    const [define] = DEFINITION.exec(command) ?? [];
    if (define === undefined) return [];
    const trial = ['-c', `alias.dotsops-trial=!${define}; dotsops --version`, 'dotsops-trial'];
    if (!isDead.has(define)) isDead.set(define, tryGit(root, trial)?.status !== 0);
    return isDead.get(define) ? [driver] : [];
  });
}
