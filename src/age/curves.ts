/** The arithmetic on Ed25519 points that node:crypto lacks. */
import { ed25519 } from '@noble/curves/ed25519.js';

/** The X25519 form of an Ed25519 public key. Undefined if it is no valid point. */
export function toMontgomery(publicKey: Uint8Array): Uint8Array | undefined {
  try {
    return ed25519.utils.toMontgomery(new Uint8Array(publicKey));
  } catch {
    return undefined;
  }
}
