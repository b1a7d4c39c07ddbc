/** Goes once through the files in scope, and keeps only the encrypted ones and what was found. */

import fs from 'node:fs';
import path from 'node:path';
import { blame, DotsopsError, printable, shown, tooLarge } from '../errors';
import { fieldsOf, git } from '../platform/git';
import type { Machine } from '../platform/machine';
import { unreadable } from '../platform/paths';
import { CONFIG_NAME, configOnDisk } from '../rules/config';
import {
  changedSinceHead,
  filesInIndex,
  filesOnDisk,
  type Repository,
  type RepositoryFile,
  readRegularFile,
  TOO_LARGE,
} from './files';
import type { Finding } from './finding';
import { CHECK_ATTRIBUTE, type EncryptedFile, type Scanned, scan } from './scan';

export interface Scope {
  /** Files and folders. None means the whole repository. */
  files: string[];
  staged: boolean;
  /** False for the files of environments that were not asked about. */
  isInView?: (file: string) => boolean;
}

export interface Survey {
  findings: Finding[];
  encrypted: EncryptedFile[];
  /** A `.sops.yaml` from where the other files came from. */
  readConfig(file: string): Uint8Array | undefined;
}

/** `listed` are the files that should be encrypted whatever their names. */
export function survey(scope: Scope, repository: Repository, machine: Machine, listed: string[] = []): Survey {
  const expected = new Set(listed);
  for (const file of changedSinceHead(repository, scope.staged))
    if (scan(file, machine).encrypted) expected.add(file.path);
  const results = scanAll(filesIn(scope, repository), repository, scope.staged, machine, expected).filter(
    ({ path: file }) => scope.isInView?.(file) ?? true,
  );
  const isConfig = (file: string): boolean => path.basename(file) === CONFIG_NAME;
  const staged = new Map(
    [...(scope.staged ? filesInIndex(repository, isConfig) : [])].map(({ path: file, bytes }) => [file, bytes]),
  );
  return {
    findings: results.flatMap((result) => result.findings),
    encrypted: results.flatMap((result) => result.encrypted ?? []),
    readConfig: (file) =>
      scope.staged && isWithin(file, repository.root)
        ? configBytes(file, staged.get(file))
        : configOnDisk(file, machine),
  };
}

/** One that can't be read is an error: taken for absent, it would let any recipient pass. */
function configBytes(file: string, read: Buffer | string | undefined): Buffer | undefined {
  if (typeof read !== 'string') return read;
  const origin = { label: printable(file), path: file };
  throw read === TOO_LARGE ? blame(origin, tooLarge()) : unreadable(origin, read);
}

/** The files that are encrypted or at fault, less those that .gitattributes exempts. */
export function scanAll(
  files: Iterable<RepositoryFile>,
  repository: Repository,
  staged: boolean,
  machine: Machine,
  expected = new Set<string>(),
): (Scanned & { path: string })[] {
  const results: (Scanned & { path: string })[] = [];
  for (const file of files) {
    const scanned = scan(file, machine, expected.has(file.path));
    if (scanned.encrypted || scanned.findings.length > 0) results.push({ ...scanned, path: file.path });
  }
  return withoutExempt(results, repository, staged);
}

export function withoutExempt<File extends { path: string }>(
  results: File[],
  repository: Repository,
  staged = false,
): File[] {
  const inside = results.filter((result) => repository.isCheckout && isWithin(result.path, repository.root));
  if (inside.length === 0) return results;
  const input = inside.map((result) => `${path.relative(repository.root, result.path)}\0`).join('');
  const args = ['check-attr', '-z', '--stdin', ...(staged ? ['--cached'] : []), CHECK_ATTRIBUTE];
  const answers = fieldsOf(git(repository.root, args, { input }));
  const exempt = new Set(inside.filter((_, index) => answers[index * 3 + 2] === 'unset'));
  return results.filter((result) => !exempt.has(result));
}

function* filesIn({ files, staged }: Scope, repository: Repository): Generator<RepositoryFile> {
  const given = files.map((file) => path.resolve(file));
  const folders = given.filter((file) => fs.statSync(file, { throwIfNoEntry: false })?.isDirectory());
  const pending = new Set(given.filter((file) => !folders.includes(file)));
  const isWanted = (file: string): boolean =>
    files.length === 0 || pending.has(file) || folders.some((folder) => isWithin(file, folder));
  for (const file of staged ? filesInIndex(repository, isWanted) : filesOnDisk(repository, isWanted)) {
    // A file that is named is about to be committed, or was asked about for another good reason.
    yield pending.delete(file.path) ? { ...file, standing: 'tracked' } : file;
  }
  for (const file of pending) {
    const bytes = staged ? undefined : readRegularFile(file, fs.statSync);
    if (bytes === undefined) {
      const where = staged ? " in git's index" : '';
      throw new DotsopsError('FILE_NOT_FOUND', {
        problem: `there is no file ${shown(file)}${where}`,
        remedy: 'Check the path.',
        path: file,
      });
    }
    yield { path: file, standing: 'outside git', bytes };
  }
}

export function isWithin(file: string, folder: string): boolean {
  return file.startsWith(path.join(folder, path.sep));
}
