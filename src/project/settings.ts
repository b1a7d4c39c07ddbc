/** A package's settings: an argument beats a variable, which beats its package.json, which beats what it inherits. */

import { DotsopsError } from '../errors';
import type { Machine } from '../platform/machine';
import { resolvePath } from '../platform/paths';
import type { Location } from '../sources/source';
import { parseLocation } from '../sources/stores';
import type { Task } from '../task';
import { followExtends, type ProjectFolder } from './extends';
import { type Project, projectsFrom } from './manifest';
import { type Chosen, fromProject, fromVariables } from './options';

export interface PackageSettings extends Omit<Chosen, 'path' | 'source' | 'environment'> {
  /** Content that was given in place of a file. */
  source?: string | Uint8Array | undefined;
  /** What `path` names. Undefined for discovery. */
  locations: Location[] | undefined;
  pathFrom: 'the option' | 'DOTSOPS_PATH' | 'package.json' | undefined;
  /** With `extends`: the package's own folder, and then those that it extends. */
  folders?: ProjectFolder[] | undefined;
  /** The package.json whose settings are its own, if any were read. */
  project: Project | undefined;
  /** What that gives as `environment`. */
  storedEnvironment?: string | undefined;
  /** As in `process.platform`. On Windows, names that differ only in case are one variable. */
  platform: string;
}

/** What takes the place of package.json. */
export interface Stored {
  /** With `false`, no package.json is read. */
  manifest?: Project | false | undefined;
  /** Settings that count as the package's own, and win over those in its package.json. */
  defaults?: Chosen | undefined;
}

export const INHERITED = ['environments', 'quoting', 'redact', 'expand', 'public', 'audit'] as const;
/** What a file that is named takes from its package. */
const FOR_READING = ['quoting', 'redact', 'expand', 'public'] as const;

type Inherited = (typeof INHERITED)[number];

/** For a start in the machine's working directory. */
export function* readSettings(given: Chosen, machine: Machine, stored: Stored = {}): Task<PackageSettings> {
  const ambient = fromVariables(machine.variables);
  const isNamed = given.path !== undefined || given.source !== undefined;
  const { manifest } = stored;
  const [project, ...above] = isNamed || manifest === false ? [] : manifest ? [manifest] : yield* projectsHere(machine);
  const own = { ...(project && fromProject(project)), ...stored.defaults };
  // A key in the call replaces the package's key file.
  if (given.identity) delete own.identityFile;
  const { path: paths, source, environment: _environment, ...chosen } = { ...own, ...ambient, ...given };
  const isStored = (name: keyof Chosen): boolean => !given[name] && !ambient[name];
  const baseOf = (name: keyof Chosen): string => (isStored(name) && project?.folder) || machine.cwd();
  // No key, module or other store is ever in a folder in memory.
  const onDisk = (name: keyof Chosen): string => machine.diskFolder?.() ?? baseOf(name);
  if (chosen.identityFile)
    chosen.identityFile = chosen.identityFile.map((file) => resolvePath(file, machine, onDisk('identityFile')));
  if (typeof chosen.schema === 'string') chosen.schema = resolvePath(chosen.schema, machine, onDisk('schema'));

  const content = source instanceof Map ? undefined : source;
  const locate = (item: string): Location => {
    const location = parseLocation(item, machine, baseOf('path'));
    return location.namedStore && machine.diskFolder ? parseLocation(item, machine, onDisk('path')) : location;
  };
  const settings: PackageSettings = {
    ...chosen,
    source: content,
    locations: content === undefined ? paths?.map(locate) : undefined,
    pathFrom: paths && (given.path ? 'the option' : ambient.path ? 'DOTSOPS_PATH' : 'package.json'),
    project,
    storedEnvironment: own.environment,
    platform: machine.platform,
  };
  if (isNamed && manifest === false) return settings;
  // Lists add up among packages, but one that the call gives stands alone.
  if (isNamed) {
    const declared = inherit(settings, manifest ? [manifest] : [], FOR_READING);
    return { ...(yield* asItsPackageReads(declared, machine)), ...settings };
  }
  if (chosen.extends && settings.pathFrom === 'package.json') throw bothPathAndExtends(project?.path);
  if (chosen.extends && !paths) settings.folders = yield* followExtends(settings, baseOf('extends'), machine);
  const inherited = inherit(settings, lendersOf(settings.folders, above), INHERITED);
  return settings.pathFrom === 'DOTSOPS_PATH' && manifest !== false
    ? yield* asItsPackageReads(inherited, machine)
    : inherited;
}

function projectsHere(machine: Machine): Task<Project[]> {
  return projectsFrom(machine.cwd(), machine);
}

/** The nearest first. A folder that is both extended and above keeps its place among those above. */
function lendersOf(folders: ProjectFolder[] = [], above: Project[]): Project[] {
  const extended = folders.slice(1).flatMap(({ project }) => project ?? []);
  return [...extended.filter(({ path }) => !above.some((project) => project.path === path)), ...above];
}

/** The nearer wins, and the lists of names add up. */
function inherit(settings: PackageSettings, lenders: Project[], names: readonly Inherited[]): PackageSettings {
  let result = settings;
  for (const project of lenders) {
    const lent: Pick<Chosen, Inherited> = fromProject(project, names);
    const added = (name: 'expand' | 'public'): Pick<Chosen, Inherited> =>
      lent[name] ? { [name]: [...new Set([...(result[name] ?? []), ...lent[name]])] } : {};
    result = { ...lent, ...result, ...added('expand'), ...added('public') };
  }
  return result;
}

/** A value must not change because its file was named and not discovered. The lists of `given` add up with its package's. */
function* asItsPackageReads(given: PackageSettings, machine: Machine): Task<PackageSettings> {
  let result = given;
  const templates = new Map<Location, string[] | undefined>();
  for (const location of given.locations ?? []) {
    if (location.namedStore) continue;
    const [project, ...above] = yield* projectsFrom(machine.path.dirname(location.address), machine);
    const { extends: extended } = project ? fromProject(project, ['extends']) : {};
    const folders =
      project && extended && (yield* followExtends({ extends: extended, optional: true }, project.folder, machine));
    const lenders = project ? [project, ...lendersOf(folders, above)] : [];
    const { quoting, expand } = inherit(given, lenders, FOR_READING);
    location.quoting = quoting;
    templates.set(location, expand);
    result = inherit(result, lenders, FOR_READING);
  }
  for (const [location, own] of templates) location.literal = result.expand?.filter((name) => !own?.includes(name));
  return result;
}

function bothPathAndExtends(file: string | undefined): DotsopsError {
  return new DotsopsError('INVALID_OPTION', {
    problem: `"path" in ${file} turns discovery off, so "extends" would do nothing`,
    remedy: 'Remove one of the two.',
    path: file,
  });
}
