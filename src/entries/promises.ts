/** `dotsops/promises`: the pipeline on this machine, run with promises. */
import { DotsopsError } from '../errors';
import * as pipeline from '../load/start';
import { thisMachine } from '../platform/machine';
import type { ConfigResult, Options, OptionsOrPath, Schema, SchemaResult } from '../project/options';
import type { Changes, WatchListener } from '../reload/changes';
import { reloadLast } from '../reload/reload';
import { watchLastLoad } from '../reload/watch';
import { runAsync, runInTurn } from '../task';
import { fieldOf } from '../tree/data';

export type { ErrorCode, ErrorReason } from '../errors';
export type { Changes, ConfigResult, Options, Schema, SchemaResult, WatchListener };
export { DotsopsError };

/**
 * Loads the variables if a Standard Schema accepts them, and gives its output as `env`.
 *
 * @example
 * const { env } = await config({ schema: z.object({ PORT: z.coerce.number() }) });
 */
export function config<Given extends Schema>(options: Options & { schema: Given }): Promise<SchemaResult<Given>>;
/**
 * Decrypts and verifies the project's files, then fills `process.env`. If anything fails, nothing is set.
 *
 * @example
 * await config({ required: ['DATABASE_URL'] });
 */
export function config(options?: OptionsOrPath): Promise<ConfigResult>;
export function config(options?: OptionsOrPath): Promise<ConfigResult> {
  const isApart = (fieldOf(options, 'processEnv') ?? process.env) !== process.env;
  return (isApart ? runAsync : runInTurn)(pipeline.config(options, thisMachine()));
}

/**
 * Loads again what `register` or `config()` last loaded into `process.env`. If anything fails, nothing changes.
 *
 * @example
 * const { added, changed, removed } = await reload();
 */
export function reload(): Promise<Changes> {
  return runInTurn(reloadLast(thisMachine()));
}

/**
 * Reloads whenever a file changes, and tells the listener what changed or why nothing could. Gives a function that
 * stops it. It doesn't keep the process alive.
 *
 * @example
 * const stop = watch((error, changes) => (error ? console.error(error.message) : reconnect(changes)));
 */
export function watch(listener: WatchListener): () => void {
  return watchLastLoad(listener, thisMachine());
}

/**
 * One file's data, nested and typed, without its metadata. Sets nothing.
 *
 * @example
 * const settings = await decrypt('secrets.yaml');
 */
export function decrypt(options: OptionsOrPath): Promise<unknown> {
  return runAsync(pipeline.decrypt(options, thisMachine()));
}

/**
 * The content of a whole-file secret: an age file, or a SOPS binary file.
 *
 * @example
 * const key = await decryptBytes('tls.key.age');
 */
export function decryptBytes(options: OptionsOrPath): Promise<Uint8Array> {
  return runAsync(pipeline.decryptBytes(options, thisMachine()));
}

/** For a default import that is compiled to CommonJS. */
export default { DotsopsError, config, decrypt, decryptBytes, reload, watch };
