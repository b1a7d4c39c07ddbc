/** Files that a start would take, but that a running app must not, since they look deleted or half written. */

import path from 'node:path';
import { DotsopsError, type Origin, shown } from '../errors';
import type { Variable } from '../load/names';
import { type LoadedFile, loadedFile } from '../load/record';
import type { Context, Settings } from '../load/settings';
import type { Machine } from '../platform/machine';
import { originOf } from '../platform/paths';
import type { Source } from '../sources/source';
import type { Task } from '../task';

/** A second read of a pipe would give nothing, or wait for ever. */
export function* checkRereadable(files: LoadedFile[], { machine }: Context): Task<void> {
  for (const { label, path } of files) {
    if (path === undefined || (yield* machine.files.kind(path)) !== 'other') continue;
    throw new DotsopsError('INVALID_OPTION', {
      problem: `${label} is a pipe, which can be read only once`,
      remedy: 'To reload, load a regular file.',
    });
  }
}

/** Throws unless the files that are there `now` may take the place of those `before`. */
export function* checkReplacement(before: LoadedFile[], now: LoadedFile[], context: Context): Task<void> {
  for (const old of before) {
    if (old.path === undefined) continue;
    const current = now.find((file) => file.path === old.path);
    if (current) {
      // `unset --local` leaves an empty file.
      const isEmptied = old.size > 0 && current.size === 0 && old.role !== 'local';
      if (old.isEncrypted && !current.isEncrypted) throw noLongerEncrypted(old);
      if (isEmptied) throw emptied(old);
    } else if (old.isEncrypted && (yield* context.machine.files.kind(old.path)) === 'file') {
      // Discovery passes over a plaintext .env.
      throw noLongerEncrypted(old);
    } else if (old.role !== 'local' && !context.settings.optional && !isRenamed(old, before, now)) {
      // The general file's values, or those of a folder above, would take its place.
      throw gone(old);
    }
  }
}

/** The same for the files of a `dir:` folder, each of which is one variable. `before` takes a folded name. */
export function checkNoneEmptied(winners: Map<string, Variable>, before: (folded: string) => string | undefined): void {
  for (const [folded, { name, value, source }] of winners)
    if (value === '' && source.namedStore && source.path !== undefined && before(folded))
      throw emptied({ label: `${shown(name)} in ${source.label}`, path: source.path });
}

/** A start takes a package.json that is gone for one with no settings. */
export function* checkSettingsFiles({ project, folders = [] }: Settings, machine: Machine): Task<void> {
  const packages = folders.flatMap((folder) => (folder.isPackage ? path.join(folder.path, 'package.json') : []));
  for (const file of project ? [project.path, ...packages] : packages)
    if (!(yield* machine.files.kind(file))) throw gone(originOf(file, machine));
}

/** The same for those who read the settings again, where other settings may well mean other files. */
export function* checkNextStart(last: Start, { sources, context }: Start): Task<void> {
  if (JSON.stringify(context.settings.project) !== JSON.stringify(last.context.settings.project)) return;
  yield* checkReplacement(last.sources.map(loadedFile), sources.map(loadedFile), context);
}

interface Start {
  sources: Source[];
  context: Context;
}

/** As from `secrets.env` to `secrets.yaml`. */
function isRenamed(old: LoadedFile, before: LoadedFile[], now: LoadedFile[]): boolean {
  const folderOf = (file: LoadedFile): string => path.dirname(file.path ?? '');
  return now.some(
    (file) =>
      file.role === old.role && folderOf(file) === folderOf(old) && before.every((other) => other.path !== file.path),
  );
}

function noLongerEncrypted({ label, path }: LoadedFile): DotsopsError {
  return new DotsopsError('NOT_ENCRYPTED', {
    problem: `${label} was encrypted when it was loaded, and now is not`,
    remedy: 'It may be half written, or decrypted in place. Restore it, or encrypt it again.',
    path,
  });
}

function emptied({ label, path }: Origin): DotsopsError {
  return new DotsopsError('PARSE_ERROR', {
    problem: `${label} has become empty`,
    remedy: 'It may be half written. If it is meant to be empty, restart the app.',
    path,
  });
}

function gone({ label, path }: Origin): DotsopsError {
  return new DotsopsError('FILE_NOT_FOUND', {
    problem: `${label} was loaded, and is gone`,
    remedy: 'Put it back. To go on without it, restart the app.',
    path,
  });
}
