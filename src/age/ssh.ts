/** age's `ssh-ed25519` and `ssh-rsa` stanzas, and SSH public keys in their binary encoding (RFC 4251, section 5). */
import type { KeyObject } from 'node:crypto';
import nodeCrypto from 'node:crypto';
import { concat, fromBase64, fromUtf8, toBase64, toUtf8 } from '../bytes';
import type { Primitives } from '../crypto/primitives';
import { done } from '../task';
import { changedAge, fromUnpaddedBase64, malformedAge, type Stanza, toUnpaddedBase64 } from './header';
import { type Identity, x25519Identity } from './identities';

const ED25519_LABEL = 'age-encryption.org/v1/ssh-ed25519';

export function rsaPadding(): { padding: number; oaepHash: string; oaepLabel: Uint8Array } {
  const oaepLabel = fromUtf8('age-encryption.org/v1/ssh-rsa');
  return { padding: nodeCrypto.constants.RSA_PKCS1_OAEP_PADDING, oaepHash: 'sha256', oaepLabel };
}

/** The first argument of a stanza, which says what key it is for. */
export function sshTag(key: SshPublicKey, crypto: Primitives): string {
  return toUnpaddedBase64(crypto.sha256(key.wire).subarray(0, 4));
}

export function stanzasFor(key: SshPublicKey, stanzas: Stanza[], crypto: Primitives): Stanza[] {
  const tag = sshTag(key, crypto);
  return stanzas.filter(({ type, args }) => type === key.type && args[0] === tag);
}

/** `points` are the ephemeral share, then the recipient in X25519 form. */
export function ed25519WrappingKey(
  key: SshPublicKey,
  shared: Uint8Array,
  points: Uint8Array[],
  crypto: Primitives,
): Uint8Array | undefined {
  const tweaked = crypto.x25519(crypto.hkdf(new Uint8Array(0), key.wire, ED25519_LABEL)).agree(shared);
  return tweaked && crypto.hkdf(tweaked, concat(points), ED25519_LABEL);
}

/** The key as an SSH recipient, and as the X25519 key that `ssh-to-age` makes of it. */
export function ed25519Identities(publicKey: SshPublicKey, seed: Uint8Array, crypto: Primitives): Identity[] {
  const secretKey = crypto.sha512(seed).subarray(0, 32);
  const key = crypto.x25519(secretKey);
  const unwrap = ({ args, body }: Stanza): Uint8Array | undefined => {
    const share = args.length === 2 ? fromUnpaddedBase64(args[1] ?? '') : undefined;
    const shared = share?.length === 32 && body.length === 32 ? key.agree(share) : undefined;
    if (!share || !shared) throw malformedAge('an ssh-ed25519 recipient is not valid');
    const wrappingKey = ed25519WrappingKey(publicKey, shared, [share, key.publicKey], crypto);
    return wrappingKey && crypto.openChaCha(wrappingKey, new Uint8Array(12), body);
  };
  return [taggedIdentity(publicKey, unwrap, crypto), x25519Identity(secretKey, crypto)];
}

export function rsaIdentity(publicKey: SshPublicKey, key: KeyObject, crypto: Primitives): Identity {
  const unwrap = ({ args, body }: Stanza): Uint8Array | undefined => {
    if (args.length !== 1) throw malformedAge('an ssh-rsa recipient is not valid');
    try {
      return nodeCrypto.privateDecrypt({ key, ...rsaPadding() }, body);
    } catch {
      return undefined;
    }
  };
  return taggedIdentity(publicKey, unwrap, crypto);
}

function taggedIdentity(
  publicKey: SshPublicKey,
  unwrapOne: (stanza: Stanza) => Uint8Array | undefined,
  crypto: Primitives,
): Identity {
  const unwrap = (stanzas: Stanza[]): Uint8Array | undefined => {
    const [stanza] = stanzasFor(publicKey, stanzas, crypto);
    if (!stanza) return undefined;
    const fileKey = unwrapOne(stanza);
    // The stanza names this very key, so it is damaged and not someone else's.
    if (fileKey?.length !== 16) throw changedAge('header');
    return fileKey;
  };
  return { recipient: publicKeyLine(publicKey), unwrap: (stanzas) => done(unwrap(stanzas)) };
}

/** Each read throws a RangeError if the bytes end too soon. */
export class WireReader {
  private offset = 0;
  private readonly bytes: Uint8Array;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
  }

  take(length: number): Uint8Array {
    if (this.offset + length > this.bytes.length) throw new RangeError('cut short');
    this.offset += length;
    return this.bytes.subarray(this.offset - length, this.offset);
  }

  number(): number {
    return this.take(4).reduce((sum, byte) => sum * 256 + byte, 0);
  }

  field(): Uint8Array {
    return this.take(this.number());
  }

  text(): string {
    return toUtf8(this.field());
  }

  /** A positive integer, without the zero byte that keeps it so. */
  integer(): Uint8Array {
    const bytes = this.field();
    return bytes[0] === 0 ? bytes.subarray(1) : bytes;
  }
}

export type SshPublicKey =
  | { type: 'ssh-ed25519'; wire: Uint8Array; point: Uint8Array }
  | { type: 'ssh-rsa'; wire: Uint8Array; exponent: Uint8Array; modulus: Uint8Array };

export function ed25519PublicKey(point: Uint8Array): SshPublicKey {
  return { type: 'ssh-ed25519', wire: joinFields([fromUtf8('ssh-ed25519'), point]), point };
}

export function rsaPublicKey(exponent: Uint8Array, modulus: Uint8Array): SshPublicKey {
  const signed = (bytes: Uint8Array): Uint8Array =>
    (bytes[0] ?? 0) < 0x80 ? bytes : concat([Uint8Array.of(0), bytes]);
  const wire = joinFields([fromUtf8('ssh-rsa'), signed(exponent), signed(modulus)]);
  return { type: 'ssh-rsa', wire, exponent, modulus };
}

/** Undefined unless it is a whole Ed25519 or RSA key. */
export function readPublicKey(wire: Uint8Array): SshPublicKey | undefined {
  try {
    const reader = new WireReader(wire);
    const type = reader.text();
    if (type === 'ssh-rsa') return rsaPublicKey(reader.integer(), reader.integer());
    const point = reader.field();
    return type === 'ssh-ed25519' && point.length === 32 ? ed25519PublicKey(point) : undefined;
  } catch {
    return undefined;
  }
}

/** A line of a `.pub` file, with or without its comment. */
export function parsePublicKeyLine(line: string): SshPublicKey | undefined {
  const [type, encoded = ''] = line.trim().split(/\s+/);
  const key = readPublicKey(fromBase64(encoded));
  return key && publicKeyLine(key) === `${type} ${encoded}` ? key : undefined;
}

export function publicKeyLine({ type, wire }: SshPublicKey): string {
  return `${type} ${toBase64(wire)}`;
}

function joinFields(fields: Uint8Array[]): Uint8Array {
  const lengthOf = ({ length }: Uint8Array): Uint8Array =>
    Uint8Array.of(length >>> 24, length >>> 16, length >>> 8, length);
  return concat(fields.flatMap((field) => [lengthOf(field), field]));
}
