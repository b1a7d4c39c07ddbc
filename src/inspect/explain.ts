/** Goes through a load without setting anything, and carries on past each failure. */

import { type DotsopsError, expected } from '../errors';
import { checkRequired, planChanges } from '../load/apply';
import type { Naming } from '../load/documents';
import { compareLayers, foldName, type Layer, stackLayers, type Variable } from '../load/names';
import { nameSource, nameSources, type Opened, openSource } from '../load/pipeline';
import type { Context } from '../load/settings';
import { findSources } from '../sources/find';
import type { Source } from '../sources/source';
import type { Task } from '../task';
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
  /** What becomes of a value that the environment has already. */
  environment: 'kept' | 'replaced' | undefined;
}

export interface Explanation {
  /** What discovery passed over, and the loader's warnings. */
  notes: string[];
  files: FileAccount[];
  variables: VariableAccount[];
  /** Why a load would fail; empty if it would not. */
  failures: DotsopsError[];
}

export function* explain(context: Context): Task<Explanation> {
  const { settings, machine } = context;
  const explanation: Explanation = { notes: [], files: [], variables: [], failures: [] };
  const note = (message: string): void => void explanation.notes.push(message);
  try {
    const opened: Opened[] = [];
    const layers: Layer[] = [];
    for (const source of yield* findSources(settings, { ...context, debug: note })) {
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
    explanation.variables = accountFor(compareLayers(layers).winners, layers, context);
    if (explanation.failures.length > 0) return explanation;
    checkRequired(
      settings.required ?? [],
      planChanges(stackLayers(nameSources(opened, settings)), machine.variables, settings),
    );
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

function accountFor(winners: Map<string, Variable>, layers: Layer[], context: Context): VariableAccount[] {
  const { platform, variables } = context.machine;
  const changed = new Set(
    planChanges(winners, variables, context.settings).changes.map(({ name }) => foldName(name, platform)),
  );
  const present = new Set(Object.keys(variables).map((name) => foldName(name, platform)));
  return [...winners].map(([folded, { name, source }]) => {
    const others = layers.filter((layer) => layer.source.label !== source.label && layer.variables.has(folded));
    const outcome = changed.has(folded) ? 'replaced' : 'kept';
    return {
      name,
      from: source.label,
      shadows: others.map((layer) => layer.source.label),
      environment: present.has(folded) ? outcome : undefined,
    };
  });
}
