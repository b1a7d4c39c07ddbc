/** Goes through a load without setting anything, and carries on past each failure. */

import { type DotsopsError, expected, shown } from '../errors';
import { findOrInherit, inheritedValues, ownership, refuseMixture, relate, valuesWithoutKey } from '../load/again';
import { type Plan, planChanges } from '../load/apply';
import type { Naming } from '../load/documents';
import { ownedBy, readHistory } from '../load/earlier-loads';
import { compareLayers, foldName, type Layer, type Variable } from '../load/names';
import { checkOutcome, checkStart, nameSource, type Opened, openSource, variablesOf } from '../load/pipeline';
import { templatesAmong } from '../load/references';
import { type Secrecy, secrecyOf } from '../load/secrets';
import type { Context } from '../load/settings';
import { isSkipping } from '../load/start';
import { referencesIn } from '../load/template';
import { layerWithoutKey } from '../load/without-key';
import type { Source } from '../sources/source';
import type { Task } from '../task';
import { localFilesLeftOut } from './local-files';

export interface FileAccount {
  source: Source;
  /** Each key that opened it or a share of it, and where that key was. */
  keys: string[];
  failure?: DotsopsError;
}

export interface VariableAccount {
  name: string;
  /** The file that wins. */
  from: string;
  /** The other files that have the name. */
  shadows: string[];
  /** For a template, the names that it refers to. One that isn't set is left out: it may be part of a password. */
  refersTo: string[];
  /** What becomes of a value that the environment has already. */
  environment: 'kept' | 'replaced' | undefined;
  /** That value is one that an earlier load set. */
  isInherited: boolean;
}

export interface Explanation {
  /** What discovery passed over, and the loader's warnings. */
  notes: string[];
  files: FileAccount[];
  variables: VariableAccount[];
  /** Which names `scan` and `redact` look for. Empty unless every file opened. */
  secrecy: Map<string, Secrecy>;
  /** Why a load would fail; empty if it would not. */
  failures: DotsopsError[];
}

/** It foretells `dotsops/register` here, so it counts on what earlier loads have left, as that does. */
export function* explain(given: Context): Task<Explanation> {
  const explanation: Explanation = { notes: [], files: [], variables: [], secrecy: new Map(), failures: [] };
  const note = (message: string): void => void explanation.notes.push(message);
  const context = { ...given, debug: note, warn: note };
  const { settings, machine } = context;
  const { variables } = machine;
  try {
    if (isSkipping({ ...machine, log: note })) return explanation;
    const history = readHistory(variables, machine);
    const sources = yield* findOrInherit(history, context);
    for (const line of yield* localFilesLeftOut(sources, context)) note(line);
    const earlier = yield* relate(sources, history, context);
    const { opened, layers, failures } = yield* openEach(sources, explanation, given);
    const stacked = compareLayers(layers).winners;
    const draft = planChanges(stacked, variables, settings, ownership(earlier));
    explanation.variables = accountFor(stacked, layers, draft, context);
    for (const name of draft.removals) note(`${shown(name)} was set by an earlier load, and would be removed`);

    refuseMixture(earlier, variables, context);
    let values = inheritedValues(earlier, context);
    if (!values && failures.length > 0) {
      explanation.failures = failures.slice(1);
      values = valuesWithoutKey(failures[0], earlier, 'if it can', context);
      explanation.failures = [];
    }
    const afresh =
      failures.length > 0
        ? undefined
        : variablesOf(opened, variables, ownership(earlier), settings, earlier.givenAsFiles);
    for (const one of afresh?.values() ?? []) explanation.secrecy.set(one.name, secrecyOf(one, settings.public));
    const { winners = afresh ?? new Map(), isRepeat = false } = values ?? {};
    const plan = planChanges(winners, variables, settings, ownership(earlier, isRepeat));
    if (!isRepeat) yield* checkStart(sources, winners, plan, context);
    yield* checkOutcome(plan, context, earlier.givenAsFiles);
  } catch (error) {
    explanation.failures.unshift(expected(error));
  }
  return explanation;
}

function* openEach(
  sources: Source[],
  { files }: Explanation,
  context: Context,
): Task<{ opened: Opened[]; layers: Layer[]; failures: DotsopsError[] }> {
  const [opened, layers]: [Opened[], Layer[]] = [[], []];
  for (const source of sources) {
    const account: FileAccount = { source, keys: [] };
    files.push(account);
    try {
      const one = yield* openSource(source, context);
      const layer = nameSource(one, context.settings);
      if (layer) layers.push(layer);
      opened.push(one);
    } catch (error) {
      account.failure = expected(error);
      layers.push(...namesInClear(source, context.settings));
    }
    account.keys = context.keyring.used.filter(({ origin }) => origin === source).map(({ key }) => key);
  }
  return { opened, layers, failures: files.flatMap(({ failure }) => failure ?? []) };
}

/** What a file that doesn't open shows without a key. */
function namesInClear(source: Source, naming: Naming): Layer[] {
  try {
    const layer = layerWithoutKey(source, naming);
    return layer && layer !== 'needs key' ? [layer] : [];
  } catch (error) {
    expected(error);
    return [];
  }
}

function accountFor(winners: Map<string, Variable>, layers: Layer[], plan: Plan, context: Context): VariableAccount[] {
  const { platform, variables } = context.machine;
  const inherited = ownedBy(readHistory(variables, context.machine).loads);
  const present = new Set(Object.keys(variables).map((name) => foldName(name, platform)));
  const templates = templatesAmong(winners, context.settings);
  return [...winners].map(([folded, { name, source }]) => {
    const others = layers.filter((layer) => layer.source.label !== source.label && layer.variables.has(folded));
    const outcome = plan.changes.has(folded) ? 'replaced' : 'kept';
    return {
      name,
      from: source.label,
      shadows: others.map((layer) => layer.source.label),
      refersTo: referencesIn(templates.get(folded)?.value ?? '').filter((other) => plan.outcome(other) !== undefined),
      environment: present.has(folded) ? outcome : undefined,
      isInherited: inherited.has(folded),
    };
  });
}
