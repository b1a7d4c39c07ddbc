/** Replaces files in one step each: written beside them, synced, read back, then renamed, under a lock. */
import fs from 'node:fs';
import path from 'node:path';
import streams from 'node:stream/promises';
import timers from 'node:timers/promises';
import { DotsopsError, printable, systemCode } from '../errors';
import { copyAttributes, overwrite } from './attributes';
import { type Change, holds, interruptedChanges, startJournal } from './journal';
import { type Lock, lock } from './lock';

export interface Replacement extends Writing {
  path: string;
  bytes: Uint8Array;
  /** What the file must still hold, or null if it must not exist. Without it, whatever is there is replaced. */
  expected?: Uint8Array | null | undefined;
  /** Another file, from which the content was worked out. It must hold these bytes both before and after the write. */
  basis?: { path: string; bytes: Uint8Array } | undefined;
}

export interface Writing {
  /** A new file gets mode 0600, not 0666 less the umask, and no temporary copy outlasts us. */
  isPlaintext?: boolean | undefined;
  /** The old content is plaintext, which must not stay behind under the file's other hard links. */
  reachesLinks?: boolean | undefined;
}

/** A file that is locked for a write. */
interface Held extends Writing {
  path: string;
  target: string;
  lock: Lock;
  /** A rename would change who may read the target, so the content is copied into it. */
  isInPlace?: boolean;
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
 * If the renames are cut off, `undoInterrupted` with the same `command` puts the files back.
 */
export async function replaceFiles(replacements: Replacement[], command?: string): Promise<void> {
  const held: (Replacement & Held)[] = [];
  const done: Change[] = [];
  let journal: Lock | undefined;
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
    prepare(held);
    for (const file of held) {
      current = file.path;
      stage(file);
    }
    const bases = held.flatMap(({ basis }) => basis ?? []);
    checkBases(bases);
    const changes = held.length > 1 || bases.length > 0 ? held.map(changeOf) : [];
    if (command && changes.length > 1) journal = await startJournal(command, changes);
    for (const [at, file] of held.entries()) {
      current = file.path;
      commit(file);
      done.push(...changes.slice(at, at + 1));
    }
    for (const folder of new Set(held.map(({ target }) => path.dirname(target)))) syncFolder(folder);
    // Whoever changes a basis after this check finds our files there. No lock could promise that of a stalled writer.
    checkBases(bases.filter((basis) => !byTarget.has(targetOf(basis.path))));
  } catch (error) {
    const lostLock = held
      .slice(done.length)
      .some((file) => file.path === current && !fs.existsSync(file.lock.temporary));
    // A rename has given up its lock, and a write in place hasn't.
    for (const file of held.slice(0, done.length)) if (file.isInPlace) file.lock.release();
    await undo(done, systemCode(error)).catch((stuck) => {
      // The journal and the locks stay, so that the next run can put the files back.
      held.length = 0;
      journal = undefined;
      throw stuck;
    });
    if (error instanceof DotsopsError) throw error;
    // We may have been so slow that another writer took us for dead.
    throw lostLock ? changedMeanwhile(current) : writeFailed(current, systemCode(error));
  } finally {
    journal?.release();
    for (const file of held) file.lock.release();
  }
}

/** To be called before a command reads its files, so that running it again after a kill is just like a first run. */
export async function undoInterrupted(command: string): Promise<void> {
  for (const { changes, close } of await interruptedChanges(command)) {
    await undo(changes, 'it was cut off');
    close();
  }
}

