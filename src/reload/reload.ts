/** `reload()`: an earlier load of this process again, with its settings, on the files as they are now. */

import { DotsopsError } from '../errors';
import { ownership, relate, remainingRecord, sameLoadIn } from '../load/again';
import { planChanges, setVariable } from '../load/apply';
import { type EarlierLoad, gaveValue, type History, readHistory, secretVariables } from '../load/earlier-loads';
import { findSources } from '../load/find';
import { foldName } from '../load/names';
import { noteSecrets, openSources, setVariables, textVariables, variablesOf } from '../load/pipeline';
import {
  describeLoad,
  isPartOfRecord,
  LAST_LOAD,
  LOADED_VALUES,
  leaveRecord,
  loadedFile,
  type Repeatable,
} from '../load/record';
import { startRedacting } from '../load/redaction';
import { contextOf } from '../load/resolve';
import type { Context } from '../load/settings';
import type { Machine, Variables } from '../platform/machine';
import { recall } from '../platform/process-state';
import { isInMemory } from '../project/memory';
import { nameOfSource, type Source } from '../sources/source';
import { runSync, type Task } from '../task';
import { type Changes, changesBetween, noChanges } from './changes';
import { newObserver, type Observer } from './observer';
import { checkNoneEmptied, checkReplacement, checkRereadable } from './replaced-files';

const MOST_ATTEMPTS = 5;

/** The files changed while they were read, or another reload ended first. */
const OVERTAKEN = Symbol();

/** Shared by the loads that repeat one another, so that a passphrase is asked for once. */
export const typedPassphrases: string[] = [];

export interface ReloadRequest {
  /** Gives each attempt its observer. */
  observe?: (machine: Machine) => Observer;
  /** Uses no key, and asks no service, if the files hold what they held. */
  onlyIfChanged?: boolean;
}

export function lastLoad(): Repeatable {
  const last = recall<Repeatable>(LAST_LOAD);
  if (!last) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: 'nothing was loaded into process.env in this process, so there is nothing to load again',
      remedy: 'Start with --import dotsops/register, or call config() first.',
    });
  }
  if (!last.settings.isBuild || last.files.some(({ path }) => !path || !isInMemory(path))) return last;
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'the files were embedded in this build, so they never change',
    remedy: "Deploy a new build, or start it in the package's folder, where the files on disk win.",
  });
}

/** Only `dotsops run` sets this variable. */
export function faultUnderRun({ variables }: Machine): DotsopsError | undefined {
  if (variables.DOTSOPS_LOADED === undefined) return undefined;
  return new DotsopsError('INVALID_OPTION', {
    problem: 'this program got its variables from dotsops run, and cannot reload them itself',
    remedy: 'To have it restarted when a value changes, start it with: dotsops run --watch',
  });
}

export function* reloadLast(machine: Machine): Task<Changes> {
  const fault = faultUnderRun(machine);
  if (fault) throw fault;
  return yield* reload(lastLoad(), machine);
}

export function* reload(earlier: Repeatable, machine: Machine, request: ReloadRequest = {}): Task<Changes> {
  for (let attempts = 0; attempts < MOST_ATTEMPTS; attempts++) {
    try {
      return yield* attempt(earlier, machine, request);
    } catch (error) {
      if (error !== OVERTAKEN) throw error;
    }
  }
  throw new DotsopsError('FILE_UNREADABLE', {
    problem: 'the files kept changing while they were read',
    remedy: 'Reload when the program that writes them has finished.',
  });
}

