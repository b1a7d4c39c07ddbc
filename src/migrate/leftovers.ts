/** What a checkout's owner must still change by hand. */
import fs from 'node:fs';
import path from 'node:path';
import { readPackageFile } from '../edit/init/settings';
import { expected } from '../errors';
import { fieldsOf, git } from '../platform/git';
import { pathsIn, type Repository } from '../repository/files';
import { isRecord } from '../tree/data';
import { type DotenvPackage, dependenciesOf } from './packages';

export interface DotenvUse {
  /** The path of a package.json. */
  file: string;
  scripts: string[];
  dependencies: string[];
  /** Those that read plaintext files by themselves. */
  frameworks: string[];
}

export interface Leftovers {
  uses: DotenvUse[];
  turboFiles: string[];
  /** Plaintext files that git tracks. */
  tracked: string[];
  /** Whether a file that was moved is yet to be deleted. */
  hasMovedFiles: boolean;
}

const LOADER = /^(?:dotenv(?:-[\w-]+)?|@dotenvx\/dotenvx|env-cmd)$/;
const IN_SCRIPT = /dotenv|env-cmd|--env-file/i;
const FRAMEWORKS = ['next', 'vite', '@nestjs/config'];

export async function findLeftovers(repository: Repository, packages: DotenvPackage[]): Promise<Leftovers> {
  const paths = pathsIn(repository)
    .filter((file) => /^(?:package\.json|turbo\.jsonc?)$/.test(path.basename(file)) && fs.existsSync(file))
    .sort();
  const uses: DotenvUse[] = [];
  for (const file of paths.filter((name) => path.basename(name) === 'package.json')) {
    // A broken one, such as a test's fixture, names nothing.
    const manifest = await readPackageFile(path.dirname(file)).catch((error) => void expected(error));
    const scripts = Object.entries(isRecord(manifest?.data.scripts) ? manifest.data.scripts : {});
    const isMoved = packages.some(({ folder }) => folder === path.dirname(file));
    const use = {
      file,
      scripts: scripts.flatMap(([name, line]) => (IN_SCRIPT.test(String(line)) ? [name] : [])),
      dependencies: dependenciesOf(manifest).filter((name) => LOADER.test(name)),
      frameworks: dependenciesOf(manifest).filter((name) => isMoved && FRAMEWORKS.includes(name)),
    };
    if (use.scripts.length + use.dependencies.length + use.frameworks.length > 0) uses.push(use);
  }
  const { root, isCheckout } = repository;
  const inGit = new Set(isCheckout ? fieldsOf(git(root, ['ls-files', '-z'])).map((name) => path.join(root, name)) : []);
  const plaintexts = packages.flatMap(({ files }) => files.filter(({ kind }) => kind === 'usual' || kind === 'local'));
  return {
    uses,
    turboFiles: paths.filter((name) => path.basename(name) !== 'package.json'),
    tracked: plaintexts.map((file) => file.path).filter((file) => inGit.has(file)),
    hasMovedFiles: plaintexts.some(({ kind }) => kind === 'usual'),
  };
}
