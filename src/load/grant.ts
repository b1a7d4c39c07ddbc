/** What someone whom a file shuts out should ask for: all that their environment loads, and no other environment. */
import path from 'node:path';
import { amended, type DotsopsError, fileArgument } from '../errors';
import { chosenBy } from '../project/environment';
import { environmentOf, isNamedAsSecrets } from '../project/file-names';
import { environmentsOf, packageOf } from '../project/package';
import { select } from '../project/selection';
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
  const discovering = packageOf({ settings: { ...settings, locations: undefined }, machine });
  const { sources } = yield* select(discovering, chosenBy('the option', asked));
  // An environment may use the files of another.
  const environment = environmentOf(sources.find(({ role }) => role === 'environment')?.path ?? file) ?? asked;
  const needsGeneral = environmentOf(file) === undefined || sources.some(({ role }) => role === 'general');
  return [...(/^\w[\w-]*$/.test(environment) ? ['--env', environment] : []), ...(needsGeneral ? ['--general'] : [])];
}

/** The key search knows whom to ask access for, but not to what. */
export function* withGrant(error: DotsopsError, context: Context): Task<DotsopsError> {
  if (error.command?.[1] !== 'access' || error.path === undefined) return error;
  const meant = yield* environmentOfKey(error.command[3] ?? '', context);
  if (meant !== undefined) {
    // A server that lacks DOTSOPS_ENV must not be given development's secrets for it.
    const remedy = `Nothing chose an environment, so it is development. Your key is one of ${meant}'s: set DOTSOPS_ENV=${meant}`;
    return amended(error, { remedy, command: undefined });
  }
  return amended(error, { command: [...error.command, ...(yield* grantFor(error.path, context))] });
}

/** Where nothing chose an environment and development is closed to this recipient: one whose own files list it. */
function* environmentOfKey(recipient: string, context: Context): Task<string | undefined> {
  const { settings } = context;
  if (settings.environmentFrom !== 'the default' || settings.locations) return undefined;
  const one = packageOf(context);
  const names: string[] = [];
  for (const name of yield* environmentsOf(one)) {
    const { sources } = yield* select(one, chosenBy('the option', name));
    if (sources.some(({ address, content }) => environmentOf(address) === name && content.text.includes(recipient)))
      names.push(name);
  }
  return names.includes('development') ? undefined : names.find((name) => name !== 'test');
}
