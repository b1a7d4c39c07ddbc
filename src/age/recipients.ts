/** Wraps a file key for the recipients that age knows without a plug-in. */
import nodeCrypto from 'node:crypto';
import { concat, toBase64Url } from '../bytes';
import { randomBytes, sealChaCha } from '../crypto/node';
import type { Primitives } from '../crypto/primitives';
import { toMontgomery } from './curves';
import { type Stanza, toUnpaddedBase64 } from './header';
import { wrapHybrid, wrapTagged, wrapTaggedHybrid } from './hpke-recipients';
import { decodeKey } from './identities';
import { scryptKey } from './scrypt';
import { ed25519WrappingKey, parsePublicKeyLine, rsaPadding, type SshPublicKey, sshTag } from './ssh';

/** As the `age` program chooses. */
const WORK_FACTOR = 18;
const LEAST_RSA_BYTES = 2048 / 8;
const KINDS = [
  { prefix: 'age', bytes: 32, labels: [], wrap: wrapX25519 },
  { prefix: 'age1pq', bytes: 1216, labels: ['postquantum'], wrap: wrapHybrid },
  { prefix: 'age1tag', bytes: 33, labels: [], wrap: wrapTagged },
  { prefix: 'age1tagpq', bytes: 1249, labels: ['postquantum'], wrap: wrapTaggedHybrid },
];

export interface NativeRecipient {
  /** Recipients may share a file only if their labels are the same. */
  labels: string[];
  /** Undefined if the public key is no usable point. */
  wrap(fileKey: Uint8Array, crypto: Primitives): Stanza[] | undefined;
}

/** Undefined if the text is no valid recipient. */
export function parseAgeRecipient(text: string): NativeRecipient | { plugin: string } | undefined {
  const ssh = parsePublicKeyLine(text);
  if (ssh?.type === 'ssh-rsa' && ssh.modulus.length < LEAST_RSA_BYTES) return undefined;
  if (ssh) return { labels: [], wrap: (fileKey, crypto) => wrapSsh(ssh, fileKey, crypto) };
  const key = text.startsWith('age1') ? decodeKey(text) : undefined;
  const kind = KINDS.find(({ prefix }) => prefix === key?.prefix);
  if (kind) {
    if (key?.bytes.length !== kind.bytes) return undefined;
    return { labels: kind.labels, wrap: (fileKey, crypto) => kind.wrap(key.bytes, fileKey, crypto) };
  }
  const [, plugin] = /^age1([\w.+-]+)$/.exec(key?.prefix ?? '') ?? [];
  return plugin === undefined ? undefined : { plugin };
}

export function wrapWithPassphrase(passphrase: string, fileKey: Uint8Array, crypto: Primitives): Stanza {
  const salt = randomBytes(16);
  const body = sealFileKey(scryptKey(passphrase, salt, WORK_FACTOR, crypto), fileKey);
  return { type: 'scrypt', args: [toUnpaddedBase64(salt), String(WORK_FACTOR)], body };
}

function wrapX25519(point: Uint8Array, fileKey: Uint8Array, crypto: Primitives): Stanza[] | undefined {
  const ephemeral = crypto.x25519(randomBytes(32));
  const shared = ephemeral.agree(point);
  if (!shared) return undefined;
  const wrappingKey = crypto.hkdf(shared, concat([ephemeral.publicKey, point]), 'age-encryption.org/v1/X25519');
  return [{ type: 'X25519', args: [toUnpaddedBase64(ephemeral.publicKey)], body: sealFileKey(wrappingKey, fileKey) }];
}

function wrapSsh(key: SshPublicKey, fileKey: Uint8Array, crypto: Primitives): Stanza[] | undefined {
  const tag = sshTag(key, crypto);
  if (key.type === 'ssh-rsa') {
    const body = encryptRsa(key.modulus, key.exponent, fileKey);
    return body && [{ type: key.type, args: [tag], body }];
  }
  const ephemeral = crypto.x25519(randomBytes(32));
  const point = toMontgomery(key.point);
  const shared = point && ephemeral.agree(point);
  const wrappingKey = shared && ed25519WrappingKey(key, shared, [ephemeral.publicKey, point], crypto);
  const args = [tag, toUnpaddedBase64(ephemeral.publicKey)];
  return wrappingKey && [{ type: key.type, args, body: sealFileKey(wrappingKey, fileKey) }];
}

function encryptRsa(modulus: Uint8Array, exponent: Uint8Array, fileKey: Uint8Array): Uint8Array | undefined {
  const jwk = {
    kty: 'RSA',
    n: toBase64Url(modulus),
    e: toBase64Url(exponent),
  };
  try {
    return nodeCrypto.publicEncrypt(
      { key: nodeCrypto.createPublicKey({ format: 'jwk', key: jwk }), ...rsaPadding() },
      fileKey,
    );
  } catch {
    return undefined;
  }
}

/** A wrapping key is used once, so its nonce is zero. */
function sealFileKey(wrappingKey: Uint8Array, fileKey: Uint8Array): Uint8Array {
  return sealChaCha(wrappingKey, new Uint8Array(12), fileKey);
}
