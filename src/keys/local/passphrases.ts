/** Passphrases, and what they open: a key file that `age -p` encrypted, or the secrets file itself. */

import { ARMOR_BEGIN, ARMOR_END } from '../../age/armor';
import { AGE_MAGIC, parseAgeFile } from '../../age/header';
import { openPayload } from '../../age/payload';
import { passphraseUnwrapper } from '../../age/scrypt';
import { fromBase64, savedText } from '../../bytes';
import { amended, DotsopsError, expected, systemCode } from '../../errors';
import { readUserFile } from '../../platform/paths';
import { askSecret } from '../../platform/terminal';
import { perform, type Task } from '../../task';
import { stanzasOf, type Unwrapper } from '../wrapped-key';
import {
  type FoundKey,
  type Keychain,
  type KeyMaterial,
  type PassphraseOption,
  readKeys,
  recipientsOfKeys,
  tryBothWays,
} from './identities';

/** The result of `attempt` with the right passphrase. Without one, throws a NO_KEY that says why. */
export function* withPassphrase<T>(
  what: string,
  attempt: (passphrase: string) => T | undefined,
  keychain: Keychain,
): Task<T> {
  const { passphrases } = keychain;
  const { hasSystem } = keychain.runtime.machine;
  passphrases.given ??= { text: yield* givenPassphrase(keychain) };
  const { text } = passphrases.given;
  for (const known of text === undefined ? passphrases.typed : [text]) {
    const result = attempt(known);
    if (result !== undefined) return result;
  }
  if (text !== undefined) throw new DotsopsError('NO_KEY', { problem: 'the given passphrase is wrong' });
  const answer = hasSystem ? yield* typedPassphrase(what) : undefined;
  if (!answer) {
    throw new DotsopsError('NO_KEY', {
      problem: 'needs a passphrase, and none was given',
      remedy: hasSystem
        ? 'Set DOTSOPS_PASSPHRASE_FILE or the option "passphrase", or type it at a terminal.'
        : 'Give it as the option "passphrase".',
    });
  }
  const result = attempt(answer);
  if (result === undefined) throw new DotsopsError('NO_KEY', { problem: 'the typed passphrase is wrong' });
  passphrases.typed.push(answer);
  return result;
}

/** The remedy where several lines are pasted at a prompt for a passphrase. */
export function passphraseOfSeveralLines(): string {
  return 'Paste only the passphrase. If it has several lines, name a file that holds it in DOTSOPS_PASSPHRASE_FILE.';
}

function* typedPassphrase(what: string): Task<string | undefined> {
  try {
    return yield* askSecret(`Passphrase for ${what}: `, passphraseOfSeveralLines());
  } catch (error) {
    throw amended(expected(error), {}, 'NO_KEY');
  }
}

/** The passphrase from the option or from DOTSOPS_PASSPHRASE_FILE. Nobody is asked. */
export function* givenPassphrase({ options, runtime: { machine } }: Keychain): Task<string | undefined> {
  const file = machine.variables.DOTSOPS_PASSPHRASE_FILE;
  if (options.passphrase !== undefined || !file) return yield* passphraseOption(options);
  try {
    return savedText(yield* readUserFile(file, machine)).replace(/(?<![\r\n])[\r\n]+$/, '');
  } catch (error) {
    // The path is not shown: it may be the passphrase itself.
    throw new DotsopsError('NO_KEY', {
      problem: `the file in DOTSOPS_PASSPHRASE_FILE can't be read (${systemCode(error)})`,
      remedy: 'Set it to the path of a file that holds the passphrase.',
    });
  }
}

/** The `passphrase` option's text, or what its function returns. */
function* passphraseOption({ passphrase }: PassphraseOption): Task<string | undefined> {
  if (typeof passphrase !== 'function') return passphrase;
  let text: unknown;
  try {
    text = yield* perform({ sync: passphrase, async: async () => passphrase() });
  } catch {
    // Its error is left out, since it may quote the passphrase.
    throw new DotsopsError('NO_KEY', {
      problem: 'the function given as "passphrase" failed',
      remedy: 'Call it yourself to see why.',
    });
  }
  if (typeof text === 'string') return text;
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'the function given as "passphrase" must return text',
    remedy: 'Only dotsops/promises and dotsops/web wait for a promise.',
  });
}

/** Opens a whole age file that has a passphrase in place of recipients. */
export function byPassphrase(keychain: Keychain): Unwrapper {
  const place = 'the passphrase';
  return {
    place,
    *unwrap(wrapped, search) {
      for (const key of wrapped) {
        const attempt = passphraseUnwrapper(stanzasOf(key), keychain.runtime.machine.crypto);
        if (!attempt) continue;
        key.recipient = 'a passphrase';
        try {
          return key.age?.open(yield* withPassphrase(search.label, attempt, keychain));
        } catch (error) {
          const { code, message } = expected(error);
          if (code !== 'NO_KEY') throw error;
          search.misses.set(place, () => ({ text: message }));
        }
      }
      return undefined;
    },
  };
}

export function encryptedKeyFile(material: KeyMaterial, keychain: Keychain): FoundKey[] {
  const sealed = sealedBytes(material);
  if (!sealed) return [];
  let inside: FoundKey[] | undefined;
  const decrypt = function* (): Task<FoundKey[]> {
    inside ??= readKeys(material.place, yield* unseal(sealed, material.place, keychain), keychain);
    return inside;
  };
  const found: FoundKey = {
    decrypt,
    *ask(wrapped, search) {
      const keys = yield* decrypt();
      const secret = yield* tryBothWays(keys, wrapped, search);
      found.recipients = recipientsOfKeys(keys);
      const failure = keys.find((key) => key.failure)?.failure;
      if (!secret && failure && found.recipients.length === 0) found.failure = failure;
      return secret;
    },
  };
  return [found];
}

/** Lenient with armor, since a key in a variable comes with quotes, spaces or "\n" for its line ends. */
function sealedBytes({ bytes, text }: KeyMaterial): Uint8Array | undefined {
  if (text.startsWith(AGE_MAGIC)) return bytes;
  const armored = text.split(ARMOR_BEGIN)[1]?.split(ARMOR_END)[0];
  return armored === undefined ? undefined : fromBase64(armored.replace(/\\[rn]|\s/g, ''));
}

function* unseal(sealed: Uint8Array, place: string, keychain: Keychain): Task<Uint8Array> {
  const { crypto } = keychain.runtime.machine;
  const file = parseAgeFile(sealed);
  const attempt = passphraseUnwrapper(file.stanzas, crypto);
  if (!attempt)
    throw new DotsopsError('NO_KEY', { problem: 'holds a file that is encrypted for a key, not with a passphrase' });
  return openPayload(file, yield* withPassphrase(place, attempt, keychain), crypto);
}
