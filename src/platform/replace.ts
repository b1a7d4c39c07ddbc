/** Replaces files in one step each: written beside them, synced, read back, then renamed, under a lock. */
import fs from 'node:fs';
import path from 'node:path';
import streams from 'node:stream/promises';
import timers from 'node:timers/promises';
import { DotsopsError, printable, systemCode } from '../errors';
import { type Lock, lock, markFor } from './lock';

export interface Replacement {
  path: string;
  bytes: Uint8Array;
  /** What the file must still hold, or null if it must not exist. Without it, whatever is there is replaced. */
  expected?: Uint8Array | null | undefined;
  /** For a new file; by default 0666 less the umask. An existing file keeps its mode and owner. */
  mode?: number | undefined;
}

interface Undoing {
  target: string;
  written: Uint8Array;
  /** Undefined if there was no file. */
  earlier: Uint8Array | undefined;
}

const MOST_ATTEMPTS = 200;

const REMEDIES: Record<string, string> = {
  ENOENT: 'Make its folder first.',
  ENOSPC: 'Free some space on its disk.',
  EBUSY: 'It is in use, or is mounted by itself. In a container, mount its folder instead.',
  EROFS: 'Its file system is read-only.',
  EISDIR: 'It is a folder. Name a file in it.',
};

/**
 * Nothing is renamed until every file is locked, found as expected, and written in full.
 * If the renames are cut off, `finishInterrupted` can do the rest.
 */
export async function replaceFiles(replacements: Replacement[]): Promise<void> {
  const held: (Replacement & { target: string; lock: Lock })[] = [];
  const undoings: Undoing[] = [];
  let current = '';
  try {
    const byTarget = new Map<string, Replacement>();
    for (const replacement of replacements) {
      current = replacement.path;
      byTarget.set(targetOf(current), replacement);
    }
    // All writers lock in the same order, so that none waits for one that waits for it.
    for (const [target, replacement] of [...byTarget].sort(([left], [right]) => (left < right ? -1 : 1))) {
      current = replacement.path;
      held.push({ ...replacement, target, lock: await lock(target) });
    }
    const order = new Map([...byTarget.keys()].map((target, index) => [target, index]));
    held.sort((left, right) => (order.get(left.target) ?? 0) - (order.get(right.target) ?? 0));
    const [first] = held;
    for (const file of held) {
      current = file.path;
      stage(file, file.target, file.lock.temporary);
      if (first && file !== first) file.lock.mark(markFor(first.bytes, file.target));
    }
    for (const file of held) {
      current = file.path;
      const undoing = file === held.at(-1) ? undefined : undoingOf(file.target, file.bytes);
      fs.renameSync(file.lock.temporary, file.target);
      if (undoing) undoings.push(undoing);
      syncFolder(path.dirname(file.target));
    }
  } catch (error) {
    await undo(undoings, error).catch((stuck) => {
      // With no way back, the temporary files stay, so that the next run can go forward.
      held.length = 0;
      throw stuck;
    });
    if (error instanceof DotsopsError) throw error;
    // We were so slow that another writer took us for dead.
    const lostLock = held.some((file) => file.path === current && !fs.existsSync(file.lock.temporary));
    throw lostLock ? changedMeanwhile(current) : writeFailed(current, systemCode(error));
  } finally {
    for (const file of held) file.lock.release();
  }
}

/** Runs a read-change-replace again for as long as another writer gets in between, so that neither loses anything. */
export async function retrying<T>(attempt: () => Promise<T>): Promise<T> {
  for (let count = 1; ; count++) {
    try {
      return await attempt();
    } catch (error) {
      if (!wasChangedMeanwhile(error) || count === MOST_ATTEMPTS) throw error;
      await timers.setTimeout(Math.random() * Math.min(count * 10, 200));
    }
  }
}

export function wasChangedMeanwhile(error: unknown): boolean {
  return error instanceof DotsopsError && error.reason === 'changed-meanwhile';
}

export function writeFailed(file: string, code: string): DotsopsError {
  const remedy = REMEDIES[code] ?? 'Check that you may write to it and to its folder.';
  return new DotsopsError('WRITE_FAILED', {
    problem: `${printable(file)} can't be written (${code})`,
    remedy,
    path: path.resolve(file),
  });
}

/** Follows symlinks, also to a file that isn't there yet. */
function targetOf(file: string): string {
  try {
    return fs.realpathSync(file);
  } catch (error) {
    if (systemCode(error) !== 'ENOENT') throw error;
    const folder = fs.realpathSync(path.dirname(file));
    const isLink = fs.lstatSync(file, { throwIfNoEntry: false })?.isSymbolicLink();
    return isLink ? targetOf(path.resolve(folder, fs.readlinkSync(file))) : path.join(folder, path.basename(file));
  }
}

