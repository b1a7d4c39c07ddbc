/** Where a write goes in a project that extends other folders, and what a package's first file does to discovery. */
import fs from 'node:fs';
import path from 'node:path';
import { DotsopsError, expected, fileArgument, shellLine, shown } from '../../errors';
import type { Context } from '../../load/settings';
import type { Machine } from '../../platform/machine';
import { parentsInCheckout, relativeLabel } from '../../platform/paths';
import { environmentOf, isGeneralName, isNamedAsSecrets } from '../../project/file-names';
import { findProject } from '../../project/manifest';
import { folderAt, isBeyondTest, packageOf, type SecretsFile, standingOf } from '../../project/package';
import { readSettings } from '../../project/settings';
import type { Source } from '../../sources/source';
import type { Task } from '../../task';

/** The command that writes, which a message may suggest again. */
export type Verb = 'set' | 'unset' | 'propose' | 'generate' | 'init';

export function isOwn({ extension }: Source): boolean {
  return extension === undefined;
}

/** A change to an extended file reaches every app, so the user must choose it. An override would go in `own`. */
export function sharedName(
  verb: Verb,
  name: string,
  holder: Source,
  own: string,
  { settings, machine }: Context,
): DotsopsError {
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
    remedy: 'Nothing was changed. Run one of those.',
    path: holder.path,
  });
}

/** Whether `set -f` may make this file: an app that extends a folder needs none of its own until it overrides a name. */
export function* isUnmadeOverride(file: string, machine: Machine): Task<boolean> {
  if (!isNamedAsSecrets(file) || fs.existsSync(file)) return false;
  const project = yield* findProject({ ...machine, cwd: () => path.dirname(file) });
  return project?.folder === path.dirname(file) && project.settings.extends !== undefined;
}

/** The encrypted files in these folders, and those that are named so but still plaintext. */
export function* secretsFilesIn(paths: string[], machine: Machine): Task<SecretsFile[]> {
  const one = packageOf({
    settings: yield* readSettings({}, { ...machine, variables: {} }, { manifest: false }),
    machine,
  });
  const found: SecretsFile[] = [];
  for (const each of paths) {
    const folder = yield* folderAt(each, one);
    for (const file of folder.files.filter(({ name }) => isNamedAsSecrets(name))) {
      const standing = yield* standingOf(file, folder, one);
      if ('source' in standing || 'fault' in standing) found.push(file);
    }
  }
  return found;
}

export function isEncryptedFile({ standing }: SecretsFile): boolean {
  return standing?.is !== 'plaintext';
}

const NEEDS_EACH_ENVIRONMENT = [
  'From now on each environment but development and test needs a file of its own in this folder, or does not start.',
  'Make each with: dotsops init --env NAME',
];

/** What to tell whoever has just made this file, if it changes which other files a start finds or needs. */
export function* firstFileNote(file: string, machine: Machine): Task<string[]> {
  if (!isNamedAsSecrets(file)) return [];
  const folder = path.dirname(path.resolve(machine.cwd(), file));
  try {
    const present = (yield* secretsFilesIn([folder], machine)).filter(isEncryptedFile).map((one) => one.environment);
    const { settings = {} } = (yield* findProject({ ...machine, cwd: () => folder })) ?? {};
    const environment = environmentOf(file);
    if (
      environment === 'test' &&
      present.includes('development') &&
      present.filter((name) => name === 'test').length === 1
    )
      return ["Test now gets none of the values in this folder's development file until you delete the new one."];
    const isFirst = isBeyondTest(environment) && present.filter(isBeyondTest).length === 1;
    if (isFirst && (settings.extends || present.includes(undefined))) return NEEDS_EACH_ENVIRONMENT;
    if (present.length === 1) return yield* hiddenFolderNote(folder, machine);
  } catch (error) {
    // The file was made. Whatever is wrong with its neighbours, a start will say.
    expected(error);
  }
  return [];
}

/** The same for a folder that is known to have had no file before. */
function* hiddenFolderNote(folder: string, machine: Machine): Task<string[]> {
  const parents = (yield* parentsInCheckout(folder, machine)) ?? [];
  if (parents.length === 0) return [];
  const { settings = {} } = (yield* findProject({ ...machine, cwd: () => folder })) ?? {};
  for (const parent of settings.extends || settings.path ? [] : parents) {
    if (!(yield* secretsFilesIn([parent], machine)).some(isEncryptedFile)) continue;
    const relative = path.relative(folder, parent).replaceAll(path.sep, '/');
    return [
      `This folder now has a file of its own, so the files in ${shown(parent)} are no longer found from it.`,
      `To keep loading all of their secrets, add this under "dotsops" in its package.json: "extends": "${relative}"`,
    ];
  }
  return [];
}
