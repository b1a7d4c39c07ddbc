/** What a build carries: its environment's encrypted files, and the settings that say how to read them. It needs no key. */

import path from 'node:path';
import { armor } from '../age/armor';
import { fromUtf8 } from '../bytes';
import { DotsopsError } from '../errors';
import type { EmbeddedBuild } from '../load/embedded';
import type { Context } from '../load/settings';
import type { Machine } from '../platform/machine';
import { resolvePath } from '../platform/paths';
import { guessOf } from '../project/guesses';
import { findProject, foldersAbove, packageFolder, readPackageFile } from '../project/manifest';
import { inMemory } from '../project/memory';
import { fromArgument, fromVariables, type Options } from '../project/options';
import { environmentsOf, hasSeveralEnvironments, packageOf } from '../project/package';
import { select } from '../project/selection';
import { readSettings } from '../project/settings';
import type { Source } from '../sources/source';
import { parseLocation, plaintextStore } from '../sources/stores';
import { runSync, type Task } from '../task';
import { needsOf } from './needs';
import type { Choices } from './options';

export interface Embedding {
  /** Nothing but JSON. */
  build: EmbeddedBuild;
  /** The path of the schema's module, which the bundler is to take in. */
  schema: string | undefined;
  /** What its files call for, as `NEEDED_FOR` names it. Undefined if all the code is wanted. */
  needs: string[] | undefined;
  /** The files that it was made from. */
  watched: string[];
}

/** `context` is that of a load in the build's environment. `publicValues` are those that the build wrote into code. */
export function embeddingOf(context: Context, choices: Choices, publicValues?: Record<string, string>): Embedding {
  return runSync(gather(context, choices, publicValues));
}

function* gather(context: Context, choices: Choices, publicValues: EmbeddedBuild['publicValues']): Task<Embedding> {
  const { settings, machine } = context;
  const one = packageOf(context);
  const { sources, faults } = yield* select(one, settings);
  const fault = (settings.isEnvironmentNamed ? undefined : yield* guessOf(one, settings, undefined)) ?? faults[0];
  if (fault) throw fault;

  const home = (yield* packageFolder(machine.cwd(), machine)) ?? machine.cwd();
  const texts = yield* manifestsOf(home, context);
  for (const { path: file, store, namedStore, content } of sources)
    if (file && !namedStore && store !== plaintextStore) texts.set(file, content.text || armor(content.bytes));
  const files = Object.fromEntries([...texts].map(([file, text]) => [pathFrom(home, file), text]));
  const build: EmbeddedBuild = {
    environment: settings.environment,
    environments: (yield* hasSeveralEnvironments(one)) ? yield* environmentsOf(one) : [],
    files,
    publicValues,
    options: yield* optionsToCarry(choices.options, home, context),
  };
  yield* checkCarried(build, sources, context);
  return {
    build,
    schema: typeof settings.schema === 'string' ? settings.schema : undefined,
    needs: choices.trim
      ? [...sources.flatMap(needsOf), ...(['redact', 'schema'] as const).filter((name) => settings[name])]
      : undefined,
    watched: [...texts.keys()],
  };
}

function pathFrom(folder: string, file: string): string {
  return path.relative(folder, file).replaceAll(path.sep, '/') || '.';
}

/** Each package.json that bears on a start, with only its name and its settings. */
function* manifestsOf(home: string, { settings, machine }: Context): Task<Map<string, string>> {
  const extended = settings.folders?.slice(1).map((folder) => folder.path) ?? [];
  const texts = new Map<string, string>();
  for (const folder of [home, ...(yield* foldersAbove(home, machine)), ...extended]) {
    const { name, dotsops } = (yield* readPackageFile(folder, machine))?.data ?? {};
    // A folder in memory is there only if it has a file.
    if (folder === home || dotsops !== undefined || extended.includes(folder))
      texts.set(path.join(folder, 'package.json'), JSON.stringify({ name, dotsops }));
  }
  return texts;
}

/** The options that hold for the server too, with their paths as package.json would give them. Keys are the build's own. */
function* optionsToCarry(given: Options, home: string, { machine }: Context): Task<Options> {
  const { identity, identityFile, passphrase, environment, source, schema, cwd, ...rest } = fromArgument(given);
  const base = (yield* findProject(machine))?.folder ?? machine.cwd();
  const located = (item: string): string => {
    const { namedStore, address } = parseLocation(item, machine);
    return namedStore ? item : pathFrom(base, address);
  };
  return {
    ...rest,
    cwd: machine.cwd() === home ? undefined : pathFrom(home, machine.cwd()),
    path: (rest.path ?? fromVariables(machine.variables).path)?.map(located),
    extends: rest.extends?.map((folder) => pathFrom(base, resolvePath(folder, machine))),
  };
}

/** Discovers the files in memory, as the server will, so that the build fails and not each start. */
function* checkCarried({ files, options = {} }: EmbeddedBuild, sources: Source[], context: Context): Task<void> {
  const defaults = fromArgument(options);
  const folder = new Map(Object.entries(files).map(([name, text]) => [name, fromUtf8(String(text))]));
  const machine: Machine = inMemory(folder, { ...context.machine, variables: {} }, defaults.cwd);
  const settings = yield* readSettings({}, machine, { defaults });
  const carried = yield* select(packageOf({ settings, machine }), context.settings);
  if (carried.faults.length === 0 && carried.sources.length === sources.length) return;
  throw new DotsopsError('INVALID_OPTION', {
    problem: "the server wouldn't find in the build what this load finds",
    details: ['Only encrypted files are embedded, and only those that discovery or a relative "path" names.'],
    remedy: 'Give the plug-in { embed: false }, and deploy the files beside the server.',
  });
}
