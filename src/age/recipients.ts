/** The kinds of age recipient, and the wrapping of a file key for SSH keys, which `age-encryption` lacks. */
import nodeCrypto from 'node:crypto';
import { toBase64Url } from '../bytes';
import { randomBytes, sealChaCha } from '../crypto/node';
import type { Primitives } from '../crypto/primitives';
import { toMontgomery } from './curves';
import { type Stanza, toUnpaddedBase64 } from './header';
import { decodeKey } from './identities';
import { scryptKey } from './scrypt';
import { ed25519WrappingKey, parsePublicKeyLine, rsaPadding, type SshPublicKey, sshTag } from './ssh';

/** As the `age` program chooses. */
const WORK_FACTOR = 18;
const LEAST_RSA_BYTES = 2048 / 8;
const KINDS = [
  { prefix: 'age', bytes: 32, labels: [] },
  { prefix: 'age1pq', bytes: 1216, labels: ['postquantum'] },
  { prefix: 'age1tag', bytes: 33, labels: [] },
  { prefix: 'age1tagpq', bytes: 1249, labels: ['postquantum'] },
];

export interface NativeRecipient {
  /** Recipients may share a file only if their labels are the same. */
  labels: string[];
  /** Only where `age-encryption` can't. Undefined if the public key is no usable point. */
  wrap?(fileKey: Uint8Array, crypto: Primitives): Stanza[] | undefined;
}

/** Undefined if the text is no valid recipient. */
export function parseAgeRecipient(text: string): NativeRecipient | { plugin: string } | undefined {
  const ssh = text.startsWith('age1') ? undefined : parsePublicKeyLine(text);
  if (ssh?.type === 'ssh-rsa' && ssh.modulus.length < LEAST_RSA_BYTES) return undefined;
  if (ssh) return { labels: [], wrap: (fileKey, crypto) => wrapSsh(ssh, fileKey, crypto) };
  const key = text.startsWith('age1') ? decodeKey(text) : undefined;
  const kind = KINDS.find(({ prefix }) => prefix === key?.prefix);
  if (kind) return key?.bytes.length === kind.bytes ? { labels: kind.labels } : undefined;
  const [, plugin] = /^age1([\w.+-]+)$/.exec(key?.prefix ?? '') ?? [];
  return plugin === undefined ? undefined : { plugin };
}

/** The package would keep the file key to itself, and a stream is sealed with it here. */
export function wrapWithPassphrase(passphrase: string, fileKey: Uint8Array, crypto: Primitives): Stanza {
  const salt = randomBytes(16);
  const body = sealFileKey(scryptKey(passphrase, salt, WORK_FACTOR, crypto), fileKey);
  return { type: 'scrypt', args: [toUnpaddedBase64(salt), String(WORK_FACTOR)], body };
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
