/** What someone whom a file shuts out should ask for: all that their environment loads, and no other environment. */
import path from 'node:path';
import { amended, type DotsopsError, expected, fileArgument } from '../errors';
import { environmentOf, isNamedAsSecrets } from '../sources/discovery';
import { findSources } from '../sources/find';
import type { Source } from '../sources/source';
import type { Task } from '../task';
import type { Context } from './settings';

/** The flags for `access add`. */
export function* grantFor(file: string, context: Context): Task<string[]> {
  const { settings, machine } = context;
  const listed = settings.locations?.flatMap(({ path: name, namedStore }) => (name && !namedStore ? [name] : [])) ?? [];
  if (listed.includes(file) || !isNamedAsSecrets(file)) {
    const files = listed.includes(file) ? listed : [file];
    return files.flatMap((name) => ['-f', fileArgument(path.relative(machine.cwd(), name))]);
  }
  const asked = environmentOf(file) ?? settings.environment;
  const sources = yield* discovered(asked, context);
  // An environment may use the files of another.
  const environment = environmentOf(sources.find(({ role }) => role === 'environment')?.path ?? file) ?? asked;
  const needsGeneral = environmentOf(file) === undefined || sources.some(({ role }) => role === 'general');
  return [...(/^\w[\w-]*$/.test(environment) ? ['--env', environment] : []), ...(needsGeneral ? ['--general'] : [])];
}

/** The key search knows whom to ask access for, but not to what. */
export function* withGrant(error: DotsopsError, context: Context): Task<DotsopsError> {
  if (error.command?.[1] !== 'access' || error.path === undefined) return error;
  return amended(error, { command: [...error.command, ...(yield* grantFor(error.path, context))] });
}

function* discovered(environment: string, context: Context): Task<Source[]> {
  const query = { ...context.settings, environment, locations: undefined, local: false, optional: true, wait: 0 };
  try {
    return yield* findSources(query, { ...context, debug() {}, warn() {} });
  } catch (error) {
    expected(error);
    return [];
  }
}
