/** A package: where it starts, its settings, its folders' secrets files and its environments. Each is read once. */

import { DotsopsError, expected, systemCode } from '../errors';
import type { FileKind, Machine } from '../platform/machine';
import { ancestry, originOf, parentsInCheckout, unreadable } from '../platform/paths';
import { notEncrypted, readContent, type Source } from '../sources/source';
import { plaintextStore, sourceOf } from '../sources/stores';
import type { Task } from '../task';
import { type DiscoveryName, isTemplateName, parseDiscoveryName, roleOf, twinsOf } from './file-names';
import { packageFolder } from './manifest';
import type { PackageSettings } from './settings';

export interface Package {
  settings: PackageSettings;
  /** Its working directory is the folder in which the package starts. */
  machine: Machine;
  /** Those that were looked at so far, by path. */
  seen: Map<string, Folder>;
}

export interface Folder {
  path: string;
  files: SecretsFile[];
  /** The names that discovery doesn't know. */
  others: string[];
  /** Why it can't be listed. */
  fault?: DotsopsError;
}

/** A file whose name discovery knows. It is read only once someone asks for its standing. */
export interface SecretsFile extends DiscoveryName {
  path: string;
  standing?: Standing;
}

export type Standing =
  | { is: 'encrypted'; source: Source }
  /** Damaged or closed to us, but its environment's file all the same. */
  | { is: 'broken'; fault: DotsopsError }
  /** A plaintext file is passed over, unless its name says that it should be encrypted. */
  | { is: 'plaintext'; fault?: DotsopsError }
  | { is: 'not a file' };

/** The package as it is now. Make another to see a change. */
export function packageOf({ settings, machine }: Pick<Package, 'settings' | 'machine'>): Package {
  return { settings, machine, seen: new Map() };
}

export function* folderAt(path: string, { seen, machine }: Package): Task<Folder> {
  const folder = seen.get(path) ?? { path, files: [], others: [] };
  if (seen.has(path)) return folder;
  seen.set(path, folder);
  try {
    for (const name of (yield* machine.files.list(path)).sort()) {
      const found = parseDiscoveryName(name);
      if (found) folder.files.push({ ...found, path: machine.path.resolve(path, name) });
      else folder.others.push(name);
    }
  } catch (error) {
    folder.fault = unreadable({ label: `the folder ${path}`, path }, systemCode(error));
  }
  return folder;
}

export function* standingOf(file: SecretsFile, folder: Folder, one: Package): Task<Standing> {
  file.standing ??= yield* readStanding(file, folder, one);
  return file.standing;
}

function* readStanding(file: SecretsFile, { files }: Folder, { settings, machine }: Package): Task<Standing> {
  try {
    const kind = yield* machine.files.kind(file.path);
    const content = kind === 'file' && (yield* readContent(file.path, machine));
    // A folder named .env is a Python environment, and a pipe of that name is a password manager's.
    if (!content)
      return file.isBareDotenv ? { is: 'not a file' } : { is: 'broken', fault: notAFile(file.path, kind, machine) };
    const source = sourceOf(content, roleOf(file.name), settings);
    if (source.store !== plaintextStore) return { is: 'encrypted', source };
    const twins = twinsOf(file.name);
    const isExpected = file.isBareDotenv || files.some(({ name }) => twins.includes(name));
    return isExpected ? { is: 'plaintext' } : { is: 'plaintext', fault: notEncrypted(source) };
  } catch (error) {
    return { is: 'broken', fault: expected(error) };
  }
}

/** A volume that is missing leaves a link that leads nowhere, and Docker mounts a folder for a file that it lacks. */
function notAFile(file: string, kind: FileKind | undefined, machine: Machine): DotsopsError {
  const what = kind === 'folder' ? 'a folder' : kind === 'other' ? 'a pipe or a device' : 'a link that leads nowhere';
  return new DotsopsError('FILE_NOT_FOUND', {
    problem: `${originOf(file, machine).label} is ${what}, and not a file`,
    remedy: 'If it is mounted, check that its source is there. Otherwise remove it.',
    path: file,
  });
}

