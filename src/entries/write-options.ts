/** The options of `dotsops/write`: their types, and the checks that a call from plain JavaScript needs. */

import type { CreateOptions } from '../edit/file/create';
import { writablePath } from '../edit/variables/files';
import { DotsopsError } from '../errors';
import { parseAnyRecipient } from '../keys/kinds';
import { withoutRepeats } from '../keys/recipients';
import { begin } from '../load/resolve';
import type { Context } from '../load/settings';
import { unknownOption } from '../nearest';
import { thisMachine } from '../platform/machine';
import { listOf, OPTION_ROWS, type Options, type PathLike, SWITCH, TEXT, type ValueType } from '../project/options';
import { chosenCoverage } from '../rules/creation-rule';
import { COVERAGE_NAMES } from '../sops/coverage';
import type { MasterKey } from '../sops/metadata';
import { runAsync } from '../task';
import { isRecord } from '../tree/data';
import type { IndexPath } from '../tree/index-path';

/** How to find keys, as for `config()`, and which `.sops.yaml` to follow. */
export interface WriteOptions
  extends Pick<Options, 'identity' | 'identityFile' | 'passphrase' | 'timeout' | 'quoting' | 'debug' | 'quiet'> {
  /** The path of `.sops.yaml`. By default `SOPS_CONFIG`, else the nearest from the working directory upwards. */
  config?: string | undefined;
}

/** Each replaces what the file's rule in `.sops.yaml` says. Give at most one suffix or regex. */
export interface EncryptOptions extends WriteOptions {
  /** By default from the file's name. */
  format?: Options['format'];
  /** age or SSH public keys, PGP fingerprints, or the ARNs, resource IDs and URLs of keys in a service. */
  recipients?: readonly string[] | undefined;
  /** In place of `recipients`: it takes one key from each of `threshold` groups to open the file. */
  keyGroups?: readonly (readonly string[])[] | undefined;
  /** By default all the groups. */
  threshold?: number | undefined;
  unencryptedSuffix?: string | undefined;
  encryptedSuffix?: string | undefined;
  unencryptedRegex?: string | undefined;
  encryptedRegex?: string | undefined;
  unencryptedCommentRegex?: string | undefined;
  encryptedCommentRegex?: string | undefined;
  macOnlyEncrypted?: boolean | undefined;
}

export interface RotateOptions extends WriteOptions {
  add?: readonly string[] | undefined;
  remove?: readonly string[] | undefined;
}

/** A variable's name as the loader gives it, or the keys and list positions that lead to a value. */
export type Key = string | readonly (string | number)[];

export interface Identity {
  /** The private key: `AGE-SECRET-KEY-…`. */
  identity: string;
  /** Its public key: `age1…`. */
  recipient: string;
}

type ValueTypes = Record<string, ValueType<unknown>>;

const RECIPIENTS: ValueType<string[]> = { expects: 'a list of recipients', read: (value) => listOf(value, TEXT.read) };

const LOADER_OPTIONS = [...OPTION_ROWS].flatMap(([name, { forWriting }]) => (forWriting ? [name] : []));

export const ROTATE_OPTIONS: ValueTypes = { add: RECIPIENTS, remove: RECIPIENTS };

export const ENCRYPT_OPTIONS: ValueTypes = {
  recipients: RECIPIENTS,
  keyGroups: { expects: 'a list of lists of recipients', read: (value) => listOf(value, RECIPIENTS.read) },
  threshold: { expects: 'a whole number', read: (value) => (Number.isInteger(value) ? value : undefined) },
  macOnlyEncrypted: SWITCH,
  ...Object.fromEntries(COVERAGE_NAMES.map((name) => [camelCase(name), TEXT])),
};

/** The file's absolute path, and the state for the call. `own` is the function's options beyond the usual ones. */
export async function beginCall(
  file: PathLike,
  options: unknown,
  own: ValueTypes,
): Promise<{ path: string; context: Context }> {
  checkOptions(options, { config: TEXT, ...own }, LOADER_OPTIONS);
  const loaderOptions = Object.fromEntries(LOADER_OPTIONS.map((name) => [name, options[name]]));
  const context = await runAsync(begin({ ...loaderOptions, path: [file] }, thisMachine()));
  const [path = ''] = (context.settings.locations ?? []).map(writablePath);
  return { path, context };
}

export function checkOptions(
  options: unknown,
  types: ValueTypes,
  others: string[] = [],
): asserts options is Record<string, unknown> {
  if (!isRecord(options)) throw badArgument('the options must be an object');
  const describe = (name: string): string => `the option "${name}"`;
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || others.includes(name)) continue;
    const type = Object.hasOwn(types, name) ? types[name] : undefined;
    if (!type) throw unknownOption(name, describe, [...others, ...Object.keys(types)], undefined);
    if (type.read(value) === undefined) throw badArgument(`${describe(name)} must be ${type.expects}`);
  }
}

export function createOptionsFor(options: EncryptOptions): CreateOptions {
  if (options.recipients && options.keyGroups) throw badArgument('give "recipients" or "keyGroups", not both');
  const groups = options.recipients ? [options.recipients] : options.keyGroups;
  if (groups?.some((group) => group.length === 0)) throw badArgument('a list of recipients is empty');
  const byName = new Map<string, unknown>(Object.entries(options));
  return {
    config: options.config,
    format: options.format,
    groups: groups?.map(keysFor),
    threshold: options.threshold,
    coverage: chosenCoverage(Object.fromEntries(COVERAGE_NAMES.map((name) => [name, byName.get(camelCase(name))]))),
    macOnlyEncrypted: options.macOnlyEncrypted,
  };
}

export function keysFor(recipients: readonly string[] = []): MasterKey[] {
  return withoutRepeats(recipients.map(parseAnyRecipient));
}

export function checkedIndex(key: unknown): IndexPath {
  const isSegment = (segment: unknown): boolean =>
    typeof segment === 'string' || (Number.isInteger(segment) && Number(segment) >= 0);
  if (Array.isArray(key) && key.length > 0 && key.every(isSegment)) return key;
  throw badArgument("the key must be a variable's name, or a list of keys and positions");
}

export function badArgument(problem: string): DotsopsError {
  return new DotsopsError('INVALID_OPTION', { problem, remedy: 'Correct the call.' });
}

function camelCase(name: string): string {
  return name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
}
