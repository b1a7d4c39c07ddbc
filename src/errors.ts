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

// Each bundled chunk has its own copy of the class, so instanceof goes by this mark.
const BRAND = Symbol.for('dotsops.error');

/**
 * Every failure of dotsops. The message says what happened, where, and what to do next, and holds no secret.
 *
 * @example
 * try { config(); } catch (error) { if (error instanceof DotsopsError && error.code === 'NO_KEY') askForAccess(); }
 */
export class DotsopsError extends Error {
  readonly code: ErrorCode;
  /** The absolute path of the file concerned, if there is one. */
  declare readonly path?: string;

  constructor(code: ErrorCode, message: string, path?: string) {
    // A line feed in the file's name must not start a line of the message.
    const lines = (path ? message.split(path).join(printable(path)) : message).split('\n');
    super(withoutKeys(lines.map(printable).join('\n')));
    this.code = code;
    if (path !== undefined) this.path = withoutKeys(path);
  }

  static override [Symbol.hasInstance](value: unknown): value is DotsopsError {
    return typeof value === 'object' && value !== null && BRAND in value;
  }
}
Object.defineProperties(DotsopsError.prototype, {
  name: { value: 'DotsopsError', writable: true, configurable: true },
  [BRAND]: { value: true },
});

/** A key that was given in the place of a path or a name. */
function withoutKeys(text: string): string {
  return text.replace(/AGE-SECRET-KEY-[\w-]{20,}/gi, 'AGE-SECRET-KEY-…');
}

/** A file as messages name it, and its absolute path if it has one. */
export interface Origin {
  label: string;
  path: string | undefined;
}

/** Names the file in an error from code that saw only its content. Other errors pass unchanged. */
export function blame(origin: Origin, error: unknown): unknown {
  if (!(error instanceof DotsopsError) || error.path !== undefined || error.code === 'NO_KEY') return error;
  const message = error.message.replace(NEEDS_FILE, (command) => `${command} ${fileWord(origin)}`);
  return new DotsopsError(error.code, `${origin.label}: ${message}`, origin.path);
}

/** A suggested command that runs only with a file's name after it. */
const NEEDS_FILE = /dotsops (?:edit|updatekeys|decrypt)(?=[,.]|$)/;

/** A file in a command that may be pasted. A name that a shell would misread is left for the user to type. */
export function fileWord({ label, path }: Origin): string {
  return path !== undefined && /^[\w./][\w./-]*$/.test(label) ? label : 'FILE';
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
