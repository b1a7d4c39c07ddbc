/**
 * The pipeline. A secret passes once through six steps:
 *
 *     find → parse → unwrap the key → decrypt and verify → name → set
 *
 * `register`, `config` and every command call these same steps. Nothing is set until all the others have passed.
 */

import { blame, DotsopsError } from '../errors';
import type { Variables } from '../platform/machine';
import { nameOfSource, type Secrets, type Source, type Store } from '../sources/source';
import type { Task } from '../task';
import type { TreeNode } from '../tree/tree';
import {
  type Earlier,
  findOrInherit,
  inheritedValues,
  ownership,
  ownershipHere,
  type Reuse,
  refuseMixture,
  relate,
  remainingRecord,
  type Values,
  valuesWithoutKey,
} from './again';
import { applyChanges, checkRequired, type Inheritance, type Plan, planChanges, reportChanges } from './apply';
import { ambiguousValues, missingBranch, type Naming, selectDocument } from './documents';
import { readHistory } from './earlier-loads';
import { dotenvPathOf, findSources } from './find';
import { withGrant } from './grant';
import {
  foldName,
  isBinary,
  type KeyPath,
  type Layer,
  nameValues,
  stackLayers,
  type Variable,
  variableName,
} from './names';
import { isOpenToAll } from './public';
import { LOADED_VALUES, leaveRecord, rememberLoad, wasLoadedBefore } from './record';
import { expandReferences } from './references';
import { checkSchema } from './schema';
import type { Context, Settings } from './settings';
import { checkSigns } from './signs';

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
  /** For `dotsops run`: the program's variables, to be filled in place of ours. */
  run?: {
    variables: Variables;
    /** Takes the values that are to be given as files. */
    takeFiles?: ((opened: Opened[]) => Task<GivenAsFiles>) | undefined;
  };
}

export interface GivenAsFiles {
  /** The folded names of the values, which are then no variables. */
  values: string[];
  /** Those of the variables that will hold the files' paths. */
  paths: string[];
}

export function* load(context: Context, request: LoadRequest): Task<Loaded> {
  const { reuse, run } = request;
  const { settings, machine } = context;
  const target = run?.variables ?? settings.processEnv ?? machine.variables;
  const isRecorded = machine.hasSystem && (run !== undefined || target === machine.variables);
  const history = isRecorded && wasLoadedBefore(target) ? readHistory(target, machine) : undefined;
  if (!settings.locations || settings.environmentFrom !== 'the default')
    context.debug(`the environment is ${settings.environment}, from ${settings.environmentFrom}`);

  const sources = yield* history && reuse === 'if it can' ? findOrInherit(history, context) : findSources(context); // 1. find
  const earlier = history && (yield* relate(sources, history, context));
  if (earlier) refuseMixture(earlier, target, context);
  let values = earlier && reuse === 'if it can' ? inheritedValues(earlier, context) : undefined;
  try {
    if (!values) {
      const opened = yield* openSources(sources, context); // 2. parse, 3. unwrap, 4. decrypt and verify
      values = yield* valuesOf(opened, target, earlier, request, context); // 5. name
    }
  } catch (error) {
    if (!earlier) throw error;
    values = valuesWithoutKey(error, earlier, reuse, context);
  }
  const { winners, isRepeat } = values;
  const plan = planChanges(winners, target, settings, earlier && ownership(earlier, isRepeat));
  if (!isRepeat) yield* checkStart(sources, winners, plan, context);
  const typed = yield* setVariables(values, plan, context); // 6. set

  const remaining = earlier ? remainingRecord(earlier, isRepeat, plan) : { loads: [] };
  if (isRecorded && (earlier || sources.length > 0))
    leaveRecord(remaining, isRepeat ? undefined : { ...values, sources }, plan, context);
  if (isRecorded && !run) rememberLoad(sources, context);
  if (run && (sources.length > 0 || !earlier)) target.DOTSOPS_LOADED = sources.map(nameOfSource).join(',');
  return { sources, winners, typed };
}

/** Step 5 of a start. A value that `run` gives as a file is no variable, though `config()` asks for every value. */
function* valuesOf(
  opened: Opened[],
  target: Variables,
  earlier: Earlier | undefined,
  { reuse, run }: LoadRequest,
  context: Context,
): Task<Values> {
  const taken = run?.takeFiles && (yield* run.takeFiles(opened));
  const withheld = taken?.values ?? (reuse === 'if it can' ? earlier?.givenAsFiles : undefined);
  const winners = variablesOf(opened, target, earlier && ownership(earlier), context.settings, withheld);
  noteSecrets(winners, context);
  const givenAsFiles = taken ? [...taken.values, ...taken.paths] : (earlier?.givenAsFiles ?? (run && []));
  return { winners, isRepeat: false, givenAsFiles };
}

