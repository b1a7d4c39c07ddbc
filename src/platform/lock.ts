/**
 * A lock that can't be left stuck, and can't be lost unnoticed.
 *
 * A writer puts its temporary file into a folder beside the target, and holds the lock while that file is alone there.
 * Renaming it over the target both commits and unlocks. The file of a dead writer is removed by the next one;
 * if that writer was only slow, its rename fails, so nothing is overwritten.
 */
import crypto from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import timers from 'node:timers/promises';
import { DotsopsError, printable, systemCode } from '../errors';
import { overwrite } from './attributes';
import { startWatcher } from './private-folder';

/** A lock is held only to write and rename. This covers a writer on another machine, whose process we can't see. */
const ABANDONED_AFTER_MS = 10_000;

const FOLDER_SUFFIX = '.dotsops-lock';
/** git neither adds nor checks out anything below a folder of this name, which so hides a file from its first moment. */
const INNER_FOLDER = '.git';
const WRITER_NAME = /^\d+-\w+-\w+$/;
const LONGEST_NAME = 60;

/** Ends the name of a copy of the target, which is kept while that is written in place. */
const EARLIER = '_earlier';
const REMOVE_TEMPORARY = 'rm -f "$1"; rmdir "$2" "$3"';

export interface Lock {
  /** An empty private file, on the target's file system. */
  temporary: string;
  /** Before plaintext is written: the file is removed even if we are killed. */
  conceal(): void;
  /** Before the target is written in place: keeps what `finishOverwrite` needs. */
  keepEarlier(): void;
  release(): void;
}

export async function lock(target: string): Promise<Lock> {
  const folder = folderFor(target);
  const name = `${process.pid}-${machineMark()}-${crypto.randomBytes(6).toString('hex')}`;
  const temporary = path.join(folder, name);
  let stopWatcher: (() => void) | undefined;
  const held: Lock = {
    temporary,
    conceal() {
      stopWatcher = startWatcher(REMOVE_TEMPORARY, [temporary, folder, path.dirname(folder)]);
    },
    keepEarlier() {
      fs.writeFileSync(temporary + EARLIER, fs.readFileSync(target), { flag: 'wx', mode: 0o600, flush: true });
    },
    release() {
      try {
        discard(temporary);
      } finally {
        stopWatcher?.();
      }
    },
  };
  try {
    await standAlone(folder, name);
    return held;
  } catch (error) {
    ignoring(['ENOTDIR', 'EACCES', 'EROFS'], held.release);
    throw error;
  }
}

/** Removes a temporary file, and its folders if that leaves them empty. */
export function discard(temporary: string): void {
  for (const file of [temporary + EARLIER, temporary]) ignoring(['ENOENT'], () => fs.unlinkSync(file));
  const folder = path.dirname(temporary);
  for (const each of [folder, path.dirname(folder)])
    ignoring(['ENOENT', 'ENOTEMPTY', 'EEXIST', 'EPERM'], () => fs.rmdirSync(each));
}

function makeFolder(folder: string): void {
  ignoring(['EEXIST'], () => {
    fs.mkdirSync(folder);
    // Whoever may write the file must be able to take the lock, and to clear it.
    const { gid, mode } = fs.statSync(path.dirname(folder));
    ignoring(['ENOENT', 'EPERM', 'ENOTSUP', 'EINVAL', 'ENOSYS', 'ERR_ACCESS_DENIED'], () =>
      fs.lchownSync(folder, -1, gid),
    );
    ignoring(['ENOENT', 'EPERM', 'ENOTSUP'], () => fs.chmodSync(folder, mode));
  });
  // Whoever is there may be removed as dead, so a link must not lead us into another folder.
  if (fs.lstatSync(folder, { throwIfNoEntry: false })?.isDirectory() === false) fs.unlinkSync(folder);
}

async function standAlone(folder: string, name: string): Promise<void> {
  const temporary = path.join(folder, name);
  const firstSeen = new Map<string, number>();
  for (let attempt = 1; ; attempt++) {
    makeFolder(path.dirname(folder));
    // A writer that leaves may take the folders along at any moment.
    const rivals = ignoring(['ENOENT'], () => {
      makeFolder(folder);
      fs.writeFileSync(temporary, '', { flag: 'wx', mode: 0o600 });
      return fs.readdirSync(folder).filter((other) => other !== name && WRITER_NAME.test(other));
    });
    if (rivals?.length === 0) return;
    fs.rmSync(temporary, { force: true });
    for (const rival of rivals ?? []) {
      const since = firstSeen.get(rival) ?? Date.now();
      firstSeen.set(rival, since);
      if (isDead(rival) || Date.now() - since > ABANDONED_AFTER_MS)
        fs.rmSync(path.join(folder, rival), { force: true });
    }
    await timers.setTimeout(Math.random() * Math.min(attempt * 5, 100));
  }
}