/** Fails as a write to the file would, and changes nothing. */
export async function checkWritable(file: string): Promise<void> {
  let held: Held | undefined;
  try {
    const target = targetOf(file);
    held = { path: file, target, lock: await lock(target) };
    prepare([held]);
  } catch (error) {
    throw error instanceof DotsopsError ? error : writeFailed(file, systemCode(error));
  } finally {
    held?.lock.release();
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

/** Makes the empty temporary files like their targets, or else settles on writing in place. */
function prepare(files: Held[]): void {
  const existing = files.flatMap((file) => {
    const { target, isPlaintext = false } = file;
    const stats = fs.statSync(target, { throwIfNoEntry: false });
    if (stats && !stats.isFile()) throw writeFailed(file.path, stats.isDirectory() ? 'EISDIR' : 'not a regular file');
    if (isPlaintext) file.lock.conceal();
    const hasLinks = file.reachesLinks === true && stats !== undefined && stats.nlink > 1;
    return stats ? { file, target, temporary: file.lock.temporary, isPlaintext, hasLinks } : [];
  });
  const renamable = new Set(copyAttributes(existing.filter(({ hasLinks }) => !hasLinks)));
  for (const { file, hasLinks } of existing.filter((one) => !renamable.has(one))) {
    checkOverwritable(file.path, file.target, hasLinks);
    file.isInPlace = true;
  }
}

/** Opens a prepared temporary file, which may have a read-only target's mode, and on macOS its content too. */
function openTemporary({
  target,
  lock: { temporary },
  isPlaintext,
  isInPlace,
}: Held): [descriptor: number, mode: number] {
  const usual = isPlaintext ? 0o600 : 0o666 & ~process.umask();
  const mode = isInPlace ? 0o600 : (fs.statSync(target, { throwIfNoEntry: false })?.mode ?? usual) & 0o7777;
  if ((fs.statSync(temporary).mode & 0o600) !== 0o600) fs.chmodSync(temporary, 0o600);
  const descriptor = fs.openSync(temporary, 'r+');
  fs.ftruncateSync(descriptor);
  return [descriptor, mode];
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

function stage(file: Replacement & Held): void {
  const { bytes, expected } = file;
  const [descriptor, mode] = openTemporary(file);
  try {
    fs.writeFileSync(descriptor, bytes);
    fs.fsyncSync(descriptor);
    if (!fs.readFileSync(file.lock.temporary).equals(bytes))
      throw writeFailed(file.path, 'it did not read back as it was written');
    fs.fchmodSync(descriptor, mode);
  } finally {
    fs.closeSync(descriptor);
  }
  if (expected !== undefined && !holds(file.target, expected)) throw changedMeanwhile(file.path);
  if (file.isInPlace && !file.isPlaintext) file.lock.keepEarlier();
}

function checkBases(bases: NonNullable<Replacement['basis']>[]): void {
  for (const { path: file, bytes } of bases) if (!holds(file, bytes)) throw changedMeanwhile(file);
}

function commit({ lock: { temporary }, target, isInPlace }: Held): void {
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

function changeOf({ target, bytes }: Replacement & Held): Change {
  return { target, written: bytes, earlier: fs.existsSync(target) ? fs.readFileSync(target) : null };
}

/** Puts back files that were replaced. One that can't be doesn't stop the rest. */
async function undo(changes: Change[], cause: string): Promise<void> {
  const stuck: string[] = [];
  for (const { target, written, earlier } of changes) {
    try {
      if (earlier) await replaceFiles([{ path: target, bytes: earlier, expected: written }]);
      else if (holds(target, written)) fs.rmSync(target);
    } catch {
      stuck.push(target);
    }
  }
  if (stuck.length === 0) return;
  throw new DotsopsError('WRITE_FAILED', {
    problem: `a write of several files failed half-way (${cause}), and these could not be put back`,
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
  let held: Held | undefined;
  const stop = (signal: NodeJS.Signals): void => {
    held?.lock.release();
    process.kill(process.pid, signal);
  };
  for (const signal of SIGNALS) process.once(signal, stop);
  try {
    if (isStream(file)) return await writeTo(file, content);
    const target = targetOf(file);
    held = { ...writing, path: file, target, lock: await lock(target) };
    prepare([held]);
    const [descriptor, mode] = openTemporary(held);
    try {
      for await (const piece of content) fs.writeFileSync(descriptor, piece);
      fs.fchmodSync(descriptor, mode);
      fs.fsyncSync(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
    commit(held);
    syncFolder(path.dirname(target));
  } catch (error) {
    throw error instanceof DotsopsError ? error : writeFailed(file, systemCode(error));
  } finally {
    held?.lock.release();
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
