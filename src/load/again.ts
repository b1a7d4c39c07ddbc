/**
 * A load that follows others. It asks three things of them: who owns a variable, whether decrypting can be skipped,
 * and whether the start can go on with no key.
 */

import path from 'node:path';
import { amended, DotsopsError, expected, printable } from '../errors';
import { KEY_WITHHELD } from '../keys/withheld';
import type { Variables } from '../platform/machine';
import { originOf } from '../platform/paths';
import { describeChoice } from '../project/faults';
import { environmentOf, isLocalName } from '../project/file-names';
import { firstFileIn, folderAt, foldersOf, isEnvironment, packageOf } from '../project/package';
import { loadedByRun, type Source } from '../sources/source';
import type { Task } from '../task';
import type { Inheritance, Plan } from './apply';
import { asRecorded, type EarlierLoad, type History, hasLostVariables, ownedBy, readHistory } from './earlier-loads';
import { findSources } from './find';
import { foldName, type Variable } from './names';
import { describeLoad, type LoadRecord, type RecordedFile, type RecordedLoad } from './record';
import type { Context } from './settings';

/** When a load may take its variables from an earlier one of the same files, in place of decrypting them. */
export type Reuse = 'if it can' | 'without a key' | 'never';

/** How the earlier loads stand to this one. */
export interface Earlier {
  history: History;
  sources: Source[];
  load: RecordedLoad;
  /** It read the same files in the same way, for the same names. */
  same: EarlierLoad | undefined;
  /** The same, or one that differs only in its prefix. */
  twin: EarlierLoad | undefined;
  /** They discovered what the same search would no longer give. */
  outdated: EarlierLoad[];
  /** They discovered other folders' files, as a workspace's root does before it starts a package. */
  neighbours: EarlierLoad[];
  /** The folded names that `dotsops run` gave as files. Undefined unless it loaded these files. */
  givenAsFiles: string[] | undefined;
}

/** What is to be set. */
export interface Values {
  winners: Map<string, Variable>;
  /** An earlier load stands for this one. */
  isRepeat: boolean;
  givenAsFiles: string[] | undefined;
}

/** Step 1 for a start that may be a child in another folder, which has every value and finds no file at all. */
export function* findOrInherit(history: History, context: Context): Task<Source[]> {
  const { settings, machine } = context;
  try {
    return yield* findSources(context);
  } catch (error) {
    const parent = history.loads.findLast(
      ({ environment, pathVariable }) =>
        environment === settings.environment && pathVariable === machine.variables.DOTSOPS_PATH,
    );
    const isAbsent = ['FILE_NOT_FOUND', 'FILE_UNREADABLE'].includes(expected(error).code);
    if (!parent || !isAbsent || hasLostVariables(parent) || (yield* hasFilesOfItsOwn(context))) throw error;
    context.debug(`there is no file here, so the variables from ${namesOfFiles(parent)} are inherited`);
    return [];
  }
}

function* hasFilesOfItsOwn(context: Context): Task<boolean> {
  const { locations, pathFrom } = context.settings;
  if (locations && pathFrom !== 'DOTSOPS_PATH') return true;
  for (const { path: file } of locations ?? []) if (!file || (yield* context.machine.files.kind(file))) return true;
  const one = packageOf(context);
  for (const folder of locations ? [] : yield* foldersOf(one))
    if (yield* firstFileIn(folder, one, (name) => name !== 'test')) return true;
  return false;
}

/** `replaced` is the load that a reload repeats. It counts as one of the same files, though they may be others now. */
export function* relate(sources: Source[], history: History, context: Context, replaced?: EarlierLoad): Task<Earlier> {
  const load = describeLoad(sources, context);
  const same = replaced ?? sameLoadIn(history.loads, load);
  const twin = same ?? history.loads.findLast((earlier) => readsTheSame(earlier, load));
  const outdated: EarlierLoad[] = [];
  const neighbours: EarlierLoad[] = [];
  for (const earlier of history.loads) {
    if (earlier === same || !earlier.isDiscovered || !load.isDiscovered) continue;
    if (yield* isOutdatedBy(load, earlier, context)) outdated.push(earlier);
    else if (folderOf(earlier) !== folderOf(load)) neighbours.push(earlier);
  }
  const byRun = sources.length > 0 ? same : lastRun(history);
  return { history, sources, load, same, twin, outdated, neighbours, givenAsFiles: byRun?.givenAsFiles };
}

