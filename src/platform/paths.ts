/** Paths as users give them and as messages show them, and the reading of the files that they name. */

import fs from 'node:fs';
import path from 'node:path';
import url from 'node:url';
import { blame, DotsopsError, type Origin, printable, systemCode } from '../errors';
import type { Task } from '../task';
import type { Machine } from './machine';
import { recall, remember } from './process-state';

/** The absolute path for a relative one, a `file:` URL, or one that starts with `~`. Every given path passes here. */
export function resolvePath(given: string, machine: Machine, base = machine.cwd()): string {
  // A .env file or a service unit passes "~" on unexpanded.
  if (given.startsWith('~/') || given.startsWith('~\\'))
    return machine.path.resolve(machine.home() ?? '~', `.${given.slice(1)}`);
  if (!given.startsWith('file:')) return machine.path.resolve(base, given);
  try {
    return url.fileURLToPath(given);
  } catch {
    throw new DotsopsError('INVALID_OPTION', {
      problem: 'a "file:" URL does not name a local file',
      remedy: 'Give a path instead.',
    });
  }
}

/** Messages name a file from the working directory if it lies inside it. */
export function originOf(file: string, machine: Machine): Origin & { path: string } {
  const cwd = machine.cwd();
  const absolute = machine.path.resolve(cwd, file);
  const label = absolute.startsWith(cwd + machine.path.sep) ? absolute.slice(cwd.length + 1) : absolute;
  return { path: absolute, label: printable(label) };
}

/** A path from the working directory, also for a file above it. */
export function relativeLabel(file: string, machine: Machine): string {
  return printable(machine.path.relative(machine.cwd(), file) || '.');
}

/** Package managers and deploys link to a package's folder, and what lies above it starts from where it really is. */
export function realFolder(folder: string): string {
  try {
    return fs.realpathSync.native(folder);
  } catch {
    return folder;
  }
}

/** A folder and each one above it. */
export function ancestry(folder: string, machine?: Machine): string[] {
  const parent = (machine?.path ?? path).dirname(folder);
  return parent === folder ? [folder] : [folder, ...ancestry(parent, machine)];
}

/** The folders above `start`, up to the root of its git checkout. Undefined outside a checkout. */
export function* parentsInCheckout(start: string, machine: Machine): Task<string[] | undefined> {
  const folders = ancestry(start, machine);
  for (const [index, folder] of folders.entries()) {
    // In a worktree or submodule, .git is a file.
    if (yield* machine.files.kind(machine.path.resolve(folder, '.git'))) return folders.slice(1, index + 1);
  }
  return undefined;
}

/** Reads a key or a like file that a variable or an option names. Failures are the system's own errors. */
export function* readUserFile(given: string, machine: Machine): Task<Uint8Array> {
  const file = resolvePath(given, machine);
  if ((yield* machine.files.kind(file)) !== 'other') return yield* machine.files.read(file);
  // A pipe can be read only once, but serves all the calls in this process.
  const bytes = recall<Uint8Array>(`pipe ${file}`) ?? (yield* machine.files.read(file));
  remember(`pipe ${file}`, bytes);
  return bytes;
}

/** Undefined if there is no such file. Any other failure names it. */
export function* readUnlessAbsent(origin: Origin & { path: string }, machine: Machine): Task<Uint8Array | undefined> {
  try {
    return yield* machine.files.read(origin.path);
  } catch (error) {
    if (error instanceof DotsopsError) throw blame(origin, error);
    const code = systemCode(error);
    if (code === 'ENOENT' || code === 'ENOTDIR') return undefined;
    throw unreadable(origin, code);
  }
}

const REMEDIES: Record<string, string> = {
  EISDIR: 'It is a folder. Name a file in it, or put dir: before it to load one variable from each file.',
  ENOTDIR: 'It is not a folder. Name a file without dir: before it.',
  ENOENT: 'It is gone, or is a link that leads nowhere.',
  ERR_ACCESS_DENIED: 'Let Node read it with --allow-fs-read.',
};

export function unreadable({ label, path }: Origin, code: string): DotsopsError {
  const remedy = REMEDIES[code] ?? 'Check its owner and mode, and those of the folders above it.';
  return new DotsopsError('FILE_UNREADABLE', { problem: `${label} can't be read (${code})`, remedy, path });
}

export function noSuchFile({ label, path }: Origin): DotsopsError {
  return new DotsopsError('FILE_NOT_FOUND', {
    problem: `there is no file ${label}`,
    remedy: 'Check the path.',
    reason: 'named-file',
    path,
  });
}
