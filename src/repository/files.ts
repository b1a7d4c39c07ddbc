/** The files of a checkout, as they are on disk or in git's index. */

import fs from 'node:fs';
import path from 'node:path';
import { DotsopsError, MAX_FILE_BYTES, systemCode, tooLarge } from '../errors';
import { checkoutRoot, fieldsOf, git, tryGit } from '../platform/git';
import { isTemporary } from '../platform/lock';
import type { Files } from '../platform/machine';
import { discoveryNameOf } from '../project/file-names';
import { done } from '../task';

export interface RepositoryFile {
  /** Absolute. */
  path: string;
  /** `untracked` is not ignored either, so one `git add` would commit it. */
  standing: 'tracked' | 'untracked' | 'outside git';
  /** The content, or a code that says why there is none. */
  bytes: Buffer | string;
}

export interface Repository {
  /** The top of the checkout; outside git, the working directory. */
  root: string;
  isCheckout: boolean;
}

export const TOO_LARGE = 'over 64 MiB';

export function repositoryAround(folder: string): Repository {
  const root = checkoutRoot(folder);
  return { root: path.resolve(root ?? folder), isCheckout: root !== undefined };
}

/** Every file that git tracks or would add, read one at a time. Outside git, every file but those of packages. */
export function* filesOnDisk(
  { root, isCheckout }: Repository,
  wanted: (file: string) => boolean,
): Generator<RepositoryFile> {
  const listed = (...flags: string[]): Set<string> => new Set(fieldsOf(git(root, ['ls-files', '-z', ...flags])));
  const lists: [RepositoryFile['standing'], Iterable<string>][] = isCheckout
    ? [
        ['tracked', listed('--cached')],
        ['untracked', listed('--others', '--exclude-standard', '--exclude=node_modules')],
      ]
    : [['outside git', filesUnder(root)]];
  for (const [standing, names] of lists) {
    for (const name of names) {
      const file = path.resolve(root, name);
      const bytes = wanted(file) ? readRegularFile(file) : undefined;
      if (bytes !== undefined) yield { path: file, standing, bytes };
    }
  }
}

/** Files that git ignores, but not those in ignored folders, which hold packages and build output. */
export function* ignoredFiles({ root, isCheckout }: Repository): Generator<RepositoryFile> {
  const args = ['ls-files', '-z', '--others', '--ignored', '--exclude-standard', '--directory'];
  for (const name of isCheckout ? fieldsOf(git(root, args)) : []) {
    const bytes = readRegularFile(path.resolve(root, name));
    if (bytes !== undefined) yield { path: path.resolve(root, name), standing: 'outside git', bytes };
  }
}

/** Every path that git tracks, would add or ignores, but none in an ignored folder. Outside git, none in a hidden one. */
export function pathsIn({ root, isCheckout }: Repository): string[] {
  const lists = [
    ['--cached', '--others'],
    ['--others', '--ignored', '--directory'],
  ];
  const names = isCheckout
    ? lists.flatMap((flags) => fieldsOf(git(root, ['ls-files', '-z', '--exclude-standard', ...flags])))
    : [...filesUnder(root)].map((file) => path.relative(root, file).replaceAll(path.sep, '/'));
  const isLeftOut = isCheckout ? /(?:^|\/)node_modules\/|\/$/ : /(?:^|\/)\.[^/]*\//;
  return [...new Set(names)].filter((name) => !isLeftOut.test(name)).map((name) => path.resolve(root, name));
}

/** Every path that git tracks or would add, or with `staged` those in its index. Outside git, all but those of packages. */
export function pathsUnderReview(repository: Repository, staged: boolean): string[] {
  const { root, isCheckout } = repository;
  if (!isCheckout) return [...filesUnder(root)];
  const others = staged ? [] : ['--others', '--exclude-standard', '--exclude=node_modules'];
  return [...new Set(fieldsOf(git(root, ['ls-files', '-z', '--cached', ...others])))].map((name) =>
    path.resolve(root, name),
  );
}

/** The checkout as the next commit would have it, so that no commit passes on the strength of a file that it lacks. */
export function indexAsFiles(repository: Repository, disk: Files): Files {
  const { root } = repository;
  const listings = new Map<string, Set<string>>();
  const paths = new Set(pathsUnderReview(repository, true));
  for (let entry of paths) {
    for (let isNew = true; isNew && entry !== root; entry = path.dirname(entry)) {
      const names = listings.get(path.dirname(entry));
      listings.set(path.dirname(entry), (names ?? new Set<string>()).add(path.basename(entry)));
      isNew = names === undefined;
    }
  }
  const contents = new Map<string, Buffer | string>();
  const fetch = (wanted: (file: string) => boolean): void => {
    for (const { path: file, bytes } of filesInIndex(repository, wanted)) contents.set(file, bytes);
  };
  fetch((file) => path.basename(file) === 'package.json' || discoveryNameOf(file) !== undefined);
  const isOutside = (file: string): boolean =>
    !path.join(file, path.sep).startsWith(path.join(root, path.sep)) || /[\\/](?:\.git$|node_modules[\\/])/.test(file);
  return {
    list: (folder) => (isOutside(folder) ? disk.list(folder) : done([...(listings.get(folder) ?? [])])),
    kind(file) {
      if (contents.has(file) || listings.has(file)) return done(contents.has(file) ? 'file' : 'folder');
      return isOutside(file) || paths.has(file) ? disk.kind(file) : done(undefined);
    },
    read(file) {
      if (paths.has(file) && !contents.has(file)) fetch((other) => other === file);
      const bytes = contents.get(file);
      if (typeof bytes === 'string') throw tooLarge();
      // Git holds nothing of a link's target.
      if (!bytes && (isOutside(file) || paths.has(file))) return disk.read(file);
      if (!bytes) throw Object.assign(new Error("it is not in git's index"), { code: 'ENOENT' });
      return done(bytes);
    },
  };
}

