/** The cryptography that reading needs. `node.ts` and `noble.ts` each provide all of it. */
export interface Primitives {
  sha256(data: Uint8Array): Uint8Array;
  /** SHA-256 in base64. For many short texts, this makes far less garbage than `sha256` does. */
  fingerprint(data: string | Uint8Array): string;
  sha512(data: Uint8Array): Uint8Array;
  hmacSha256(key: Uint8Array, data: Uint8Array): Uint8Array;
  /** 32 bytes of HKDF-SHA-256. */
  hkdf(secret: Uint8Array, salt: Uint8Array, info: string): Uint8Array;
  /** 32 bytes of scrypt, with r = 8 and p = 1. Throws if there is too little memory. */
  scrypt(passphrase: Uint8Array, salt: Uint8Array, cost: number): Uint8Array;
  x25519(secretKey: Uint8Array): X25519Key;
  /** A function, so that only those with a post-quantum key load its code. */
  postQuantum(): PostQuantum;
  /** The plaintext, or undefined if the 16-byte tag is wrong. */
  openAesGcm(
    key: Uint8Array,
    iv: Uint8Array,
    data: Uint8Array,
    tag: Uint8Array,
    aad: Uint8Array,
  ): Uint8Array | undefined;
  /** ChaCha20-Poly1305, with the tag at the end of `sealed`. Undefined if the tag is wrong. */
  openChaCha(key: Uint8Array, nonce: Uint8Array, sealed: Uint8Array): Uint8Array | undefined;
  /** Takes the same time wherever the two differ. */
  equal(left: Uint8Array, right: Uint8Array): boolean;
}

export interface X25519Key {
  publicKey: Uint8Array;
  /** Undefined for a point of low order. */
  agree(publicKey: Uint8Array): Uint8Array | undefined;
}

export interface PostQuantum {
  /** SHA3-256. */
  sha3(data: Uint8Array): Uint8Array;
  shake256(data: Uint8Array, length: number): Uint8Array;
  /** The ML-KEM-768 key of a 64-byte seed. */
  mlKem(seed: Uint8Array): MlKemKey;
}

export interface MlKemKey {
  publicKey(): Uint8Array;
  /** A ciphertext for another key gives a useless secret, and no error. */
  decapsulate(ciphertext: Uint8Array): Uint8Array;
}

export const TAG_BYTES = 16;
export const ML_KEM_PUBLIC_BYTES = 1184;
