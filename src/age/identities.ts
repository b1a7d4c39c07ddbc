/** age's native keys, and the text form that all of age's keys share. */

import { bech32 } from 'bech32';
import { concat } from '../bytes';
import type { Primitives, X25519Key } from '../crypto/primitives';
import { done, type Task } from '../task';
import { fromUnpaddedBase64, HYBRID_STANZA, malformedAge, type Stanza } from './header';
import { type HybridKey, hybridKey } from './hybrid';

/** A private key of any kind that age knows. */
export interface Identity {
  /** Its public key. */
  readonly recipient: string;
  /** Using it costs far more than X25519 does, so it is tried last. */
  isSlow?: boolean;
  /** The file key, or undefined if none of the stanzas is for this key. */
  unwrap(stanzas: Stanza[]): Task<Uint8Array | undefined>;
}

/** Bech32, with no limit on length. */
export function encodeKey(prefix: string, bytes: Uint8Array): string {
  return bech32.encode(prefix, bech32.toWords(bytes), Infinity);
}

/** The prefix comes in lower case. Undefined if the checksum fails. */
export function decodeKey(text: string): { prefix: string; bytes: Uint8Array } | undefined {
  // The package would take the Kelvin sign for a K.
  const decoded = text.includes('\u212a') ? undefined : bech32.decodeUnsafe(text, Infinity);
  const bytes = decoded && bech32.fromWordsUnsafe(decoded.words);
  return bytes ? { prefix: decoded.prefix, bytes: new Uint8Array(bytes) } : undefined;
}

/** The identity for an `AGE-SECRET-KEY-…` text, X25519 or post-quantum. Undefined if its checksum fails. */
export function parseIdentity(text: string, crypto: Primitives): Identity | undefined {
  const key = decodeKey(text);
  if (key?.bytes.length !== 32) return undefined;
  if (key.prefix === 'age-secret-key-') return x25519Identity(key.bytes, crypto);
  return key.prefix === 'age-secret-key-pq-' ? hybridIdentity(key.bytes, crypto) : undefined;
}

/** ML-KEM-768 together with X25519. The key is derived only when it is needed, since that is slow. */
export function hybridIdentity(seed: Uint8Array, crypto: Primitives): Identity {
  let derived: HybridKey | undefined;
  const key = (): HybridKey => {
    derived ??= hybridKey(seed, crypto);
    return derived;
  };
  let recipient: string | undefined;
  return {
    isSlow: true,
    get recipient() {
      recipient ??= encodeKey('age1pq', key().publicKey());
      return recipient;
    },
    unwrap: (stanzas) => done(stanzas.some(({ type }) => type === HYBRID_STANZA) ? key().unwrap(stanzas) : undefined),
  };
}

export function x25519Identity(secretKey: Uint8Array, crypto: Primitives): Identity {
  const key = crypto.x25519(secretKey);
  return {
    recipient: encodeKey('age', key.publicKey),
    unwrap: (stanzas) => done(unwrap(stanzas, key, crypto)),
  };
}

function unwrap(stanzas: Stanza[], key: X25519Key, crypto: Primitives): Uint8Array | undefined {
  for (const { type, args, body } of stanzas) {
    if (type !== 'X25519') continue;
    const share = args.length === 1 ? fromUnpaddedBase64(args[0] ?? '') : undefined;
    const shared = share?.length === 32 && body.length === 32 ? key.agree(share) : undefined;
    if (!share || !shared) throw malformedAge('an X25519 recipient is not valid');
    const wrappingKey = crypto.hkdf(shared, concat([share, key.publicKey]), 'age-encryption.org/v1/X25519');
    const fileKey = crypto.openChaCha(wrappingKey, new Uint8Array(12), body);
    if (fileKey) return fileKey;
  }
  return undefined;
}
