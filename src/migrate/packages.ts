/** The plaintext dotenv files of a checkout, by package, with the loader that read them. */
import fs from 'node:fs';
import path from 'node:path';
import { readIfThere } from '../edit/file/open';
import { type ImportedDotenv, importedDotenv } from '../edit/init/import';
import { type PlaintextName, parsePlaintextName } from '../edit/init/plaintext-names';
import { type OpenPackageFile, openPackageFile } from '../edit/init/settings';
import { manifestIn, type Tool, textsUnder, toolOf } from '../edit/init/tools';
import { blame } from '../errors';
import { plaintextIn } from '../load/documents';
import { ancestry } from '../platform/paths';
import type { Content } from '../sources/source';
import { storeOf } from '../sources/stores';

export interface Plaintext extends PlaintextName {
  path: string;
  /** Undefined for a file that is not read, since no loader finds it by its name. */
  content: ImportedDotenv | undefined;
  /** For a link to another folder, the file that it leads to. */
  target: string | undefined;
}

/** A folder with dotenv files, or whose scripts load another's. Nearly always it has a package.json. */
export interface DotenvPackage {
  folder: string;
  manifest: OpenPackageFile | undefined;
  tool: Tool;
  files: Plaintext[];
  /** Other packages' files that its scripts load, as `dotenv -e ../../.env` does. */
  borrowed: Plaintext[];
  /** The folders whose files it shares, by a link or a script. It extends them, so that no copy goes stale. */
  shares: string[];
}

/** `paths` are all of the checkout's. A folder comes before those inside it. */
export async function findPackages(paths: string[]): Promise<DotenvPackage[]> {
  const byFolder = new Map<string, [string, PlaintextName, Content][]>();
  for (const file of paths.toSorted()) {
    const named = parsePlaintextName(path.basename(file));
    // A folder named .env is a Python environment, and a pipe would never end.
    if (!named || named.kind === 'template' || !fs.statSync(file, { throwIfNoEntry: false })?.isFile()) continue;
    const content = await readIfThere(file);
    if (!content || storeOf(content)) continue;
    byFolder.set(path.dirname(file), [...(byFolder.get(path.dirname(file)) ?? []), [file, named, content]]);
  }
  const packages: DotenvPackage[] = [];
  for (const folder of byFolder.keys()) {
    const found = byFolder.get(folder) ?? [];
    const tool = await toolOf(
      folder,
      found.map(([, , { text }]) => text),
    );
    const files = found.map(([file, named, content]): Plaintext => {
      const real = fs.realpathSync(file);
      const target = path.dirname(real) === fs.realpathSync(folder) ? undefined : real;
      return { ...named, path: file, target, content: named.kind === 'other' ? undefined : read(content, tool) };
    });
    packages.push({ folder, manifest: await openPackageFile(folder), tool, files, borrowed: [], shares: [] });
  }
  const originals = new Map(
    packages.flatMap(({ files }) => files.flatMap((file) => (file.content && !file.target ? [[file.path, file]] : []))),
  );
  for (const file of originals.size > 0 ? paths : []) {
    const folder = path.dirname(file);
    const manifest = path.basename(file) === 'package.json' && !byFolder.has(folder) && (await manifestIn(folder));
    const [borrowed] = manifest ? borrowedBy(folder, manifest, originals) : [];
    if (manifest && borrowed?.content)
      packages.push({ folder, manifest, tool: borrowed.content.dotenv.tool, files: [], borrowed: [], shares: [] });
  }
  return packages.map((one) => withShared(one, originals)).sort((left, right) => (left.folder < right.folder ? -1 : 1));
}

/** In the order in which the scripts name them, which is that of rank. An environment's file has a script of its own. */
function borrowedBy(
  folder: string,
  manifest: OpenPackageFile | undefined,
  originals: Map<string, Plaintext>,
): Plaintext[] {
  const named = textsUnder(manifest, 'scripts').flatMap(([, line]) => line.match(/\.\.\/[\w./-]*\.env[\w.-]*/g) ?? []);
  const files = [...new Set(named)].flatMap((file) => originals.get(path.resolve(folder, file)) ?? []);
  return [...files.filter((file) => file.environment), ...files.filter((file) => !file.environment)];
}

function read({ bytes, origin }: Content, tool: Tool): ImportedDotenv {
  try {
    return importedDotenv(plaintextIn(bytes), origin, tool);
  } catch (error) {
    throw blame(origin, error);
  }
}

function withShared(one: DotenvPackage, originals: Map<string, Plaintext>): DotenvPackage {
  const { folder, manifest, files } = one;
  // A package inherits from the folders above it, so extending one inside it would lead in a circle.
  const isOutside = (file: string): boolean => !ancestry(file).includes(folder);
  const borrowed = borrowedBy(folder, manifest, originals);
  const linked = files.flatMap((file) =>
    file.target &&
    isMoved(file) &&
    originals.has(file.target) &&
    path.basename(file.target) === path.basename(file.path)
      ? file.target
      : [],
  );
  const shared = [...linked, ...borrowed.map((file) => file.path)].filter(isOutside);
  return { ...one, borrowed, shares: [...new Set(shared.map((file) => path.dirname(file)))] };
}

/** Whether its values go into an encrypted file. dotenv-flow's lowest file counts as part of `.env`. */
export function isMoved({ kind, content }: Plaintext): boolean {
  return kind === 'usual' || (kind === 'defaults' && content?.dotenv.tool.order('').includes('.env.defaults') === true);
}

/** A link to a file that is moved where it lies. */
export function isSharedLink({ path: file, target }: Plaintext, { shares }: DotenvPackage): boolean {
  return shares.some((folder) => path.join(folder, path.basename(file)) === target);
}

/** The files that the app read in this environment, the winner first. A script's are set before the app starts. */
export function filesReadBy({ tool, files, borrowed }: DotenvPackage, environment: string): Plaintext[] {
  return [
    ...borrowed.filter((file) => (file.environment ?? environment) === environment),
    ...tool.order(environment).flatMap((name) => files.filter((file) => path.basename(file.path) === name)),
  ];
}

/** Whether the app read a local file in some environment. */
export function readsLocal(one: DotenvPackage): boolean {
  return [...one.files, ...one.borrowed].some(
    (file) => file.kind === 'local' && filesReadBy(one, file.environment ?? 'development').includes(file),
  );
}

/** The names that the files of these packages set. */
export function namesIn(packages: DotenvPackage[]): Set<string> {
  return new Set(
    packages.flatMap(({ files }) => files.flatMap(({ content }) => [...(content?.variables.keys() ?? [])])),
  );
}
