/** `dotsops/promises`: the pipeline on this machine, run with promises. */
import { DotsopsError } from '../errors';
import type { ConfigResult, Options, OptionsOrPath, Schema, SchemaResult } from '../load/options';
import * as pipeline from '../load/pipeline';
import { thisMachine } from '../platform/machine';
import { runAsync } from '../task';

export type { ErrorCode, ErrorReason } from '../errors';
export type { ConfigResult, Options, Schema, SchemaResult };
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
  return runAsync(pipeline.config(options, thisMachine()));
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
export default { DotsopsError, config, decrypt, decryptBytes };
