/** A load that follows others. What dotsops set is dotsops's to replace; what anyone else set is kept. */

import path from 'node:path';
import { amended, type DotsopsError, expected, printable, shown } from '../errors';
import type { Machine, Variables } from '../platform/machine';
import { originOf } from '../platform/paths';
import { COMMON_ENVIRONMENTS, environmentFileBeside, environmentOf } from '../sources/discovery';
import { findSources } from '../sources/find';
import { isLocalName } from '../sources/local';
import { loadedByRun, nameOfSource, type Source } from '../sources/source';
import type { Task } from '../task';
import { type Inheritance, planChanges } from './apply';
import { asRecorded, type EarlierLoad, type History, hasLostVariables, ownedBy, readHistory } from './earlier-loads';
import { foldName, type Variable, variableName } from './names';
import { describeLoad, type Found, type RecordedLoad, type Resolution, type Succession } from './record';
import { expandReferences } from './references';
import type { Context } from './settings';

/** When a load may take its variables from an earlier one of the same files, in place of decrypting them. */
export type Reuse = 'if it can' | 'without a key' | 'never';

/** Step 1 after earlier loads, and what they mean for this one. */
export function* findAgain(target: Variables, reuse: Reuse, context: Context): Task<Found> {
  const history = readHistory(target, context.machine);
  const sources = yield* findOrInherit(history, reuse, context);
  return { sources, succession: yield* succeed(sources, target, reuse, context, history) };
}

/** A start may be a child in another folder, which has every value and finds no file. */
function* findOrInherit(history: History, reuse: Reuse, context: Context): Task<Source[]> {
  const { settings, machine } = context;
  const isLike = ({ environment, pathVariable }: RecordedLoad): boolean =>
    environment === settings.environment && pathVariable === machine.variables.DOTSOPS_PATH;
  // A file that a package names for itself must be there.
  const mayInherit =
    reuse === 'if it can' && settings.pathFrom !== 'package.json' && settings.pathFrom !== 'the option';
  const parent = mayInherit ? history.loads.findLast(isLike) : undefined;
  try {
    return yield* findSources(settings, context);
  } catch (error) {
    if (!parent || !['FILE_NOT_FOUND', 'FILE_UNREADABLE'].includes(expected(error).code)) throw error;
    if (
      (yield* findSources({ ...settings, optional: true, wait: 0, local: false }, context)).length > 0 ||
      hasLostVariables(parent)
    )
      throw error;
    context.debug(`there is no file here, so the variables from ${namesOfFiles(parent)} are inherited`);
    return [];
  }
}