/** Who owns each variable: what dotsops set is dotsops's to replace or remove, and what anyone else set is kept. */
export function ownership(earlier: Earlier, isRepeat = false): Inheritance {
  const gone = goneLoads(earlier, isRepeat);
  const stillOwned = ownedBy(earlier.history.loads.filter((load) => !gone.includes(load)));
  // DOTSOPS_LOADED must not go on naming files whose values are gone.
  const endsRun = earlier.outdated.some(({ givenAsFiles }) => givenAsFiles);
  const dropped = [...ownedBy(gone), ...(endsRun ? ['DOTSOPS_LOADED'] : [])];
  return {
    outdated: new Set(dropped.filter((folded) => !stillOwned.has(folded))),
    replaceable: isRepeat ? new Set() : ownedBy([...gone, ...earlier.neighbours]),
  };
}

/** The same for a command that sets nothing, and wants to know what a start here would do. */
export function* ownershipHere(sources: Source[], context: Context): Task<Inheritance> {
  const { machine } = context;
  return ownership(yield* relate(sources, readHistory(machine.variables, machine), context));
}

/** What stays of the record once the plan is carried out. */
export function remainingRecord(earlier: Earlier, isRepeat: boolean, { changes }: Plan): LoadRecord {
  const { history, load, same, neighbours } = earlier;
  const gone = goneLoads(earlier, isRepeat);
  const loads = history.loads
    .filter((one) => !gone.includes(one))
    .map((one) => {
      const isHit = [...one.intact].some(([folded, { value }]) => (changes.get(folded)?.value ?? value) !== value);
      const { environment } = one === same ? load : one;
      return { ...asRecorded(one), environment, ...(isHit && neighbours.includes(one) && { isOverlaid: true }) };
    });
  return { named: history.named, loads };
}

/** The variables, if an earlier load has left them all, so that nothing need be decrypted. */
export function inheritedValues(earlier: Earlier, context: Context): Values | undefined {
  const { twin, same, load } = earlier;
  // A folder or a service can't be known to be unchanged. Under `run`, one call to it serves every child.
  const isKnown = twin?.givenAsFiles !== undefined || load.files.every(({ digest }) => digest !== '');
  const isWhole = hasEveryValue(earlier) || (needsNoValue(earlier, context) && same?.absent.length === 0);
  if (!isKnown || !isWhole) return undefined;
  context.debug('these files were loaded already, and their variables are inherited');
  return recalled(earlier, context);
}

/** What a start goes on with, though the files could not be read. It throws if it can't go on. */
export function valuesWithoutKey(error: unknown, earlier: Earlier, reuse: Reuse, context: Context): Values {
  const failure = expected(error);
  if (failure.code !== 'NO_KEY') throw failure;
  const { same, history, load, givenAsFiles } = earlier;
  if (reuse !== 'never' && (hasEveryValue(earlier) || (reuse === 'if it can' && needsNoValue(earlier, context))))
    return recalled(earlier, context);
  const run = lastRun(history);
  const { variables } = context.machine;
  const isWithheld = variables[KEY_WITHHELD] !== undefined;
  // A process that withheld its key meant its forks to have it. They must not run on old values for the lack of it.
  const isFork = variables === process.env && process.send !== undefined;
  const isKeyLost = isFork && isWithheld && variables.SOPS_AGE_KEY === undefined;
  if (reuse !== 'if it can' || !same || same.isOverlaid || isKeyLost)
    throw run ? keptByRun(failure, run, load) : failure;
  const what = isUnchanged(earlier)
    ? `some variables from ${namesOfFiles(same)} were changed or removed`
    : `${same.hasNewInputs ? 'a variable that a template refers to' : namesOfFiles(same)} changed`;
  const cure = run
    ? 'Start dotsops run again, or give it --keep-key.'
    : `Restart the process that loaded first${isWithheld ? ', or give it keepKey or DOTSOPS_KEEP_KEY=1' : ''}.`;
  context.warn(`${what} since the last load, and there is no key to load again. What is set stays. ${cure}`);
  return { winners: new Map(), isRepeat: true, givenAsFiles };
}

/**
 * Two environments are never mixed. A discovery replaces the values of an earlier one, but not those of a file that
 * was loaded by its path, nor those that can't be told from the user's because the record is lost. A build replaces none.
 */
