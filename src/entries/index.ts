/** `dotsops`: the pipeline on this machine, run synchronously. */
import { DotsopsError } from '../errors';
import { redact as redactOn } from '../load/redaction';
import * as pipeline from '../load/start';
import { thisMachine } from '../platform/machine';
import type { ConfigResult, Options, OptionsOrPath, Schema, SchemaResult } from '../project/options';
import type { Changes, WatchListener } from '../reload/changes';
import { reloadLast } from '../reload/reload';
import { watchLastLoad } from '../reload/watch';
import { runSync } from '../task';

export type { ErrorCode, ErrorReason } from '../errors';
export type { Changes, ConfigResult, Options, Schema, SchemaResult, WatchListener };
export { DotsopsError };

/**
 * Loads the variables if a Standard Schema accepts them, and gives its output as `env`.
 *
 * @example
 * const { env } = config({ schema: z.object({ PORT: z.coerce.number() }) });
 */
export function config<Given extends Schema>(options: Options & { schema: Given }): SchemaResult<Given>;
/**
 * Decrypts and verifies the project's files, then fills `process.env`. If anything fails, nothing is set.
 *
 * @example
 * config({ required: ['DATABASE_URL'] });
 */
export function config(options?: OptionsOrPath): ConfigResult;
export function config(options?: OptionsOrPath): ConfigResult {
  return runSync(pipeline.config(options, thisMachine()));
}

/**
 * Loads again what `register` or `config()` last loaded into `process.env`. If anything fails, nothing changes.
 *
 * @example
 * const { added, changed, removed } = reload();
 */
export function reload(): Changes {
  return runSync(reloadLast(thisMachine()));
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
 * const settings = decrypt('secrets.yaml');
 */
export function decrypt(options: OptionsOrPath): unknown {
  return runSync(pipeline.decrypt(options, thisMachine()));
}

/**
 * The content of a whole-file secret: an age file, or a SOPS binary file.
 *
 * @example
 * const key = decryptBytes('tls.key.age');
 */
export function decryptBytes(options: OptionsOrPath): Uint8Array {
  return runSync(pipeline.decryptBytes(options, thisMachine()));
}

/**
 * The text with `[redacted NAME]` in the place of each secret that was loaded, also by `dotsops run`.
 *
 * @example
 * report(redact(error.stack));
 */
export function redact(text: string): string {
  if (typeof text === 'string') return redactOn(text, thisMachine());
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'redact() takes text',
    remedy: 'Make text of it first, with JSON.stringify() or util.inspect().',
  });
}

/** For a default import that is compiled to CommonJS. */
export default { DotsopsError, config, decrypt, decryptBytes, redact, reload, watch };
