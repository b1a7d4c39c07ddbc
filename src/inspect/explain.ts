/** Goes through a load without setting anything, and carries on past each failure. */

import { type DotsopsError, expected, shown } from '../errors';
import { succeed } from '../load/again';
import { checkRequired, type Plan, planChanges } from '../load/apply';
import type { Naming } from '../load/documents';
import { ownedBy, readHistory } from '../load/earlier-loads';
import { compareLayers, foldName, type Layer, stackLayers, type Variable } from '../load/names';
import { nameSource, nameSources, type Opened, openSource } from '../load/pipeline';
import { expandReferences, templatesAmong } from '../load/references';
import { checkSchema } from '../load/schema';
import { type Secrecy, secrecyOf } from '../load/secrets';
import type { Context } from '../load/settings';
import { referencesIn } from '../load/template';
import { warnOfOtherEnvironments } from '../load/warnings';
import { findSources } from '../sources/find';
import type { Source } from '../sources/source';
import type { Task } from '../task';
import { localFilesLeftOut } from './local-files';
import { layerWithoutKey } from './without-key';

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

export function* explain(context: Context): Task<Explanation> {
  const { settings, machine } = context;
  const explanation: Explanation = { notes: [], files: [], variables: [], secrecy: new Map(), failures: [] };
  const note = (message: string): void => void explanation.notes.push(message);
  try {
    const opened: Opened[] = [];
    const layers: Layer[] = [];
    const sources = yield* findSources(settings, { ...context, debug: note, warn: note });
    for (const line of yield* localFilesLeftOut(sources, context)) note(line);

    const succession = yield* succeed(sources, machine.variables, 'never', context);
    for (const source of sources) {
      const account: FileAccount = { source, keys: [] };
      explanation.files.push(account);
      try {
        const one = yield* openSource(source, context);
        const layer = nameSource(one, settings, note);
        if (layer) layers.push(layer);
        opened.push(one);
      } catch (error) {
        account.failure = expected(error);
        explanation.failures.push(account.failure);
        layers.push(...namesInClear(source, settings));
      }
      account.keys = context.keyring.used.filter(({ origin }) => origin === source).map(({ key }) => key);
    }
    const { winners } = compareLayers(layers);
    const { inheritance } = succession.afresh(winners);
    const draft = planChanges(winners, machine.variables, settings, inheritance);
    explanation.variables = accountFor(winners, layers, draft, context);
    for (const name of draft.removals) note(`${shown(name)} was set by an earlier load, and would be removed`);
    if (explanation.failures.length > 0) return explanation;
    stackLayers(nameSources(opened, settings));
    const expanded = expandReferences(winners, machine.variables, settings, inheritance);
    for (const one of expanded.values()) explanation.secrecy.set(one.name, secrecyOf(one, settings.public));
    const plan = planChanges(expanded, machine.variables, settings, inheritance);
    yield* warnOfOtherEnvironments(sources, expanded, plan, { ...context, warn: note });
    checkRequired(settings.required ?? [], plan);
    if (settings.schema) yield* checkSchema(settings.schema, plan, machine);
  } catch (error) {
    explanation.failures.push(expected(error));
  }
  return explanation;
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
