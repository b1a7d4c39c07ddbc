import path from 'node:path';
import { blame, DotsopsError, type Origin, printable, systemCode } from '../errors';
import type { Machine } from '../host/machine';
import type { Task } from '../task';
import { type Content, contentOf } from './stores';
import { unreadable } from './unreadable';

/** Messages name a file from the working directory if it lies inside it. */
export function originOf(file: string, machine: Machine): Origin & { path: string } {
  const cwd = machine.cwd();
  const absolute = path.resolve(cwd, file);
  const label = absolute.startsWith(cwd + path.sep) ? absolute.slice(cwd.length + 1) : absolute;
  return { path: absolute, label: printable(label) };
}

/** Undefined if there is no such file. */
export function* readContent(file: string, machine: Machine): Task<Content | undefined> {
  const origin = originOf(file, machine);
  try {
    return contentOf(yield* machine.files.read(origin.path), origin, machine);
  } catch (error) {
    return absentOrThrow(origin, error);
  }
}

function absentOrThrow(origin: Origin, error: unknown): undefined {
  if (error instanceof DotsopsError) throw blame(origin, error);
  const code = systemCode(error);
  if (code === 'ENOENT' || code === 'ENOTDIR') return undefined;
  throw unreadable(origin, code);
}
