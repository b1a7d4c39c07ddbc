/**
 * The pipeline. A secret passes once through six steps:
 *
 *     find → parse → unwrap the key → decrypt and verify → name → set
 *
 * `register`, `config` and every command call these same steps. Nothing is set until all the others have passed.
 */

import { blame, DotsopsError } from '../errors';
import type { Machine, Runtime, Variables } from '../platform/machine';
import { findSources } from '../sources/find';
import { nameOfSource, type Secrets, type Source, type Store } from '../sources/source';
import type { Task } from '../task';
import { toData } from '../tree/data';
import type { TreeNode } from '../tree/tree';
import { expandAsAStart, findAgain, type Reuse } from './again';
import { applyChanges, checkRequired, type Plan, planChanges, READ_BY_NODE, resultOf } from './apply';
import { reportChanges } from './debug-report';
import {
  ambiguityWarning,
  mergeDocuments,
  missingBranch,
  type Naming,
  nodeAt,
  resolvedDocuments,
  selectDocument,
} from './documents';
import { withGrant } from './grant';
import { foldName, isBinary, type KeyPath, type Layer, nameValues, stackLayers, type Variable } from './names';
import type { ConfigResult } from './options';
import { asPm2Worker } from './pm2';
import { isOpenToAll } from './public';
import {
  type Found,
  firstLoad,
  LOADED_VALUES,
  leaveRecord,
  type Resolution,
  rememberLoad,
  type Withholding,
  wasLoadedBefore,
} from './record';
import { startRedacting } from './redaction';
import { expandReferences } from './references';
import { begin } from './resolve';
import { checkSchema } from './schema';
import type { Context } from './settings';
import { warnOfLateVariables } from './too-late';
import { warnOfOtherEnvironments } from './warnings';

/** A source, decrypted and verified. */
export interface Opened {
  source: Source;
  secrets: Secrets;
}

export interface Loaded {
  sources: Source[];
  winners: Map<string, Variable>;
  /** What the schema made of them, if there is one. */
  typed: { env: unknown } | undefined;
}

/** Who loads, where that changes what is done. */
export interface LoadRequest {
  reuse: Reuse;
  /** For a reload, which has done step 1 itself. */
  found?: Found;
  /** For `dotsops run`: the program's variables, to be filled in place of ours. */
  run?: {
    variables: Variables;
    /** Takes the values that are to be given as files. */
    takeFiles?: ((opened: Opened[]) => Task<Withholding>) | undefined;
  };
}

export function* config(options: unknown, machine: Machine): Task<ConfigResult> {
  const { winners, typed } = yield* start(options, machine, { reuse: 'without a key' });
  return resultOf([...winners.values()], typed);
}

/** What `dotsops/register` does. It returns no values, so it decrypts nothing that was loaded already. */
export function* preload(machine: Machine): Task<void> {
  yield* start(undefined, machine, { reuse: 'if it can' });
}

function start(options: unknown, machine: Machine, request: LoadRequest): Task<Loaded> {
  const loadOn = function* (actual: Machine): Task<Loaded> {
    return yield* load(yield* begin(options, actual), request);
  };
  return machine.variables.pm2_env ? asPm2Worker(machine, loadOn) : loadOn(machine);
}

export function* load(context: Context, { reuse, found, run }: LoadRequest): Task<Loaded> {
  const { settings, machine } = context;
  const target = run?.variables ?? settings.processEnv ?? machine.variables;
  const isRecorded = machine.hasSystem && (run !== undefined || target === machine.variables);
  const isAgain = isRecorded && wasLoadedBefore(target);
  if (!settings.locations || settings.environmentFrom !== 'the default')
    context.debug(`the environment is ${settings.environment}, from ${settings.environmentFrom}`);

  const { sources, succession } =
    found ?? (isAgain ? yield* findAgain(target, reuse, context) : firstLoad(yield* findSources(settings, context))); // 1. find
  let resolution = succession.shortcut;
  try {
    if (!resolution) {
      const opened = yield* openSources(sources, context); // 2. parse, 3. unwrap, 4. decrypt and verify
      const { givenAsFiles, isWithheld } = run?.takeFiles ? yield* run.takeFiles(opened) : succession;
      const winners = stackLayers(nameSources(opened, settings, context.warn, isWithheld)); // 5. name
      resolution = { ...succession.afresh(winners), givenAsFiles: givenAsFiles ?? (run && []) };
      if (settings.expand) {
        // A template may refer to a value that is given as a file.
        const all = givenAsFiles?.length ? textVariables(opened, settings) : winners;
        const expanded = expandReferences(all, target, settings, resolution.inheritance);
        resolution.winners = new Map([...expanded].filter(([folded]) => winners.has(folded)));
      }
      for (const one of machine.hasSystem ? resolution.winners.values() : [])
        if (!isOpenToAll(one, settings.public)) LOADED_VALUES.set(one.value, one.name);
    }
  } catch (error) {
    resolution = succession.recover(error);
  }
  const { plan, typed } = yield* setVariables(resolution, target, context); // 6. set

  const { winners, isRepeat } = resolution;
  const isSuspect =
    plan.changes.size < winners.size || plan.changes.has('NODE_ENV') || machine.variables.DOTENV_CONFIG_PATH;
  if (isSuspect && !isRepeat && !found) yield* warnOfOtherEnvironments(sources, winners, plan, context);
  if (isRecorded && (isAgain || sources.length > 0)) leaveRecord(sources, resolution, plan, context);
  if (isRecorded && !run && !found) rememberLoad(sources, context);
  if (run && (sources.length > 0 || !isAgain)) target.DOTSOPS_LOADED = sources.map(nameOfSource).join(',');
  if (settings.redact && !run && machine.hasSystem) startRedacting(context);
  return { sources, winners, typed };
}

