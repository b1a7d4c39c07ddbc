/** The primitives on the noble libraries, for where there is no node:crypto. */
import { gcm } from '@noble/ciphers/aes.js';
import { equalBytes } from '@noble/ciphers/utils.js';
import { x25519 } from '@noble/curves/ed25519.js';
import { hkdf } from '@noble/hashes/hkdf.js';
import { hmac } from '@noble/hashes/hmac.js';
import { scrypt } from '@noble/hashes/scrypt.js';
import { sha256, sha512 } from '@noble/hashes/sha2.js';
import { concat, fromUtf8, toBase64 } from '../bytes';
import { openChaChaPortably } from './ciphers';
import { noblePostQuantum } from './ml-kem';
import { type Primitives, TAG_BYTES } from './primitives';

export const noblePrimitives: Primitives = {
  sha256: (data) => sha256(data),
  fingerprint: (data) => toBase64(sha256(typeof data === 'string' ? fromUtf8(data) : data)),
  sha512: (data) => sha512(data),
  hmacSha256: (key, data) => hmac(sha256, key, data),
  hkdf: (secret, salt, info) => hkdf(sha256, secret, salt, fromUtf8(info), 32),
  scrypt: (passphrase, salt, N) => scrypt(passphrase, salt, { N, r: 8, p: 1, dkLen: 32, maxmem: 2 ** 33 }),
  x25519: (secretKey) => ({
    publicKey: x25519.getPublicKey(secretKey),
    agree: (publicKey) => unlessRefused(() => x25519.getSharedSecret(secretKey, publicKey)),
  }),
  postQuantum: noblePostQuantum,
  openAesGcm: (key, iv, data, tag, aad) =>
    tag.length === TAG_BYTES ? unlessRefused(() => gcm(key, iv, aad).decrypt(concat([data, tag]))) : undefined,
  openChaCha: openChaChaPortably,
  equal: equalBytes,
};

function unlessRefused(compute: () => Uint8Array): Uint8Array | undefined {
  try {
    return compute();
  } catch {
    return undefined;
  }
}
