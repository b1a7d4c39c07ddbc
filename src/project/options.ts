/** The options of a call: the types that callers see, and the table that checks them. */

import { fromUtf8 } from '../bytes';
import { DotsopsError } from '../errors';
import { FORMAT_NAMES, type Format } from '../formats/formats';
import { unknownOption } from '../nearest';
import type { Variables } from '../platform/machine';
import { isRecord } from '../tree/data';
import type { Project } from './manifest';

/** A path, or a `file:` URL. */
export type PathLike = string | { href: string; protocol: string };

export type FileContent = string | Uint8Array | ArrayBuffer;

export interface SchemaIssue {
  readonly message?: string | undefined;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

export type SchemaOutcome<Output = unknown> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] };

/** The part of the Standard Schema interface that is used. zod, valibot and arktype all have it. */
export interface Schema {
  readonly '~standard': {
    readonly validate: (value: unknown) => SchemaOutcome | Promise<SchemaOutcome>;
    readonly types?: { readonly output: unknown } | undefined;
  };
}

export interface Options {
  /** The file or files to load. Turns discovery off. In a list the first wins, and with `override` the last. */
  path?: PathLike | readonly PathLike[] | undefined;
  /** The encrypted content itself, in place of `path`. Or a folder in memory, from file names to contents. */
  source?: FileContent | Record<string, FileContent | object> | undefined;
  /** Rarely needed: content decides. For a whole-file secret, the format of the text inside. */
  format?: Format | undefined;
  /** The `<env>` in the file names that discovery looks for. By default `NODE_ENV`, else `development`. */
  environment?: string | undefined;
  /** The project's environments. Any other is refused, and each needs its own file even if it is missing here. */
  environments?: readonly string[] | undefined;
  /** The folder to start from, in place of the working directory. */
  cwd?: PathLike | undefined;
  /** Folders whose files are discovered too, beneath the project's own. In a list the first wins. */
  extends?: PathLike | readonly PathLike[] | undefined;
  /** In development and test, also load `.env.<env>.local`, and in development `.env.local`. They win over the rest. */
  local?: boolean | undefined;
  /** The names whose values may refer to other variables. All other values stay text. */
  expand?: readonly string[] | undefined;
  /** Names that are no secret. A final `*` matches any rest. */
  public?: readonly string[] | undefined;
  /** Show `[redacted NAME]` for each secret in what the process writes to stdout and stderr, and in uncaught errors. */
  redact?: boolean | undefined;
  /** The text of a private key, or several. No other key is then looked for. */
  identity?: string | readonly string[] | undefined;
  /** A private key's file, or several. No other key is then looked for. */
  identityFile?: PathLike | readonly PathLike[] | undefined;
  /** Leave `SOPS_AGE_KEY` in `process.env`, for the programs that the app starts. */
  keepKey?: boolean | undefined;
  /** For a locked key or a passphrase-encrypted file. Without it the terminal is asked. */
  passphrase?: string | (() => string | Promise<string>) | undefined;
  /** Cloud SDKs that a bundle imported, by package name. For `dotsops/promises` only. */
  sdks?: Record<string, unknown> | undefined;
  /** Files win over variables that are already set. */
  override?: boolean | undefined;
  /** The object to fill. By default `process.env`. */
  processEnv?: Record<string, string | undefined> | undefined;
  /** How quotes in dotenv values are read. By default `standard`. */
  quoting?: 'standard' | 'sops' | 'dotenv' | undefined;
  /** Load only this branch, as `'a/b'` or `['a', 'b']`. */
  select?: string | readonly string[] | undefined;
  /** Put in front of every name. */
  prefix?: string | undefined;
  /** Names that must end up set and not empty. */
  required?: readonly string[] | undefined;
  /** A Standard Schema, checked before anything is set. Its output is the result's `env`. Or the path of a module that exports one. */
  schema?: Schema | PathLike | undefined;
  /** A missing file is no error. A missing key or a bad file still is. */
  optional?: boolean | undefined;
  /** Accept an unencrypted file that `path` names. */
  allowPlaintext?: boolean | undefined;
  /** Milliseconds to wait for a file that isn't there yet. */
  wait?: number | undefined;
  /** Milliseconds for one key command or service. By default 10,000. */
  timeout?: number | undefined;
  /** Say on stderr which files, keys and names were used. Never values. */
  debug?: boolean | undefined;
  /** No warnings. */
  quiet?: boolean | undefined;
  /** Accepted so that a call written for dotenv runs. */
  encoding?: 'utf8' | 'utf-8' | undefined;
}

/** Options, or just the `path`. */
export type OptionsOrPath = Options | PathLike;

export interface ConfigResult {
  /** Every variable that the files define, with the files' value, even where the environment kept its own. */
  parsed: Record<string, string>;
  /** The absolute path of the file that each name came from. */
  origins: Record<string, string>;
}

/** What `config` gives for a `schema`. */
export interface SchemaResult<Given extends Schema> extends ConfigResult {
  /** The schema's output for the variables as they end up, those from the environment included. */
  env: NonNullable<Given['~standard']['types']>['output'];
}

