/** Finds the files that a removal can't change, and that the removed key may still open. */
import fs from 'node:fs';
import path from 'node:path';
import { fieldsOf, git } from '../../platform/git';
import type { Machine } from '../../platform/machine';
import { relativeLabel } from '../../platform/paths';
import { filesInIndex, type Repository, type RepositoryFile, readRegularFile } from '../../repository/files';
import { scan } from '../../repository/scan';
import type { MasterKey } from '../../sops/metadata';
import { has } from './request';

/** A link may lead to a whole disk. */
const MOST_ENTRIES = 200_000;
/** Ignored folders hold build output, so a larger file is read only if its name suggests secrets. */
const SMALL_BYTES = 64 * 1024;
const LIKELY_NAME = /^\.env|\.(?:env|ya?ml|json|ini|enc|sops|age)$/i;

export interface Unreached {
  /** Undefined where it isn't known which files there are. */
  path?: string;
  sentence: string;
}

/** `handled` are the paths that the removal has seen. */
export function outOfReach(key: MasterKey, handled: string[], repository: Repository, machine: Machine): Unreached[] {
  const { root, isCheckout } = repository;
  const found: Unreached[] = [];
  const look = (file: RepositoryFile, why: string): void => {
    const { encrypted } = scan({ ...file, standing: 'outside git' }, machine);
    if (!encrypted || (encrypted.sops && !has(encrypted.sops.metadata, [key]))) return;
    found.push({
      path: file.path,
      sentence: `They ${encrypted.sops ? 'can' : 'may'} still read ${encrypted.label}: ${why}.`,
    });
  };
  const entries = isCheckout ? fieldsOf(git(root, ['ls-files', '-z', '--stage'])) : [];
  const submodules = entries
    .flatMap((entry) => /^160000 .*?\t(.*)$/s.exec(entry)?.[1] ?? [])
    .map((name) => path.resolve(root, name));
  for (const folder of submodules.filter((name) => !fs.existsSync(path.join(name, '.git'))))
    found.push({
      sentence: `They may still read files in ${relativeLabel(folder, machine)}: that submodule is not checked out.`,
    });
  for (const file of isCheckout ? filesInIndex(repository, (name) => !fs.existsSync(name)) : [])
    look(file, 'git has it, but it is not checked out');

  const seen = new Set(handled);
  const folders: { folder: string; why: string | undefined }[] = [{ folder: root, why: undefined }];
  const links: string[] = [];
  let count = 0;
  const visit = (file: string, why: string | undefined): void => {
    const { real, stats } = resolved(file) ?? {};
    if (real === undefined || !stats || seen.has(real)) return;
    seen.add(real);
    if (stats.isDirectory()) {
      const isRepository = fs.existsSync(path.join(file, '.git'));
      folders.push({
        folder: file,
        why: why ?? (isRepository ? 'it is in a submodule or another checkout' : undefined),
      });
    } else if (stats.size <= SMALL_BYTES || LIKELY_NAME.test(path.basename(file))) {
      const bytes = readRegularFile(real);
      const isCandidate = typeof bytes === 'object' && MARKS.some((mark) => bytes.includes(mark));
      if (isCandidate)
        look(
          { path: file, standing: 'outside git', bytes },
          why ?? 'it is in an ignored folder, or exempt in .gitattributes',
        );
    }
  };
  seen.add(resolved(root)?.real ?? root);
  // Links come last, so that a file is named by its own path where it has one here.
  while ((folders.length > 0 || links.length > 0) && count < MOST_ENTRIES) {
    const next = folders.shift();
    if (!next) visit(links.shift() ?? '', 'it is behind a link');
    for (const entry of next ? entriesIn(next.folder) : []) {
      const file = path.join(next?.folder ?? '', entry.name);
      count++;
      if (entry.isSymbolicLink()) links.push(file);
      else visit(file, next?.why);
    }
  }
  if (count >= MOST_ENTRIES)
    found.push({ sentence: 'They may still read other files: there are too many ignored or linked ones to search.' });
  return found;
}

/** How a SOPS file, also in UTF-16, and an age file, armored or not, can be told. */
const MARKS = ['ENC[', Buffer.from('ENC[', 'utf16le'), 'age-encryption.org/', 'AGE ENCRYPTED FILE'];

function resolved(file: string): { real: string; stats: fs.Stats } | undefined {
  try {
    return { real: fs.realpathSync.native(file), stats: fs.statSync(file) };
  } catch {
    return undefined;
  }
}

function entriesIn(folder: string): fs.Dirent[] {
  try {
    return fs
      .readdirSync(folder, { withFileTypes: true })
      .filter(({ name }) => name !== '.git' && name !== 'node_modules');
  } catch {
    return [];
  }
}
