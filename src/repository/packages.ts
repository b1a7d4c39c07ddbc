/** The folders of a checkout in which an app may start, each with the settings that it would have there. */
import path from 'node:path';
import { expected } from '../errors';
import { begin } from '../load/resolve';
import type { Context } from '../load/settings';
import { environmentOf, isNamedAsSecrets, isUndeployed } from '../sources/discovery';
import { findSources } from '../sources/find';
import type { Source } from '../sources/source';
import type { Task } from '../task';
import { filesOnDisk, repositoryAround } from './files';
import { withoutExempt } from './survey';

/** The working directory first. `encrypted` are the paths of the checkout's encrypted files. */
export function packageFolders(encrypted: string[], { machine }: Context): string[] {
  const repository = repositoryAround(machine.cwd());
  const manifests = [...filesOnDisk(repository, (file) => path.basename(file) === 'package.json')].filter(({ bytes }) =>
    bytes.includes('"dotsops"'),
  );
  const files = [
    ...encrypted.filter((file) => isNamedAsSecrets(file) && !isUndeployed(file)),
    ...withoutExempt(manifests, repository).map((file) => file.path),
  ];
  return [...new Set([machine.cwd(), ...files.map((file) => path.dirname(file))])];
}

/** It shares the command's keys. Variables that choose this command's files say nothing of another folder's. */
export function* contextIn(folder: string, context: Context): Task<Context> {
  return folder === context.machine.cwd() ? context : yield* storedContextIn(folder, context);
}

/** By the folder's package.json alone, whatever files the command was given. */
export function* storedContextIn(folder: string, { machine, keyring }: Context): Task<Context> {
  const variables = { ...machine.variables, DOTSOPS_PATH: undefined, DOTSOPS_ENV: undefined, NODE_ENV: undefined };
  return { ...(yield* begin(undefined, { ...machine, variables, cwd: () => folder })), keyring };
}

/** The working directory first. A package whose settings are wrong is left out: it is told so when it starts. */
export function* soundPackages(encrypted: string[], context: Context): Task<Context[]> {
  const packages: Context[] = [];
  for (const folder of packageFolders(encrypted, context)) {
    try {
      packages.push(yield* contextIn(folder, context));
    } catch (error) {
      expected(error);
    }
  }
  return packages;
}

/** The packages that load each of the checkout's `encrypted` files, the one in the file's own folder first. */
export function* loadersOf(encrypted: string[], context: Context): Task<Map<string, Context[]>> {
  const loaders = new Map<string, Context[]>();
  const environments = new Set(['development', ...encrypted.flatMap((file) => environmentOf(file) ?? [])]);
  const packages: Context[] = [];
  for (const folder of packageFolders(encrypted, context)) packages.push(yield* contextIn(folder, context));
  // The app may well start without the variable.
  if (context.settings.pathFrom === 'DOTSOPS_PATH')
    packages.push(yield* storedContextIn(context.machine.cwd(), context));
  for (const one of packages) {
    const loaded = new Set<string>();
    for (const environment of environments)
      for (const { address } of yield* filesLoadedBy(one, environment)) loaded.add(address);
    for (const file of loaded) {
      const others = loaders.get(file) ?? [];
      loaders.set(file, one.machine.cwd() === path.dirname(file) ? [one, ...others] : [...others, one]);
    }
  }
  return loaders;
}

/** The shared files that are there for a package in an environment, even if it could not start on them. */
export function* filesLoadedBy(one: Context, environment: string): Task<Source[]> {
  const { settings } = one;
  const locations = settings.locations?.filter(({ namedStore }) => !namedStore);
  const environments = settings.environments && [...settings.environments, environment];
  const lenient = {
    environmentFrom: 'the default',
    needsEnvironmentFile: false,
    local: false,
    optional: true,
    wait: 0,
  };
  try {
    return yield* findSources({ ...settings, ...lenient, locations, environment, environments }, { ...one, warn() {} });
  } catch (error) {
    expected(error);
    return [];
  }
}