/** Step 6: plans, checks the resolution, and only then changes `target`. A name that is given as a file counts as set. */
function* setVariables(
  resolution: Resolution,
  target: Variables,
  context: Context,
): Task<Pick<Loaded, 'typed'> & { plan: Plan }> {
  const { schema, debug, required = [], platform } = context.settings;
  const { winners, givenAsFiles, inheritance } = resolution;
  const plan = planChanges(winners, target, context.settings, inheritance);
  checkRequired(
    required.filter((name) => !givenAsFiles?.includes(foldName(name, platform))),
    plan,
  );
  const typed = schema ? { env: yield* checkSchema(schema, plan, context.machine, givenAsFiles) } : undefined;
  if (debug) reportChanges(winners, plan, inheritance, context);
  if (READ_BY_NODE.some(winners.has, winners)) warnOfLateVariables(plan, context);
  applyChanges(plan);
  return { plan, typed };
}

/** Steps 2 to 4 for one source. Any failure names it. */
export function* openWith<Parsed, Key, Result>(
  store: Store<Parsed, Key, Result>,
  source: Source,
  context: Context,
): Task<{ parsed: Parsed; key: Key; secrets: Result }> {
  try {
    context.debug(`reading ${nameOfSource(source)}`);
    const parsed = yield* store.parse(source, context); // 2. parse
    const key = yield* store.unwrap(parsed, source, context.keyring); // 3. unwrap the key
    const secrets = store.decrypt(parsed, key, source, context.machine.crypto); // 4. decrypt and verify
    return { parsed, key, secrets };
  } catch (error) {
    if (error instanceof DotsopsError && error.code === 'NO_KEY') throw yield* withGrant(error, context);
    throw blame(source, error);
  }
}

export function* openSource(source: Source, context: Context): Task<Opened> {
  return { source, secrets: (yield* openWith(source.store, source, context)).secrets };
}

export function* openSources(sources: Source[], context: Context): Task<Opened[]> {
  const opened: Opened[] = [];
  for (const source of sources) opened.push(yield* openSource(source, context));
  return opened;
}

/** Step 5 for one source. Undefined if it lacks the selected branch. */
export function nameSource(
  { source, secrets }: Opened,
  naming: Naming,
  warn?: Runtime['warn'],
  isWithheld?: (path: KeyPath, node: TreeNode) => boolean,
): Layer | undefined {
  try {
    const selected = selectDocument(secrets, naming, (names) => warn?.(ambiguityWarning(names, source)));
    return selected && { ...nameValues(selected, naming, isWithheld), source };
  } catch (error) {
    throw blame(source, error);
  }
}

/** Step 5. At least one of the sources must have the selected branch. */
export function nameSources(
  opened: Opened[],
  naming: Naming,
  warn?: Runtime['warn'],
  isWithheld?: (path: KeyPath, node: TreeNode) => boolean,
): Layer[] {
  const layers = opened.flatMap((one) => nameSource(one, naming, warn, isWithheld) ?? []);
  if (layers.length > 0 || opened.length === 0) return layers;
  throw missingBranch(
    opened.map(({ source }) => source),
    naming.select ?? [],
  );
}

/** Step 5, less the values that only a file can hold. */
export function textVariables(opened: Opened[], naming: Naming): Map<string, Variable> {
  return stackLayers(nameSources(opened, naming, undefined, (_path, node) => isBinary(node)));
}

/** Steps 2 to 5. */
export function* layersOf(sources: Source[], context: Context): Task<Layer[]> {
  return nameSources(yield* openSources(sources, context), context.settings, context.warn);
}

/** Steps 1 to 5: the variables that the files give, by folded name, whatever the environment already holds. */
export function* readVariables(context: Context): Task<Map<string, Variable>> {
  const sources = yield* findSources(context.settings, context);
  const winners = stackLayers(yield* layersOf(sources, context));
  return context.settings.expand ? yield* expandAsAStart(winners, sources, context, context.warn) : winners;
}

/** Steps 1 to 4, then the data as it is nested. */
export function* decrypt(options: unknown, machine: Machine): Task<unknown> {
  const context = yield* begin(options, machine);
  const opened = yield* openOnlySource('decrypt', context);
  if (!opened) return undefined;
  const { source, secrets } = opened;
  const { select } = context.settings;
  try {
    const documents = resolvedDocuments(secrets, context.settings, (names) =>
      context.warn(ambiguityWarning(names, source)),
    );
    if (!select && documents.length > 1) return documents.map(toData);
    const branch = nodeAt(mergeDocuments(documents), select ?? []);
    if (!branch) throw missingBranch([source], select ?? []);
    return toData(branch);
  } catch (error) {
    throw blame(source, error);
  }
}

export function* decryptBytes(options: unknown, machine: Machine): Task<Uint8Array> {
  const opened = yield* openOnlySource('decryptBytes', yield* begin(options, machine));
  if (!opened) return new Uint8Array();
  // A copy, since a Buffer may share its memory with other secrets.
  if (opened.secrets.kind === 'whole') return new Uint8Array(opened.secrets.bytes);
  throw new DotsopsError('INVALID_OPTION', {
    subject: opened.source.label,
    problem: 'it holds names and values, not one whole-file secret',
    remedy: 'Read it with decrypt() or config().',
    path: opened.source.path,
  });
}

/** Undefined if the file is optional and absent. */
function* openOnlySource(caller: string, context: Context): Task<Opened | undefined> {
  const { locations, source } = context.settings;
  if (source === undefined && locations?.length !== 1) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `${caller}() reads one file`,
      remedy: 'Give it one "path", or a "source".',
    });
  }
  return (yield* openSources(yield* findSources({ ...context.settings, local: false }, context), context))[0];
}
