import path from 'node:path';
import type { Machine } from '../host/machine';
import type { Task } from '../task';

/** Reads a file that a variable or an option names. */
export function readUserFile(file: string, machine: Machine): Task<Uint8Array> {
  // A .env file or a service unit passes "~" on unexpanded.
  const expanded = file.startsWith('~/') || file.startsWith('~\\') ? (machine.home() ?? '~') + file.slice(1) : file;
  return machine.files.read(path.resolve(machine.cwd(), expanded));
}
