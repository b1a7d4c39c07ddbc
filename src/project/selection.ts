/**
 * What a package loads in an environment, and what would keep it from starting there. A start throws the first fault,
 * `check` prints them all, and other commands read the sources. It needs no key, and asks no service.
 */

import { fromUtf8 } from '../bytes';
import { blame, type DotsopsError, expected, MAX_FILE_BYTES, tooLarge } from '../errors';
import { originOf, realFolder, relativeLabel } from '../platform/paths';
import { contentOf, type Location, type Reading, readContent, type Source } from '../sources/source';
import { sourceAt, sourceOf, storeOf } from '../sources/stores';
import type { Task } from '../task';
import { type Choice, isDeliberate, isForDevelopers, servedBy } from './environment';
import {
  emptyExtendedFolder,
  environmentLeftOut,
  lacksEnvironment,
  misnamed,
  noFile,
  notThere,
  otherEnvironmentListed,
  ownFileLeftOut,
  unknownEnvironment,
} from './faults';
import { environmentOf, isGeneralName, isNearlyNamedFor } from './file-names';
import { localSources } from './local';
import { packageFolder } from './manifest';
import {
  type Folder,
  firstFileIn,
  folderAt,
  foldersOf,
  hasSeveralEnvironments,
  isBeyondTest,
  isEnvironment,
  type Package,
  search,
  standingOf,
} from './package';

export interface Selection {
  /** The shared files and stores that are there, the winner first, even if a start would fail. */
  sources: Source[];
  /** The personal overrides that a start puts on top of them. */
  local: Source[];
  faults: DotsopsError[];
  /** The files that should be there and are not. These are among the faults too, unless `optional` is set. */
  absent: DotsopsError[];
  /** The files of the usual names that are plaintext or no files, as in `.env (plaintext)`. */
  passedOver: string[];
}

export function* select(one: Package, choice: Choice): Task<Selection> {
  const { settings } = one;
  const { environment } = choice;
  const selection: Selection = { sources: [], local: [], faults: [], absent: [], passedOver: [] };
  if (settings.environments && !settings.environments.includes(environment))
    selection.faults.push(unknownEnvironment(environment, settings.environments, choice.environmentFrom));
  try {
    if (settings.source !== undefined) selection.sources.push(givenSource(settings.source, settings));
    else if (settings.locations) yield* addListed(selection, settings.locations, one, choice);
    else yield* addDiscovered(selection, one, choice);
    const leftOut = yield* ownFileFault(one, environment);
    if (leftOut) selection.faults.push(leftOut);
    if (settings.local && settings.source === undefined && settings.pathFrom !== 'DOTSOPS_PATH')
      selection.local = yield* localSources(selection.sources, one, environment);
  } catch (error) {
    selection.faults.push(expected(error));
  }
  if (!settings.optional) selection.faults.push(...selection.absent);
  return selection;
}

/** A package with no settings of its own follows the `path` or `extends` above it, which know nothing of its files. */
function* ownFileFault(one: Package, environment: string): Task<DotsopsError | undefined> {
  const { settings, machine } = one;
  const { project, folders, locations, pathFrom } = settings;
  const isFollowed = folders ? project?.settings.extends : pathFrom === 'package.json' && project?.settings.path;
  if (!isFollowed || !project?.path.endsWith('package.json') || project.folder === machine.cwd()) return undefined;
  const home = yield* packageFolder(machine.cwd(), machine);
  const known = folders?.map(({ path }) => path) ?? locations?.map(({ address }) => machine.path.dirname(address));
  if (home === undefined || home === project.folder || known?.includes(realFolder(home))) return undefined;
  const file = yield* firstFileIn(yield* folderAt(home, one), one, (name) => name !== 'test' || environment === name);
  return file && ownFileLeftOut(file.path, project, one);
}

/** Whether general files alone won't do. */
function* needsOwnFile(one: Package, choice: Choice): Task<boolean> {
  if (choice.environment === 'development') return false;
  return (yield* hasSeveralEnvironments(one)) ? !isForDevelopers(choice.environment) : isDeliberate(choice);
}

