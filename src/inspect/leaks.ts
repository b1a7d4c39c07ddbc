/** `scan`: looks for the project's secrets in files. What it reports never holds one. */
import path from 'node:path';
import { amended, DotsopsError, expected, shown, systemCode } from '../errors';
import { isCompressed, leaksIn, newFileMatcher } from '../leaks/places';
import { withoutPublished } from '../leaks/published';
import { redactText } from '../leaks/redactor';
import type { Context } from '../load/settings';
import { relativeLabel } from '../platform/paths';
import { type Checkout, readCheckout } from '../repository/checkout';
import { filesAmong, filesNamed, filesOfCheckout, filesStaged } from '../repository/contents';
import type { Finding } from '../repository/finding';
import { type Scope, withoutExempt } from '../repository/survey';
import type { Task } from '../task';
import { allSecrets, type SecretsWanted, type Unopened } from './all-secrets';
import type { CheckedFile } from './file-checker';

export interface Leak {
  file: string;
  line: number;
  name: string;
  /** The file that has the secret. Undefined for a private key. */
  from: string | undefined;
}

export interface ScanReport {
  findings: Leak[];
  unreadable: { file: string; code: string }[];
  /** Files whose bytes were searched, but not what those stand for. */
  compressed: string[];
  unopened: Unopened[];
  /** How many files were read, and how many names were looked for. */
  files: number;
  names: number;
}

export interface ScanRequest extends Pick<Scope, 'files' | 'staged'>, SecretsWanted {
  /** If the caller has read it already. */
  checkout?: Checkout;
  /** Called after each piece of a file. */
  progress?: ((files: number, bytes: number) => void) | undefined;
}

export function* scanForLeaks(request: ScanRequest, context: Context): Task<ScanReport> {
  const { files: paths, staged, tried, progress } = request;
  const named = paths.length > 0 && !staged && !tried ? filesNamed(paths) : undefined;
  const packages = request.checkout ?? (yield* readCheckout(context, { walks: !named }));
  const { repository } = packages;
  const checkout = repository.isCheckout || !named ? filesOfCheckout(repository) : [];
  const { secrets: all, opened, unopened } = yield* allSecrets(packages, request, context);
  if (opened === 0) throw nothingOpened(unopened);

  const secrets = withoutPublished(all, repository.root);
  const matcher = newFileMatcher(secrets);
  const names = new Set(secrets.flatMap(({ name, from, isWord }) => (from && !isWord ? name : []))).size;
  const report: ScanReport = { findings: [], unreadable: [], compressed: [], unopened, files: 0, names };
  let bytes = 0;
  for (const file of staged ? filesStaged(paths, repository) : (named ?? filesAmong(checkout, paths))) {
    // A file may be named for a secret.
    const label = (): string => redactText(relativeLabel(file.path, context.machine), matcher);
    const before = bytes;
    const see = (piece: Buffer): void => {
      if (bytes === before && isCompressed(file.path, piece)) report.compressed.push(label());
      bytes += piece.length;
      progress?.(report.files, bytes);
    };
    try {
      for (const { line, secret } of leaksIn(file.pieces(), matcher, see))
        report.findings.push({ file: label(), line, name: secret.name, from: secret.from });
      report.files++;
    } catch (error) {
      report.unreadable.push({ file: label(), code: systemCode(error) });
    }
  }
  return report;
}

function nothingOpened(unopened: Unopened[]): DotsopsError {
  const [first, ...others] = unopened;
  if (!first) {
    return new DotsopsError('FILE_NOT_FOUND', {
      problem: 'found no encrypted file, so there are no secrets to look for',
      remedy: 'Run it in the project, or name the file with -f.',
    });
  }
  const closed = `Nothing was scanned. Not opened: ${[first, ...others].map(describeUnopened).join(', ')}`;
  return amended(first.error, { details: [...(first.error.details ?? []), closed] });
}

export function describeUnopened({ file, environment }: Unopened): string {
  return environment ? `the environment "${environment}" (${file})` : file;
}

export function describeLeak({ name, from }: Leak): string {
  return from ? `holds the secret ${shown(name)}, from ${from}` : `holds your private key (${shown(name)})`;
}

/** For `check`, which has reported already whatever keeps a file from opening. */
export function* leakWarnings(
  { files, staged, isInView }: Scope,
  checkout: Checkout,
  tried: Map<string, CheckedFile>,
  context: Context,
): Task<Finding[]> {
  if (files.length === 0 && ![...tried.values()].some(({ secrets }) => secrets)) return [];
  let leaks: Leak[];
  try {
    leaks = (yield* scanForLeaks(
      { files, staged, tried, isInView, checkout, only: undefined },
      { ...context, warn() {}, debug() {} },
    )).findings;
  } catch (error) {
    expected(error);
    return [];
  }
  const placed = leaks.map((leak) => ({ leak, path: path.resolve(context.machine.cwd(), leak.file) }));
  return withoutExempt(placed, checkout.repository, staged).map(({ leak }) => ({
    file: leak.file,
    line: leak.line,
    severity: 'error',
    problem: 'leak',
    message: `it ${describeLeak(leak)}`,
    remedy: 'Take it out, and change the secret if it was pushed. If it is no secret, list its name in "public".',
  }));
}
