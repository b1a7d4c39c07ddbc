/** OpenSSH's private key format, as its PROTOCOL.key describes it. A damaged key throws a RangeError. */
import type { DecipherGCM, JsonWebKey } from 'node:crypto';
import crypto from 'node:crypto';
import { readPublicKey, type SshPublicKey, WireReader } from '../../age/ssh';
import { fromUtf8, toBase64Url, toHex, toUtf8 } from '../../bytes';
import { bcryptKey } from '../../crypto/bcrypt';
import { DotsopsError, shown } from '../../errors';

const MAGIC = 'openssh-key-v1\0';

export interface OpenSshKey {
  /** It is in clear even where the key is encrypted. Undefined for a kind that age can't use. */
  publicKey: SshPublicKey | undefined;
  isEncrypted: boolean;
  /** Undefined if the passphrase is wrong. */
  open(passphrase: string): JsonWebKey | undefined;
}

export function parseOpenSshKey(bytes: Uint8Array): OpenSshKey {
  const reader = new WireReader(bytes);
  if (toUtf8(reader.take(MAGIC.length)) !== MAGIC) throw new RangeError('no OpenSSH key');
  const [cipher, derivation, options] = [reader.text(), reader.text(), reader.field()];
  if (reader.number() !== 1) throw new RangeError('not one key');
  const publicKey = readPublicKey(reader.field());
  const body = reader.field();
  if (cipher === 'none') return { publicKey, isEncrypted: false, open: () => privatePart(body) };
  const [, bits, mode] = /^aes(128|192|256)-(ctr|cbc|gcm)(?:@openssh\.com)?$/.exec(cipher) ?? [];
  if (!mode || derivation !== 'bcrypt') {
    throw new DotsopsError('NO_KEY', {
      problem: `holds an SSH key that is locked with ${shown(cipher)}`,
      remedy: 'Lock it again with: ssh-keygen -p -Z aes256-ctr -f FILE',
    });
  }
  const settings = new WireReader(options);
  const [salt, rounds] = [settings.field(), settings.number()];
  const tag = mode === 'gcm' ? reader.take(16) : undefined;
  const open = (passphrase: string): JsonWebKey | undefined => {
    const keyBytes = Number(bits) / 8;
    const derived = bcryptKey(fromUtf8(passphrase), salt, rounds, keyBytes + (tag ? 12 : 16));
    const plain = decrypt(`aes-${bits}-${mode}`, derived.subarray(0, keyBytes), derived.subarray(keyBytes), body, tag);
    return plain && privatePart(plain);
  };
  return { publicKey, isEncrypted: true, open };
}

function decrypt(
  cipher: string,
  key: Uint8Array,
  iv: Uint8Array,
  body: Uint8Array,
  tag?: Uint8Array,
): Uint8Array | undefined {
  try {
    const decipher = crypto.createDecipheriv(cipher, key, iv).setAutoPadding(false);
    // Only GCM has a tag, and it is always 16 bytes.
    if (tag) (decipher as DecipherGCM).setAuthTag(tag);
    return Buffer.concat([decipher.update(body), decipher.final()]);
  } catch {
    return undefined;
  }
}

function privatePart(bytes: Uint8Array): JsonWebKey | undefined {
  const reader = new WireReader(bytes);
  const [check, repeated] = [reader.number(), reader.number()];
  if (check !== repeated) return undefined;
  if (reader.text() === 'ssh-ed25519')
    return {
      kty: 'OKP',
      crv: 'Ed25519',
      x: toBase64Url(reader.field()),
      d: toBase64Url(reader.field().subarray(0, 32)),
    };
  const next = (): bigint => BigInt(`0x0${toHex(reader.integer())}`);
  const [n, e, d, qi, p, q] = [next(), next(), next(), next(), next(), next()];
  // A JWK also wants the two reduced exponents, which OpenSSH doesn't store.
  const numbers = Object.entries({ n, e, d, qi, p, q, dp: d % (p - 1n), dq: d % (q - 1n) });
  return { kty: 'RSA', ...Object.fromEntries(numbers.map(([name, number]) => [name, toBase64Url(bytesOf(number))])) };
}

function bytesOf(number: bigint): Uint8Array {
  const hex = number.toString(16);
  return Buffer.from(hex.length % 2 === 0 ? hex : `0${hex}`, 'hex');
}