/** The first file in the folder that is one of the project's secrets files, and whose environment is wanted. */
export function* firstFileIn(
  folder: Folder,
  one: Package,
  isWanted: (environment: string | undefined) => boolean,
): Task<SecretsFile | undefined> {
  for (const file of folder.files) {
    if (!isWanted(file.environment) || isTemplateName(file.environment, one.settings.environments)) continue;
    const { is } = yield* standingOf(file, folder, one);
    if (is === 'encrypted' || is === 'broken') return file;
  }
  return undefined;
}

/** A file for `test` alone doesn't make a project one of several environments. */
export function isBeyondTest(environment: string | undefined): boolean {
  return environment !== undefined && environment !== 'test';
}

/** Whether the name in a file's name is that of one of the project's environments. */
export function isEnvironment(name: string | undefined, { environments }: PackageSettings): boolean {
  return name !== undefined && (environments?.includes(name) ?? !isTemplateName(name));
}

export interface Search {
  /** Every folder that was looked in, the nearest first. */
  trail: Folder[];
  /** The one in which the search ended, or with `extends` all of them. */
  folders: Folder[];
}

/** The search ends at the first folder that has a secrets file of any environment, but `test`'s count only in test. */
export function* search(one: Package, environment: string): Task<Search> {
  const { settings, machine } = one;
  const paths = settings.folders?.map(({ path }) => path) ?? [machine.cwd()];
  const trail: Folder[] = [];
  for (const path of paths) {
    const folder = yield* folderAt(path, one);
    trail.push(folder);
    if (settings.folders) continue;
    if (yield* endsSearch(folder, one, environment)) return { trail, folders: [folder] };
    if (folder.fault) break;
    if (path === machine.cwd()) paths.push(...(yield* parentsToSearch(path, machine)));
  }
  return { trail, folders: settings.folders ? trail : [] };
}

function* endsSearch(folder: Folder, one: Package, environment: string): Task<boolean> {
  // These are read anyway, and a usual start then reads no others.
  for (const file of folder.files.filter((file) => (file.environment ?? environment) === environment)) {
    const standing = yield* standingOf(file, folder, one);
    if ('source' in standing || 'fault' in standing) return true;
  }
  return (yield* firstFileIn(folder, one, isBeyondTest)) !== undefined;
}

/** Without a checkout, as in an image, only up to the package's own folder. */
function* parentsToSearch(start: string, machine: Machine): Task<string[]> {
  const inCheckout = yield* parentsInCheckout(start, machine);
  if (inCheckout) return inCheckout;
  const folders = ancestry(start, machine);
  return folders.slice(1, folders.indexOf((yield* packageFolder(start, machine)) ?? start) + 1);
}

/** The folders that any environment loads from. With `path`, those of the listed files that have a usual name. */
export function* foldersOf(one: Package): Task<Folder[]> {
  const { settings, machine } = one;
  if (settings.source !== undefined) return [];
  if (!settings.locations)
    return [...new Set([...(yield* search(one, 'test')).folders, ...(yield* search(one, 'development')).folders])];
  const folders = new Set<Folder>();
  for (const { address, namedStore } of settings.locations) {
    const parent = machine.path.dirname(address);
    if (!namedStore && parseDiscoveryName(machine.path.relative(parent, address)))
      folders.add(yield* folderAt(parent, one));
  }
  return [...folders];
}

/** The environments that have a file, whether or not the list has them. */
function* environmentsWithFiles(one: Package): Task<string[]> {
  const names = new Set<string>();
  for (const folder of yield* foldersOf(one))
    for (const { environment } of folder.files)
      if (environment && (yield* firstFileIn(folder, one, (name) => name === environment))) names.add(environment);
  return [...names].sort();
}

/** The package's environments: those that it lists, or else those that have a file. */
export function* environmentsOf(one: Package): Task<string[]> {
  return one.settings.environments ?? (yield* environmentsWithFiles(one));
}

export function* hasSeveralEnvironments(one: Package): Task<boolean> {
  if (one.settings.environments) return true;
  for (const folder of yield* foldersOf(one)) if (yield* firstFileIn(folder, one, isBeyondTest)) return true;
  return false;
}
