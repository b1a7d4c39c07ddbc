/** The pipeline behind every entry: find, open, name, layer, check, set. */
import type { ConfigResult } from './api';
import { begin } from './context';
import { applyChanges, checkRequired, planChanges } from './env/apply';
import { layerOf, settledDocuments } from './env/layer';
import { mergeDocuments } from './env/merge';
import type { Layer, Variable } from './env/names';
import { stackLayers } from './env/precedence';
import { reportChanges, resultOf } from './env/result';
import { checkSchema } from './env/schema.lazy';
import { missingBranch, nodeAt } from './env/select.lazy';
import { blame, DotsopsError } from './errors';
import type { Context, Host } from './host/host';
import type { Secrets, Source } from './sources/source';
import type { Task } from './task';
import { toData } from './tree/data';

export function* config(options: unknown, host: Host): Task<ConfigResult> {
  const context = yield* begin(options, host);
  const { winners, typed } = yield* setVariables(yield* host.sources(context), context);
  return resultOf([...winners.values()], typed);
}

interface Loaded {
  winners: Map<string, Variable>;
  /** What the schema made of them, if there is one. */
  typed: { env: unknown } | undefined;
}

export function* setVariables(sources: Source[], context: Context): Task<Loaded> {
  const winners = stackLayers(yield* readLayers(sources, context));
  const plan = planChanges(winners, context);
  const { required, schema, debug } = context.settings;
  if (required) checkRequired(required, plan);
  const typed = schema && { env: yield* checkSchema(schema, plan) };
  if (debug) reportChanges([...winners.values()], plan, context);
  applyChanges(plan);
  return { winners, typed };
}

export function* readLayers(sources: Source[], context: Context): Task<Layer[]> {
  const layers: Layer[] = [];
  for (const source of sources) {
    const layer = yield* opened(source, context, (secrets) => layerOf(secrets, source, context));
    if (layer) layers.push(layer);
  }
  if (layers.length === 0 && sources.length > 0) throw missingBranch(sources, context.settings.select ?? []);
  return layers;
}

export function* decrypt(options: unknown, host: Host): Task<unknown> {
  const context = yield* begin(options, host);
  const source = yield* onlySource('decrypt', context);
  if (!source) return undefined;
  const documents = yield* opened(source, context, (secrets) => settledDocuments(secrets, source, context));
  const { select } = context.settings;
  if (!select) return documents.length > 1 ? documents.map(toData) : toData(mergeDocuments(documents));
  const branch = nodeAt(mergeDocuments(documents), select);
  if (!branch) throw missingBranch([source], select);
  return toData(branch);
}

export function* decryptBytes(options: unknown, host: Host): Task<Uint8Array> {
  const context = yield* begin(options, host);
  const source = yield* onlySource('decryptBytes', context);
  if (!source) return new Uint8Array();
  return yield* opened(source, context, (secrets) => {
    // A copy, since a Buffer may share its memory with other secrets.
    if (secrets.kind === 'whole') return new Uint8Array(secrets.bytes);
    throw new DotsopsError(
      'INVALID_OPTION',
      'it holds names and values, not one whole-file secret\nRead it with decrypt() or config().',
    );
  });
}

/** Decrypts and verifies a source, and reads its secrets. Any failure names the source. */
export function* opened<T>(source: Source, context: Context, read: (secrets: Secrets) => T): Task<T> {
  try {
    context.debug(`reading ${source.path ?? source.label}`);
    return read(yield* source.open(context));
  } catch (error) {
    throw blame(source, error);
  }
}

/** Undefined if the file is optional and absent. */
function* onlySource(caller: string, context: Context): Task<Source | undefined> {
  const { path, source } = context.settings;
  if (source === undefined && path?.length !== 1) {
    throw new DotsopsError('INVALID_OPTION', `${caller}() reads one file\nGive it one "path", or a "source".`);
  }
  return (yield* context.host.sources(context))[0];
}
