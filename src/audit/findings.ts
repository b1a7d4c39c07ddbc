/** What an audit has to say beside the secrets: above all, what it couldn't see. */
import { asShellWord, shellLine } from '../errors';
import type { Reader } from './readers';
import type { Commit, Timeline, Version } from './timeline';

export interface AuditFinding {
  /** An error fails the audit. */
  severity: 'error' | 'note';
  problem:
    | 'no-history'
    | 'shallow'
    | 'settings'
    | 'no-key'
    | 'unopened'
    | 'unreadable'
    | 'damaged'
    | 'unknown-readers'
    | 'data-key'
    | 'in-clear'
    | 'same-value'
    | 'not-secret'
    | 'not-audited';
  /** From the working directory. */
  file?: string;
  commit?: string;
  /** One or more sentences, the last of which says what to do, if anything. */
  message: string;
}

/** Gives a path from the top of the checkout as one from the working directory. */
export type LabelOf = (file: string) => string;

export function isCommitted({ date }: Commit): boolean {
  return date !== '';
}

export function nameOf({ name, description }: Reader): string {
  return name ?? description;
}

export function inVersion(file: string, commit: Commit): string {
  return isCommitted(commit) ? `${file} in commit ${commit.id.slice(0, 10)}` : file;
}

export const NO_HISTORY: AuditFinding = {
  severity: 'error',
  problem: 'no-history',
  message: 'This is not a git checkout, so nothing is known of earlier versions. Run this in a clone.',
};

export const SHALLOW: AuditFinding = {
  severity: 'error',
  problem: 'shallow',
  message: 'This is a shallow clone, so earlier versions are missing. Get them with: git fetch --unshallow',
};

/** The versions that gave nothing or too little. One that is damaged fails the audit only until it is mended. */
export function faultyVersions(
  timeline: Timeline,
  isAudited: (file: string) => boolean,
  labelOf: LabelOf,
): AuditFinding[] {
  const damaged = timeline.versions.flatMap(({ path, commit, contents: { damage } }) =>
    damage ? { path, commit, problem: damage, isDamaged: true } : [],
  );
  return [...timeline.unread, ...damaged].flatMap(({ path, commit, problem, isDamaged }): AuditFinding[] => {
    const isNow = commit.index === timeline.commits.size - 1;
    if (!isCommitted(commit) && !(isNow && isAudited(path))) return [];
    const file = labelOf(path);
    const outcome = isNow ? "can't be audited" : 'was passed over';
    return [
      {
        severity: isNow || !isDamaged ? 'error' : 'note',
        problem: isDamaged ? 'damaged' : 'unreadable',
        file,
        ...(isCommitted(commit) && { commit: commit.id }),
        message: `${inVersion(file, commit)} ${outcome}: ${problem}.${isNow ? ' For the cure, run: dotsops check' : ''}`,
      },
    ];
  });
}

/** `isNeeded` says that the audit is worthless without this file. */
export function closedVersions(
  timeline: Timeline,
  audited: Version[],
  isNeeded: (version: Version) => boolean,
  labelOf: LabelOf,
): AuditFinding[] {
  const closed = audited.filter(({ contents }) => !contents.isOpen && !contents.damage);
  const findings = closed.map((version): AuditFinding => {
    const file = labelOf(version.path);
    const message = `None of your keys opens ${file}, so only its names and ciphertexts were followed.`;
    if (!isNeeded(version)) return { severity: 'note', problem: 'unopened', file, message };
    const cure = `To see where a key was looked for, run: dotsops explain -f ${asShellWord(file)}`;
    return { severity: 'error', problem: 'no-key', file, message: `${message} ${cure}` };
  });
  const count = timeline.versions.filter(
    ({ contents, commit }) => !contents.isOpen && contents.values.length > 0 && isCommitted(commit),
  ).length;
  if (count === 0) return findings;
  const message =
    `None of your keys opens ${count} of the committed versions. In those, a value that was copied or put back ` +
    "can't be told from a new one. A key that has been a reader for longer sees more.";
  return [...findings, { severity: 'note', problem: 'unopened', message }];
}

export function unknownReaders(file: string): AuditFinding {
  const message = `${file} does not say who has its key, so its former readers are not known.`;
  return { severity: 'note', problem: 'unknown-readers', file, message };
}

export function keyCameBack(file: string, removed: Reader[], { readers }: Version): AuditFinding {
  const listed = removed.find((reader) => readers.has(reader));
  const cure = listed
    ? shellLine(['dotsops', 'access', 'remove', nameOf(listed)])
    : `dotsops rotate -i ${asShellWord(file)}`;
  const message =
    `${file} has a data key again that was replaced to remove ${removed.map(nameOf).join(', ')}, as after a revert. ` +
    `Replace it once more with: ${cure}`;
  return { severity: 'error', problem: 'data-key', file, message };
}

export function keyKept(file: string, holders: Reader[]): AuditFinding {
  const message =
    `${file} has a data key that ${holders.map(nameOf).join(', ')} could open, as after sops updatekeys, so its later values would be known too. ` +
    `First replace it with: dotsops rotate -i ${asShellWord(file)}`;
  return { severity: 'error', problem: 'data-key', file, message };
}

export function inClear(name: string, file: string, where: string): AuditFinding {
  const message = `${name} in ${file} is not encrypted in ${where}, so anyone with a clone knows it.`;
  return { severity: 'error', problem: 'in-clear', file, message };
}

export function sameValues(names: string[], file: string, other: string, readers: Reader[]): AuditFinding {
  const values = `${names.length > 1 ? 'values' : 'value'} of ${names.join(', ')} in ${file}`;
  const message = `${other} has the ${values} too, and is read by ${readers.map(nameOf).join(', ')}.`;
  return { severity: 'note', problem: 'same-value', file, message };
}
