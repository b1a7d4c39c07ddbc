/** The primitives on node:crypto, and what only writing needs. */
import type { CipherChaCha20Poly1305, DecipherChaCha20Poly1305, DecipherGCM, KeyObject } from 'node:crypto';
import crypto from 'node:crypto';
import { fromBase64, toBase64Url } from '../bytes';
import { openChaChaPortably, sealChaChaPortably } from './ciphers';
import { nodePostQuantum } from './node-ml-kem';
import { type Primitives, TAG_BYTES, type X25519Key } from './primitives';

const FULL_TAG = { authTagLength: TAG_BYTES };
const PKCS8_PREFIX = '302e020100300506032b656e04220420';

export const nodePrimitives: Primitives = {
  sha256: (data) => crypto.hash('sha256', data, 'buffer'),
  fingerprint: (data) => crypto.hash('sha256', data, 'base64'),
  sha512: (data) => crypto.hash('sha512', data, 'buffer'),
  hmacSha256: (key, data) => crypto.createHmac('sha256', key).update(data).digest(),
  hkdf: (secret, salt, info) => new Uint8Array(crypto.hkdfSync('sha256', secret, salt, info, 32)),
  scrypt: (passphrase, salt, N) => crypto.scryptSync(passphrase, salt, 32, { N, maxmem: 2 ** 33 }),
  x25519,
  postQuantum: nodePostQuantum,
  openAesGcm(key, iv, data, tag, aad) {
    try {
      return finish(crypto.createDecipheriv('aes-256-gcm', key, iv, FULL_TAG).setAAD(aad), data, tag);
    } catch {
      // OpenSSL refuses an IV of an absurd length.
      return undefined;
    }
  },
  openChaCha(key, nonce, sealed) {
    if (sealed.length < TAG_BYTES) return undefined;
    let decipher: DecipherChaCha20Poly1305;
    try {
      decipher = crypto.createDecipheriv('chacha20-poly1305', key, nonce, FULL_TAG);
    } catch {
      // Bun and Electron lack this cipher.
      return openChaChaPortably(key, nonce, sealed);
    }
    return finish(decipher, sealed.subarray(0, -TAG_BYTES), sealed.subarray(-TAG_BYTES));
  },
  equal: (left, right) => left.length === right.length && crypto.timingSafeEqual(left, right),
};

function finish(
  decipher: DecipherGCM | DecipherChaCha20Poly1305,
  data: Uint8Array,
  tag: Uint8Array,
): Uint8Array | undefined {
  if (tag.length !== TAG_BYTES) return undefined;
  decipher.setAuthTag(tag);
  const plaintext = decipher.update(data);
  try {
    const rest = decipher.final();
    return rest.length === 0 ? plaintext : Buffer.concat([plaintext, rest]);
  } catch {
    return undefined;
  }
}

function x25519(secretKey: Uint8Array): X25519Key {
  const privateKey = importPrivateKey(secretKey);
  return {
    publicKey: fromBase64(crypto.createPublicKey(privateKey).export({ format: 'jwk' }).x ?? ''),
    agree(point) {
      try {
        const publicKey = crypto.createPublicKey({
          format: 'jwk',
          key: { kty: 'OKP', crv: 'X25519', x: toBase64Url(point) },
        });
        const shared = crypto.diffieHellman({ privateKey, publicKey });
        return nodePrimitives.equal(shared, new Uint8Array(32)) ? undefined : shared;
      } catch {
        return undefined;
      }
    },
  };
}

function importPrivateKey(secretKey: Uint8Array): KeyObject {
  try {
    // A JWK imports faster than DER. Runtimes that insist on its public half get DER.
    return crypto.createPrivateKey({
      format: 'jwk',
      key: { kty: 'OKP', crv: 'X25519', d: toBase64Url(secretKey), x: '' },
    });
  } catch {
    const key = Buffer.concat([Buffer.from(PKCS8_PREFIX, 'hex'), secretKey]);
    return crypto.createPrivateKey({ format: 'der', type: 'pkcs8', key });
  }
}

export function randomBytes(length: number): Uint8Array {
  return crypto.randomFillSync(new Uint8Array(length));
}

/** ChaCha20-Poly1305, with the tag at the end. */
export function sealChaCha(key: Uint8Array, nonce: Uint8Array, plaintext: Uint8Array): Uint8Array {
  let cipher: CipherChaCha20Poly1305;
  try {
    cipher = crypto.createCipheriv('chacha20-poly1305', key, nonce, { authTagLength: TAG_BYTES });
  } catch {
    // Bun and Electron lack this cipher.
    return sealChaChaPortably(key, nonce, plaintext);
  }
  return Buffer.concat([cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
}