function* filesUnder(folder: string): Generator<string> {
  let entries: fs.Dirent[] = [];
  try {
    entries = fs.readdirSync(folder, { withFileTypes: true });
  } catch {
    // A folder that can't be listed can't be loaded from either.
  }
  for (const entry of entries) {
    if (!entry.isDirectory()) yield path.join(folder, entry.name);
    else if (entry.name !== 'node_modules' && entry.name !== '.git') yield* filesUnder(path.join(folder, entry.name));
  }
}

/** Undefined for a deleted file, a submodule, a pipe, a writer's temporary file, or a link: git holds nothing of a link's target. */
export function readRegularFile(
  file: string,
  stat: (file: string) => fs.Stats = fs.lstatSync,
): Buffer | string | undefined {
  try {
    const stats = stat(file);
    if (!stats.isFile() || isTemporary(file)) return undefined;
    return stats.size > MAX_FILE_BYTES ? TOO_LARGE : fs.readFileSync(file);
  } catch (error) {
    const code = systemCode(error);
    return code === 'ENOENT' || code === 'ENOTDIR' ? undefined : code;
  }
}

interface Blob {
  path: string;
  id: string;
  size: number;
}

/** What the next commit would hold, of the files that are `wanted`. */
export function filesInIndex(repository: Repository, wanted: (file: string) => boolean): Generator<RepositoryFile> {
  return contentsOf(indexedBlobs(repository, wanted), repository);
}

/** What `HEAD` holds of the files that have changed or gone since, on disk or in the index. */
export function changedSinceHead(repository: Repository, staged: boolean): Generator<RepositoryFile> {
  const { root, isCheckout } = repository;
  const args = ['diff-index', '-z', '--diff-filter=MD', ...(staged ? ['--cached'] : []), 'HEAD', '--'];
  // Before the first commit there is no HEAD, and git prints nothing.
  const fields = fieldsOf((isCheckout && tryGit(root, args)?.stdout) || Buffer.alloc(0));
  const entries = fields.flatMap((field, index) => {
    const id = index % 2 === 0 ? /^:100\d+ \d+ (\w+)/.exec(field)?.[1] : undefined;
    return id ? [{ id, path: path.resolve(root, fields[index + 1] ?? '') }] : [];
  });
  return contentsOf(withSizes(root, entries), repository);
}

function* contentsOf(blobs: Blob[], repository: Repository): Generator<RepositoryFile> {
  let batch: Blob[] = [];
  let size = 0;
  for (const blob of blobs) {
    if (blob.size > MAX_FILE_BYTES) yield { path: blob.path, standing: 'tracked', bytes: TOO_LARGE };
    else {
      batch.push(blob);
      size += blob.size;
    }
    // In batches, so that a large repository is never in memory whole.
    if (size < MAX_FILE_BYTES) continue;
    yield* readBlobs(repository.root, batch);
    [batch, size] = [[], 0];
  }
  yield* readBlobs(repository.root, batch);
}

function indexedBlobs({ root, isCheckout }: Repository, wanted: (file: string) => boolean): Blob[] {
  if (!isCheckout)
    throw new DotsopsError('INVALID_OPTION', {
      problem: '--staged needs a git checkout',
      remedy: 'Leave it out to check the files on disk.',
    });
  const entries = fieldsOf(git(root, ['ls-files', '-z', '--stage'])).flatMap((entry) => {
    // Regular files only, and not the sides of an unfinished merge, which git would refuse to commit.
    const [, id, name] = /^100\d+ (\w+) 0\t(.*)$/s.exec(entry) ?? [];
    return id && name && wanted(path.resolve(root, name)) ? [{ id, path: path.resolve(root, name) }] : [];
  });
  return withSizes(root, entries);
}

function withSizes(root: string, entries: Omit<Blob, 'size'>[]): Blob[] {
  if (entries.length === 0) return [];
  const sizes = git(root, ['cat-file', '--batch-check=%(objectsize)', '--buffer'], { input: idsOf(entries) });
  const lines = sizes.toString().split('\n');
  // A partial clone lacks some blobs.
  return entries.map((entry, index) => ({ ...entry, size: Number(lines[index]) })).filter(({ size }) => size >= 0);
}

function* readBlobs(root: string, blobs: Blob[]): Generator<RepositoryFile> {
  if (blobs.length === 0) return;
  const output = git(root, ['cat-file', '--batch', '--buffer'], { input: idsOf(blobs) });
  let offset = 0;
  for (const { path: file, size } of blobs) {
    const start = output.indexOf('\n', offset) + 1;
    offset = start + size + 1;
    yield { path: file, standing: 'tracked', bytes: output.subarray(start, start + size) };
  }
}

function idsOf(blobs: { id: string }[]): string {
  return blobs.map(({ id }) => `${id}\n`).join('');
}
