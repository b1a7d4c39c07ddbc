/** What a package of a workspace takes from the dotenv files of other folders, such as the root's. */
import { referencesIn } from '../load/template';
import { ancestry } from '../platform/paths';
import type { Draft } from './draft';
import type { DotenvPackage } from './packages';

/** Values that refer to a folder above, whose files the package doesn't load. */
export interface Unreached {
  folder: string;
  /** The names that hold the references. */
  names: string[];
}

/** Those of `all` that the package's `extends` reaches, the winner first. */
export async function extendedBy(one: DotenvPackage, all: DotenvPackage[], draft: Draft): Promise<DotenvPackage[]> {
  const { folders = [] } = (await draft.writingIn(one.folder)).settings;
  return folders.slice(1).flatMap(({ path }) => all.filter(({ folder }) => folder === path));
}

/** The variables of each file that an app read by its name. */
export function valuesIn(packages: DotenvPackage[]): Map<string, string>[] {
  return packages.flatMap(({ files }) =>
    files.flatMap(({ kind, content }) => (kind !== 'defaults' && content?.variables) || []),
  );
}

export function namesIn(packages: DotenvPackage[]): Set<string> {
  return new Set(valuesIn(packages).flatMap((values) => [...values.keys()]));
}

/** The nearest folder comes first. */
export function unreachedBy(one: DotenvPackage, extended: DotenvPackage[], all: DotenvPackage[]): Unreached[] {
  const reached = namesIn([one, ...extended]);
  const pairs = valuesIn([one]).flatMap((values) => [...values]);
  return ancestry(one.folder).flatMap((folder) => {
    const there = namesIn(all.filter((other) => other.folder === folder));
    const isOnlyThere = (name: string): boolean => there.has(name) && !reached.has(name);
    const names = new Set(pairs.flatMap(([name, value]) => (referencesIn(value).some(isOnlyThere) ? name : [])));
    for (const name of there) reached.add(name);
    return names.size > 0 ? { folder, names: [...names] } : [];
  });
}