/** Each folder's file for the environment, and then each folder's general file. */
function* addDiscovered(selection: Selection, one: Package, choice: Choice): Task<void> {
  const { environment } = choice;
  const { trail, folders } = yield* search(one, environment);
  const general: Source[] = [];
  const lacking: Folder[] = [];
  for (const folder of trail) {
    const sourcesFor = (name: string | undefined): Task<Source[]> => sourcesIn(folder, name, selection, one, trail);
    let own: Source[] = [];
    for (const name of servedBy(environment)) if (own.length === 0) own = yield* sourcesFor(name);
    if (own.length === 0 && folders.includes(folder)) lacking.push(folder);
    selection.sources.push(...own);
    general.push(...(yield* sourcesFor(undefined)));
    // Above the package, a folder that is closed to us only ends the search.
    if (folder.fault && (one.settings.folders || folder === trail[0])) selection.absent.push(folder.fault);
  }
  const hasOwn = selection.sources.length > 0;
  selection.sources.push(...general);
  for (const { path, others } of hasOwn || isForDevelopers(environment) ? [] : trail) {
    for (const name of others.filter((other) => isNearlyNamedFor(environment, other))) {
      const file = one.machine.path.resolve(path, name);
      const content = (yield* one.machine.files.kind(file)) === 'file' && (yield* readContent(file, one.machine));
      if (content && storeOf(content)) selection.absent.push(misnamed(content.origin, environment));
    }
  }
  const isNeeded = lacking.length > 0 && (yield* needsOwnFile(one, choice));
  for (const folder of one.settings.folders ? lacking : []) {
    const fault = yield* faultOfExtended(folder, isNeeded && hasOwn ? environment : undefined, one);
    if (fault) selection.absent.push(fault);
  }
  // A file that is there but at fault is not missing as well.
  const isAtFault = [...selection.faults, ...selection.absent].some(({ path }) =>
    trail.some(({ files }) => files.some((file) => file.path === path)),
  );
  if (!isAtFault && (isNeeded ? !hasOwn : selection.sources.length === 0))
    selection.absent.push(yield* noFile(environment, { trail, folders }, selection.passedOver, one));
}

function* sourcesIn(
  folder: Folder,
  environment: string | undefined,
  selection: Selection,
  one: Package,
  trail: Folder[],
): Task<Source[]> {
  const sources: Source[] = [];
  const extension = (one.settings.folders && trail.indexOf(folder)) || undefined;
  for (const file of folder.files.filter((file) => file.environment === environment)) {
    const standing = yield* standingOf(file, folder, one);
    if ('source' in standing) {
      const { source } = standing;
      sources.push(extension ? { ...source, extension, label: relativeLabel(file.path, one.machine) } : source);
    } else if ('fault' in standing && standing.fault)
      selection[standing.fault.code === 'FILE_NOT_FOUND' ? 'absent' : 'faults'].push(standing.fault);
    else selection.passedOver.push(`${originOf(file.path, one.machine).label} (${standing.is})`);
  }
  return sources;
}

/** For a folder that has no file of the environment. `needed` names that, if it can't do without one. */
function* faultOfExtended(folder: Folder, needed: string | undefined, one: Package): Task<DotsopsError | undefined> {
  const { isPackage, project } = one.settings.folders?.find(({ path }) => path === folder.path) ?? {};
  const { environments, path: listedFiles } = project?.settings ?? {};
  if (!(yield* firstFileIn(folder, one, () => true))) {
    // A package may be there only to share its settings, or to extend others.
    const mayBeEmpty = folder.path === one.settings.folders?.[0]?.path || (isPackage && !listedFiles);
    return mayBeEmpty ? undefined : emptyExtendedFolder(folder.path, listedFiles !== undefined);
  }
  if (needed === undefined) return undefined;
  const isListedThere = Array.isArray(environments) && environments.includes(needed);
  const sign = yield* firstFileIn(folder, one, (name) => isBeyondTest(name) || (isListedThere && name === undefined));
  return sign && lacksEnvironment(folder.path, needed, sign, one.machine);
}

function* addListed(selection: Selection, locations: Location[], one: Package, choice: Choice): Task<void> {
  const { settings, machine } = one;
  for (const location of locations) {
    try {
      const { namedStore, address } = location;
      const content = namedStore ? contentOf(new Uint8Array(), location) : yield* readContent(address, machine);
      if (content) selection.sources.push(sourceAt(location, content, 'listed', settings));
      else selection.absent.push(notThere(location, settings.wait));
    } catch (error) {
      selection.faults.push(expected(blame(location, error)));
    }
  }
  // As in dotenv, the first file wins, and with override the last.
  if (settings.override) selection.sources.reverse();
  if (settings.pathFrom === 'the option' || locations.some(({ namedStore }) => namedStore)) return;
  const fault = yield* disagreement(locations, one, choice);
  if (fault) selection.faults.push(fault);
}

/** A path that code didn't choose may not stand for another environment than the one that was chosen. */
function* disagreement(locations: Location[], one: Package, choice: Choice): Task<DotsopsError | undefined> {
  const { environment, environmentFrom, isEnvironmentNamed } = choice;
  const { settings } = one;
  if (locations.some(({ address }) => servedBy(environment).includes(environmentOf(address) ?? ''))) return undefined;
  const other = locations.find(({ address }) => isEnvironment(environmentOf(address), settings));
  if (other) return isEnvironmentNamed ? otherEnvironmentListed(other, choice, settings) : undefined;
  if (environmentFrom === 'the default' || !locations.every(({ address }) => isGeneralName(address))) return undefined;
  for (const folder of yield* foldersOf(one)) {
    const own = yield* firstFileIn(folder, one, (name) => name === environment);
    if (own) return environmentLeftOut(originOf(own.path, one.machine), choice, one);
  }
  return undefined;
}

function givenSource(source: string | Uint8Array, reading: Reading): Source {
  const origin = { label: 'the given source', path: undefined };
  if (source.length > MAX_FILE_BYTES) throw blame(origin, tooLarge());
  return sourceOf(contentOf(typeof source === 'string' ? fromUtf8(source) : source, origin), 'listed', reading);
}
