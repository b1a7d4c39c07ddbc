/** ML-KEM-768 and SHA-3 on node:crypto, which has ML-KEM from Node 24.7. */
import type { KeyObject } from 'node:crypto';
import crypto from 'node:crypto';
import { noblePostQuantum } from './ml-kem';
import { ML_KEM_PUBLIC_BYTES, type MlKemKey, type PostQuantum } from './primitives';

/** PKCS #8 for a key that is given as its 64-byte seed. */
const PKCS8_PREFIX = '3054020100300b060960864801650304040204428040';

type Decapsulate = (key: KeyObject, ciphertext: Uint8Array) => Uint8Array;

export function nodePostQuantum(): PostQuantum {
  // The types are those of Node 20.
  const { decapsulate } = crypto as { decapsulate?: Decapsulate };
  // A runtime on BoringSSL may have the function and no SHA-3.
  if (!decapsulate || !crypto.getHashes().includes('shake256')) return noblePostQuantum();
  return {
    sha3: (data) => crypto.hash('sha3-256', data, 'buffer'),
    shake256: (data, outputLength) => crypto.createHash('shake256', { outputLength }).update(data).digest(),
    mlKem: (seed) => importSeed(seed, decapsulate) ?? noblePostQuantum().mlKem(seed),
  };
}

/** Undefined if Node was built on an OpenSSL before 3.5, as some Linux distributions do. */
function importSeed(seed: Uint8Array, decapsulate: Decapsulate): MlKemKey | undefined {
  try {
    const der = Buffer.concat([Buffer.from(PKCS8_PREFIX, 'hex'), seed]);
    const key = crypto.createPrivateKey({ format: 'der', type: 'pkcs8', key: der });
    return {
      publicKey: () =>
        crypto.createPublicKey(key).export({ format: 'der', type: 'spki' }).subarray(-ML_KEM_PUBLIC_BYTES),
      decapsulate: (ciphertext) => decapsulate(key, ciphertext),
    };
  } catch {
    return undefined;
  }
}