/** `replaced` is the load that a reload repeats. It counts as one of the same files, though they may be others now. */
export function* succeed(
  sources: Source[],
  target: Variables,
  reuse: Reuse,
  context: Context,
  history = readHistory(target, context.machine),
  replaced?: EarlierLoad,
): Task<Succession> {
  const { machine, settings } = context;
  const load = describeLoad(sources, context);
  const ofTheseFiles = history.loads.filter((earlier) => readsTheSame(earlier, load));
  const same = replaced ?? sameLoadIn(ofTheseFiles, load);
  const outdated: EarlierLoad[] = [];
  const neighbours: EarlierLoad[] = [];
  for (const earlier of history.loads) {
    if (earlier === same || !earlier.isDiscovered || !load.isDiscovered) continue;
    if (yield* isOutdatedBy(load, earlier, machine)) outdated.push(earlier);
    else if (folderOf(earlier) !== folderOf(load)) neighbours.push(earlier);
  }
  const { givenAsFiles } =
    (sources.length > 0 ? same : history.loads.findLast((earlier) => earlier.givenAsFiles)) ?? {};
  const resolve = (winners: Map<string, Variable>, isRepeat: boolean): Resolution => {
    const gone = same && !isRepeat ? [...outdated, same] : outdated;
    const staying = history.loads.filter((earlier) => !gone.includes(earlier));
    const stillOwned = ownedBy(staying);
    const endsRun = outdated.some(({ givenAsFiles }) => givenAsFiles);
    return {
      winners,
      isRepeat,
      givenAsFiles,
      inheritance: {
        // DOTSOPS_LOADED must not go on naming files whose values are gone.
        outdated: new Set(
          [...ownedBy(gone), ...(endsRun ? ['DOTSOPS_LOADED'] : [])].filter((folded) => !stillOwned.has(folded)),
        ),
        replaceable: isRepeat ? new Set() : ownedBy([...gone, ...neighbours]),
      },
      remaining: ({ changes }) => ({
        named: history.named,
        loads: staying.map((earlier) => {
          const isHit = [...earlier.intact].some(
            ([folded, { value }]) => (changes.get(folded)?.value ?? value) !== value,
          );
          const { environment } = earlier === same ? load : earlier;
          return {
            ...asRecorded(earlier),
            environment,
            ...(isHit && neighbours.includes(earlier) && { isOverlaid: true }),
          };
        }),
      }),
    };
  };

  const twin = same ?? ofTheseFiles.at(-1);
  const isUnchanged = twin !== undefined && hasSameContent(twin, load) && !twin.hasNewInputs;
  // A folder or a service can't be known to be unchanged. Under `run`, one call to it serves every child.
  const isKnown = isUnchanged && (twin.givenAsFiles !== undefined || load.files.every(({ digest }) => digest !== ''));
  const hasEveryValue = isUnchanged && twin.intact.size === twin.count;
  // Where a variable was kept or has been changed, that value stays unless the files are to win.
  const needsNoValue = same !== undefined && !settings.override && !same.isOverlaid && !hasLostVariables(same);
  const recalled = (): Resolution => resolve(twin ? recall(twin, load, sources, machine) : new Map(), twin === same);

  let shortcut: Resolution | undefined;
  if (reuse === 'if it can' && isKnown && (hasEveryValue || (needsNoValue && same.absent.length === 0)))
    shortcut = recalled();
  if (reuse === 'if it can' && history.loads.length === 0 && areNamedAsLoaded(sources, target))
    shortcut = resolve(new Map(), true);
  if (shortcut) context.debug('these files were loaded already, and their variables are inherited');

  return {
    givenAsFiles,
    // A call to config() asks for every value.
    isWithheld: (keys) =>
      reuse === 'if it can' &&
      givenAsFiles?.includes(foldName(load.prefix + variableName(keys), machine.platform)) === true,
    shortcut,
    afresh(winners) {
      if (load.isDiscovered && !same && !settings.override && reuse !== 'never')
        for (const earlier of history.loads) if (!earlier.isDiscovered) warnOfMixture(earlier, winners, context);
      return resolve(winners, false);
    },
    recover(error) {
      const failure = expected(error);
      if (failure.code !== 'NO_KEY') throw failure;
      if (reuse !== 'never' && (hasEveryValue || (reuse === 'if it can' && isUnchanged && needsNoValue)))
        return recalled();
      const underRun = history.loads.findLast(({ givenAsFiles }) => givenAsFiles);
      if (reuse !== 'if it can' || !same || same.isOverlaid)
        throw underRun ? keyWasWithheld(failure, underRun, load) : failure;
      const what = isUnchanged
        ? `some variables from ${namesOfFiles(same)} were changed or removed`
        : `${same.hasNewInputs ? 'a variable that a template refers to' : namesOfFiles(same)} changed`;
      const cure = underRun
        ? 'Start dotsops run again, or give it --keep-key.'
        : 'Restart the process that loaded first.';
      context.warn(`${what} since the last load, and there is no key to load again. What is set stays. ${cure}`);
      return resolve(new Map(), true);
    },
  };
}

/** Files that were loaded by their path keep their values, also over those of another environment. */
function warnOfMixture({ files, intact }: EarlierLoad, winners: Map<string, Variable>, context: Context): void {
  const { settings, machine, warn } = context;
  const known = settings.environments ?? COMMON_ENVIRONMENTS;
  const other = files.find(({ name }) => known.includes(environmentOf(name) ?? ''));
  const hidden = [...winners].filter(([folded, { value }]) => (intact.get(folded)?.value ?? value) !== value);
  const own = hidden.map(([, { source }]) => source).find(({ role }) => role === 'environment');
  if (!own || !other || files.some(({ name }) => environmentOf(name) === environmentOf(own.address))) return;
  warn(
    `an earlier load set variables from ${originOf(other.name, machine).label}, and they win over those of ${own.label}, which is for another environment. ` +
      'Choose one environment for both loads, with --env or DOTSOPS_ENV.',
  );
}

/** The winners with their references filled in as a start here would, though nothing is set. `warn` hears of a mix. */
export function* expandAsAStart(
  winners: Map<string, Variable>,
  sources: Source[],
  context: Context,
  warn?: Context['warn'],
): Task<Map<string, Variable>> {
  const { inheritance } = (yield* succeed(sources, context.machine.variables, 'never', context)).afresh(winners);
  return expandHere(winners, inheritance, context, warn);
}