/** Step 5, with each template filled in as it would be in `target`. `withheld` are folded names to leave out. */
export function variablesOf(
  opened: Opened[],
  target: Variables,
  inheritance: Inheritance | undefined,
  settings: Settings,
  withheld?: string[],
): Map<string, Variable> {
  const { prefix = '', platform } = settings;
  const isWithheld =
    withheld && ((keys: KeyPath) => withheld.includes(foldName(prefix + variableName(keys), platform)));
  let winners = stackLayers(withoutDoubt(nameSources(opened, settings, isWithheld)));
  if (settings.expand) {
    // A template may refer to a value that is given as a file.
    const all = withheld?.length ? textVariables(opened, settings) : winners;
    const expanded = [...expandReferences(all, target, settings, inheritance)];
    winners = new Map(expanded.filter(([folded]) => winners.has(folded)));
  }
  return winners;
}

/** For `redact`, which may be turned on later. */
export function noteSecrets(winners: Map<string, Variable>, { settings, machine }: Context): void {
  for (const one of machine.hasSystem ? winners.values() : [])
    if (!isOpenToAll(one, settings.public)) LOADED_VALUES.set(one.value, one.name);
}

/** A usual start has none of the signs that are looked at, and is spared the code. */
export function* checkStart(
  sources: Source[],
  winners: Map<string, Variable>,
  plan: Plan,
  context: Context,
): Task<void> {
  if (plan.changes.size < winners.size || plan.changes.has('NODE_ENV') || dotenvPathOf(context.machine))
    yield* checkSigns(sources, winners, plan, context);
}

/** Step 6: checks the outcome, and only then changes the target. */
export function* setVariables(values: Values, plan: Plan, context: Context): Task<Loaded['typed']> {
  const typed = yield* checkOutcome(plan, context, values.givenAsFiles);
  reportChanges(values.winners, plan, context);
  applyChanges(plan);
  return typed;
}

/** Applies `required` and `schema`. A name that is given as a file counts as set. */
export function* checkOutcome(plan: Plan, context: Context, givenAsFiles?: string[]): Task<Loaded['typed']> {
  const { schema, required = [], platform } = context.settings;
  checkRequired(
    required.filter((name) => !givenAsFiles?.includes(foldName(name, platform))),
    plan,
  );
  return schema ? { env: yield* checkSchema(schema, plan, context.machine, givenAsFiles) } : undefined;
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

type IsWithheld = (path: KeyPath, node: TreeNode) => boolean;

/** Step 5 for one source. Undefined if it lacks the selected branch. */
export function nameSource({ source, secrets }: Opened, naming: Naming, isWithheld?: IsWithheld): Layer | undefined {
  try {
    const ambiguous: string[] = [];
    const own = 'quoting' in source ? { ...naming, quoting: source.quoting } : naming;
    const selected = selectDocument(secrets, own, (names) => ambiguous.push(...names));
    return selected && { ...nameValues(selected, naming, isWithheld), source, ambiguous };
  } catch (error) {
    throw blame(source, error);
  }
}

/** Step 5. At least one of the sources must have the selected branch. */
export function nameSources(opened: Opened[], naming: Naming, isWithheld?: IsWithheld): Layer[] {
  const layers = opened.flatMap((one) => nameSource(one, naming, isWithheld) ?? []);
  if (layers.length > 0 || opened.length === 0) return layers;
  throw missingBranch(
    opened.map(({ source }) => source),
    naming.select ?? [],
  );
}

/** For those who hand values out: one that could be read in two ways is not guessed at. */
export function withoutDoubt(layers: Layer[]): Layer[] {
  for (const { source, ambiguous } of layers) if (ambiguous?.length) throw blame(source, ambiguousValues(ambiguous));
  return layers;
}

/** Step 5, less the values that only a file can hold. */
export function textVariables(opened: Opened[], naming: Naming): Map<string, Variable> {
  return stackLayers(withoutDoubt(nameSources(opened, naming, (_path, node) => isBinary(node))));
}

/** Steps 2 to 5, for those who ask what the files hold. */
export function* layersOf(sources: Source[], context: Context): Task<Layer[]> {
  return nameSources(yield* openSources(sources, context), context.settings);
}

/** Steps 1 to 5: the variables that the files give, by folded name. Only a name that they lack comes from the shell. */
export function* readVariables(context: Context): Task<Map<string, Variable>> {
  const { settings, machine } = context;
  const sources = yield* findSources(context);
  const inheritance = settings.expand && (yield* ownershipHere(sources, context));
  return variablesOf(yield* openSources(sources, context), machine.variables, inheritance, {
    ...settings,
    override: true,
  });
}
