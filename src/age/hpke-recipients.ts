/** Wraps a file key for the recipients that use HPKE: post-quantum keys, and the tagged keys of hardware. */
import nodeCrypto from 'node:crypto';
import { concat } from '../bytes';
import { encapsulateMlKem } from '../crypto/ml-kem';
import { randomBytes, sealChaCha } from '../crypto/node';
import { ML_KEM_PUBLIC_BYTES, type Primitives } from '../crypto/primitives';
import { type Stanza, toUnpaddedBase64 } from './header';
import { curveSecret, type Exchange, hpkeKey, hybridSecret, type Kem, MLKEM_X25519, stanzaLabel } from './hybrid';

const P256: Kem = { type: 'p256tag', id: 0x0010 };
const MLKEM_P256: Kem = { type: 'mlkem768p256tag', id: 0x0050, label: 'MLKEM768-P256' };

/** Each of these gives undefined if the public key is not valid. */
export function wrapHybrid(publicKey: Uint8Array, fileKey: Uint8Array, crypto: Primitives): Stanza[] | undefined {
  const recipient = publicKey.subarray(ML_KEM_PUBLIC_BYTES);
  const ephemeral = crypto.x25519(randomBytes(32));
  const secret = ephemeral.agree(recipient);
  const exchange = secret && { secret, share: ephemeral.publicKey, recipient };
  const agreed = exchange && withMlKem(MLKEM_X25519, publicKey, exchange, crypto);
  return agreed && [stanzaOf(agreed, fileKey, crypto)];
}

export function wrapTagged(point: Uint8Array, fileKey: Uint8Array, crypto: Primitives): Stanza[] | undefined {
  const exchange = exchangeOnP256(point);
  const agreed = exchange && { kem: P256, shared: curveSecret(P256, exchange, crypto), encapsulated: exchange.share };
  return agreed && [stanzaOf(agreed, fileKey, crypto, point)];
}

export function wrapTaggedHybrid(publicKey: Uint8Array, fileKey: Uint8Array, crypto: Primitives): Stanza[] | undefined {
  const point = publicKey.subarray(ML_KEM_PUBLIC_BYTES);
  const exchange = exchangeOnP256(point);
  const agreed = exchange && withMlKem(MLKEM_P256, publicKey, exchange, crypto);
  return agreed && [stanzaOf(agreed, fileKey, crypto, point)];
}

/** A new secret, and what the recipient needs to arrive at it too. */
interface Agreed {
  kem: Kem;
  shared: Uint8Array;
  encapsulated: Uint8Array;
}

function withMlKem(kem: Kem, publicKey: Uint8Array, exchange: Exchange, crypto: Primitives): Agreed | undefined {
  const mlKem = encapsulateMlKem(publicKey.subarray(0, ML_KEM_PUBLIC_BYTES));
  if (!mlKem) return undefined;
  const shared = hybridSecret(kem, mlKem.secret, exchange, crypto.postQuantum());
  return { kem, shared, encapsulated: concat([mlKem.ciphertext, exchange.share]) };
}

function exchangeOnP256(point: Uint8Array): Exchange | undefined {
  // OpenSSL also reads X9.62's hybrid form, 6 and 7, which age refuses.
  if (![2, 3, 4].includes(point[0] ?? 0)) return undefined;
  const ephemeral = nodeCrypto.createECDH('prime256v1');
  const share = ephemeral.generateKeys();
  try {
    const hex = nodeCrypto.ECDH.convertKey(point, 'prime256v1', undefined, 'hex', 'uncompressed').toString();
    const recipient = Buffer.from(hex, 'hex');
    return { secret: ephemeral.computeSecret(recipient), share, recipient };
  } catch {
    return undefined;
  }
}

/** A tag lets the holder of `taggedPoint` find its stanza without asking the hardware. */
function stanzaOf(agreed: Agreed, fileKey: Uint8Array, crypto: Primitives, taggedPoint?: Uint8Array): Stanza {
  const { kem, shared, encapsulated } = agreed;
  const hash = taggedPoint && crypto.sha256(taggedPoint).subarray(0, 4);
  const tags = hash ? [crypto.hmacSha256(stanzaLabel(kem), concat([encapsulated, hash])).subarray(0, 4)] : [];
  const { key, nonce } = hpkeKey(kem, shared, crypto);
  return { type: kem.type, args: [...tags, encapsulated].map(toUnpaddedBase64), body: sealChaCha(key, nonce, fileKey) };
}
