/** The one error class, the limits that raise it, and how outside text is made safe to show. */
import { join } from 'shlex';

/** Why a call failed. Codes are stable; the wording of messages is not. */
export type ErrorCode =
  | 'FILE_NOT_FOUND'
  | 'FILE_UNREADABLE'
  | 'NOT_ENCRYPTED'
  | 'PARSE_ERROR'
  | 'MERGE_CONFLICT'
  | 'NO_KEY'
  | 'MAC_MISMATCH'
  | 'NAME_COLLISION'
  | 'INVALID_VALUE'
  | 'MISSING_VARIABLE'
  | 'LIMIT_EXCEEDED'
  | 'SERVICE_ERROR'
  | 'INVALID_OPTION'
  | 'ALREADY_ENCRYPTED'
  | 'UNKNOWN_RECIPIENT'
  | 'WRITE_FAILED'
  | 'COMMAND_FAILED';

/** Tells apart some failures that share a code. */
export type ErrorReason =
  /** `MAC_MISMATCH`: the MAC over the whole file is wrong or missing, as opposed to one value. */
  | 'mac'
  /** `FILE_NOT_FOUND`: a file that was named by its path. */
  | 'named-file'
  /** The fault is in `.sops.yaml`: the one that was named is not there, or it doesn't parse. */
  | 'config'
  /** `INVALID_OPTION`: there is no `.sops.yaml`, or it has no rules. */
  | 'no-rules'
  /** `INVALID_OPTION`: no rule matches the file. */
  | 'no-rule'
  /** `INVALID_OPTION`: the file's rule, or one of its key groups, names no key. */
  | 'no-recipient'
  /** An encrypted comment would match `unencrypted_comment_regex`. */
  | 'comment-matches'
  /** `WRITE_FAILED`: another writer changed the file first. */
  | 'changed-meanwhile';

/** What an error says. Code reads these fields; only people read the message that is made from them. */
export interface Failure {
  /** What happened, in one line. */
  problem: string;
  /** What it happened to, such as a file, where `problem` doesn't say. */
  subject?: string | undefined;
  /** The names, places or recipients concerned, one on each line. */
  details?: readonly string[] | undefined;
  /** What to do next. It leads up to `command`, if there is one. */
  remedy?: string | undefined;
  /** The words of a command to run. The message quotes them for a shell. */
  command?: readonly string[] | undefined;
  reason?: ErrorReason | undefined;
  /** The absolute path of the file concerned. */
  path?: string | undefined;
  /** The line in that file, from 1. */
  line?: number | undefined;
  /** The command's exit status, where it isn't the usual one for the code. */
  status?: number | undefined;
}

// An app may hold a bundled copy of dotsops beside the preloaded one, so instanceof goes by this mark.
const BRAND = Symbol.for('dotsops.error');

/**
 * Every failure of dotsops. The message says what happened, where, and what to do next, and holds no secret.
 *
 * @example
 * try { config(); } catch (error) { if (error instanceof DotsopsError && error.code === 'NO_KEY') askForAccess(); }
 */
export class DotsopsError extends Error implements Failure {
  readonly code: ErrorCode;
  declare readonly problem: string;
  declare readonly subject?: string;
  declare readonly details?: readonly string[];
  declare readonly remedy?: string;
  declare readonly command?: readonly string[];
  declare readonly reason?: ErrorReason;
  declare readonly path?: string;
  declare readonly line?: number;
  declare readonly status?: number;

  /** Takes the fields, or a finished message and a path. */
  constructor(code: ErrorCode, given: Failure | string, path?: string) {
    const failure = withSafeText(typeof given === 'string' ? { problem: given, path } : given);
    super(typeof given === 'string' ? given.split('\n').map(safeText).join('\n') : messageOf(failure));
    this.code = code;
    for (const [name, value] of Object.entries(failure)) {
      // A logged error shows its message, which says all the rest.
      if (value !== undefined)
        Object.defineProperty(this, name, { value, enumerable: name === 'path', writable: true });
    }
  }

  static override [Symbol.hasInstance](value: unknown): value is DotsopsError {
    return typeof value === 'object' && value !== null && BRAND in value;
  }
}

Object.defineProperties(DotsopsError.prototype, {
  name: { value: 'DotsopsError', writable: true, configurable: true },
  [BRAND]: { value: true },
});

