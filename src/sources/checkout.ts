import path from 'node:path';
import type { Machine } from '../host/machine';
import type { Task } from '../task';

/** A folder and each one above it. */
export function ancestry(folder: string): string[] {
  const parent = path.dirname(folder);
  return parent === folder ? [folder] : [folder, ...ancestry(parent)];
}

/** The folders above `start`, up to the root of its git checkout. None outside a checkout. */
export function* parentsInCheckout(start: string, machine: Machine): Task<string[]> {
  const folders = ancestry(start);
  for (const [index, folder] of folders.entries()) {
    // In a worktree or submodule, .git is a file.
    if (yield* machine.files.kind(path.resolve(folder, '.git'))) return folders.slice(1, index + 1);
  }
  return [];
}
