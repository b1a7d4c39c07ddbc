/** The identities in a text, whatever their kind, and the two ways to try them: without asking, and by asking. */

import { type Identity, parseIdentity } from '../../age/identities';
import { savedText } from '../../bytes';
import { expected, type Failure, messageOf, shown } from '../../errors';
import type { Runtime } from '../../platform/machine';
import type { Task } from '../../task';
import { type Miss, type Search, unwrapWith, type WrappedKey } from '../wrapped-key';

/** One key that was found, or the news that one is unusable. */
export interface FoundKey {
  /** If it can be used at no cost. */
  identities?: Identity[];
  /** Its public keys, where they are known though its identities are not. */
  recipients?: string[];
  /** If using it means a passphrase or a program. A DotsopsError says why that failed. */
  ask?(wrapped: WrappedKey[], search: Search): Task<Uint8Array | undefined>;
  /** For an encrypted key file: asks for its passphrase, and gives the keys inside. */
  decrypt?(): Task<FoundKey[]>;
  /** Why it can't be used. It is not tried again. */
  failure?: Failure;
  /** What went wrong with some of the latest file's recipients. It may still open others. */
  setbacks?: Failure[];
}

export interface PassphraseOption {
  passphrase?: string | (() => unknown) | undefined;
}

/** What reading and trying local keys needs. */
export interface Keychain {
  options: PassphraseOption;
  runtime: Runtime;
  readersFor(text: string): KeyReader[];
  /** One that was typed is tried on everything else before anyone is asked again. */
  passphrases: { given?: { text: string | undefined }; typed: string[] };
  /** Every text that was read for keys, so that they can be redacted. */
  texts: string[];
}

export interface KeyMaterial {
  place: string;
  bytes: Uint8Array;
  text: string;
}

/** Finds the keys of one kind. */
export type KeyReader = (material: KeyMaterial, keychain: Keychain) => FoundKey[];

export function readKeys(place: string, bytes: Uint8Array, keychain: Keychain): FoundKey[] {
  const material = { place, bytes, text: savedText(bytes) };
  keychain.texts.push(material.text);
  const keys = keychain.readersFor(material.text).flatMap((read) => read(material, keychain));
  return keys.length > 0 ? keys : [unusable(whyNoKey(material.text))];
}

export function unusable(problem: string): FoundKey {
  return { failure: { problem } };
}

export function mistyped(): FoundKey {
  return unusable('holds a key that is cut short or mistyped');
}

/** X25519 and post-quantum keys. */
export function nativeKeys({ text }: KeyMaterial, { runtime }: Keychain): FoundKey[] {
  return keyWords(text)
    .filter((word) => !word.startsWith('AGE-PLUGIN-'))
    .map((word) => {
      const identity = parseIdentity(word, runtime.machine.crypto);
      return identity ? { identities: [identity] } : mistyped();
    });
}

// The first branch takes a key straight after "#", which was put out of use.
const KEY =
  /^[ \t]*#[ \t]*AGE-[\w.+-]*|(?:AGE-SECRET-KEY|age-secret-key)-(?:PQ-|pq-)?1[0-9A-Za-z]*|AGE-PLUGIN-[\w.+-]*/gm;

/** The age keys in a text. They are picked out wherever they stand, since pasting adds quotes and loses line ends. */
export function keyWords(text: string): string[] {
  return (text.match(KEY) ?? []).filter((word) => !word.includes('#'));
}

export function tryWithoutAsking(
  keys: FoundKey[],
  wrapped: WrappedKey[],
  search: Search,
): Task<Uint8Array | undefined> {
  const identities = keys.flatMap((key) => key.identities ?? []);
  return unwrapWith(identities, wrapped, search);
}

/** A key that fails is left with its failure, and is not tried again: nobody is asked twice. */
export function* tryByAsking(keys: FoundKey[], wrapped: WrappedKey[], search: Search): Task<Uint8Array | undefined> {
  for (const key of keys) {
    try {
      const secret = !key.failure && key.ask && (yield* key.ask(wrapped, search));
      if (secret) return secret;
    } catch (error) {
      if (expected(error).code === 'INVALID_OPTION') throw error;
      key.failure = expected(error);
    }
  }
  return undefined;
}

export function* tryBothWays(keys: FoundKey[], wrapped: WrappedKey[], search: Search): Task<Uint8Array | undefined> {
  return (yield* tryWithoutAsking(keys, wrapped, search)) ?? (yield* tryByAsking(keys, wrapped, search));
}

/** The public keys that are known without asking. */
export function recipientsOfKeys(keys: FoundKey[]): string[] {
  const all = keys.flatMap((key) => key.recipients ?? key.identities?.map(({ recipient }) => recipient) ?? []);
  return [...new Set(all)];
}

/** The public keys, those in encrypted key files included. */
export function* recipientsByAsking(keys: FoundKey[]): Task<string[]> {
  const all: FoundKey[] = [];
  for (const key of keys) all.push(...(key.decrypt ? yield* key.decrypt() : [key]));
  return recipientsOfKeys(all);
}

/** What a place holds that did not open the file. */
export function missOf(keys: FoundKey[]): Miss {
  const recipients = recipientsOfKeys(keys);

  const more = recipients.length > 3 ? ` and ${recipients.length - 3} more` : '';
  const holds = recipients.length > 0 ? [`holds ${recipients.slice(0, 3).map(shown).join(', ')}${more}`] : [];
  const failures = new Set(
    keys.flatMap(({ failure, setbacks = [] }) => (failure ? [failure] : setbacks)).map(messageOf),
  );
  return { text: [...holds, ...failures].join('; ') || 'holds a key that does not open it', recipients };
}

function whyNoKey(text: string): string {
  if (text.trim() === '') return 'is empty';
  if (/PRIVATE KEY-----|AGE-PLUGIN-/.test(text)) return "holds a kind of key that can't be used here";
  if (/\bage1[0-9a-z]{20}/.test(text)) return 'holds a public key; the private one starts with AGE-SECRET-KEY-1';
  if (/\bssh-\w+ AAAA/.test(text)) return 'holds a public SSH key; the private one is in the file without .pub';
  if (/^["']?(?:[~.]*\/|[A-Za-z]:\\)/.test(text))
    return 'holds a path, not a key; a path goes in SOPS_AGE_KEY_FILE or identityFile';
  return 'holds no age key; one starts with AGE-SECRET-KEY-1';
}