/** The same, once it is known which variables are an earlier load's. */
export function expandHere(
  winners: Map<string, Variable>,
  inheritance: Inheritance | undefined,
  context: Context,
  warn?: Context['warn'],
): Map<string, Variable> {
  const { variables } = context.machine;
  const expanded = expandReferences(winners, variables, context.settings, inheritance);
  const { outcome } = planChanges(expanded, variables, context.settings, inheritance);
  // Such a result disagrees with the files' own value, which is printed beside it.
  for (const { name, refersTo = [] } of expanded.values()) {
    const kept = new Set(
      refersTo.filter((input) => expanded.has(input) && outcome(input) !== expanded.get(input)?.value),
    );
    if (kept.size > 0)
      warn?.(
        `${shown(name)} takes ${[...kept].join(', ')} from your environment, which differs from the files. ` +
          "To use the files' values, set DOTSOPS_OVERRIDE=1.",
      );
  }
  return expanded;
}

/** The earlier load that read the same files in the same way, for the same names. */
export function sameLoadIn(loads: EarlierLoad[], load: RecordedLoad): EarlierLoad | undefined {
  return loads.find((earlier) => readsTheSame(earlier, load) && earlier.prefix === load.prefix);
}

function readsTheSame(left: RecordedLoad, right: RecordedLoad): boolean {
  return hasSameFiles(left, right) && left.reading === right.reading;
}

/** In any order, since with override the same list ranks the other way round. */
function hasSameFiles(left: RecordedLoad, right: RecordedLoad): boolean {
  return (
    left.files.length === right.files.length &&
    left.files.every(({ name }) => right.files.some((file) => file.name === name))
  );
}

function hasSameContent(left: RecordedLoad, right: RecordedLoad): boolean {
  return (
    left.references === right.references &&
    left.files.every(({ name, digest }) => right.files.some((file) => file.name === name && file.digest === digest))
  );
}

/** `DOTSOPS_LOADED` with no record beside it, as an older `dotsops run` leaves it. */
function areNamedAsLoaded(sources: Source[], variables: Variables): boolean {
  const found = sources.flatMap((source) => nameOfSource(source).split(','));
  return found.length > 0 && found.sort().join() === loadedByRun(variables).sort().join();
}

/** Local files come first, and may be in a folder below. */
function folderOf({ folder, files }: RecordedLoad): string | undefined {
  const last = files.at(-1);
  return folder ?? (last && path.dirname(last.name));
}

/** Whether an earlier discovery gave what the same one would no longer give. */
function* isOutdatedBy(load: RecordedLoad, earlier: RecordedLoad, machine: Machine): Task<boolean> {
  if (folderOf(earlier) === folderOf(load)) return !hasSameFiles(earlier, load);
  if (earlier.environment === load.environment) return false;
  const names = earlier.files.map(({ name }) => name);
  // General files are as right as before, unless this environment has its own beside them.
  return (
    names.some((name) => environmentOf(name) || isLocalName(name)) ||
    (yield* environmentFileBeside(names, load.environment, machine)) !== undefined
  );
}

/** The variables that an earlier load of these files gave, as far as they are still there, under this load's prefix. */
function recall(
  earlier: EarlierLoad,
  load: RecordedLoad,
  sources: Source[],
  { platform }: Machine,
): Map<string, Variable> {
  const winners = new Map<string, Variable>();
  for (const { name: earlierName, value, file } of earlier.intact.values()) {
    const key = earlierName.slice(earlier.prefix.length);
    const name = load.prefix + key;
    const source = sources[load.files.findIndex((candidate) => candidate.name === earlier.files[file]?.name)];
    if (source)
      winners.set(foldName(name, platform), { name, value, path: [key], list: undefined, isEncrypted: true, source });
  }
  return winners;
}

function namesOfFiles({ files }: RecordedLoad): string {
  return files.map(({ name }) => printable(name)).join(', ');
}

function keyWasWithheld(error: DotsopsError, run: RecordedLoad, load: RecordedLoad): DotsopsError {
  const isOther = run.environment !== load.environment;
  return amended(error, {
    command: undefined,
    remedy:
      `dotsops run loaded ${isOther ? `the environment "${run.environment}"` : 'before this'}, and keeps its key from the program. ` +
      `Give it ${isOther ? `--env ${load.environment}, or ` : ''}--keep-key.`,
  });
}
