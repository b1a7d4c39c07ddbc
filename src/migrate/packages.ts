/** Finds the plaintext dotenv files of a checkout, and tells from each one's name what it is for. */
import fs from 'node:fs';
import path from 'node:path';
import { readIfThere } from '../edit/file/open';
import { type Imported, readImported } from '../edit/init/import';
import { type PlaintextName, parsePlaintextName } from '../edit/init/plaintext-names';
import { type PackageFile, readPackageFile } from '../edit/init/settings';
import type { Context } from '../load/settings';
import { pathsIn, type Repository } from '../repository/files';
import { storeOf } from '../sources/stores';

export interface Plaintext extends PlaintextName {
  path: string;
  /** Undefined for a file that is not read, since no app loaded it by its name. */
  content: Imported | undefined;
}

/** A folder with dotenv files. Nearly always it has a package.json. */
export interface DotenvPackage {
  folder: string;
  manifest: PackageFile | undefined;
  files: Plaintext[];
}

/** A folder comes before those inside it. */
export async function findPackages(repository: Repository, context: Context): Promise<DotenvPackage[]> {
  const byFolder = new Map<string, Plaintext[]>();
  for (const file of pathsIn(repository).sort()) {
    const named = parsePlaintextName(path.basename(file));
    // A folder named .env is a Python environment, and a pipe would never end.
    if (!named || named.kind === 'template' || !fs.statSync(file, { throwIfNoEntry: false })?.isFile()) continue;
    const content = await readIfThere(file);
    if (!content || storeOf(content)) continue;
    const found = {
      ...named,
      path: file,
      content: named.kind === 'other' ? undefined : await readImported(file, context, { mayBeEmpty: true }),
    };
    byFolder.set(path.dirname(file), [...(byFolder.get(path.dirname(file)) ?? []), found]);
  }
  const packages: DotenvPackage[] = [];
  for (const folder of [...byFolder.keys()].sort()) {
    packages.push({ folder, manifest: await readPackageFile(folder), files: byFolder.get(folder) ?? [] });
  }
  return packages;
}

export function contentOf(
  { files }: DotenvPackage,
  kind: Plaintext['kind'],
  environment?: string,
): Imported | undefined {
  return files.find((file) => file.kind === kind && file.environment === environment)?.content;
}

/** The names in a package.json's lists of dependencies. */
export function dependenciesOf(manifest: PackageFile | undefined): string[] {
  const lists = ['dependencies', 'devDependencies', 'optionalDependencies'].map((name) => manifest?.data[name]);
  return [...new Set(lists.flatMap((list) => (typeof list === 'object' && list !== null ? Object.keys(list) : [])))];
}