/** The names of a target's temporary files: those that dead writers left, or those of live ones. */
function writersOf(target: string, state: 'dead' | 'alive'): string[] {
  const folder = folderFor(target);
  if (!fs.existsSync(folder)) return [];
  const isAbandoned = (name: string): boolean =>
    isDead(name) || Date.now() - fs.lstatSync(path.join(folder, name)).mtimeMs > ABANDONED_AFTER_MS;
  const names = ignoring(['ENOENT', 'ENOTDIR', 'EACCES'], () =>
    [folder, path.dirname(folder)].every((each) => fs.lstatSync(each).isDirectory())
      ? fs.readdirSync(folder).filter((name) => WRITER_NAME.test(name) && isAbandoned(name) === (state === 'dead'))
      : [],
  );
  return names ?? [];
}

/** Waits for whoever is replacing these files, and takes no lock. */
export async function awaitWriters(files: string[]): Promise<void> {
  for (const target of files.map(targetOf)) while (writersOf(target, 'alive').length > 0) await timers.setTimeout(20);
}

function targetOf(file: string): string {
  return fs.existsSync(file) ? fs.realpathSync(file) : file;
}

/** The temporary files that this user's dead writers left. Another user's could say anything. */
export function leftBeside(target: string): string[] {
  // One that is only slow can lose its lock, but its work must not be undone beneath it.
  return writersOf(target, 'dead')
    .filter((name) => isDead(name) || !name.includes(`-${machineMark()}-`))
    .map((name) => path.join(folderFor(target), name))
    .filter((file) => fs.lstatSync(file, { throwIfNoEntry: false })?.uid === (process.geteuid?.() ?? 0));
}

/** Whether a writer has come to this target, and has not left in good order. */
export function hasLockFolder(target: string): boolean {
  return fs.existsSync(folderFor(target));
}

/** The verified copy for a file that a killed writer left half written in place, and that nobody has changed since. */
export function unfinishedCopyOf(file: string): string | undefined {
  const target = targetOf(file);
  for (const kept of leftBeside(target).filter((name) => name.endsWith(EARLIER))) {
    const copy = kept.slice(0, -EARLIER.length);
    const isUnfinished = ignoring(['ENOENT', 'EACCES'], () =>
      isMixture(fs.readFileSync(target), fs.readFileSync(kept), fs.readFileSync(copy)),
    );
    if (isUnfinished) return copy;
  }
  return undefined;
}

function isMixture(found: Buffer, earlier: Buffer, later: Buffer): boolean {
  if (found.length < earlier.length || found.equals(earlier) || found.equals(later)) return false;
  return found.every((byte, at) => byte === earlier[at] || byte === later[at]);
}

/** To be called before a file is read for a change. It does nothing unless there is an unfinished copy. */
export function finishOverwrite(file: string): void {
  const copy = unfinishedCopyOf(file);
  if (copy === undefined) return;
  try {
    overwrite(targetOf(file), copy);
    discard(copy);
  } catch (error) {
    throw new DotsopsError('WRITE_FAILED', {
      problem: `a write to ${printable(file)} was cut off, and can't be finished (${systemCode(error)})`,
      remedy: 'Make it writable for you, and try again.',
      path: path.resolve(file),
    });
  }
}

/** Whether a file is a writer's temporary one, and so none of the project's. */
export function isTemporary(file: string): boolean {
  return path.dirname(file).endsWith(path.join(FOLDER_SUFFIX, INNER_FOLDER)) && WRITER_NAME.test(path.basename(file));
}

function folderFor(target: string): string {
  const name = path.basename(target);
  // A long name leaves no room for the suffix, and two files must never share a lock.
  const short =
    name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 24)}-${digestOf(Buffer.from(name))}` : name;
  return path.join(path.dirname(target), `.${short}${FOLDER_SUFFIX}`, INNER_FOLDER);
}

function machineMark(): string {
  return crypto.createHash('sha256').update(os.hostname()).digest('hex').slice(0, 8);
}

function isDead(name: string): boolean {
  const [pid, machine] = name.split('-');
  if (machine !== machineMark()) return false;
  try {
    process.kill(Number(pid), 0);
    return false;
  } catch (error) {
    return systemCode(error) === 'ESRCH';
  }
}

function ignoring<T>(codes: string[], call: () => T): T | undefined {
  try {
    return call();
  } catch (error) {
    if (codes.includes(systemCode(error))) return undefined;
    throw error;
  }
}

function digestOf(bytes: Uint8Array): string {
  return crypto.createHash('sha256').update(bytes).digest('hex').slice(0, 24);
}