function* attempt(earlier: Repeatable, machine: Machine, request: ReloadRequest): Task<Changes> {
  const { settings, files } = earlier;
  const observer = (request.observe ?? newObserver)(machine);
  observer.expect(settings.locations);
  const context = contextAgain(earlier, observer.machine);

  yield* checkRereadable(files, context);
  const sources = yield* findSources(context);
  const current = sources.map(loadedFile);
  yield* checkReplacement(files, current, context);
  if (request.onlyIfChanged && areUnchanged(sources, earlier, context)) return noChanges();
  const opened = yield* openSources(sources, context);

  // That was the last wait for a file or a key, so what follows sees what the app did meanwhile.
  const isSeveralReads = sources.length > 1 || sources.some(({ namedStore }) => namedStore);
  // A swap between two reads would give one new value and one old.
  if (earlier.files !== files || (isSeveralReads && runSync(observer.hasChanged('peek')))) throw OVERTAKEN;
  // Each use of process.env scans the whole environment, so the work is done on a copy.
  const found = copyOf(machine.variables);
  const variables = copyOf(found);
  const before = valuesIn(variables);
  const history = readHistory(variables, machine);
  const replaced = recordOf(earlier, sources, history, context);
  if (!replaced && files.length > 0) throw noRecord();
  // A child that inherited its values never decrypted them, and redaction must outlast them.
  for (const [name, value] of secretVariables(variables, machine)) LOADED_VALUES.set(value, name);
  const related = runSync(relate(sources, history, context, replaced));
  const inheritance = ownership(related);
  // The files win over what the app started with, but not over what it has set since.
  for (const folded of settings.override ? textVariables(opened, settings).keys() : [])
    if (!replaced?.altered.has(folded)) inheritance.replaceable.add(folded);
  // The record's environment stays as it is: the app may have set DOTSOPS_ENV for its children.
  const keeping = {
    ...context,
    machine: { ...context.machine, variables },
    settings: { ...context.settings, override: false, isEnvironmentNamed: false },
  };
  const winners = variablesOf(opened, machine.variables, inheritance, keeping.settings);
  checkNoneEmptied(winners, (folded) => replaced?.intact.get(folded)?.value);
  // V8 keeps a whole file's text for the sake of one value that was cut from it.
  for (const one of winners.values()) [one.name, one.value] = structuredClone([one.name, one.value]);
  noteSecrets(winners, context);

  const values = { winners, isRepeat: false, givenAsFiles: related.givenAsFiles };
  const plan = planChanges(winners, variables, keeping.settings, inheritance);
  yield* setVariables(values, plan, keeping);
  leaveRecord(remainingRecord(related, false, plan), { ...values, sources }, plan, keeping);
  // An app deletes a secret to keep it from its children. Only a new value is news to it.
  for (const { name, value } of plan.changes.values())
    if (replaced && !before.has(name) && gaveValue(replaced, foldName(name, machine.platform), value, machine))
      delete variables[name];
  for (const name of Object.keys(found)) if (!(name in variables)) delete machine.variables[name];
  for (const [name, value = ''] of Object.entries(variables))
    if (value !== found[name]) setVariable(machine.variables, name, value);
  if (settings.redact) startRedacting(context);
  earlier.files = current;
  return changesBetween(before, valuesIn(variables));
}

/** `Object.keys` would look each name up once more. */
function copyOf(variables: Variables): Variables {
  const copy: Variables = Object.create(null);
  for (const name of Object.getOwnPropertyNames(variables)) copy[name] = variables[name];
  return copy;
}

/** The app may have changed its folder since. Keys are looked for anew, since they are replaced too. */
function contextAgain({ settings, view, folder }: Repeatable, machine: Machine): Context {
  const context = contextOf({ ...settings, wait: 0 }, { ...machine, cwd: () => folder }, view);
  context.keyring.passphrases.typed = typedPassphrases;
  return context;
}

/** The record's entry for the load, whose files may be others by now. */
function recordOf(earlier: Repeatable, sources: Source[], history: History, context: Context): EarlierLoad | undefined {
  const load = describeLoad(sources, context);
  const files = earlier.files.map((file) => ({ name: nameOfSource(file), digest: '', set: '', kept: '' }));
  return sameLoadIn(history.loads, { ...load, files }) ?? sameLoadIn(history.loads, load);
}

/** A folder has no digest, and must be read. A service doesn't count. */
function areUnchanged(sources: Source[], earlier: Repeatable, context: Context): boolean {
  const { machine } = context;
  const load = describeLoad(sources, context);
  const recorded = sameLoadIn(readHistory(machine.variables, machine, []).loads, load);
  const isAsRecorded = ({ name, digest }: (typeof load.files)[number], index: number): boolean =>
    sources[index]?.path === undefined ||
    (digest !== '' && recorded?.files.some((file) => file.name === name && file.digest === digest) === true);
  return sources.length === earlier.files.length && load.files.every(isAsRecorded);
}

/** All but the record. */
export function valuesIn(variables: Variables): Map<string, unknown> {
  return new Map(Object.entries(variables).filter(([name]) => !isPartOfRecord(name)));
}

function noRecord(): DotsopsError {
  return new DotsopsError('INVALID_OPTION', {
    problem: "the record of the load is gone from process.env, so its variables can't be told from the app's own",
    remedy: 'Leave the variables whose names begin with DOTSOPS_LOADED in place, and reload only the latest load.',
  });
}
