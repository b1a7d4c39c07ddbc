/** A load in a build that carries its environment's encrypted files, so that the server needs only a key. */

import { DotsopsError, expected, shown } from '../errors';
import type { Machine } from '../platform/machine';
import { ancestry, parentsInCheckout, realFolder, resolvePath } from '../platform/paths';
import { recall, remember } from '../platform/process-state';
import { type Choice, chosenBy } from '../project/environment';
import { describeChoice } from '../project/faults';
import { packageFolder, readPackageFile } from '../project/manifest';
import { beneathDisk, inMemory, type MemoryFolder } from '../project/memory';
import { type Chosen, fromArgument, type Options } from '../project/options';
import { packageOf } from '../project/package';
import { select } from '../project/selection';
import { readSettings } from '../project/settings';
import type { Task } from '../task';
import { readVariables } from './pipeline';
import { choiceFor, contextOf } from './resolve';
import type { Context, View } from './settings';

export interface EmbeddedBuild {
  environment: string;
  /** The project's environments, if it has several. */
  environments: string[];
  /** That environment's encrypted files and each package.json that was read, by their paths from the package. */
  files: Record<string, string | Uint8Array>;
  /** The public values that the build wrote into the app's code. */
  publicValues?: Record<string, string> | undefined;
  /** The plug-in's options, and the schema itself in place of its path. They count as the package's own settings, and `cwd` is a folder in it. */
  options?: Options | undefined;
}

/** From now on, `register` and `config()` in every copy of dotsops find these files. */
export function embed(build: EmbeddedBuild): void {
  remember('build', build);
}

/** Undefined for a call that names its own files. */
export function* beginEmbedded(options: unknown, actual: Machine): Task<Context | undefined> {
  const build = recall<EmbeddedBuild>('build');
  const given = fromArgument(options);
  if (!build || given.path || given.source !== undefined) return undefined;
  const { source } = fromArgument({ source: build.files });
  const files: MemoryFolder = source instanceof Map ? source : new Map();
  const defaults = fromArgument(build.options ?? {});
  const own = { ...chosenBy('the build', build.environment), isEnvironmentNamed: build.environments.length > 0 };
  const choice = otherChoice(build, given, actual) ?? own;
  function* contextIn(view: View): Task<Context> {
    const settings = yield* readSettings(given, view(actual), { defaults });
    return contextOf({ ...settings, ...choice, isBuild: true }, actual, view);
  }

  const carried: View = (machine) => inMemory(files, machine, defaults.cwd);
  const start = given.cwd && resolvePath(given.cwd, actual);
  const onDisk: View = (machine) => (start ? { ...machine, cwd: () => start } : machine);
  const home = actual.hasSystem ? yield* samePackage(onDisk(actual), carried(actual)) : undefined;
  const within = (folder: string, machine: Machine): Machine => ({
    ...machine,
    cwd: () => machine.path.resolve(folder, defaults.cwd ?? '.'),
  });
  const held = home === undefined ? 'none' : yield* filesOnDisk(contextIn((machine) => within(home, machine)));
  const isOnDisk = home !== undefined && held !== 'none';
  const view: View = isOnDisk
    ? (machine) => within(home, held === 'all' ? machine : beneathDisk(files, home, machine))
    : carried;
  const context = yield* contextIn(actual.variables.DOTSOPS_PATH?.trim() ? onDisk : view);
  if (choice === own) return context;

  const { sources, faults } = yield* select(packageOf(context), choice);
  if (faults.length > 0 || (!isOnDisk && !sources.some(({ role }) => role === 'listed')))
    throw builtForAnother(build, choice, 'Its files are not on disk.');
  const built = Object.entries(build.publicValues ?? {});
  const variables = built.length > 0 ? yield* readVariables(context) : undefined;
  const differing = built.filter(([name, value]) => variables?.get(name)?.value !== value).map(([name]) => shown(name));
  if (differing.length === 0) return context;
  throw builtForAnother(build, choice, `It has other public values than were built in: ${differing.join(', ')}`);
}

/** A server has `NODE_ENV=production` whatever it was built for, so that names no other environment. */
function otherChoice(
  { environment, environments }: EmbeddedBuild,
  given: Chosen,
  machine: Machine,
): Choice | undefined {
  const choice = choiceFor(given, {}, { ...machine, bundledNodeEnv: undefined });
  const { environmentFrom: from, environment: name } = choice;
  if (environments.length === 0 || name === environment || from === 'the default') return undefined;
  if (from === 'NODE_ENV' && name === 'production') return undefined;
  return choice.isEnvironmentNamed || environments.includes(name) ? choice : undefined;
}

/** The folder of the package that the server starts in, if it has the name of the one that was built. */
function* samePackage(disk: Machine, carried: Machine): Task<string | undefined> {
  const nameOn = function* (machine: Machine): Task<{ folder: string; name: unknown } | undefined> {
    const folder = yield* packageFolder(machine.cwd(), machine);
    return folder === undefined ? undefined : { folder, name: (yield* readPackageFile(folder, machine))?.data.name };
  };
  const [here, built] = [yield* nameOn(disk), yield* nameOn(carried)];
  if (!here || !built || here.name !== built.name) return undefined;
  // With no name to go by, the program must lie in it.
  const program = process.argv[1] ?? here.folder;
  return here.name !== undefined || ancestry(realFolder(program)).includes(realFolder(here.folder))
    ? here.folder
    : undefined;
}

/** An image may have a copy of package.json, and only some of what that names. What a checkout lacks was deleted. */
function* filesOnDisk(beginning: Task<Context>): Task<'all' | 'some' | 'none'> {
  try {
    const context = yield* beginning;
    const { sources, faults, absent } = yield* select(packageOf(context), context.settings);
    // A file that is there and is damaged must stop the start, and not be passed over for an older one.
    const isDamaged = faults.some((fault) => fault.path && !absent.includes(fault));
    if (!isDamaged && sources.every(({ namedStore }) => namedStore)) return 'none';
    const { machine } = context;
    return absent.length === 0 && (yield* parentsInCheckout(machine.cwd(), machine)) ? 'all' : 'some';
  } catch (error) {
    if (expected(error).code !== 'FILE_NOT_FOUND') throw error;
    return 'none';
  }
}

function builtForAnother({ environment }: EmbeddedBuild, choice: Choice, why: string): DotsopsError {
  return new DotsopsError('INVALID_OPTION', {
    problem: `${describeChoice(choice)}, but this was built for "${shown(environment)}"`,
    details: [why],
    remedy: `Build it for ${shown(choice.environment)}, or set DOTSOPS_ENV=${shown(environment)} where it runs.`,
  });
}
