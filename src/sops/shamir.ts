/** Shamir shares as sops stores them: over GF(256), with the x coordinate as the last byte. */
import { join, split } from 'shamir';
import { concat } from '../bytes';

export function splitSecret(
  secret: Uint8Array,
  count: number,
  threshold: number,
  random: (length: number) => Uint8Array,
): Uint8Array[] {
  return Object.entries(split(random, count, threshold, secret)).map(([x, y]) => concat([y, Uint8Array.of(Number(x))]));
}

/** Undefined if they can't be shares of one 32-byte key. */
export function combineShares(shares: Uint8Array[]): Uint8Array | undefined {
  const parts = Object.fromEntries(shares.map((share) => [share[32], share.subarray(0, 32)]));
  const areShares = shares.every((share) => share.length === 33) && Object.keys(parts).length === shares.length;
  return areShares ? join(parts) : undefined;
}
