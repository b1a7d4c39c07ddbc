/** The folders of a checkout in which an app may start, each with the settings that it would have there. */
import path from 'node:path';
import { expected } from '../errors';
import { begin } from '../load/resolve';
import type { Context } from '../load/settings';
import { environmentOf, isNamedAsSecrets } from '../sources/discovery';
import { findSources } from '../sources/find';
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
    ...encrypted.filter(isNamedAsSecrets),
    ...withoutExempt(manifests, repository).map((file) => file.path),
  ];
  return [...new Set([machine.cwd(), ...files.map((file) => path.dirname(file))])];
}

/** It shares the command's keys. Variables that choose this command's files say nothing of another folder's. */
export function* contextIn(folder: string, context: Context): Task<Context> {
  const { machine, keyring } = context;
  if (folder === machine.cwd()) return context;
  const variables = { ...machine.variables, DOTSOPS_PATH: undefined, DOTSOPS_ENV: undefined, NODE_ENV: undefined };
  return { ...(yield* begin(undefined, { ...machine, variables, cwd: () => folder })), keyring };
}

/** The packages that load each of the checkout's `encrypted` files, the one in the file's own folder first. */
export function* loadersOf(encrypted: string[], context: Context): Task<Map<string, Context[]>> {
  const loaders = new Map<string, Context[]>();
  const environments = new Set(['development', ...encrypted.flatMap((file) => environmentOf(file) ?? [])]);
  for (const folder of packageFolders(encrypted, context)) {
    const one = yield* contextIn(folder, context);
    const locations = one.settings.locations?.filter(({ namedStore }) => !namedStore);
    const lenient = { environments: undefined, needsEnvironmentFile: false, local: false, optional: true, wait: 0 };
    const loaded = new Set<string>();
    for (const environment of environments) {
      try {
        const query = { ...one.settings, ...lenient, locations, environment };
        for (const { address } of yield* findSources(query, { ...one, warn() {} })) loaded.add(address);
      } catch (error) {
        // A package that can't start in this environment loads nothing there.
        expected(error);
      }
    }
    for (const file of loaded) {
      const others = loaders.get(file) ?? [];
      loaders.set(file, folder === path.dirname(file) ? [one, ...others] : [...others, one]);
    }
  }
  return loaders;
}
