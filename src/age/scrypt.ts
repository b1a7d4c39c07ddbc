/** A file key that is wrapped under a passphrase. */
import { concat, fromUtf8 } from '../bytes';
import type { Primitives } from '../crypto/primitives';
import { DotsopsError } from '../errors';
import { fromUnpaddedBase64, malformedAge, type Stanza } from './header';

const MAX_WORK_FACTOR = 22;

export function scryptKey(passphrase: string, salt: Uint8Array, workFactor: number, crypto: Primitives): Uint8Array {
  const labelled = concat([fromUtf8('age-encryption.org/v1/scrypt'), salt]);
  try {
    return crypto.scrypt(fromUtf8(passphrase), labelled, 2 ** workFactor);
  } catch {
    throw new DotsopsError('LIMIT_EXCEEDED', {
      problem: `its passphrase takes ${2 ** workFactor / 1024} MiB of memory to check, which is more than is available`,
      remedy: 'Use a key in its place, or more memory.',
    });
  }
}

/**
 * Checks the stanza, so that nobody is asked for the passphrase of a damaged file.
 * Gives a function from a passphrase to the file key, or undefined if the file has no passphrase.
 */
export function passphraseUnwrapper(
  stanzas: Stanza[],
  crypto: Primitives,
): ((passphrase: string) => Uint8Array | undefined) | undefined {
  const stanza = stanzas.find(({ type }) => type === 'scrypt');
  if (!stanza) return undefined;
  const [encodedSalt = '', workFactor = ''] = stanza.args;
  const salt = fromUnpaddedBase64(encodedSalt);
  if (stanza.args.length !== 2 || salt?.length !== 16 || !/^[1-9]\d*$/.test(workFactor) || stanza.body.length !== 32) {
    throw malformedAge('its passphrase recipient is not valid');
  }
  if (Number(workFactor) > MAX_WORK_FACTOR) {
    throw new DotsopsError('LIMIT_EXCEEDED', {
      problem: `its passphrase has a scrypt work factor over ${MAX_WORK_FACTOR}`,
      remedy: 'Encrypt it again with: dotsops seal --passphrase',
    });
  }
  return (passphrase) =>
    crypto.openChaCha(scryptKey(passphrase, salt, Number(workFactor), crypto), new Uint8Array(12), stanza.body);
}
