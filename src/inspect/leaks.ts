/** `scan`: looks for the project's secrets in files. What it reports never holds one. */

import path from 'node:path';
import { isUtf16 } from '../bytes';
import { amended, DotsopsError, expected, shown, systemCode } from '../errors';
import { type Matcher, newMatcher, type Secret } from '../leaks/matcher';
import { newSplitter, type Piece, redactText } from '../leaks/redactor';
import type { Context } from '../load/settings';
import { filesAmong, filesNamed, filesOfCheckout, filesStaged, type Readable } from '../repository/contents';
import { repositoryAround } from '../repository/files';
import type { Finding } from '../repository/finding';
import { labelOf } from '../repository/scan';
import { type Scope, withoutExempt } from '../repository/survey';
import { isNamedAsSecrets } from '../sources/discovery';
import type { Task } from '../task';
import type { CheckedFile } from './across-files';
import { allSecrets, type SecretsWanted, type Unopened } from './all-secrets';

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
  unopened: Unopened[];
  /** How many files were read, and how many names were looked for. */
  files: number;
  names: number;
}

export interface ScanRequest extends Pick<Scope, 'files' | 'staged'>, SecretsWanted {
  /** Called after each piece of a file. */
  progress?: ((files: number, bytes: number) => void) | undefined;
}

export function* scanForLeaks(request: ScanRequest, context: Context): Task<ScanReport> {
  const { files: paths, staged, tried, progress } = request;
  const repository = repositoryAround(context.machine.cwd());
  const named = paths.length > 0 && !staged && !tried ? filesNamed(paths) : undefined;
  const checkout = repository.isCheckout || !named ? filesOfCheckout(repository) : [];
  const folders = new Set(checkout.flatMap((file) => (isNamedAsSecrets(file.path) ? path.dirname(file.path) : [])));
  const { secrets, opened, unopened } = yield* allSecrets([...folders], request, context);
  if (opened === 0) throw nothingOpened(unopened);

  const matcher = newMatcher(secrets);
  const names = new Set(secrets.flatMap(({ name, from }) => (from ? name : []))).size;
  const report: ScanReport = { findings: [], unreadable: [], unopened, files: 0, names };
  let bytes = 0;
  const count = (piece: Buffer): void => {
    bytes += piece.length;
    progress?.(report.files, bytes);
  };
  for (const file of staged ? filesStaged(paths, repository) : (named ?? filesAmong(checkout, paths))) {
    // A file may be named for a secret.
    const label = (): string => redactText(labelOf(file.path, context.machine), matcher);
    try {
      for (const { line, secret } of leaksIn(file, matcher, count))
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

interface Place {
  line: number;
  secret: Secret;
}

/** Each name once for each line. */
function leaksIn(file: Readable, matcher: Matcher, count: (piece: Buffer) => void): Place[] {
  const plain = lineFinder(matcher);
  let wide: { decode(piece: Buffer): Buffer; finder: LineFinder } | false | undefined;
  for (const piece of file.pieces()) {
    wide ??= isUtf16(piece) && { decode: utf16Decoder(piece), finder: lineFinder(matcher) };
    if (wide) wide.finder.push(wide.decode(piece));
    plain.push(withoutNuls(piece));
    count(piece);
  }
  // A binary file may start as UTF-16 does, and a shell may have appended UTF-8.
  const decoded = wide ? wide.finder.end() : [];
  const names = new Set(decoded.map(({ secret }) => secret.name));
  return [...decoded, ...plain.end().filter(({ secret }) => !names.has(secret.name))];
}

function utf16Decoder(start: Buffer): (piece: Buffer) => Buffer {
  const decoder = new TextDecoder(start[0] === 0xff ? 'utf-16le' : 'utf-16be');
  return (piece) => Buffer.from(decoder.decode(piece, { stream: true }));
}

/** No variable holds a NUL. Without them, ASCII shows in UTF-16 that has no mark, as in a compiled program. */
function withoutNuls(piece: Buffer): Buffer {
  if (!piece.includes(0)) return piece;
  const kept = Buffer.allocUnsafe(piece.length);
  let length = 0;
  for (let at = 0; at < piece.length; at++) {
    const byte = piece[at];
    if (byte) kept[length++] = byte;
  }
  return kept.subarray(0, length);
}

interface LineFinder {
  push(piece: Buffer): void;
  end(): Place[];
}

function lineFinder(matcher: Matcher): LineFinder {
  const splitter = newSplitter(() => matcher);
  const places = new Map<string, Place>();
  let line = 1;
  const take = (pieces: Piece[]): void => {
    for (const piece of pieces) {
      if ('secret' in piece) places.set(`${line} ${piece.secret.name}`, { line, secret: piece.secret });
      const bytes = 'secret' in piece ? piece.bytes : piece;
      for (let at = bytes.indexOf(10); at >= 0; at = bytes.indexOf(10, at + 1)) line++;
    }
  };
  return {
    push: (piece) => take(splitter.push(piece)),
    end() {
      take(splitter.flush());
      return [...places.values()];
    },
  };
}

export function describeLeak({ name, from }: Leak): string {
  return from ? `holds the secret ${shown(name)}, from ${from}` : `holds your private key (${shown(name)})`;
}

/** For `check`, which has reported already whatever keeps a file from opening. */
export function* leakWarnings(
  { files, staged, environment }: Scope,
  tried: Map<string, CheckedFile>,
  context: Context,
): Task<Finding[]> {
  if (files.length === 0 && ![...tried.values()].some(({ secrets }) => secrets)) return [];
  let leaks: Leak[];
  try {
    leaks = (yield* scanForLeaks(
      { files, staged, tried, isOneStart: environment !== undefined },
      { ...context, warn() {}, debug() {} },
    )).findings;
  } catch (error) {
    expected(error);
    return [];
  }
  const placed = leaks.map((leak) => ({ leak, path: path.resolve(context.machine.cwd(), leak.file) }));
  return withoutExempt(placed, repositoryAround(context.machine.cwd()), staged).map(({ leak }) => ({
    file: leak.file,
    line: leak.line,
    severity: 'warning',
    problem: 'leak',
    message: `it ${describeLeak(leak)}`,
    remedy: 'Take it out, and change the secret if it was pushed. If it is no secret, list its name in "public".',
  }));
}
