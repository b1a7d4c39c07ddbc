/** A folder for plaintext that only we can enter, and that goes on every way out. */

import childProcess from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { DotsopsError, systemCode } from '../errors';

/** statfs's numbers for tmpfs and ramfs. */
const MEMORY_FILE_SYSTEMS = [0x01021994, 0x858458f6];

export interface FolderOptions {
  /** Other users may pass through it, to files of their own. They can't list it. */
  passable?: boolean;
}

/** Calls `use` with a new folder, in memory where the system has that, and removes it afterwards. */
export async function withPrivateFolder<T>(
  use: (folder: string) => Promise<T> | T,
  { passable = false }: FolderOptions = {},
): Promise<T> {
  const folder = makeFolder(passable);
  const guard = guardFolder(folder);
  try {
    if (passable) fs.chmodSync(folder, 0o711);
    return await use(folder);
  } finally {
    guard.finish();
  }
}

/** Only Linux can tell. */
export function isInMemory(folder: string): boolean {
  try {
    return process.platform === 'linux' && MEMORY_FILE_SYSTEMS.includes(fs.statfsSync(folder).type);
  } catch {
    return false;
  }
}

function makeFolder(passable: boolean): string {
  const { RUNTIME_DIRECTORY, XDG_RUNTIME_DIR } = process.env;
  // systemd removes a service's runtime directory even if all its processes are killed at once.
  const parents = [RUNTIME_DIRECTORY?.split(':')[0], passable ? undefined : XDG_RUNTIME_DIR, os.tmpdir(), '/dev/shm'];
  const inMemory = parents.filter((parent): parent is string => parent !== undefined && isInMemory(parent));
  let failure: unknown;
  for (const parent of [...inMemory, os.tmpdir()]) {
    try {
      return fs.mkdtempSync(path.resolve(parent, 'dotsops-'));
    } catch (error) {
      failure = error;
    }
  }
  throw new DotsopsError('WRITE_FAILED', {
    problem: `no private folder could be made in ${os.tmpdir()} (${systemCode(failure)})`,
    remedy: 'Set TMPDIR to a folder that you can write in.',
  });
}

const ENDING_SIGNALS: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP'];
const IS_GUARD = Symbol.for('dotsops.guard');

const REMOVE_FOLDER = '[ "$2" -ef "$1" ] || { chmod -R u+rwX "$1"; rm -rf "$1"; }';

export interface Guard {
  /** Removes the folder now, and stops watching. */
  finish(): void;
}

/** `folder` is an absolute path. It is spared if the symlink `keptBy` has come to lead to it. */
export function guardFolder(folder: string, keptBy = ''): Guard {
  const stopWatcher = startWatcher(REMOVE_FOLDER, [folder, keptBy]);
  const finish = (): void => {
    process.off('exit', finish);
    for (const signal of ENDING_SIGNALS) process.off(signal, onSignal);
    if (!leadsTo(keptBy, folder)) removeFolder(folder);
    stopWatcher();
  };
  const onSignal = (signal: NodeJS.Signals): void => {
    // Another listener, such as one that forwards the signal to a program, keeps the process alive.
    if (!process.listeners(signal).every((listener) => IS_GUARD in listener)) return;
    finish();
    if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
  };
  process.on('exit', finish);
  for (const signal of ENDING_SIGNALS) process.on(signal, Object.assign(onSignal, { [IS_GUARD]: true }));
  return { finish };
}

export function removeFolder(folder: string): void {
  try {
    fs.rmSync(folder, { recursive: true, force: true });
  } catch {
    // A program may have left a folder that can't be written in.
    makeWritable(folder);
    fs.rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

function makeWritable(folder: string): void {
  fs.chmodSync(folder, 0o700);
  for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) makeWritable(path.join(folder, entry.name));
  }
}

function leadsTo(link: string, folder: string): boolean {
  return fs.existsSync(link) && fs.existsSync(folder) && fs.realpathSync(link) === fs.realpathSync(folder);
}

/** For the system's own programs, which the user's PATH may lack or shadow, and which need none of our keys. */
export function systemVariables(): { PATH: string } {
  return { PATH: `/usr/bin:/bin${process.env.PATH ? `:${process.env.PATH}` : ''}` };
}

/** A shell in a session of its own that runs `cleanUp` if we are killed outright. Gives the way to dismiss it. */
export function startWatcher(cleanUp: string, paths: [string, ...string[]]): () => void {
  // Windows has no such shell, and would look for one in \bin, a folder that any user may make.
  if (process.platform === 'win32') return () => {};
  // `read` returns when our end of the pipe closes, which even SIGKILL can't prevent.
  const script = `trap '' INT TERM HUP; read -r _; ${cleanUp}`;
  const watcher = childProcess.spawn('/bin/sh', ['-c', script, 'dotsops-cleanup', ...paths], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
    cwd: path.parse(paths[0]).root,
    env: systemVariables(),
  });
  // Where there is no shell, the handlers in this process are all there is.
  watcher.on('error', () => {});
  watcher.unref();
  return () => {
    if (watcher.pid !== undefined) watcher.kill('SIGKILL');
    watcher.stdin?.destroy();
  };
}
