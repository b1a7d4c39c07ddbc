/** Replaces files in one step each: written beside them, synced, read back, then renamed, under a lock. */
import fs from 'node:fs';
import path from 'node:path';
import streams from 'node:stream/promises';
import timers from 'node:timers/promises';
import { DotsopsError, printable, systemCode } from '../errors';
import { copyAttributes, overwrite } from './attributes';
import { type Lock, lock, markFor } from './lock';

export interface Replacement extends Writing {
  path: string;
  bytes: Uint8Array;
  /** What the file must still hold, or null if it must not exist. Without it, whatever is there is replaced. */
  expected?: Uint8Array | null | undefined;
}

export interface Writing {
  /** A new file gets mode 0600, not 0666 less the umask, and no temporary copy outlasts us. */
  isPlaintext?: boolean | undefined;
  /** The old content is plaintext, which must not stay behind under the file's other hard links. */
  reachesLinks?: boolean | undefined;
}

/** A temporary file that is open, empty, and ready for the content. */
interface Prepared {
  descriptor: number;
  mode: number;
  /** A rename would change who may read the target, so the content is copied into it. */
  isInPlace: boolean;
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
  EDQUOT: 'Free some of your quota on its disk.',
  EFBIG: 'It would be larger than ulimit -f or its file system allows.',
  EBUSY: 'It is in use, or is mounted by itself. In a container, mount its folder instead.',
  EROFS: 'Its file system is read-only.',
  EISDIR: 'It is a folder. Name a file in it.',
};

/**
 * Nothing is renamed until every file is locked, found as expected, and written in full.
 * If the renames are cut off, `finishInterrupted` can do the rest.
 */
export async function replaceFiles(replacements: Replacement[]): Promise<void> {
  const held: (Replacement & { target: string; lock: Lock; isInPlace?: boolean })[] = [];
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
      file.isInPlace = stage(file, file.target, file.lock);
      if (first && file !== first) file.lock.mark(markFor(first.bytes, file.target));
    }
    for (const file of held) {
      current = file.path;
      const undoing = file === held.at(-1) ? undefined : undoingOf(file.target, file.bytes);
      commit(file.lock, file.target, file.isInPlace);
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

/** Fails as a write to the file would, and changes nothing. */
export async function checkWritable(file: string): Promise<void> {
  let held: Lock | undefined;
  try {
    const target = targetOf(file);
    held = await lock(target);
    fs.closeSync(prepare(file, {}, target, held).descriptor);
  } catch (error) {
    throw error instanceof DotsopsError ? error : writeFailed(file, systemCode(error));
  } finally {
    held?.release();
  }
}

/** For each file, the end of the last change that this process has begun. */
const queues = new Map<string, Promise<unknown>>();

/** As `retrying`, after this process's earlier changes to the file. At once, all but one would do their work in vain. */
export function inTurn<T>(file: string, attempt: () => Promise<T>): Promise<T> {
  const key = path.resolve(file);
  const result = (queues.get(key) ?? Promise.resolve()).then(() => retrying(attempt));
  const leave = (): boolean => queues.get(key) === end && queues.delete(key);
  const end: Promise<unknown> = result.then(leave, leave);
  queues.set(key, end);
  return result;
}

/** For work that reads a file and then others. Its result or failure counts only if that file stayed the same. */
export async function whileUnchanged<T>(file: string | undefined, work: () => Promise<T>): Promise<T> {
  if (file === undefined) return work();
  const read = (): string | undefined => (fs.existsSync(file) ? fs.readFileSync(file, 'latin1') : undefined);
  const before = read();
  return work().finally(() => {
    if (read() !== before) throw changedMeanwhile(file);
  });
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

function prepare(file: string, { isPlaintext = false, reachesLinks }: Writing, target: string, held: Lock): Prepared {
  const existing = fs.statSync(target, { throwIfNoEntry: false });
  if (existing && !existing.isFile()) throw writeFailed(file, existing.isDirectory() ? 'EISDIR' : 'not a regular file');
  if (isPlaintext) held.conceal();
  const descriptor = fs.openSync(held.temporary, 'r+');
  if (!existing) return { descriptor, mode: isPlaintext ? 0o600 : 0o666 & ~process.umask(), isInPlace: false };
  try {
    const hasLinks = reachesLinks === true && existing.nlink > 1;
    const isInPlace = hasLinks || !copyAttributes(target, held.temporary, descriptor, isPlaintext);
    if (isInPlace) checkOverwritable(file, target, hasLinks);
    return { descriptor, mode: isInPlace ? 0o600 : existing.mode & 0o7777, isInPlace };
  } catch (error) {
    fs.closeSync(descriptor);
    throw error;
  }
}

function checkOverwritable(file: string, target: string, hasLinks: boolean): void {
  try {
    fs.closeSync(fs.openSync(target, fs.constants.O_WRONLY));
  } catch (error) {
    const harm = hasLinks ? 'leave the plaintext under its other hard links' : 'change who may read it';
    throw new DotsopsError('WRITE_FAILED', {
      problem: `${printable(file)} can't be written (${systemCode(error)}), and replacing it would ${harm}`,
      remedy: 'Make it writable for you, or run this as its owner.',
      path: path.resolve(file),
    });
  }
}

/** Says whether the file is to be written in place. */
function stage(replacement: Replacement, target: string, held: Lock): boolean {
  const { path: file, bytes, expected } = replacement;
  const { descriptor, mode, isInPlace } = prepare(file, replacement, target, held);
  try {
    fs.writeFileSync(descriptor, bytes);
    fs.fsyncSync(descriptor);
    if (!fs.readFileSync(held.temporary).equals(bytes))
      throw writeFailed(file, 'it did not read back as it was written');
    fs.fchmodSync(descriptor, mode);
  } finally {
    fs.closeSync(descriptor);
  }
  if (expected === undefined) return isInPlace;
  if (fs.existsSync(target) ? expected && fs.readFileSync(target).equals(expected) : !expected) return isInPlace;
  throw changedMeanwhile(file);
}

function commit({ temporary }: Lock, target: string, isInPlace = false): void {
  if (isInPlace) overwrite(target, temporary);
  else fs.renameSync(temporary, target);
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

const SIGNALS: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'];

/** If the stream fails or the process is stopped, the file stays as it was. */
export async function replaceStreamed(
  file: string,
  content: AsyncIterable<Uint8Array>,
  writing: Writing,
): Promise<void> {
  let held: Lock | undefined;
  const stop = (signal: NodeJS.Signals): void => {
    held?.release();
    process.kill(process.pid, signal);
  };
  for (const signal of SIGNALS) process.once(signal, stop);
  try {
    if (isStream(file)) return await writeTo(file, content);
    const target = targetOf(file);
    held = await lock(target);
    const { descriptor, mode, isInPlace } = prepare(file, writing, target, held);
    try {
      for await (const piece of content) fs.writeFileSync(descriptor, piece);
      fs.fchmodSync(descriptor, mode);
      fs.fsyncSync(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
    commit(held, target, isInPlace);
    syncFolder(path.dirname(target));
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
