/** The ciphers that node:crypto lacks, everywhere or on some runtimes. */

import { chacha20poly1305 } from '@noble/ciphers/chacha.js';
import { xsalsa20poly1305 } from '@noble/ciphers/salsa.js';
import { hexToBytes } from '@noble/ciphers/utils.js';

export function openChaChaPortably(key: Uint8Array, nonce: Uint8Array, sealed: Uint8Array): Uint8Array | undefined {
  try {
    // Copies, since under jsdom a Buffer is no Uint8Array to noble.
    return chacha20poly1305(new Uint8Array(key), new Uint8Array(nonce)).decrypt(new Uint8Array(sealed));
  } catch {
    return undefined;
  }
}

export function sealChaChaPortably(key: Uint8Array, nonce: Uint8Array, plaintext: Uint8Array): Uint8Array {
  return chacha20poly1305(new Uint8Array(key), new Uint8Array(nonce)).encrypt(new Uint8Array(plaintext));
}

/** libsodium's secretbox, with each part in hex. Undefined if the key is wrong or the box was changed. */
export function openSecretbox(key: string, nonce: string, box: string): Uint8Array | undefined {
  try {
    return xsalsa20poly1305(hexToBytes(key), hexToBytes(nonce)).decrypt(hexToBytes(box));
  } catch {
    return undefined;
  }
}

/** The key is in hex. */
export function sealSecretbox(key: string, nonce: Uint8Array, plaintext: Uint8Array): Uint8Array {
  return xsalsa20poly1305(hexToBytes(key), new Uint8Array(nonce)).encrypt(new Uint8Array(plaintext));
}
