/** `dotsops`: the pipeline on this machine, run synchronously. */
import { DotsopsError } from '../errors';
import type { ConfigResult, Options, OptionsOrPath, Schema, SchemaResult } from '../load/options';
import * as pipeline from '../load/pipeline';
import { redact as redactOn } from '../load/redaction';
import { thisMachine } from '../platform/machine';
import { runSync } from '../task';

export type { ErrorCode, ErrorReason } from '../errors';
export type { ConfigResult, Options, Schema, SchemaResult };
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
export default { DotsopsError, config, decrypt, decryptBytes, redact };
