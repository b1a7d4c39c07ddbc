/** Reads with age's post-quantum keys, which join ML-KEM-768 and X25519, and the part of HPKE (RFC 9180) that age uses. */
import { concat, fromUtf8 } from '../bytes';
import type { Primitives } from '../crypto/primitives';
import { AGE_MAGIC, fromUnpaddedBase64, HYBRID_STANZA, malformedAge, type Stanza } from './header';

const ML_KEM_CIPHERTEXT_BYTES = 1088;
const EMPTY = new Uint8Array(0);

const HYBRID_LABEL = '\\.//^\\';
/** MLKEM768-X25519, HKDF-SHA-256 and ChaCha20-Poly1305, by their numbers in HPKE. */
const SUITE = [0x64, 0x7a, 0, 1, 0, 3];

export interface HybridKey {
  publicKey(): Uint8Array;
  unwrap(stanzas: Stanza[]): Uint8Array | undefined;
}

export function hybridKey(seed: Uint8Array, crypto: Primitives): HybridKey {
  const postQuantum = crypto.postQuantum();
  const seeds = postQuantum.shake256(seed, 96);
  const mlKem = postQuantum.mlKem(seeds.subarray(0, 64));
  const x25519 = crypto.x25519(seeds.subarray(64));
  const unwrapOne = ({ args, body }: Stanza): Uint8Array | undefined => {
    const encapsulated = (args.length === 1 && fromUnpaddedBase64(args[0] ?? '')) || EMPTY;
    const share = encapsulated.subarray(ML_KEM_CIPHERTEXT_BYTES);
    const secret = share.length === 32 && body.length === 32 ? x25519.agree(share) : undefined;
    if (!secret) throw malformedAge('a post-quantum recipient is not valid');
    const mlKemSecret = mlKem.decapsulate(encapsulated.subarray(0, ML_KEM_CIPHERTEXT_BYTES));
    const shared = postQuantum.sha3(concat([mlKemSecret, secret, share, x25519.publicKey, fromUtf8(HYBRID_LABEL)]));
    const { key, nonce } = hpkeKey(shared, crypto);
    return crypto.openChaCha(key, nonce, body);
  };
  return {
    publicKey: () => concat([mlKem.publicKey(), x25519.publicKey]),
    unwrap(stanzas) {
      let fileKey: Uint8Array | undefined;
      for (const stanza of stanzas) if (stanza.type === HYBRID_STANZA) fileKey ??= unwrapOne(stanza);
      return fileKey;
    },
  };
}

/** The key schedule of HPKE's base mode. It uses HKDF's two halves apart, and at these lengths each is one HMAC. */
function hpkeKey(shared: Uint8Array, { hmacSha256 }: Primitives): Record<'key' | 'nonce', Uint8Array> {
  const labelled = (label: string, data: Uint8Array): Uint8Array =>
    concat([fromUtf8('HPKE-v1HPKE'), Uint8Array.from(SUITE), fromUtf8(label), data]);
  const context = concat([
    Uint8Array.of(0),
    hmacSha256(new Uint8Array(32), labelled('psk_id_hash', EMPTY)),
    hmacSha256(new Uint8Array(32), labelled('info_hash', fromUtf8(AGE_MAGIC + HYBRID_STANZA))),
  ]);
  const secret = hmacSha256(shared, labelled('secret', EMPTY));
  const expand = (label: string, length: number): Uint8Array =>
    hmacSha256(secret, concat([Uint8Array.of(0, length), labelled(label, context), Uint8Array.of(1)])).subarray(
      0,
      length,
    );
  return { key: expand('key', 32), nonce: expand('base_nonce', 12) };
}
