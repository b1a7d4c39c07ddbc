/** Which of a file's values its readers know, and others don't: what must be changed when one of them leaves. */
import type { OpenFile } from '../../edit/file/open';
import { variablesOf } from '../../edit/variables/content';
import { secretsOf } from '../../edit/variables/variables';
import { expected } from '../../errors';
import { typedName } from '../../formats/dotenv/typed';
import { DEFAULT_SECTION } from '../../formats/ini/sections';
import { isPublic } from '../../load/public';
import type { Context } from '../../load/settings';
import { loadersOf } from '../../repository/packages';
import { secretPaths } from '../../sops/outline';
import { runAsync } from '../../task';
import { entriesOf } from '../../tree/tree';
import { dotenvInside } from '../merge/contents';

/** Gives the packages that load a file. One package's bad settings must not hold up a removal, so then it gives none. */
export async function loadersAmong(encrypted: string[], context: Context): Promise<(file: string) => Context[]> {
  const loaders = await runAsync(loadersOf(encrypted, context)).catch((error) => void expected(error));
  return (file) => loaders?.get(file) ?? [];
}

/** The package that a file belongs to decides. One that extends it can't declare its secrets public for the others. */
export function isPublicIn(name: string, [owner]: Context[]): boolean {
  return isPublic(name, owner?.settings.public);
}

/** Values in clear and public names are left out. */
export function secretNames(file: OpenFile, loaders: Context[]): string[] {
  if (file.format === 'binary' || file.format === 'dotenv') {
    const inside = dotenvInside(file);
    if (file.format === 'binary' && !inside) return ['its whole content'];
    const keys = inside ? entriesOf(inside).map(({ key }) => key.trim()) : secretPaths(file.documents);
    const prefix = loaders[0]?.settings.prefix ?? '';
    return keys.filter((key) => !isPublicIn(prefix + (typedName(key) ?? key), loaders));
  }
  const shared = new Set(loaders[0] ? publicPaths(file, loaders[0]) : []);
  return secretPaths(file.documents).filter((name) => !shared.has(name));
}

function publicPaths(file: OpenFile, loader: Context): string[] {
  const { settings } = loader;
  try {
    return [...variablesOf(secretsOf(file, loader), settings).values()]
      .filter(({ name }) => isPublic(name, settings.public))
      .map(({ path }) => [...(settings.select ?? []), ...path].join('/'))
      .flatMap((name) => (file.format === 'ini' ? [name, `${DEFAULT_SECTION}/${name}`] : name));
  } catch (error) {
    expected(error);
    return [];
  }
}
