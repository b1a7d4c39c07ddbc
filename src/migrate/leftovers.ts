/** What a checkout's owner must still change by hand. */
import fs from 'node:fs';
import path from 'node:path';
import { dependenciesOf, manifestIn, textsUnder } from '../edit/init/tools';
import { fieldsOf, git } from '../platform/git';
import type { Repository } from '../repository/files';
import type { Migration } from './migrate';
import { assignmentsOf, isSealed } from './moves';
import { isMoved } from './packages';

export interface Script {
  name: string;
  /** Whether it runs a loader, as `dotenv -- node app.js` does. */
  hasLoader: boolean;
  /** The one that it names, unless that is development. */
  environment: string | undefined;
  /** It names that only inside its loader, where `dotsops run` would have chosen already. */
  choosesInside: boolean;
}

export interface DotenvUse {
  /** The path of a package.json. */
  file: string;
  scripts: Script[];
}

export interface Leftovers {
  uses: DotenvUse[];
  /** The dependencies that read plaintext. */
  loaders: string[];
  /** Vite's and Astro's config files that call `loadEnv`, which reads only plaintext. */
  callers: string[];
  turboFiles: string[];
  /** Files with plaintext values that git tracks. */
  tracked: string[];
  /** New encrypted files that git ignores, as a pattern such as `*.env` makes it do. */
  ignored: string[];
}

const LOADER = /^(?:dotenv(?:-[\w-]+)?|@dotenvx\/dotenvx|env-cmd)$/;
const IN_SCRIPT = /dotenv|env-cmd|\b(?:node|tsx|bun)\b[^&|;]*--env-file/i;
const VITES_LOAD_ENV = /^(?![\s\S]*\bloadEnv\b[^'"]*['"]dotsops\/vite)[\s\S]*\bloadEnv\s*\(/;
const ENVIRONMENT = /(?:\bNODE_ENV=["']?|--mode[ =]|\.env\.(?!local\b))([\w-]+)/;

export async function findLeftovers(
  { root, isCheckout }: Repository,
  { paths, found, packages }: Migration,
): Promise<Leftovers> {
  const named = (pattern: RegExp): string[] =>
    paths.filter((file) => pattern.test(path.basename(file)) && fs.existsSync(file)).sort();
  const moving = new Set(packages.map(({ folder }) => folder));
  const environments = new Set(packages.flatMap((one) => one.environments.filter((name) => name !== 'development')));
  const uses: DotenvUse[] = [];
  const listed = new Set<string>();
  for (const file of named(/^package\.json$/)) {
    const manifest = await manifestIn(path.dirname(file));
    const lines = textsUnder(manifest, 'scripts').filter(([, line]) => !line.includes('dotsops'));
    const wrappers = lines.flatMap(([name, line]) => (IN_SCRIPT.test(line) && /\s--$/.test(line) ? name : []));
    const scripts = lines.flatMap(([name, line]): Script[] => {
      const [, chosen = ''] = ENVIRONMENT.exec(line) ?? [];
      const environment = environments.has(chosen) ? chosen : undefined;
      const [before = '', after] = line.split(/\bNODE_ENV=|--mode\b/);
      const isWrapped = IN_SCRIPT.test(before) || before.split(' ').some((word) => wrappers.includes(word));
      const choosesInside = isWrapped && after !== undefined && environment !== undefined && environment !== 'test';
      const hasLoader = IN_SCRIPT.test(line) || choosesInside;
      const setsItself = environment && moving.has(path.dirname(file)) && /\bNODE_ENV=/.test(line);
      return hasLoader || setsItself ? [{ name, hasLoader, environment, choosesInside }] : [];
    });
    for (const name of dependenciesOf(manifest).keys()) listed.add(name);
    if (scripts.length > 0) uses.push({ file, scripts });
  }
  const ask = (args: string[], input = ''): string[] =>
    isCheckout ? fieldsOf(git(root, args, { input, worstStatus: 1 })).map((name) => path.resolve(root, name)) : [];
  const inGit = new Set(ask(['ls-files', '-z']));
  const plaintexts = found
    .flatMap(({ files }) => files)
    .filter(
      (file) => (isMoved(file) || file.kind === 'local') && !file.target && !assignmentsOf([file]).some(isSealed),
    );
  const made = packages.flatMap(({ moves }) => moves.flatMap(({ file, isNew }) => (isNew ? `${file}\0` : [])));
  return {
    uses,
    loaders: [...listed].filter((name) => LOADER.test(name)),
    callers: named(/^(?:vite|vitest|astro)\.config\.[cm]?[jt]s$/).filter(
      (file) => moving.has(path.dirname(file)) && VITES_LOAD_ENV.test(fs.readFileSync(file, 'utf8')),
    ),
    // The recipe goes in the root's, which a package's own extends.
    turboFiles: named(/^turbo\.jsonc?$/).filter((file) => !fs.readFileSync(file, 'utf8').match(/"extends"|DOTSOPS_/)),
    tracked: plaintexts.map((file) => file.path).filter((file) => inGit.has(file)),
    ignored: ask(['check-ignore', '-z', '--stdin'], made.join('')),
  };
}
