/** The checks on who can read an environment, and on what waits to be added to one. */

import path from 'node:path';
import { asShellWord, fileArgument, shellLine, shown } from '../errors';
import { describeKey } from '../keys/kinds';
import { describeReader, type NameOf } from '../keys/names';
import { keysNotIn, withoutRepeats } from '../keys/recipients';
import type { Machine } from '../platform/machine';
import { copiesAmong } from '../repository/copies';
import type { Finding } from '../repository/finding';
import type { EncryptedFile } from '../repository/scan';
import type { Claim } from '../rules/proposal';
import type { MasterKey } from '../sops/metadata';
import { environmentOf, isNamedAsSecrets, isUndeployed } from '../sources/discovery';
import { relativeLabel } from '../sources/extended';
import { isLocalName } from '../sources/local';
import { type CheckedFile, setIn } from './across-files';
import { opening } from './environments';

const MOST_LISTED = 5;
const MOST_NAMES = 50;
const WARNING = { line: 1, severity: 'warning' } as const;

/** Files of one environment, in any folder, whose readers differ from those of its first. */
export function unevenReaders(encrypted: EncryptedFile[], nameOf: NameOf): Finding[] {
  const firsts = new Map<string, EncryptedFile>();
  return encrypted.flatMap((file): Finding[] => {
    const environment = environmentOf(file.path);
    const isLoaded = isNamedAsSecrets(file.path) && !isLocalName(file.path) && !isUndeployed(file.path);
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
  return [...copiesAmong(encrypted, fingerprints)].flatMap(([file, copies]): Finding[] => {
    const other = [...copies].find(
      (copy) =>
        copy.path < file.path &&
        (environmentOf(copy.path) !== environmentOf(file.path) || differingReaders(copy, file).length > 0),
    );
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
export function closedGeneralFiles(environments: Map<string, CheckedFile[]>, nameOf: NameOf): Finding[] {
  return [...environments].flatMap(([environment, files]) => {
    // Someone whom the rule doesn't list is to be taken out, not given more.
    const readers = withRole(files, 'environment').flatMap(({ file, unlisted }) =>
      file.sops ? keysNotIn(readersOf(file), unlisted).filter(opening(file.sops.metadata)) : [],
    );
    return withRole(files, 'general').flatMap(({ file }): Finding[] => {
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

/** Where development has no file, the general one holds its values, and any that another environment lacks reach that. */
export function takenFromGeneral(environments: Map<string, CheckedFile[]>, machine: Machine): Finding[] {
  if (withRole(environments.get('development') ?? [], 'environment').length > 0) return [];
  return [...environments].flatMap(([environment, files]) => {
    const own = withRole(files, 'environment');
    const [first] = own;
    if (!first || !own.every(({ layer }) => layer)) return [];
    return withRole(files, 'general').flatMap(({ file, layer }): Finding[] => {
      const taken = [...(layer?.variables ?? [])].filter(
        ([folded, { list }]) =>
          !own.some((other) =>
            list === undefined ? other.layer?.variables.has(folded) : other.layer?.lists.has(list),
          ),
      );
      const names = [...new Set(taken.map(([, { name, list }]) => shown(list ?? name)))];
      if (names.length === 0) return [];
      return [
        {
          ...WARNING,
          file: file.label,
          problem: 'shared-name',
          message: `${environment} gets the same values as development from this file for ${shortList(names, MOST_NAMES)}`,
          remedy: `Give it its own with ${setIn(path.dirname(first.file.path), environment, machine)}. If they are meant to be shared, give development a file of its own.`,
        },
      ];
    });
  });
}

export function waiting({ name, target }: Claim, file: string, machine: Machine): Finding {
  const message = `it proposes ${shown(name)} for ${relativeLabel(target, machine)}, and is not loaded until it is accepted`;
  return { ...WARNING, file, problem: 'proposal', message, remedy: 'Someone with access should run: dotsops accept' };
}

function withRole(files: CheckedFile[], role: EncryptedFile['role']): CheckedFile[] {
  return files.filter(({ file, layer }) => (layer?.source ?? file).role === role);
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

function shortList(items: string[], most: number): string {
  return items.slice(0, most).join(', ') + (items.length > most ? ` and ${items.length - most} more` : '');
}
