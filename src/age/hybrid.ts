/** age's post-quantum keys, which join ML-KEM-768 and X25519, and the part of HPKE (RFC 9180) that age uses. */
import { concat, fromUtf8 } from '../bytes';
import type { PostQuantum, Primitives } from '../crypto/primitives';
import { fromUnpaddedBase64, HYBRID_STANZA, malformedAge, type Stanza } from './header';

const ML_KEM_CIPHERTEXT_BYTES = 1088;
const EMPTY = new Uint8Array(0);

/** A way to agree on a secret: the type of its stanzas, its number in HPKE, and for a hybrid the label that it hashes. */
export interface Kem {
  type: string;
  id: number;
  label?: string;
}

export const MLKEM_X25519: Kem = { type: HYBRID_STANZA, id: 0x647a, label: '\\.//^\\' };

/** The curve's half of a hybrid exchange. */
export interface Exchange {
  secret: Uint8Array;
  share: Uint8Array;
  recipient: Uint8Array;
}

export function hybridSecret(kem: Kem, mlKemSecret: Uint8Array, curve: Exchange, { sha3 }: PostQuantum): Uint8Array {
  return sha3(concat([mlKemSecret, curve.secret, curve.share, curve.recipient, fromUtf8(kem.label ?? '')]));
}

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
    const shared = hybridSecret(MLKEM_X25519, mlKemSecret, { secret, share, recipient: x25519.publicKey }, postQuantum);
    const { key, nonce } = hpkeKey(MLKEM_X25519, shared, crypto);
    return crypto.openChaCha(key, nonce, body);
  };
  return {
    publicKey: () => concat([mlKem.publicKey(), x25519.publicKey]),
    unwrap(stanzas) {
      let fileKey: Uint8Array | undefined;
      for (const stanza of stanzas) if (stanza.type === MLKEM_X25519.type) fileKey ??= unwrapOne(stanza);
      return fileKey;
    },
  };
}

export function stanzaLabel({ type }: Kem): Uint8Array {
  return fromUtf8(`age-encryption.org/${type}`);
}

/** The key schedule of HPKE's base mode, with HKDF-SHA-256 (1) and ChaCha20-Poly1305 (3). */
export function hpkeKey(kem: Kem, shared: Uint8Array, crypto: Primitives): Record<'key' | 'nonce', Uint8Array> {
  const { extract, expand } = labeledKdf('HPKE', [kem.id, 1, 3], crypto);
  const context = concat([Uint8Array.of(0), extract('psk_id_hash', EMPTY), extract('info_hash', stanzaLabel(kem))]);
  const secret = extract('secret', EMPTY, shared);
  return { key: expand(secret, 'key', context, 32), nonce: expand(secret, 'base_nonce', context, 12) };
}

/** The secret of HPKE's KEM on a curve alone. */
export function curveSecret(kem: Kem, { secret, share, recipient }: Exchange, crypto: Primitives): Uint8Array {
  const { extract, expand } = labeledKdf('KEM', [kem.id], crypto);
  return expand(extract('eae_prk', secret), 'shared_secret', concat([share, recipient]), 32);
}

interface LabeledKdf {
  extract(label: string, material: Uint8Array, salt?: Uint8Array): Uint8Array;
  /** At most 32 bytes. */
  expand(secret: Uint8Array, label: string, info: Uint8Array, length: number): Uint8Array;
}

/** HPKE uses HKDF's two halves apart, and at these lengths each is one HMAC. */
function labeledKdf(name: string, ids: number[], { hmacSha256 }: Primitives): LabeledKdf {
  const suite = concat([fromUtf8(`HPKE-v1${name}`), ...ids.map((id) => Uint8Array.of(id >> 8, id))]);
  return {
    extract: (label, material, salt = new Uint8Array(32)) =>
      hmacSha256(salt, concat([suite, fromUtf8(label), material])),
    expand: (secret, label, info, length) =>
      hmacSha256(secret, concat([Uint8Array.of(0, length), suite, fromUtf8(label), info, Uint8Array.of(1)])).subarray(
        0,
        length,
      ),
  };
}
