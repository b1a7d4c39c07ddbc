/** The checks on who can read an environment. */

import { asShellWord, fileArgument, shellLine } from '../errors';
import { describeKey, keyId } from '../keys/kinds';
import { describeReader, type NameOf } from '../keys/names';
import { keysNotIn, withoutRepeats } from '../keys/recipients';
import { environmentOf, isNamedAsSecrets, isUndeployed } from '../project/file-names';
import type { Start } from '../repository/checkout';
import { copiesAmong } from '../repository/copies';
import type { Finding } from '../repository/finding';
import type { EncryptedFile } from '../repository/scan';
import type { MasterKey } from '../sops/metadata';
import type { Role } from '../sources/source';
import { shortList } from './across-files';
import { opening } from './environments';
import type { CheckedFile } from './file-checker';

const MOST_LISTED = 5;
const WARNING = { line: 1, severity: 'warning' } as const;

/** Files of one environment, in any folder, whose readers differ from those of its first. */
export function unevenReaders(encrypted: EncryptedFile[], nameOf: NameOf): Finding[] {
  const firsts = new Map<string, EncryptedFile>();
  return encrypted.flatMap((file): Finding[] => {
    const environment = environmentOf(file.path);
    const isLoaded = isNamedAsSecrets(file.path) && !isUndeployed(file.path);
    if (environment === undefined || !file.sops || !isLoaded) return [];
    const first = firsts.get(environment) ?? file;
    firsts.set(environment, first);
    const differing = differingReaders(file, first);
    if (differing.length === 0) return [];
    return [
      {
        ...WARNING,
        file: file.label,
        problem: 'readers',
        message: `its readers differ from those of ${first.label}: ${few(differing, nameOf)} can read only one of the two files`,
        remedy: `To make them the same, run dotsops access add or remove with --env ${environment}.`,
      },
    ];
  });
}

/** Files that have one data key, though they are for other environments or readers. */
export function sharedDataKeys(encrypted: EncryptedFile[], fingerprints: Map<string, string>): Finding[] {
  const audienceOf = (file: EncryptedFile): string =>
    JSON.stringify([environmentOf(file.path), [...new Set(readersOf(file).map(keyId))].sort()]);
  const audiences = new Map(encrypted.map((file) => [file, audienceOf(file)]));
  return [...copiesAmong(encrypted, fingerprints)].flatMap(([file, copies]): Finding[] => {
    const other = [...copies].find((copy) => copy.path < file.path && audiences.get(copy) !== audiences.get(file));
    if (!other) return [];
    const rotations = [other, file].map(({ label }) => `dotsops rotate -i ${asShellWord(fileArgument(label))}`);
    return [
      {
        ...WARNING,
        file: file.label,
        problem: 'data-key',
        message: `it has the same data key as ${other.label}, as a copy does, so whoever can open one can read both`,
        remedy: `Give each a new one, and change any secret that the wrong people could read: ${rotations.join(' && ')}`,
      },
    ];
  });
}

/** Readers of an environment's own files who can't open a general file that it loads too. */
export function closedGeneralFiles(starts: Start[], checked: Map<string, CheckedFile>, nameOf: NameOf): Finding[] {
  return starts.flatMap(({ environment, sources }) => {
    const withRole = (wanted: Role): CheckedFile[] =>
      sources.flatMap(({ role, address }) => (role === wanted && checked.get(address)) || []);
    // Test may use development's files, which has the same finding.
    if (withRole('environment').some(({ file }) => environmentOf(file.path) !== environment)) return [];
    // Someone whom the rule doesn't list is to be taken out, not given more.
    const readers = withRole('environment').flatMap(({ file, unlisted }) =>
      file.sops ? keysNotIn(readersOf(file), unlisted).filter(opening(file.sops.metadata)) : [],
    );
    return withRole('general').flatMap(({ file }): Finding[] => {
      const opens = file.sops && opening(file.sops.metadata);
      const shutOut = withoutRepeats(readers.filter((key) => opens && !opens(key)));
      const [first] = shutOut;
      if (!first) return [];
      const command = ['dotsops', 'access', 'add', nameOf(first) ?? describeKey(first), '-f', fileArgument(file.label)];
      const message = `${few(shutOut, nameOf)} can read ${environment} but can't open this file, which ${environment} loads too`;
      return [{ ...WARNING, file: file.label, problem: 'readers', message, remedy: `Run: ${shellLine(command)}` }];
    });
  });
}

function differingReaders(left: EncryptedFile, right: EncryptedFile): MasterKey[] {
  return [...keysNotIn(readersOf(left), readersOf(right)), ...keysNotIn(readersOf(right), readersOf(left))];
}

function readersOf({ sops }: EncryptedFile): MasterKey[] {
  return sops?.metadata.groups.flat() ?? [];
}

function few(keys: MasterKey[], nameOf: NameOf): string {
  return shortList(
    keys.map((key) => describeReader(key, nameOf)),
    MOST_LISTED,
  );
}
