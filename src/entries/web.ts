/** `dotsops/web`: the pipeline with no files and no variables. Everything comes in through the options. */

import { DotsopsError } from '../errors';
import * as pipeline from '../load/start';
import type { Machine } from '../platform/machine';
import { readsNoFiles, webMachine } from '../platform/web-machine';
import type { ConfigResult, Options, OptionsOrPath, Schema, SchemaResult } from '../project/options';
import { fromArgument } from '../project/options';
import { runAsync, type Task } from '../task';

export type { ErrorCode, ErrorReason } from '../errors';
export type { ConfigResult, Options, Schema, SchemaResult };
export { DotsopsError };

/**
 * Loads the variables if a Standard Schema accepts them, and gives its output as `env`.
 *
 * @example
 * const { env } = await config({ source, identity, schema: z.object({ PORT: z.coerce.number() }) });
 */
export function config<Given extends Schema>(options: Options & { schema: Given }): Promise<SchemaResult<Given>>;
/**
 * Decrypts and verifies `source`, and gives its variables. They are set only on a given `processEnv`.
 *
 * @example
 * await config({ source, identity: env.SOPS_AGE_KEY });
 */
export function config(options?: OptionsOrPath): Promise<ConfigResult>;
export function config(options?: OptionsOrPath): Promise<ConfigResult> {
  return runOnTheWeb(pipeline.config, options);
}

/**
 * One file's data, nested and typed, without its metadata. Sets nothing.
 *
 * @example
 * const settings = await decrypt({ source, identity });
 */
export function decrypt(options: OptionsOrPath): Promise<unknown> {
  return runOnTheWeb(pipeline.decrypt, options);
}

/**
 * The content of a whole-file secret: an age file, or a SOPS binary file.
 *
 * @example
 * const key = await decryptBytes({ source, identity });
 */
export function decryptBytes(options: OptionsOrPath): Promise<Uint8Array> {
  return runOnTheWeb(pipeline.decryptBytes, options);
}

async function runOnTheWeb<Result>(
  call: (options: unknown, machine: Machine) => Task<Result>,
  options: unknown,
): Promise<Result> {
  const { source, identityFile, cwd } = fromArgument(options);
  if (source === undefined || identityFile || (cwd && !(source instanceof Map))) readsNoFiles();
  return runAsync(call(options, webMachine({})));
}

/** For a default import that is compiled to CommonJS. */
export default { DotsopsError, config, decrypt, decryptBytes };
