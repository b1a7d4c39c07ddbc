/** Post-quantum and hardware recipients, and Ed25519 points: the arithmetic that node:crypto lacks. */
import { ed25519 } from '@noble/curves/ed25519.js';
import { MLKEM768X25519 } from '@noble/post-quantum/hybrid.js';
// By path: the package's entry offers these only behind promises, and the load path is synchronous.
import {
  HybridIdentity,
  HybridRecipient,
  HybridTagRecipient,
  TagRecipient,
} from '../../node_modules/age-encryption/dist/recipients.js';
import { malformedAge, type Stanza } from './header';

const RECIPIENTS = { age1pq: HybridRecipient, age1tag: TagRecipient, age1tagpq: HybridTagRecipient };

export type CurvePrefix = keyof typeof RECIPIENTS;

/** Undefined if the recipient is no valid point. */
export function wrapOnCurve(prefix: CurvePrefix, recipient: string, fileKey: Uint8Array): Stanza[] | undefined {
  try {
    const stanzas = new RECIPIENTS[prefix](recipient).wrapFileKey(new Uint8Array(fileKey));
    return stanzas.map(({ args: [type = '', ...args], body }) => ({ type, args, body }));
  } catch {
    return undefined;
  }
}

export function hybridPublicKey(seed: Uint8Array): Uint8Array {
  return MLKEM768X25519.getPublicKey(new Uint8Array(seed));
}

export function unwrapHybrid(identity: string, stanzas: Stanza[]): Uint8Array | undefined {
  // Copies, since under jsdom a Buffer is no Uint8Array to noble.
  const converted = stanzas.map(({ type, args, body }) => ({ args: [type, ...args], body: new Uint8Array(body) }));
  try {
    return new HybridIdentity(identity).unwrapFileKey(converted) ?? undefined;
  } catch {
    throw malformedAge('a post-quantum recipient is not valid');
  }
}

/** The X25519 form of an Ed25519 public key. Undefined if it is no valid point. */
export function toMontgomery(publicKey: Uint8Array): Uint8Array | undefined {
  try {
    return ed25519.utils.toMontgomery(new Uint8Array(publicKey));
  } catch {
    return undefined;
  }
}