function stage({ path: file, bytes, expected, mode }: Replacement, target: string, temporary: string): void {
  const existing = fs.statSync(target, { throwIfNoEntry: false });
  if (existing && !existing.isFile()) throw writeFailed(file, existing.isDirectory() ? 'EISDIR' : 'not a regular file');
  const descriptor = fs.openSync(temporary, 'r+');
  try {
    fs.writeFileSync(descriptor, bytes);
    fs.fsyncSync(descriptor);
    if (!fs.readFileSync(temporary).equals(bytes)) throw writeFailed(file, 'it did not read back as it was written');
    if (existing) keepOwner(descriptor, existing.uid, existing.gid);
    fs.fchmodSync(descriptor, existing ? existing.mode & 0o7777 : (mode ?? 0o666 & ~process.umask()));
  } finally {
    fs.closeSync(descriptor);
  }
  if (expected === undefined || (existing ? expected && fs.readFileSync(target).equals(expected) : !expected)) return;
  throw changedMeanwhile(file);
}

function changedMeanwhile(file: string): DotsopsError {
  return new DotsopsError('WRITE_FAILED', {
    problem: `${printable(file)} was changed by something else meanwhile, and is left as that wrote it`,
    remedy: 'Try again.',
    path: path.resolve(file),
    reason: 'changed-meanwhile',
  });
}

function undoingOf(target: string, written: Uint8Array): Undoing {
  return { target, written, earlier: fs.existsSync(target) ? fs.readFileSync(target) : undefined };
}

/** Puts back the files that were replaced before another's rename failed. One that can't be doesn't stop the rest. */
async function undo(undoings: Undoing[], cause: unknown): Promise<void> {
  const stuck: string[] = [];
  for (const { target, written, earlier } of undoings) {
    try {
      if (earlier) await replaceFiles([{ path: target, bytes: earlier, expected: written }]);
      else fs.rmSync(target, { force: true });
    } catch {
      stuck.push(target);
    }
  }
  if (stuck.length === 0) return;
  throw new DotsopsError('WRITE_FAILED', {
    problem: `a write of several files failed half-way (${systemCode(cause)}), and these could not be put back`,
    details: stuck,
    remedy: 'Put that right and run the command again, which finishes it, or restore them from version control.',
  });
}

function keepOwner(descriptor: number, uid: number, gid: number): void {
  for (const owner of [uid, -1]) {
    try {
      fs.fchownSync(descriptor, owner, gid);
      return;
    } catch {
      // Only root may give a file away; others may still keep its group.
    }
  }
}

function syncFolder(folder: string): void {
  try {
    const descriptor = fs.openSync(folder, 'r');
    try {
      fs.fsyncSync(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
  } catch {
    // Windows and some network file systems can't sync a folder. The rename has happened either way.
  }
}

const SIGNALS: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP'];

/** If the stream fails or the process is stopped, the file stays as it was. `mode` is for a new file. */
export async function replaceStreamed(file: string, content: AsyncIterable<Uint8Array>, mode: number): Promise<void> {
  let held: Lock | undefined;
  const stop = (signal: NodeJS.Signals): void => {
    held?.release();
    process.kill(process.pid, signal);
  };
  for (const signal of SIGNALS) process.once(signal, stop);
  try {
    const existing = fs.statSync(file, { throwIfNoEntry: false });
    if (isStream(file)) return await writeTo(file, content);
    const target = targetOf(file);
    held = await lock(target);
    await writeTo(held.temporary, content);
    const descriptor = fs.openSync(held.temporary, 'r+');
    try {
      if (existing) keepOwner(descriptor, existing.uid, existing.gid);
      fs.fchmodSync(descriptor, existing ? existing.mode & 0o7777 : mode);
      fs.fsyncSync(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
    fs.renameSync(held.temporary, target);
  } catch (error) {
    throw error instanceof DotsopsError ? error : writeFailed(file, systemCode(error));
  } finally {
    held?.release();
    for (const signal of SIGNALS) process.off(signal, stop);
  }
}

/** A pipe or device can only be written to, and so can a file that the shell has opened for us. */
export function isStream(file: string): boolean {
  return /^\/(?:dev\/(?:fd\/|std)|proc\/)/.test(file) || (fs.existsSync(file) && !fs.statSync(file).isFile());
}

async function writeTo(file: string, content: AsyncIterable<Uint8Array>): Promise<void> {
  const handle = await fs.promises.open(file, fs.constants.O_WRONLY | fs.constants.O_APPEND);
  await streams.pipeline(content, handle.createWriteStream());
}
