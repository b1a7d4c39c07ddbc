/** Where a write goes in a project that extends other folders, and what a package's first file does to discovery. */
import fs from 'node:fs';
import path from 'node:path';
import { DotsopsError, expected, fileArgument, shellLine, shown } from '../../errors';
import { begin } from '../../load/resolve';
import type { Context } from '../../load/settings';
import type { Machine } from '../../platform/machine';
import { parentsInCheckout, relativeLabel } from '../../platform/paths';
import { environmentOf, isGeneralName, isNamedAsSecrets } from '../../project/file-names';
import { findProject } from '../../project/manifest';
import { folderAt, packageOf, standingOf } from '../../project/package';
import { readSettings } from '../../project/settings';
import type { Source } from '../../sources/source';
import type { Task } from '../../task';

/** The command that a message is to suggest. */
export type Verb = 'set' | 'unset' | 'propose' | 'generate';

export function isOwn({ extension }: Source): boolean {
  return extension === undefined;
}

/** The name of a file in the project's own folder that has the rank of `model`, or else is general. */
export function fileLike(model: Source | undefined, home: string): string {
  const environment = model && environmentOf(model.address);
  return path.join(home, environment === undefined ? 'secrets.env' : `secrets.${environment}.env`);
}

/** A change to an extended file reaches every app, so the user must choose it. `sources` are all that may be changed. */
export function sharedName(
  verb: Verb,
  name: string,
  holder: Source,
  sources: Source[],
  { settings, machine }: Context,
): DotsopsError {
  const home = settings.folders?.[0]?.path ?? machine.cwd();
  // An override goes in the highest rank that there is, so that a developer's value doesn't reach production.
  const [top = holder] = sources;
  const own = sources.find((source) => isOwn(source) && source.role === top.role)?.address ?? fileLike(top, home);
  const reach = (file: string): string => (isGeneralName(file) ? ', in every environment' : '');
  const line = (action: string, file: string): string => {
    const given = fileArgument(relativeLabel(file, machine));
    if (verb === 'generate') return shellLine(['dotsops', verb, '-f', given, '--force', name]);
    // With -f, "select" and "prefix" don't apply, until a proposal for the project's own file is accepted.
    if (settings.select && verb !== 'propose') return shellLine(['dotsops', 'edit', given]);
    const keepsPrefix = action === 'propose' && file === own;
    const write = shellLine(['dotsops', action, '-f', given, keepsPrefix ? name : name.slice(settings.prefix?.length)]);
    // Unlike set, propose makes no file.
    return keepsPrefix && !fs.existsSync(file) ? `${shellLine(['dotsops', 'init', '-f', given])} && ${write}` : write;
  };
  return new DotsopsError('INVALID_OPTION', {
    problem: `${shown(name)} comes from ${holder.label}, which this project extends`,
    details: [
      `To ${verb === 'unset' ? 'remove' : 'change'} it for every app${reach(holder.address)}: ${line(verb, holder.address)}`,
      `To override it for this one${reach(own)}: ${line(verb === 'unset' ? 'set' : verb, own)}`,
    ],
    remedy: 'Nothing was changed. Choose one with -f.',
    path: holder.path,
  });
}

/** Whether `set -f` may make this file: an app that extends a folder needs none of its own until it overrides a name. */
export function* isUnmadeOverride(file: string, machine: Machine): Task<boolean> {
  if (!isNamedAsSecrets(file) || fs.existsSync(file)) return false;
  const project = yield* findProject({ ...machine, cwd: () => path.dirname(file) });
  return project?.folder === path.dirname(file) && project.settings.extends !== undefined;
}

/** The environment of each encrypted file in these folders. Undefined stands for a general file. */
export function* environmentsIn(paths: string[], machine: Machine): Task<(string | undefined)[]> {
  const one = packageOf({
    settings: yield* readSettings({}, { ...machine, variables: {} }, { manifest: false }),
    machine,
  });
  const found: (string | undefined)[] = [];
  for (const each of paths) {
    const folder = yield* folderAt(each, one);
    for (const file of folder.files)
      if ((yield* standingOf(file, folder, one)).is === 'encrypted') found.push(file.environment);
  }
  return found;
}

const NEEDS_EACH_ENVIRONMENT = [
  'This folder now has a file for one environment, so it needs one for each that you choose with --env or DOTSOPS_ENV.',
  'Make each with: dotsops init --env NAME',
];

/** What to tell whoever has just made this file, if it changes which other files a start finds or needs. */
export function* firstFileNote(file: string, machine: Machine): Task<string[]> {
  if (!isNamedAsSecrets(file)) return [];
  const folder = path.dirname(path.resolve(machine.cwd(), file));
  try {
    const present = yield* environmentsIn([folder], machine);
    const { settings = {} } = (yield* findProject({ ...machine, cwd: () => folder })) ?? {};
    if (environmentOf(file) === 'test' && present.includes('development')) {
      const { environments } = (yield* begin({ cwd: folder }, { ...machine, variables: {} })).settings;
      if (environments && present.filter((name) => name === 'test').length === 1)
        return ["Test now gets none of the values in this folder's development file until you delete the new one."];
    }
    if (settings.extends)
      return environmentOf(file) && present.filter(Boolean).length === 1 ? NEEDS_EACH_ENVIRONMENT : [];
    if (present.length === 1) return yield* hiddenFolderNote(folder, machine);
  } catch (error) {
    // The file was made. Whatever is wrong with its neighbours, a start will say.
    expected(error);
  }
  return [];
}

/** The same for a folder that is known to have had no file before. */
export function* hiddenFolderNote(folder: string, machine: Machine): Task<string[]> {
  const parents = (yield* parentsInCheckout(folder, machine)) ?? [];
  if (parents.length === 0) return [];
  const { settings = {} } = (yield* findProject({ ...machine, cwd: () => folder })) ?? {};
  for (const parent of settings.extends || settings.path ? [] : parents) {
    if ((yield* environmentsIn([parent], machine)).length === 0) continue;
    const relative = path.relative(folder, parent).replaceAll(path.sep, '/');
    return [
      `This folder now has a file of its own, so the files in ${shown(parent)} are no longer found from it.`,
      `To keep loading all of their secrets, add this under "dotsops" in its package.json: "extends": "${relative}"`,
    ];
  }
  return [];
}
