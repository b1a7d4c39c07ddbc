/** The computer that dotsops runs on. It is handed in, so that the same code runs on Node, on the web and in tests. */

import type { BigIntStats } from 'node:fs';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { nodePrimitives } from '../crypto/node';
import type { Primitives } from '../crypto/primitives';
import { MAX_FILE_BYTES, tooLarge } from '../errors';
import { perform, type Task } from '../task';

export type Variables = Record<string, string | undefined>;

export interface Machine {
  /** As in `process.platform`. */
  platform: string;
  /** False on the web, which has no files, programs or terminal. */
  hasSystem: boolean;
  /** Where settings and keys are read, and what `config` fills unless told otherwise. */
  variables: Variables;
  /** The `NODE_ENV` that a bundler wrote into this code, if one did. */
  bundledNodeEnv?: string | undefined;
  crypto: Primitives;
  files: Files;
  path: Paths;
  cwd(): string;
  /** Set while `cwd` is a folder in memory: the working directory that the process has. */
  diskFolder?(): string;
  /** Undefined where the user has none, as in many containers. */
  home(): string | undefined;
  /** Writes one line to stderr. */
  log(line: string): void;
}

/** The machine, and how one call wants to use it. */
export interface Runtime {
  machine: Machine;
  /** Milliseconds for one key command or service. */
  timeout: number | undefined;
  /** Cloud SDKs that the app handed in, by package name. */
  sdks: Record<string, unknown> | undefined;
  warn(message: string): void;
  debug(message: string): void;
}

export function thisMachine(): Machine {
  return {
    platform: process.platform,
    hasSystem: true,
    variables: process.env,
    // A bundler replaces this expression, and leaves the lookup beside it alone.
    bundledNodeEnv: process.env.NODE_ENV === Reflect.get(process.env, 'NODE_ENV') ? undefined : process.env.NODE_ENV,
    crypto: nodePrimitives,
    files: diskFiles,
    path,
    cwd: () => process.cwd(),
    home,
    log: (line) => void process.stderr.write(`${line}\n`),
  };
}

function home(): string | undefined {
  try {
    return process.env[process.platform === 'win32' ? 'USERPROFILE' : 'HOME'] || os.homedir() || undefined;
  } catch {
    return undefined;
  }
}

/** As much of `node:path` as finding files takes. The web has no such module. */
export interface Paths {
  sep: string;
  resolve(...segments: string[]): string;
  relative(from: string, to: string): string;
  dirname(file: string): string;
}

export type FileKind = 'file' | 'folder' | 'other';

/** Failures are the system's own errors, but for a file over the size limit. */
export interface Files {
  read(path: string): Task<Uint8Array>;
  list(folder: string): Task<string[]>;
  /** Follows symlinks. Undefined if nothing is there, or it may not be looked at. */
  kind(path: string): Task<FileKind | undefined>;
}

export const diskFiles: Files = {
  read,
  list: (folder) =>
    call(
      () => fs.readdirSync(folder),
      (then) => fs.readdir(folder, then),
    ),
  *kind(file) {
    try {
      // Node's realpathSync stops following links if the last plain stat saw a pipe. One with bigint is kept apart.
      const stats = yield* call<BigIntStats | undefined>(
        () => fs.statSync(file, { throwIfNoEntry: false, bigint: true }),
        (then) => fs.stat(file, { bigint: true }, then),
      );
      return stats && (stats.isFile() ? 'file' : stats.isDirectory() ? 'folder' : 'other');
    } catch {
      return undefined;
    }
  },
};

/** Reads until the end, whatever size the file claims: a pipe claims none, and may never end. */
function* read(file: string): Task<Uint8Array> {
  const descriptor = yield* call(
    () => fs.openSync(file, 'r'),
    (then) => fs.open(file, 'r', then),
  );
  try {
    let buffer = Buffer.allocUnsafeSlow(16 * 1024);
    for (let length = 0; ; ) {
      if (length > MAX_FILE_BYTES) throw tooLarge();
      if (length === buffer.length) {
        const larger = Buffer.allocUnsafeSlow(Math.min(length * 8, MAX_FILE_BYTES + 1));
        larger.set(buffer);
        buffer = larger;
      }
      const room = buffer.length - length;
      const count = yield* call(
        () => fs.readSync(descriptor, buffer, length, room, null),
        (then) => fs.read(descriptor, buffer, length, room, null, then),
      );
      if (count === 0) return buffer.subarray(0, length);
      length += count;
    }
  } finally {
    fs.closeSync(descriptor);
  }
}

function call<T>(sync: () => T, start: (then: (error: Error | null, result: T) => void) => void): Task<T> {
  return perform({
    sync,
    async: () =>
      new Promise<T>((resolve, reject) => start((error, result) => (error ? reject(error) : resolve(result)))),
  });
}