function withSafeText({ problem, subject, details, remedy, command, reason, path, line, status }: Failure): Failure {
  return {
    problem: safeText(problem),
    subject: subject && safeText(subject),
    details: details?.map(safeText),
    remedy: remedy && safeText(remedy),
    command: command?.map(safeText),
    reason,
    path: path && withoutKeys(path),
    line,
    status,
  };
}

function safeText(text: string): string {
  return withoutKeys(printable(text));
}

/** A key may have been given in the place of a path or a name. */
function withoutKeys(text: string): string {
  return text.replace(/AGE-SECRET-KEY-[\w-]{20,}/gi, 'AGE-SECRET-KEY-…');
}

export function messageOf(failure: Failure): string {
  const details = (failure.details ?? []).map((detail) => `  ${detail}`);
  return [headlineOf(failure), ...details, nextActionOf(failure)].filter(Boolean).join('\n');
}

/** The first line of a message. */
export function headlineOf({ subject, problem }: Failure): string {
  return subject ? `${subject}: ${problem}` : problem;
}

/** The last line of a message. Empty if there is nothing to suggest. */
export function nextActionOf({ remedy = '', command }: Failure): string {
  return command ? `${remedy} ${shellLine(command)}` : remedy;
}

/** The same error with some fields replaced. */
export function amended(error: DotsopsError, changes: Partial<Failure>, code = error.code): DotsopsError {
  return new DotsopsError(code, { ...withSafeText(error), ...changes });
}

/** A file as messages name it, and its absolute path if it has one. */
export interface Origin {
  label: string;
  path: string | undefined;
}

/** In a suggested command, it stands for the file until `blame` names that. */
export const THE_FILE = 'FILE';

/** Names the file in an error from code that saw only its content. Other errors pass unchanged. */
export function blame({ label, path }: Origin, error: unknown): unknown {
  if (!(error instanceof DotsopsError) || error.path !== undefined || error.code === 'NO_KEY') return error;
  const command = error.command?.map((word) => (word === THE_FILE && path ? fileArgument(label) : word));
  return amended(error, { subject: label, problem: headlineOf(error), command, path });
}

/** Words as one line that can be pasted into a shell. */
export function shellLine(words: readonly string[]): string {
  return join(words.map(printable));
}

/** A file's name as an argument that no command takes for a flag. */
export function fileArgument(file: string): string {
  // A backslash would need single quotes, which cmd.exe takes for part of the name.
  const name = globalThis.process?.platform === 'win32' ? file.replaceAll('\\', '/') : file;
  return name.startsWith('-') ? `./${name}` : name;
}

/** A file's name as one word of a command that the user may paste. */
export function asShellWord(file: string): string {
  return shellLine([fileArgument(file)]);
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it finds
const UNPRINTABLE = /[\u0000-\u001f\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g;

/** Spells out the characters that would steer a terminal or forge a log line. */
export function printable(text: string): string {
  // A search is interpreted, where a replacement has V8 compile the regex to machine code.
  if (text.search(UNPRINTABLE) < 0) return text;
  return text.replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** A name from a file, fit for one line of a message. */
export function shown(name: string): string {
  return printable(name.length > 120 ? `${name.slice(0, 120)}…` : name);
}

/** The code of a failed system call, such as ENOENT. Its message is never used: it may quote input. */
export function systemCode(error: unknown): string {
  return typeof error === 'object' && error !== null && 'code' in error ? String(error.code) : 'unknown error';
}

/** The error, if it is one of ours. Anything else is a bug, and is thrown on. */
export function expected(error: unknown): DotsopsError {
  if (error instanceof DotsopsError) return error;
  throw error;
}

export const MAX_FILE_BYTES = 64 * 1024 * 1024;
export const MAX_DEPTH = 100;
export const MAX_ALIASED_VALUES = 1_000_000;

export function tooLarge(): DotsopsError {
  return new DotsopsError('LIMIT_EXCEEDED', {
    problem: 'it is larger than 64 MiB',
    remedy: 'Check that this is the right file. For large files use: dotsops seal, dotsops unseal',
  });
}

export function tooDeep(): DotsopsError {
  return new DotsopsError('LIMIT_EXCEEDED', {
    problem: `it nests more than ${MAX_DEPTH} levels deep`,
    remedy: 'Flatten its structure.',
  });
}
