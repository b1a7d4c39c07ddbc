/**
 * What a command is about to do to several files, kept until its last rename, so that a killed run can be undone.
 * It is the temporary file of a lock that is named for the command, at the top of the checkout.
 */
import fs from 'node:fs';
import path from 'node:path';
import { toBase64 } from '../bytes';
import { systemCode } from '../errors';
import { awaitWriters, discard, finishOverwrite, hasLockFolder, type Lock, leftBeside, lock } from './lock';
import { ancestry } from './paths';

export interface Change {
  target: string;
  /** Null if there was no file. */
  earlier: Uint8Array | null;
  written: Uint8Array;
}

/** A path from the journal's folder, so that a copied checkout keeps to itself, and two contents in base64. */
type Row = [name: string, earlier: string | null, written: string];

export interface Interruption {
  /** Those that were made, and are to be undone. */
  changes: Change[];
  close(): void;
}

function journalPath(command: string): string {
  const top = ancestry(process.cwd()).find((folder) => fs.existsSync(path.join(folder, '.git'))) ?? process.cwd();
  return path.join(top, `dotsops-${command}`);
}

/** Undefined where only the files' own folders may be written. */
export async function startJournal(command: string, changes: Change[]): Promise<Lock | undefined> {
  const file = journalPath(command);
  const rows = changes.map(
    ({ target, earlier, written }): Row => [
      path.relative(path.dirname(file), target),
      earlier && toBase64(earlier),
      toBase64(written),
    ],
  );
  let held: Lock | undefined;
  try {
    held = await lock(file);
    fs.writeFileSync(held.temporary, JSON.stringify(rows), { flag: 'r+', flush: true });
    return held;
  } catch (error) {
    held?.release();
    if (['EACCES', 'EPERM', 'EROFS'].includes(systemCode(error))) return undefined;
    throw error;
  }
}

export async function interruptedChanges(command: string): Promise<Interruption[]> {
  const file = journalPath(command);
  // A run in another container is known to be dead only after a while.
  await awaitWriters([file]);
  return leftBeside(file).map((journal) => {
    const all = changesIn(journal, path.dirname(file));
    // A journal may have come in an archive, so outside its folder only a lock shows that a writer was there.
    const visited = all.filter(({ target }) => liesIn(target, path.dirname(file)) || hasLockFolder(target));
    for (const { target } of visited) finishOverwrite(target);
    const made = new Set(visited.filter(({ target, written }) => holds(target, written)));
    // With all made the command is done. Where a file has changed since, undoing only the others could part a pair.
    const mayUndo =
      made.size < all.length && all.every((change) => made.has(change) || holds(change.target, change.earlier));
    return { changes: mayUndo ? [...made] : [], close: () => discard(journal) };
  });
}

function liesIn(file: string, folder: string): boolean {
  return fs.existsSync(file) && ancestry(fs.realpathSync(file)).includes(folder);
}

/** None if the journal was itself cut short, which is before the first rename. */
function changesIn(journal: string, folder: string): Change[] {
  try {
    const rows: Row[] = JSON.parse(fs.readFileSync(journal, 'utf8'));
    return rows.map(([name, earlier, written]) => ({
      target: path.resolve(folder, name),
      earlier: earlier === null ? null : Buffer.from(earlier, 'base64'),
      written: Buffer.from(written, 'base64'),
    }));
  } catch {
    return [];
  }
}

/** Null stands for no file. */
export function holds(file: string, bytes: Uint8Array | null): boolean {
  return fs.existsSync(file) ? bytes !== null && fs.readFileSync(file).equals(bytes) : bytes === null;
}
