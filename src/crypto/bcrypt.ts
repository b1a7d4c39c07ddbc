/** The key derivation of encrypted SSH keys. */
import { pbkdf } from 'bcrypt-pbkdf';

/** OpenSSH's way from a passphrase to a key. */
export function bcryptKey(passphrase: Uint8Array, salt: Uint8Array, rounds: number, length: number): Uint8Array {
  const key = new Uint8Array(length);
  pbkdf(passphrase, passphrase.length, salt, salt.length, key, length, rounds);
  return key;
}
