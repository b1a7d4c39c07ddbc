/** Checks a repository: every file for what must not be in it, then each encrypted file, then each package's starts. */
import path from 'node:path';
import { keyFor, namesFrom, naming } from '../keys/names';
import type { Context } from '../load/settings';
import { discoveryNameOf, environmentOf } from '../project/file-names';
import { allStarts, type Checkout, loadersOf, readCheckout, type Start } from '../repository/checkout';
import type { Finding } from '../repository/finding';
import type { EncryptedFile } from '../repository/scan';
import { isWithin, type Scope, survey } from '../repository/survey';
import { governance } from '../rules/config';
import type { Task } from '../task';
import { missingNames, unusedTemplates } from './across-files';
import { closedTo, environmentsAmong } from './environments';
import { type CheckedFile, FileChecker } from './file-checker';
import { driverWarnings } from './git-drivers';
import { leakWarnings } from './leaks';
import { localFilesInGit } from './local-files';
import { movedCiphertexts } from './moved-ciphertexts';
import { closedGeneralFiles, sharedDataKeys, unevenReaders } from './readers';
import { startFindings, startsAskedFor } from './starts';
import { turboFindings } from './turbo';

export interface CheckRequest extends Pick<Scope, 'files' | 'staged'> {
  /** Leaves out the files of other environments. */
  environments: string[];
  /** The recipients or names that must be able to start each package. */
  readers: string[];
  /** No schema module is run. */
  withoutSchema: boolean;
}

export interface Report {
  /** The warnings, and then the errors. */
  findings: Entry[];
  /** How many encrypted files were checked, and how many of those a key verified. */
  files: number;
  verified: number;
}

/** The findings of one kind in one file. */
export interface Entry extends Finding {
  others?: Pick<Finding, 'line' | 'message' | 'remedy'>[];
}

export function* check(request: CheckRequest, context: Context): Task<Report> {
  const { files, staged, environments } = request;
  const { machine } = context;
  const isWhole = files.length === 0;
  const checkout = yield* readCheckout(context, { staged });
  const { repository } = checkout;
  const everyStart = yield* allStarts(checkout);
  const starts = environments.length > 0 ? yield* startsAskedFor(checkout, environments) : everyStart;
  const loaded = new Set(starts.flatMap(({ sources }) => sources.map(({ address }) => address)));
  const isInView = (file: string): boolean =>
    environments.length === 0 || loaded.has(file) || [undefined, ...environments].includes(environmentOf(file));
  const scope = { files, staged, isInView };
  const { findings, encrypted, readConfig } = survey(
    scope,
    repository,
    machine,
    mustBeEncrypted([...everyStart, ...starts]),
  );
  // A copy with no git checkout is surveyed from the working directory down, and may extend a folder above.
  const outside = isWhole ? [...loaded].filter((file) => isOutside(file, checkout)) : [];
  const more =
    outside.length > 0 ? survey({ ...scope, files: outside, staged: false }, repository, machine) : undefined;
  const reviewed = [...encrypted, ...(more?.encrypted ?? [])];

  const nameOf = naming(yield* namesFrom(machine.cwd(), machine));
  const checker = new FileChecker(context, governance(context, {}, readConfig), nameOf);
  const loaders = loadersOf([...starts, ...everyStart]);
  const checked = new Map<string, CheckedFile>();
  for (const file of reviewed)
    checked.set(file.path, yield* checker.check(file, loaders.get(file.path)?.[0]?.settings));
  const local = localFilesInGit(scope, repository, machine);
  const ofFiles = [findings, more?.findings ?? [], checker.findings, local].flat();
  const unverified = reviewed.filter((file) => !checked.get(file.path)?.isVerified);
  const moved = movedCiphertexts(unverified, repository, staged);
  const found = [
    ofFiles,
    moved,
    sharedDataKeys(
      reviewed.filter(({ label }) => !moved.some(({ file }) => file === label)),
      checker.dataKeys,
    ),
    yield* leakWarnings(scope, checkout, checked, context),
    driverWarnings(scope, repository, machine),
  ];
  if (isWhole) {
    found.push(
      yield* startFindings({ ...request, checkout, starts, checked, known: ofFiles }, context),
      missingNames(starts, everyStart, checked, machine),
      unusedTemplates(everyStart, checked, machine),
      unevenReaders(reviewed, nameOf),
      closedGeneralFiles(starts, checked, nameOf),
      yield* turboFindings(checkout, everyStart, machine),
    );
  }
  for (const reader of request.readers) found.push(yield* accessFindings(reader, request, checkout, reviewed, context));
  const verified = [...checked.values()].filter(({ isVerified }) => isVerified).length;
  return { findings: entriesOf(found.flat()), files: reviewed.length, verified };
}

function isOutside(file: string, { repository }: Checkout): boolean {
  return discoveryNameOf(file) !== undefined && !isWithin(file, repository.root);
}

/** The files that some start loads, or would if they were encrypted. */
function mustBeEncrypted(starts: Start[]): string[] {
  return starts.flatMap(({ sources, faults }) => [
    ...sources.flatMap(({ path: file, namedStore, allowPlaintext }) =>
      !file || namedStore || allowPlaintext ? [] : file,
    ),
    ...faults.flatMap(({ code, path: file }) => (code === 'NOT_ENCRYPTED' && file) || []),
  ]);
}

function* accessFindings(
  reader: string,
  { environments }: CheckRequest,
  checkout: Checkout,
  encrypted: EncryptedFile[],
  { machine, settings }: Context,
): Task<Finding[]> {
  const names = yield* namesFrom(machine.cwd(), machine);
  // A package may have a .sops.yaml of its own.
  for (const file of names.some(({ name }) => name === reader) ? [] : encrypted)
    names.push(...(yield* namesFrom(path.dirname(file.path), machine)));
  const key = keyFor(reader, names);
  const wanted = environments.length > 0 ? environments : [settings.environment];
  const known = yield* environmentsAmong(checkout, wanted);
  return wanted.flatMap((name) => closedTo(key, name, known, naming(names)));
}

/** Errors come last, nearest the summary. */
function entriesOf(findings: Finding[]): Entry[] {
  // One broken .sops.yaml is met once for each file.
  const distinct = [...new Map(findings.map((finding) => [JSON.stringify(finding), finding])).values()];
  const rank = ({ severity }: Finding): number => Number(severity === 'error');
  distinct.sort(
    (left, right) => rank(left) - rank(right) || left.file.localeCompare(right.file, 'en') || left.line - right.line,
  );
  const entries = new Map<string, Entry>();
  for (const finding of distinct) {
    const { file, severity, problem, line, message, remedy } = finding;
    const kind = [file, severity, problem].join('\0');
    const first = entries.get(kind);
    if (first?.others) first.others.push({ line, message, remedy });
    else if (first) first.others = [{ line, message, remedy }];
    else entries.set(kind, { ...finding });
  }
  return [...entries.values()];
}
