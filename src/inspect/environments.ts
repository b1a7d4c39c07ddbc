/** The files that a checkout's packages load in each environment, and who can open them. It needs no key. */

import { type DotsopsError, expected, fileArgument, shellLine } from '../errors';
import { describeKey, keyId } from '../keys/kinds';
import { describeReader, type NameOf } from '../keys/names';
import { type Access, withoutRepeats } from '../keys/recipients';
import type { Context } from '../load/settings';
import { type Finding, findingOf } from '../repository/finding';
import { contextIn, packageFolders } from '../repository/packages';
import { ageFormId } from '../repository/ssh-forms';
import { sopsFileOf } from '../sops/file';
import type { MasterKey, Metadata } from '../sops/metadata';
import { environmentOf, needsOwnFile } from '../sources/discovery';
import { relativeLabel } from '../sources/extended';
import { findSources } from '../sources/find';
import type { Source } from '../sources/source';
import { plaintextStore } from '../sources/stores';
import { sopsStore } from '../sources/stores/sops-and-age';
import type { Task } from '../task';
import { sourcesByEnvironment } from './without-key';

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
  /** General files alone won't do when it is asked for by name. */
  needsFile: boolean;
}

/** `encrypted` are the paths of the checkout's encrypted files. `also` is listed even if it has no file. */
export function* environmentsOf(encrypted: string[], context: Context, also?: string): Task<Environment[]> {
  const lenient = { optional: true, wait: 0, needsEnvironmentFile: false, local: false };
  const packages: Context[] = [];
  const unsettled: DotsopsError[] = [];
  const names = new Set(also === undefined ? [] : [also]);
  for (const folder of packageFolders(encrypted, context)) {
    const found = yield* attempt(contextIn(folder, context), unsettled);
    if (!found) continue;
    // A service is not asked, and has no recipients.
    const locations = found.settings.locations?.filter(({ namedStore }) => !namedStore);
    const quiet = { ...found, settings: { ...found.settings, ...lenient, locations }, warn() {} };
    const sources = yield* attempt(sourcesByEnvironment(quiet.settings, quiet), []);
    const { environments: declared, optional = false } = found.settings;
    for (const name of [...(sources?.keys() ?? []), ...(declared ?? [])]) if (name !== undefined) names.add(name);
    // Where the settings say which files there must be, a start fails without them.
    const isStrict = locations !== undefined || (declared !== undefined && sources?.get(undefined)?.length !== 0);
    packages.push(isStrict ? { ...quiet, settings: { ...quiet.settings, optional } } : quiet);
  }
  const environments: Environment[] = [];
  for (const name of names.size > 0 ? [...names].sort() : [context.settings.environment]) {
    const failures = [...unsettled];
    const files = new Map<string, LoadedFile>();
    const running = packages.filter(({ settings }) => settings.environments?.includes(name) ?? true);
    for (const one of running) {
      for (const file of (yield* attempt(loadedBy(one, name), failures)) ?? [])
        files.set(file.path, { ...file, label: relativeLabel(file.path, context.machine) });
    }
    const needsFile = running.every(({ settings }) =>
      needsOwnFile({ ...settings, environment: name, needsEnvironmentFile: true }),
    );
    environments.push({ name, files: [...files.values()], failures, needsFile });
  }
  return environments;
}

function* loadedBy(context: Context, environment: string): Task<LoadedFile[]> {
  const sources = yield* findSources({ ...context.settings, environment }, context);
  return sources.flatMap(({ path, label, role, store, content }) => {
    if (path === undefined || store === plaintextStore) return [];
    return { path, label, role, metadata: store === sopsStore ? sopsFileOf(content.text)?.metadata : undefined };
  });
}

function* attempt<Result>(task: Task<Result>, failures: DotsopsError[]): Task<Result | undefined> {
  try {
    return yield* task;
  } catch (error) {
    failures.push(expected(error));
    return undefined;
  }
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

/** What would keep this key from starting each package in the environment. */
export function closedTo(key: MasterKey, name: string, environments: Environment[], nameOf: NameOf): Finding[] {
  const {
    files = [],
    failures = [],
    needsFile = true,
  } = environments.find((environment) => environment.name === name) ?? {};
  const common = { line: 1, severity: 'error', problem: 'no-access' } as const;
  const who = describeReader(key, nameOf);
  const hasOwn = (among: LoadedFile[]): boolean => among.some(({ role }) => role === 'environment');
  // Passing a mistyped environment on the strength of the general files would be no check at all.
  const isUnknown = needsFile && !hasOwn(files) && environments.some((other) => hasOwn(other.files));
  const findings = failures.map((failure) => findingOf(failure.subject ?? '.', failure));
  if (failures.length === 0 && (files.length === 0 || isUnknown)) {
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
