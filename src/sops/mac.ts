import { concat, fromUtf8, toHex } from '../bytes';
import type { Primitives } from '../crypto/primitives';
import type { Scalar } from '../tree/tree';
import { plaintextOf } from './value';

/** Gathers a file's values in order, and gives their MAC. */
export interface Mac {
  add(scalar: Scalar, encrypted: boolean): void;
  digest(): string;
}

export function startMac(onlyEncrypted: boolean, crypto: Primitives): Mac {
  // The prefix keeps one kind of MAC from passing for the other.
  const parts = onlyEncrypted ? [crypto.sha256(fromUtf8('sops'))] : [];
  return {
    add(scalar, encrypted) {
      if (encrypted || !onlyEncrypted) parts.push(plaintextOf(scalar));
    },
    digest: () => toHex(crypto.sha512(concat(parts))).toUpperCase(),
  };
}
