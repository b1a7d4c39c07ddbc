/** Goes through a load without setting anything, and carries on past each failure. */
import { checkRequired, planChanges } from '../env/apply';
import { layerOf } from '../env/layer';
import { foldName, type Layer, type Variable } from '../env/names';
import { stackLayers } from '../env/precedence';
import { missingBranch } from '../env/select.lazy';
import { DotsopsError } from '../errors';
import type { Context } from '../host/host';
import type { Machine } from '../host/machine';
import { opened } from '../load';
import type { Source } from '../sources/source';
import type { Task } from '../task';
import { outlinedLayer } from './types';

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

export function* explain(context: Context, machine: Machine): Task<Explanation> {
  const explanation: Explanation = { notes: [], files: [], variables: [], failures: [] };
  const note = (message: string): void => void explanation.notes.push(message);
  try {
    const sources = yield* context.host.sources({ ...context, debug: note, warn: note });
    const layers: Layer[] = [];
    for (const source of sources) {
      const account: FileAccount = { source, keys: [] };
      explanation.files.push(account);
      const layer = yield* layerFor(account, { ...context, warn: note }, machine);
      if (layer) layers.push(layer);
      if (account.failure) explanation.failures.push(account.failure);
    }
    const isOpen = explanation.failures.length === 0;
    if (isOpen && layers.length === 0 && sources.length > 0)
      throw missingBranch(sources, context.settings.select ?? []);
    // With a rank each, files that disagree are still listed before the disagreement is reported.
    const winners = stackLayers(layers.map((layer, rank) => ({ ...layer, source: { ...layer.source, rank } })));
    explanation.variables = accountFor(winners, layers, context);
    if (isOpen) checkRequired(context.settings.required ?? [], planChanges(stackLayers(layers), context));
  } catch (error) {
    explanation.failures.push(expected(error));
  }
  return explanation;
}

/** If the file doesn't open, the names that it shows without a key. */
function* layerFor(account: FileAccount, context: Context, machine: Machine): Task<Layer | undefined> {
  const { source } = account;
  const watched = { ...context, keyUsed: (description: string) => account.keys.push(description) };
  try {
    return yield* opened(source, watched, (secrets) => layerOf(secrets, source, context));
  } catch (error) {
    account.failure = expected(error);
  }
  try {
    const layer = yield* outlinedLayer(source, context, machine);
    return layer === 'needs key' ? undefined : layer;
  } catch (error) {
    expected(error);
    return undefined;
  }
}

function accountFor(winners: Map<string, Variable>, layers: Layer[], context: Context): VariableAccount[] {
  const { platform, variables } = context.host;
  const changed = new Set(planChanges(winners, context).changes.map(({ name }) => foldName(name, platform)));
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

function expected(error: unknown): DotsopsError {
  if (error instanceof DotsopsError) return error;
  throw error;
}
