/** Loads the module that `schema` names. It is the project's own code. */

import modules from 'node:module';
import { DotsopsError, systemCode } from '../errors';
import type { Machine } from '../platform/machine';
import { originOf } from '../platform/paths';
import { isSchema, type Schema } from '../project/options';
import type { Task } from '../task';
import { fieldOf } from '../tree/data';

/** `mayShow` says whether the message of an error that the module threw is free of values. */
export function* schemaOf(given: Schema | string, machine: Machine, mayShow: (text: string) => boolean): Task<Schema> {
  if (typeof given !== 'string') return given;
  const { label, path } = originOf(given, machine);
  if ((yield* machine.files.kind(path)) !== 'file') {
    throw new DotsopsError('FILE_NOT_FOUND', {
      problem: `there is no file ${label}, which "schema" names`,
      remedy: 'Check the path and its extension. If this is a bundle or image, the module was likely left out of it.',
      path,
    });
  }
  let exported: unknown;
  try {
    // Jest would make the module its own parent, and run out of memory when one of its imports is missing.
    exported = modules.createRequire(`${path}.loader`)(path);
  } catch (error) {
    const isAsync = systemCode(error) === 'ERR_REQUIRE_ASYNC_MODULE';
    const [line = ''] = String(error).split('\n');
    const details = isAsync ? [] : [mayShow(line) ? line : 'Its message is left out, since it may quote a secret.'];
    if (machine.variables.JEST_WORKER_ID) details.push('Under Jest, the module must be CommonJS.');
    throw new DotsopsError('INVALID_OPTION', {
      problem: `the schema module ${label} ${isAsync ? 'is asynchronous' : 'threw an error as it loaded'}`,
      details,
      remedy: isAsync ? 'Remove its top-level await.' : 'To see the whole error, run:',
      command: isAsync ? undefined : ['node', path],
      path,
    });
  }
  // An ES module, or one that was compiled to CommonJS; or else `module.exports` itself.
  const schema = [Object(exported).default, exported].find(isSchema);
  if (schema) return schema;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `the default export of ${label} is not a Standard Schema`,
    remedy: 'Export one, as in: export default z.looseObject({ PORT: z.coerce.number() })',
    path,
  });
}

/** The standard has no list of names. These are where zod, valibot and arktype keep theirs. */
export function namesIn(schema: Schema): string[] {
  const { shape, entries, props, in: input } = Object(schema);
  const fields: unknown = shape ?? entries ?? input?.shape;
  if (fields) return Object.keys(fields);
  return Array.isArray(props) ? props.map((prop) => String(fieldOf(prop, 'key'))) : [];
}
