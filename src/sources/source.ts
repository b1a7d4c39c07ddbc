/** What the steps of the pipeline hand on: a location, the source that was found there, and its secrets. */

import { isBinaryAge } from '../age/header';
import { savedText } from '../bytes';
import type { Primitives } from '../crypto/primitives';
import { DotsopsError, type Failure, fileArgument, type Origin } from '../errors';
import type { Quoting } from '../formats/dotenv/typed';
import { type Format, formatOfName, type TextFormat } from '../formats/formats';
import type { Keyring } from '../keys/keyring';
import type { Machine, Runtime, Variables } from '../platform/machine';
import { originOf, readUnlessAbsent } from '../platform/paths';
import { done, type Task } from '../task';
import type { Mapping } from '../tree/tree';

/** A path as the user gave it, parsed. */
export interface Location extends Origin {
  /** The absolute path, or the address inside a service. */
  address: string;
  /** The store that a prefix named. Undefined for a file, whose content tells. */
  namedStore: NamedStore | undefined;
  /** For a file that was named: the quoting of its own package, which others in the list may not share. */
  quoting?: Quoting | undefined;
  /** The names in `expand` that only the packages of those others list. */
  literal?: string[] | undefined;
}

export interface Content {
  origin: Origin;
  bytes: Uint8Array;
  /** The bytes as text; empty for a binary age file. */
  text: string;
}

/** Why a source is loaded: it is one environment's own, it serves them all, it is one person's, or it was listed. */
export type Role = 'environment' | 'general' | 'local' | 'listed';

/** A file or other store that was found and is not yet decrypted. In a list, the winner comes first. */
export interface Source extends Location, Reading {
  role: Role;
  /** Which of the extended folders it is in, from 1. Undefined for the project's own. */
  extension?: number | undefined;
  store: Store;
  /** Empty for a store that is read only when it is parsed. */
  content: Content;
}

/** The options that say how a source is read. */
export interface Reading {
  format?: Format | undefined;
  allowPlaintext?: boolean | undefined;
  optional?: boolean | undefined;
  wait?: number | undefined;
}

/** What a source holds, decrypted and verified. */
export type Secrets = {
  format: TextFormat;
  /** All of it was encrypted as one. Otherwise a value was if it has a `ciphertext`. */
  isAllEncrypted: boolean;
} & (
  | {
      kind: 'documents';
      documents: Mapping[];
      /** The values are dotenv lines as they were typed, so that quoting is still to be applied. */
      asTyped: boolean;
    }
  /** A whole-file secret. Its format is the one to read it in if variables are wanted from it. */
  | { kind: 'whole'; bytes: Uint8Array }
);

/** A way of keeping secrets. Its three methods are three steps of the pipeline. */
export interface Store<Parsed = unknown, Key = unknown, Opened = Secrets> {
  /** Checks the shape, so that nobody is asked for the key of a damaged file. */
  parse(source: Source, runtime: Runtime): Task<Parsed>;
  unwrap(parsed: Parsed, source: Source, keyring: Keyring): Task<Key>;
  /** Gives nothing that it has not verified. */
  decrypt(parsed: Parsed, key: Key, source: Source, crypto: Primitives): Opened;
}

/** A kind of file, told by its content. */
export interface FileStore<Parsed = unknown, Key = unknown> extends Store<Parsed, Key> {
  /** Asked only about a text that has the store's mark, if it has one. Throws for a file that is damaged beyond parsing. */
  recognises(content: Content): boolean;
}

/** A store that a prefix of the path names. */
export interface NamedStore extends Store<Secrets, undefined> {
  /** Parses what follows the prefix. A relative path starts from `base`. */
  locate(given: string, machine: Machine, base: string): Omit<Location, 'namedStore'>;
  /** Undefined if there is nothing there. */
  find(location: Location, reading: Reading, runtime: Runtime): Task<Content | undefined>;
}

/** The last two steps of a store that holds its secrets in clear. */
export const NO_ENCRYPTION: Pick<Store<Secrets, undefined>, 'unwrap' | 'decrypt'> = {
  unwrap: () => done(undefined),
  decrypt: (secrets) => secrets,
};

/** Whether neither wins over the other, so that they may not disagree. */
export function areTied(left: Source, right: Source): boolean {
  const mayTie = left.role === 'environment' || left.role === 'general';
  return left === right || (mayTie && left.role === right.role && left.extension === right.extension);
}

/** The winner, and those that are tied with it. */
export function tiedWithFirst(sources: Source[]): Source[] {
  return sources.filter((source) => sources[0] && areTied(sources[0], source));
}

export function contentOf(bytes: Uint8Array, origin: Origin): Content {
  return { origin, bytes, text: isBinaryAge(bytes) ? '' : savedText(bytes) };
}

/** Undefined if there is no such file. */
export function* readContent(file: string, machine: Machine): Task<Content | undefined> {
  const origin = originOf(file, machine);
  const bytes = yield* readUnlessAbsent(origin, machine);
  return bytes && contentOf(bytes, origin);
}

/** Decrypted bytes. The format that was given, or else the name, says how to read variables from them. */
export function wholeSecret(bytes: Uint8Array, name: string, given?: Format, fallback: TextFormat = 'dotenv'): Secrets {
  const format = (given === 'binary' ? undefined : given) ?? formatOfName(name) ?? fallback;
  return { kind: 'whole', bytes, format, isAllEncrypted: true };
}

/** Names and values that need no quoting rules. */
export function mappedSecrets(document: Mapping, isAllEncrypted: boolean): Secrets {
  return { kind: 'documents', format: 'json', documents: [document], asTyped: false, isAllEncrypted };
}

export function notEncrypted({ label, path }: Origin, details?: string[]): DotsopsError {
  const next: Partial<Failure> = path
    ? { remedy: 'Encrypt it with:', command: ['dotsops', 'encrypt', '-i', fileArgument(label)] }
    : { remedy: 'Give the content of an encrypted file.' };
  return new DotsopsError('NOT_ENCRYPTED', { problem: `${label} is not encrypted`, details, ...next, path });
}

/** How `DOTSOPS_LOADED` names a source. */
export function nameOfSource({ path, label }: Origin): string {
  return path ?? label;
}

/** The sources that `dotsops run` loaded for this process. */
export function loadedByRun(variables: Variables): string[] {
  return variables.DOTSOPS_LOADED ? variables.DOTSOPS_LOADED.split(',') : [];
}
