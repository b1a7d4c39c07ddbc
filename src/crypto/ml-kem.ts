/** ML-KEM-768 and SHA-3 on the noble libraries. Each input is copied, since under jsdom a Buffer is no Uint8Array. */
import { sha3_256, shake256 } from '@noble/hashes/sha3.js';
import { ml_kem768 } from '@noble/post-quantum/ml-kem.js';
import type { PostQuantum } from './primitives';

export function noblePostQuantum(): PostQuantum {
  return {
    sha3: (data) => sha3_256(new Uint8Array(data)),
    shake256: (data, length) => shake256(new Uint8Array(data), { dkLen: length }),
    mlKem(seed) {
      const { publicKey, secretKey } = ml_kem768.keygen(new Uint8Array(seed));
      return {
        publicKey: () => publicKey,
        decapsulate: (ciphertext) => ml_kem768.decapsulate(new Uint8Array(ciphertext), secretKey),
      };
    },
  };
}
