/** SSH private keys as age identities: Ed25519 and RSA, in OpenSSH's form or in PEM, with a passphrase or not. */
import type { JsonWebKey } from 'node:crypto';
import nodeCrypto from 'node:crypto';
import { toMontgomery } from '../../age/curves';
import { encodeKey, type Identity } from '../../age/identities';
import {
  ed25519Identities,
  ed25519PublicKey,
  publicKeyLine,
  rsaIdentity,
  rsaPublicKey,
  type SshPublicKey,
  stanzasFor,
} from '../../age/ssh';
import { fromBase64 } from '../../bytes';
import type { Primitives } from '../../crypto/primitives';
import { DotsopsError } from '../../errors';
import { stanzasOf, unwrapWith, type WrappedKey } from '../wrapped-key';
import { type FoundKey, type Keychain, type KeyMaterial, unusable } from './identities';
import { parseOpenSshKey } from './openssh';
import { withPassphrase } from './passphrases';

const OTHER_KIND = 'holds an SSH key that is neither Ed25519 nor RSA, which are all that age can use';
const DAMAGED = 'holds an SSH key that is cut short or damaged';

/** A private key that may still need its passphrase. */
interface StoredKey {
  isEncrypted: boolean;
  /** Whether that may be wrapped for it, so that its passphrase is worth asking for. */
  mayOpen(wrapped: WrappedKey): boolean;
  publicKey?: SshPublicKey;
  open(passphrase: string): JsonWebKey | undefined;
}

export function sshKeys({ place, text }: KeyMaterial, keychain: Keychain): FoundKey[] {
  // A key in a variable comes with spaces or "\n" for its line ends.
  const parts = text.replace(/\\[rn]/g, '\n').split('-----');
  return parts.flatMap((part, index) => {
    const [, label] = /^BEGIN ((?:[A-Z]+ )?PRIVATE KEY)$/.exec(part) ?? [];
    if (label === undefined) return [];
    const body = parts[index + 1] ?? '';
    try {
      const { crypto } = keychain.runtime.machine;
      const key = label.startsWith('OPENSSH') ? openSshKey(body, crypto) : pemKey(label, body);
      return key.isEncrypted
        ? encryptedKey(key, place, keychain)
        : { identities: identitiesOf(key, '', crypto) ?? damaged() };
    } catch (error) {
      return error instanceof DotsopsError ? { failure: error } : unusable(DAMAGED);
    }
  });
}

function encryptedKey(key: StoredKey, place: string, keychain: Keychain): FoundKey {
  let identities: Identity[] | undefined;
  return {
    recipients: key.publicKey ? [publicKeyLine(key.publicKey)] : [],
    *ask(wrapped, search) {
      if (!wrapped.some(key.mayOpen)) return undefined;
      identities ??= yield* withPassphrase(
        place,
        (passphrase) => identitiesOf(key, passphrase, keychain.runtime.machine.crypto),
        keychain,
      );
      return yield* unwrapWith(identities, wrapped, search);
    },
  };
}

function openSshKey(body: string, crypto: Primitives): StoredKey {
  const { publicKey, isEncrypted, open } = parseOpenSshKey(fromBase64(body.replace(/\s/g, '')));
  if (!publicKey) throw new DotsopsError('NO_KEY', { problem: OTHER_KIND });
  let converted: string | undefined;
  const mayOpen = (wrapped: WrappedKey): boolean => {
    const stanzas = stanzasOf(wrapped);
    if (stanzasFor(publicKey, stanzas, crypto).length > 0) return true;
    if (publicKey.type !== 'ssh-ed25519' || !stanzas.some(({ type }) => type === 'X25519')) return false;
    converted ??= encodeKey('age', toMontgomery(publicKey.point) ?? new Uint8Array());
    // A whole age file doesn't say whom its X25519 stanzas are for.
    return wrapped.recipient === undefined || wrapped.recipient === converted;
  };
  return { publicKey, isEncrypted, open, mayOpen };
}

function pemKey(label: string, body: string): StoredKey {
  if (/^(?:EC|DSA) /.test(label)) throw new DotsopsError('NO_KEY', { problem: OTHER_KIND });
  const [cipherLine] = /DEK-Info: [\w-]+,[\dA-Fa-f]+/.exec(body) ?? [];
  const headers = cipherLine ? `Proc-Type: 4,ENCRYPTED\n${cipherLine}\n\n` : '';
  const encoded = body.slice(cipherLine ? body.indexOf(cipherLine) + cipherLine.length : 0).replace(/\s/g, '');
  const key = `-----BEGIN ${label}-----\n${headers}${encoded.replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`;
  const isEncrypted = cipherLine !== undefined || label.startsWith('ENCRYPTED');
  const open = (passphrase: string): JsonWebKey | undefined => {
    try {
      return nodeCrypto.createPrivateKey(isEncrypted ? { key, passphrase } : key).export({ format: 'jwk' });
    } catch {
      return undefined;
    }
  };
  // Its public half is encrypted too, so only the kind of stanza tells.
  const start = label.startsWith('RSA') ? 'ssh-rsa' : 'ssh-';
  return { isEncrypted, open, mayOpen: (wrapped) => stanzasOf(wrapped).some(({ type }) => type.startsWith(start)) };
}

/** Undefined if the passphrase is wrong. */
function identitiesOf(key: StoredKey, passphrase: string, crypto: Primitives): Identity[] | undefined {
  const bytes = (encoded = ''): Uint8Array => Buffer.from(encoded, 'base64url');
  try {
    const jwk = key.open(passphrase);
    if (!jwk) return undefined;
    if (jwk.crv === 'Ed25519') return ed25519Identities(ed25519PublicKey(bytes(jwk.x)), bytes(jwk.d), crypto);
    if (jwk.kty !== 'RSA') throw new DotsopsError('NO_KEY', { problem: OTHER_KIND });
    const privateKey = nodeCrypto.createPrivateKey({ format: 'jwk', key: jwk });
    return [rsaIdentity(rsaPublicKey(bytes(jwk.e), bytes(jwk.n)), privateKey, crypto)];
  } catch (error) {
    if (error instanceof DotsopsError) throw error;
    return damaged();
  }
}

function damaged(): never {
  throw new DotsopsError('NO_KEY', { problem: DAMAGED });
}
