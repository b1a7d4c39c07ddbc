/** The files that `scan` reads, each in pieces, so that none is ever in memory whole. */

import fs from 'node:fs';
import path from 'node:path';
import { DotsopsError, shown, systemCode } from '../errors';
import { fieldsOf, git } from '../platform/git';
import { filesInIndex, type Repository } from './files';

export interface Readable {
  /** Absolute. */
  path: string;
  /** Each piece is valid until the next is asked for. Throws the system's error if the file can't be read. */
  pieces(): Iterable<Buffer>;
}

const PIECE_BYTES = 1024 * 1024;

/** What git tracks or would add. Outside git, every file but those of packages. */
export function filesOfCheckout({ root, isCheckout }: Repository): Readable[] {
  const buffer = Buffer.allocUnsafeSlow(PIECE_BYTES);
  if (!isCheckout) return [...filesAt(root, buffer, new Set(), ['node_modules', '.git'])];
  const names = new Set(fieldsOf(git(root, ['ls-files', '-z', '--cached', '--others', '--exclude-standard'])));
  return [...names].map((name) => {
    const file = path.resolve(root, name);
    return { path: file, pieces: () => (isHeldByGit(file) ? piecesOf(file, buffer) : []) };
  });
}

/** Not a deleted file, a submodule or a link: git holds nothing of a link's target. */
function isHeldByGit(file: string): boolean {
  try {
    return fs.lstatSync(file).isFile();
  } catch (error) {
    // A name that isn't UTF-8 only seems to be absent.
    if (['ENOENT', 'ENOTDIR'].includes(systemCode(error)) && !file.includes('\uFFFD')) return false;
    throw error;
  }
}

/** Everything at these paths, ignored or not, through links too. */
export function filesNamed(paths: string[]): Readable[] {
  const buffer = Buffer.allocUnsafeSlow(PIECE_BYTES);
  const seen = new Set<string>();
  return paths.flatMap((given) => {
    const file = path.resolve(given);
    try {
      if (fs.statSync(file).isDirectory()) return [...filesAt(file, buffer, seen, [])];
    } catch (error) {
      if (['ENOENT', 'ENOTDIR'].includes(systemCode(error))) throw absent(given, '');
    }
    return { path: file, pieces: () => piecesOf(file, buffer) };
  });
}

/** As `check` takes its paths: a folder stands for the checkout's files in it. */
export function filesAmong(checkout: Readable[], paths: string[]): Readable[] {
  if (paths.length === 0) return checkout;
  const folders = paths.filter((given) => fs.statSync(given, { throwIfNoEntry: false })?.isDirectory());
  return [
    ...checkout.filter((file) => folders.some((folder) => isAt(file.path, folder))),
    ...filesNamed(paths.filter((given) => !folders.includes(given))),
  ];
}

function isAt(file: string, given: string): boolean {
  return path.join(file, path.sep).startsWith(path.join(path.resolve(given), path.sep));
}

function* filesAt(folder: string, buffer: Buffer, seen: Set<string>, skipped: string[]): Generator<Readable> {
  let entries: fs.Dirent[];
  try {
    const real = fs.realpathSync.native(folder);
    if (seen.has(real)) return;
    seen.add(real);
    entries = fs.readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    yield failing(folder, error);
    return;
  }
  for (const entry of entries.filter(({ name }) => !skipped.includes(name))) {
    const file = path.join(folder, entry.name);
    try {
      // A link to nothing holds nothing, and a pipe might never end.
      const kind = entry.isSymbolicLink() ? fs.statSync(file, { throwIfNoEntry: false }) : entry;
      if (kind?.isDirectory()) yield* filesAt(file, buffer, seen, skipped);
      else if (kind?.isFile()) yield { path: file, pieces: () => piecesOf(file, buffer) };
    } catch (error) {
      yield failing(file, error);
    }
  }
}

function failing(file: string, error: unknown): Readable {
  return {
    path: file,
    pieces() {
      throw error;
    },
  };
}

function* piecesOf(file: string, buffer: Buffer): Generator<Buffer> {
  const descriptor = fs.openSync(file, 'r');
  try {
    for (let count = fs.readSync(descriptor, buffer); count > 0; count = fs.readSync(descriptor, buffer))
      yield buffer.subarray(0, count);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** What the next commit would hold, at these paths or at all. */
export function* filesStaged(paths: string[], repository: Repository): Generator<Readable> {
  const unmet = new Set(paths);
  const isWanted = (file: string): boolean => {
    const around = paths.filter((given) => isAt(file, given));
    for (const given of around) unmet.delete(given);
    return paths.length === 0 || around.length > 0;
  };
  const { root } = repository;
  for (const { path: file, bytes } of filesInIndex(repository, isWanted)) {
    const large = (): Buffer =>
      git(root, ['cat-file', 'blob', `:0:${path.relative(root, file).replaceAll(path.sep, '/')}`]);
    yield { path: file, pieces: () => slicesOf(typeof bytes === 'string' ? large() : bytes) };
  }
  for (const given of unmet) throw absent(given, " in git's index");
}

function* slicesOf(bytes: Buffer): Generator<Buffer> {
  for (let start = 0; start < bytes.length; start += PIECE_BYTES) yield bytes.subarray(start, start + PIECE_BYTES);
}

function absent(given: string, where: string): DotsopsError {
  return new DotsopsError('FILE_NOT_FOUND', {
    problem: `there is no file or folder ${shown(given)}${where}`,
    remedy: 'Check the path.',
    path: path.resolve(given),
  });
}
