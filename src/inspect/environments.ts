/** The files that a checkout's packages load in each environment, and who can open them. It needs no key. */

import { blame, type DotsopsError, expected, fileArgument, shellLine } from '../errors';
import { describeKey, keyId } from '../keys/kinds';
import { describeReader, type NameOf } from '../keys/names';
import { type Access, withoutRepeats } from '../keys/recipients';
import type { Context } from '../load/settings';
import { relativeLabel } from '../platform/paths';
import { environmentOf } from '../project/file-names';
import { allStarts, type Checkout, readCheckout, startsIn } from '../repository/checkout';
import type { Finding } from '../repository/finding';
import { ageFormId } from '../repository/ssh-forms';
import { sopsFileOf } from '../sops/file';
import type { MasterKey, Metadata } from '../sops/metadata';
import type { Source } from '../sources/source';
import { plaintextStore } from '../sources/stores';
import { sopsStore } from '../sources/stores/sops-and-age';
import type { Task } from '../task';

export interface LoadedFile {
  path: string;
  label: string;
  role: Source['role'];
  /** Undefined for a store that doesn't name its recipients. */
  metadata: Metadata | undefined;
}

export interface Environment {
  name: string;
  files: LoadedFile[];
  /** Why some package's files could not be found. */
  failures: DotsopsError[];
}

/** The environments of all the packages around the working directory. `also` are listed even if they have no file. */
export function* environmentsAround(context: Context, also: string[] = []): Task<Environment[]> {
  return yield* environmentsAmong(yield* readCheckout(context), also);
}

export function* environmentsAmong(checkout: Checkout, also: string[]): Task<Environment[]> {
  const names = new Set(also);
  for (const { environment, member, sources } of yield* allStarts(checkout))
    if (sources.length > 0 || member.context.settings.environments) names.add(environment);
  const environments: Environment[] = [];
  for (const name of names.size > 0 ? [...names].sort() : ['development']) {
    const failures = checkout.broken.map(({ fault }) => fault);
    const files = new Map<string, LoadedFile>();
    for (const { member, sources, faults, absent } of yield* startsIn(checkout, name)) {
      // A package with no list has only the environments that it has files for, and a root may only share its settings.
      const { environments: listed, locations } = member.context.settings;
      const mustStart = locations !== undefined || (listed !== undefined && member.isPackage && member.hasFiles);
      failures.push(...faults.filter((fault) => mustStart || !absent.includes(fault)));
      for (const { path, role, store, content, namedStore } of sources) {
        if (path === undefined || namedStore || store === plaintextStore || files.has(path)) continue;
        try {
          const metadata = store === sopsStore ? sopsFileOf(content.text)?.metadata : undefined;
          files.set(path, { path, label: relativeLabel(path, checkout.machine), role, metadata });
        } catch (error) {
          failures.push(expected(blame(content.origin, error)));
        }
      }
    }
    environments.push({ name, files: [...files.values()], failures });
  }
  return environments;
}

/** Tells whether one key alone opens a file. */
export function opening({ groups, threshold }: Access): (key: MasterKey) => boolean {
  const ids = groups.map((group) => new Set(group.map(keyId)));
  return (key) => {
    const twin = ageFormId(key);
    return ids.filter((group) => group.has(keyId(key)) || (twin && group.has(twin))).length >= threshold;
  };
}

export interface Person {
  key: MasterKey;
  /** For each environment, in order. `some` is a part of its own files, a share of a key, or its own but no general one. */
  reads: ('yes' | 'some' | 'no')[];
}

/** `others` are listed even if they open nothing. */
export function peopleOf(environments: Environment[], others: MasterKey[]): Person[] {
  const listed = environments.flatMap(({ files }) => files.flatMap(({ metadata }) => metadata?.groups.flat() ?? []));
  const judges = environments.map(({ files }) => {
    const known = files.flatMap(({ metadata, role }) => (metadata ? [{ metadata, role }] : []));
    const own = known.some(({ role }) => role !== 'general') ? known.filter(({ role }) => role !== 'general') : known;
    const opens = known.map(({ metadata }) => opening(metadata));
    const shares = own.map(({ metadata }) => opening({ ...metadata, threshold: 1 }));
    return (key: MasterKey): Person['reads'][number] =>
      shares.some((has) => has(key)) ? (opens.every((has) => has(key)) ? 'yes' : 'some') : 'no';
  });
  return withoutRepeats([...others, ...listed]).map((key) => ({ key, reads: judges.map((judge) => judge(key)) }));
}

/** The files of the environment that this key can't open. */
export function closedTo(key: MasterKey, name: string, environments: Environment[], nameOf: NameOf): Finding[] {
  const files = environments.find((environment) => environment.name === name)?.files ?? [];
  const common = { line: 1, severity: 'error', problem: 'no-access' } as const;
  const who = describeReader(key, nameOf);
  const findings: Finding[] = [];
  if (files.length === 0) {
    const remedy = 'Check its spelling. To see the environments, run: dotsops access list';
    findings.push({ ...common, file: '.', message: `the environment "${name}" has no file of its own`, remedy });
  }
  for (const { path, label, role, metadata } of files) {
    if (metadata && opening(metadata)(key)) continue;
    // Test may load development's file.
    const flags =
      role === 'listed'
        ? ['-f', fileArgument(label)]
        : ['--env', environmentOf(path) ?? name, ...(role === 'general' ? ['--general'] : [])];
    findings.push({
      ...common,
      file: label,
      message: metadata
        ? `${who} can't open it, and ${name} loads it`
        : `it does not name its recipients, so check can't tell whether ${who} can open it`,
      remedy: metadata
        ? `Ask someone with access to run: ${shellLine(['dotsops', 'access', 'add', nameOf(key) ?? describeKey(key), ...flags])}`
        : 'Run dotsops explain with that key.',
    });
  }
  return findings;
}