export interface ValueType<Value> {
  expects: string;
  /** Undefined if the value is not of this kind. */
  read(value: unknown): Value | undefined;
  /** The value that a variable's text stands for, where it isn't the text itself. */
  fromText?(text: string): unknown;
}

export interface OptionRow<Value> extends ValueType<Value> {
  /** The variable that sets it. */
  variable?: string;
  /** Only code may give it: a package.json is committed and shared. */
  codeOnly?: boolean;
  /** `dotsops/write` takes it too. */
  forWriting?: boolean;
  /** `dotsops explain` shows its value. */
  isExplained?: boolean;
}

export const SWITCH: ValueType<boolean> = {
  expects: 'true or false',
  read: (value) => (typeof value === 'boolean' ? value : undefined),
  fromText: (text) => (/^(?:1|true)$/i.test(text) ? true : /^(?:0|false|)$/i.test(text) ? false : text),
};

const MILLISECONDS: ValueType<number> = {
  expects: 'a number of milliseconds',
  read: (value) => (typeof value === 'number' && value >= 0 && value < 2 ** 31 ? value : undefined),
  fromText: (text) => (text === '' ? undefined : Number(text)),
};

const PATHS: ValueType<string[]> = {
  expects: 'a path, a file: URL, or a list of them',
  read: (value) => someOf(value, readPath),
  fromText: (text) =>
    text === ''
      ? undefined
      : text
          .split(',')
          .map((path) => path.trim())
          .filter(Boolean),
};

const NAMES: OptionRow<string[]> = {
  expects: 'a list of names',
  read: (value) => listOf(value, nonEmpty),
  isExplained: true,
};

export const TEXT: ValueType<string> = { expects: 'text', read: text };

function text(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}

function readPath(value: unknown): string | undefined {
  return nonEmpty(isRecord(value) && value.protocol === 'file:' ? value.href : value);
}

function nonEmpty(value: unknown): string | undefined {
  return text(value) || undefined;
}

export function listOf<Item>(values: unknown, read: (value: unknown) => Item | undefined): Item[] | undefined {
  const items = Array.isArray(values) ? values.map(read) : undefined;
  return items?.every((item): item is Item => item !== undefined) ? items : undefined;
}

/** One value, or a list of one or more. */
function someOf(value: unknown, read: (value: unknown) => string | undefined): string[] | undefined {
  const items = listOf(Array.isArray(value) ? value : [value], read);
  return items?.length ? items : undefined;
}

function oneOf<const Word extends string>(...words: Word[]): ValueType<Word> {
  return { expects: `one of ${words.join(', ')}`, read: (value) => words.find((word) => word === value) };
}

/** A bundler imports a JSON file, such as package.json, as an object. */
function readSource(value: unknown): string | Uint8Array | Map<string, Uint8Array> | undefined {
  const content = readContent(value);
  if (content !== undefined || !isRecord(value)) return content;
  const files = new Map<string, Uint8Array>();
  for (const [name, given] of Object.entries(value)) {
    const file = readContent(given) ?? (isRecord(given) ? JSON.stringify(given) : undefined);
    if (file === undefined) return undefined;
    files.set(name, typeof file === 'string' ? fromUtf8(file) : file);
  }
  return files;
}

function readContent(value: unknown): string | Uint8Array | undefined {
  // Not instanceof: under Jest, bytes come from another realm.
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  const isArrayBuffer = (candidate: unknown): candidate is ArrayBuffer =>
    Object.prototype.toString.call(candidate) === '[object ArrayBuffer]';
  return isArrayBuffer(value) ? new Uint8Array(value) : text(value);
}

export function isSchema(value: unknown): value is Schema {
  // An arktype schema is a function.
  return typeof Object(value)['~standard']?.validate === 'function';
}

function readEnvironment(value: unknown): string | undefined {
  const name = text(value)?.trim();
  return name && /^[\w-]+$/.test(name) ? name : undefined;
}