export function refuseMixture({ history, load, sources }: Earlier, target: Variables, context: Context): void {
  const { settings, machine } = context;
  if (!load.isDiscovered || sources.length === 0) return;
  const own = sources.find(({ role }) => role === 'environment');
  const ours = own ? environmentOf(own.address) : settings.environment;
  const isLasting = ({ isDiscovered, isForeign, prefix }: EarlierLoad): boolean =>
    prefix === load.prefix && (isForeign || settings.isBuild || (!isDiscovered && own !== undefined));
  const namesOf = ({ files }: EarlierLoad): string[] => files.map(({ name }) => name);
  const groups = history.loads.length > 0 ? history.loads.filter(isLasting).map(namesOf) : [loadedByRun(target)];
  const other = groups
    .filter((files) => !files.some((file) => environmentOf(file) === ours))
    .flat()
    .find((file) => isEnvironment(environmentOf(file), settings));
  if (other === undefined) return;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${describeChoice(settings)}, but an earlier load set variables from ${originOf(other, machine).label}`,
    details: settings.environments
      ? []
      : [`If that file is for no environment, list the real ones under "environments".`],
    remedy: 'Choose one environment for both loads, with --env or DOTSOPS_ENV, in place of -f or a path.',
    path: own?.path,
  });
}

/** The earlier load that read the same files in the same way, for the same names. */
export function sameLoadIn(loads: EarlierLoad[], load: RecordedLoad): EarlierLoad | undefined {
  return loads.find((earlier) => readsTheSame(earlier, load) && earlier.prefix === load.prefix);
}

function goneLoads({ outdated, same }: Earlier, isRepeat: boolean): EarlierLoad[] {
  return same && !isRepeat ? [...outdated, same] : outdated;
}

function lastRun({ loads }: History): EarlierLoad | undefined {
  return loads.findLast(({ givenAsFiles }) => givenAsFiles);
}

function isUnchanged({ twin, load }: Earlier): boolean {
  const isAsRead = ({ digest }: RecordedFile): boolean => twin?.files.some((file) => file.digest === digest) === true;
  return twin !== undefined && !twin.hasNewInputs && twin.references === load.references && load.files.every(isAsRead);
}

function hasEveryValue(earlier: Earlier): boolean {
  return isUnchanged(earlier) && earlier.twin?.intact.size === earlier.twin?.count;
}

/** Where a variable was kept or has been changed, that value stays unless the files are to win. */
function needsNoValue(earlier: Earlier, { settings }: Context): boolean {
  const { same } = earlier;
  return (
    same !== undefined && isUnchanged(earlier) && !settings.override && !same.isOverlaid && !hasLostVariables(same)
  );
}

/** The variables that an earlier load of these files gave, as far as they are still there, under this load's prefix. */
function recalled({ twin, same, load, sources, givenAsFiles }: Earlier, { machine }: Context): Values {
  const winners = new Map<string, Variable>();
  const sourceOf = twin?.files.map((file) => sources[load.files.findIndex((other) => isSameFile(file, other))]) ?? [];
  for (const { name: earlierName, value, file } of twin?.intact.values() ?? []) {
    const key = earlierName.slice(twin?.prefix.length);
    const name = load.prefix + key;
    const source = sourceOf[file];
    if (!source) continue;
    winners.set(foldName(name, machine.platform), {
      name,
      value,
      path: [key],
      list: undefined,
      isEncrypted: true,
      source,
    });
  }
  return { winners, isRepeat: twin === same, givenAsFiles };
}

function readsTheSame(left: RecordedLoad, right: RecordedLoad): boolean {
  return hasSameFiles(left, right) && left.reading === right.reading;
}

/** In any order, since with override the same list ranks the other way round. */
function hasSameFiles(left: RecordedLoad, right: RecordedLoad): boolean {
  return (
    left.files.length === right.files.length &&
    left.files.every((file) => right.files.some((other) => isSameFile(file, other)))
  );
}

/** A build's copy of a file has another path, and the same content. */
function isSameFile(left: RecordedFile, right: RecordedFile): boolean {
  return left.name === right.name || (left.digest !== '' && left.digest === right.digest);
}

/** Local files come first, and may be in a folder below. */
function folderOf({ folder, files }: RecordedLoad): string | undefined {
  const last = files.at(-1);
  return folder ?? (last && path.dirname(last.name));
}

/** Whether an earlier discovery gave what the same one would no longer give. */
function* isOutdatedBy(load: RecordedLoad, earlier: RecordedLoad, context: Context): Task<boolean> {
  if (folderOf(earlier) === folderOf(load)) return !hasSameFiles(earlier, load);
  if (earlier.environment === load.environment) return false;
  // General files are as right as before, unless this environment has its own beside them.
  const one = packageOf(context);
  for (const { name } of earlier.files) {
    if (environmentOf(name) || isLocalName(name)) return true;
    const folder = yield* folderAt(path.dirname(name), one);
    if (yield* firstFileIn(folder, one, (environment) => environment === load.environment)) return true;
  }
  return false;
}

function namesOfFiles({ files }: RecordedLoad): string {
  return files.map(({ name }) => printable(name)).join(', ');
}

function keptByRun(error: DotsopsError, run: RecordedLoad, load: RecordedLoad): DotsopsError {
  const isOther = run.environment !== load.environment;
  return amended(error, {
    command: undefined,
    remedy:
      `dotsops run loaded ${isOther ? `the environment "${run.environment}"` : 'before this'}, and keeps its key from the program. ` +
      `Give it ${isOther ? `--env ${load.environment}, or ` : ''}--keep-key.`,
  });
}
