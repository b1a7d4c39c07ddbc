/** Each option: what it takes, and whether package.json may hold it. */
import type { Schema } from './api';
import { isRecord } from './tree/data';

export interface Kind<Value> {
  expects: string;
  /** Undefined if the value is not of this kind. */
  read(value: unknown): Value | undefined;
  /** The value that a variable's text stands for, where it isn't the text itself. */
  fromText?(text: string): unknown;
}

export interface OptionRow<Value> extends Kind<Value> {
  /** Only code may give it: a package.json is committed and shared. */
  codeOnly?: boolean;
}

export const SWITCH: Kind<boolean> = {
  expects: 'true or false',
  read: (value) => (typeof value === 'boolean' ? value : undefined),
  fromText: (text) => (/^(?:1|true)$/i.test(text) ? true : /^(?:0|false|)$/i.test(text) ? false : text),
};

const MILLISECONDS: Kind<number> = {
  expects: 'a number of milliseconds',
  read: (value) => (typeof value === 'number' && value >= 0 && value < 2 ** 31 ? value : undefined),
  fromText: (text) => (text === '' ? undefined : Number(text)),
};

const PATHS: Kind<string[]> = {
  expects: 'a path, a file: URL, or a list of them',
  read: (value) => someOf(value, (item) => nonEmpty(isRecord(item) && item.protocol === 'file:' ? item.href : item)),
  fromText: (text) =>
    text === ''
      ? undefined
      : text
          .split(',')
          .map((path) => path.trim())
          .filter(Boolean),
};

export const TEXT: Kind<string> = { expects: 'text', read: text };

function text(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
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

function oneOf<const Word extends string>(...words: Word[]): Kind<Word> {
  return { expects: `one of ${words.join(', ')}`, read: (value) => words.find((word) => word === value) };
}

function readSource(value: unknown): string | Uint8Array | undefined {
  // Not instanceof: under Jest, bytes come from another realm.
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  const isArrayBuffer = (candidate: unknown): candidate is ArrayBuffer =>
    Object.prototype.toString.call(candidate) === '[object ArrayBuffer]';
  return isArrayBuffer(value) ? new Uint8Array(value) : text(value);
}

function isSchema(value: unknown): value is Schema {
  // An arktype schema is a function.
  return typeof Object(value)['~standard']?.validate === 'function';
}

const ENVIRONMENT_NAME = /^[\w-]+$/;

export const OPTIONS = {
  path: PATHS,
  source: { expects: 'text or bytes', read: readSource, codeOnly: true },
  format: oneOf('dotenv', 'yaml', 'json', 'ini', 'binary'),
  environment: {
    expects: 'a name of letters, digits, _ and -',
    read: (value) => (ENVIRONMENT_NAME.test(text(value) ?? '') ? text(value) : undefined),
  },
  identity: { expects: "a key's text, or a list of them", read: (value) => someOf(value, text), codeOnly: true },
  identityFile: PATHS,
  passphrase: {
    expects: 'text, or a function that returns it',
    read: (value): string | (() => unknown) | undefined => (typeof value === 'function' ? () => value() : text(value)),
    codeOnly: true,
  },
  sdks: {
    expects: 'an object of SDK modules by package name',
    read: (value) => (isRecord(value) ? value : undefined),
    codeOnly: true,
  },
  override: SWITCH,
  processEnv: {
    expects: 'an object that can be changed',
    // It is the caller's to fill: only names that we set are given a type.
    read: (value) =>
      isRecord(value) && Object.isExtensible(value) ? (value as Record<string, string | undefined>) : undefined,
    codeOnly: true,
  },
  quoting: oneOf('standard', 'sops', 'dotenv'),
  select: {
    expects: "a branch, as 'a/b' or ['a', 'b']",
    read: (value) => (typeof value === 'string' ? someOf(value.split('/').filter(Boolean), text) : someOf(value, text)),
  },
  prefix: TEXT,
  required: { expects: 'a list of names', read: (value) => listOf(value, nonEmpty) },
  schema: { expects: 'a Standard Schema', read: (value) => (isSchema(value) ? value : undefined), codeOnly: true },
  optional: SWITCH,
  allowPlaintext: { ...SWITCH, codeOnly: true },
  wait: MILLISECONDS,
  timeout: MILLISECONDS,
  debug: SWITCH,
  quiet: SWITCH,
  encoding: oneOf('utf8', 'utf-8'),
} satisfies Record<string, OptionRow<unknown>>;

/** Keys of package.json's `"dotsops"` that commands read and the loader passes over. */
export const COMMAND_SETTINGS = ['files', 'generators'];