export const OPTIONS = {
  path: { ...PATHS, variable: 'DOTSOPS_PATH', isExplained: true },
  source: { expects: 'text, bytes, or an object from file names to those', read: readSource, codeOnly: true },
  format: { ...oneOf(...FORMAT_NAMES), forWriting: true },
  environment: {
    expects: 'a name of letters, digits, _ and -',
    read: readEnvironment,
    variable: 'DOTSOPS_ENV',
  },
  environments: {
    expects: 'a list of names of letters, digits, _ and -',
    read: (value) => (Array.isArray(value) ? someOf(value, readEnvironment) : undefined),
    isExplained: true,
  },
  cwd: { expects: 'a path or a file: URL', read: readPath, codeOnly: true },
  extends: { ...PATHS, isExplained: true },
  local: { ...SWITCH, isExplained: true },
  expand: NAMES,
  public: NAMES,
  redact: { ...SWITCH, variable: 'DOTSOPS_REDACT', isExplained: true },
  identity: {
    expects: "a key's text, or a list of them",
    read: (value) => someOf(value, text),
    codeOnly: true,
    forWriting: true,
  },
  identityFile: { ...PATHS, forWriting: true },
  keepKey: { ...SWITCH, variable: 'DOTSOPS_KEEP_KEY', isExplained: true },
  passphrase: {
    expects: 'text, or a function that returns it',
    read: (value): string | (() => unknown) | undefined => (typeof value === 'function' ? () => value() : text(value)),
    codeOnly: true,
    forWriting: true,
  },
  sdks: {
    expects: 'an object of SDK modules by package name',
    read: (value) => (isRecord(value) ? value : undefined),
    codeOnly: true,
  },
  override: { ...SWITCH, variable: 'DOTSOPS_OVERRIDE', isExplained: true },
  processEnv: {
    expects: 'an object that can be changed',
    // It is the caller's to fill: only names that we set are given a type.
    read: (value) =>
      isRecord(value) && Object.isExtensible(value) ? (value as Record<string, string | undefined>) : undefined,
    codeOnly: true,
  },
  quoting: { ...oneOf('standard', 'sops', 'dotenv'), variable: 'DOTSOPS_QUOTING', forWriting: true, isExplained: true },
  select: {
    expects: "a branch, as 'a/b' or ['a', 'b']",
    read: (value) => (typeof value === 'string' ? someOf(value.split('/').filter(Boolean), text) : someOf(value, text)),
    isExplained: true,
  },
  prefix: { ...TEXT, isExplained: true },
  required: NAMES,
  schema: {
    expects: "a Standard Schema, or a module's path",
    read: (value) => (isSchema(value) ? value : readPath(value)),
    isExplained: true,
  },
  optional: { ...SWITCH, variable: 'DOTSOPS_OPTIONAL', isExplained: true },
  allowPlaintext: { ...SWITCH, variable: 'DOTSOPS_ALLOW_PLAINTEXT', codeOnly: true },
  wait: { ...MILLISECONDS, variable: 'DOTSOPS_WAIT' },
  timeout: { ...MILLISECONDS, variable: 'DOTSOPS_TIMEOUT', forWriting: true },
  debug: { ...SWITCH, variable: 'DOTSOPS_DEBUG', forWriting: true },
  quiet: { ...SWITCH, variable: 'DOTSOPS_QUIET', forWriting: true },
  encoding: oneOf('utf8', 'utf-8'),
} satisfies Record<keyof Options, OptionRow<unknown>>;

/** The same table, for looking up a name that may be anything. */
export const OPTION_ROWS = new Map<string, OptionRow<unknown>>(Object.entries(OPTIONS));

/** The options that were given, checked. */
export type Chosen = { [Name in keyof typeof OPTIONS]?: NonNullable<ReturnType<(typeof OPTIONS)[Name]['read']>> } & {
  /** Only package.json has it, and only `dotsops audit` reads it. */
  audit?: unknown;
};

/** Keys of package.json's `"dotsops"` that commands read and the loader passes over. */
const COMMAND_SETTINGS = ['files', 'generators', 'audit'];

export function fromArgument(options: unknown): Chosen {
  const isPath = !isRecord(options) || typeof options.href === 'string';
  const given = readAll(Object.entries(isPath ? { path: options } : options), (name) => `the option "${name}"`);
  if (given.path && given.source !== undefined)
    throw new DotsopsError('INVALID_OPTION', {
      problem: '"path" and "source" were both given',
      remedy: 'Give one of them.',
    });
  return given;
}

export function fromVariables(variables: Variables): Chosen {
  const pairs: [string, unknown][] = [];
  for (const [name, { variable, fromText }] of OPTION_ROWS) {
    const given = variable && variables[variable]?.trim();
    if (given !== undefined) pairs.push([name, fromText ? fromText(given) : given || undefined]);
  }
  return readAll(pairs, (name) => OPTION_ROWS.get(name)?.variable ?? name);
}

/** All that a package.json sets, or `only` some of it. */
export function fromProject({ settings, path }: Project, only?: readonly string[]): Chosen {
  const wanted = Object.entries(settings).filter(([name]) => only?.includes(name) ?? true);
  const pairs = wanted.filter(([name]) => !COMMAND_SETTINGS.includes(name));
  const describe = (name: string): string => `"${name}" under "dotsops" in ${path}`;
  const [refused] = pairs.find(([name]) => OPTION_ROWS.get(name)?.codeOnly) ?? [];
  if (refused) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `${describe(refused)} is not allowed`,
      remedy: "Give it to config(), or by a variable, where it isn't committed.",
      path,
    });
  }
  return { ...readAll(pairs, describe, path), ...Object.fromEntries(wanted.filter(([name]) => name === 'audit')) };
}

function readAll(pairs: [string, unknown][], describe: (name: string) => string, path?: string): Chosen {
  const chosen: Record<string, unknown> = {};
  for (const [name, value] of pairs) {
    if (value === undefined) continue;
    const row = OPTION_ROWS.get(name);
    if (!row) throw unknownOption(name, describe, [...OPTION_ROWS.keys()], path);
    chosen[name] = row.read(value);
    // The value is never shown: it may be a key in the wrong place.
    if (chosen[name] === undefined)
      throw new DotsopsError('INVALID_OPTION', { problem: `${describe(name)} must be ${row.expects}`, path });
  }
  return chosen;
}
