/** An option, a variable or a file that may hold age identities. */

import { fromUtf8 } from '../../bytes';
import { shown, systemCode } from '../../errors';
import type { Machine } from '../../platform/machine';
import { readUserFile } from '../../platform/paths';
import { done, type Task } from '../../task';
import { type Search, suitsIdentities, type Unwrapper, type WrappedKey } from '../wrapped-key';
import {
  type FoundKey,
  type Keychain,
  missOf,
  readKeys,
  recipientsByAsking,
  recipientsOfKeys,
  tryByAsking,
  tryWithoutAsking,
  unusable,
} from './identities';

export interface KeyPlace {
  name: string;
  /** Its path, if it is a file. */
  file?: string;
  /** It is tried, but nobody put it there for secrets, so its key is not taken for the user's own. */
  isIncidental?: boolean;
  /** Its content, or what is wrong there. */
  read(): Task<Uint8Array | string>;
  /** Set when it is first read. It is not read again, since it may be a pipe. */
  keys?: FoundKey[] | undefined;
}

export function emptyPlace(name: string, problem: string): KeyPlace {
  return { name, read: () => done(problem) };
}

export function textPlace(name: string, text: string | undefined): KeyPlace {
  return text === undefined ? emptyPlace(name, 'not set') : { name, read: () => done(fromUtf8(text)) };
}

/** A key file, after the variable or option that names it, if any. */
export function filePlace(setting: string, file: string | undefined, machine: Machine): KeyPlace {
  if (!file) return emptyPlace(setting, 'not set');
  // A key that was put where its path belongs must not be printed.
  if (setting && /AGE-SECRET-KEY-|age-secret-key-(?:pq-)?1|PRIVATE KEY|AGE-PLUGIN-|-BEGIN /.test(file))
    return emptyPlace(setting, 'holds a key, but must hold a path');
  function* read(): Task<Uint8Array | string> {
    try {
      return yield* readUserFile(file ?? '', machine);
    } catch (error) {
      const code = systemCode(error);
      return code === 'ENOENT' ? 'no such file' : `can't be read (${code})`;
    }
  }
  return { name: `${setting} ${shown(file)}`.trim(), file, read };
}

/** Tries the keys that can be used as they are. */
export function withoutAsking(place: KeyPlace, keychain: Keychain): Unwrapper {
  return {
    place: place.name,
    unwrap: (wrapped, search) => tryPlace(place, tryWithoutAsking, wrapped, search, keychain),
    *ownRecipients() {
      return place.isIncidental ? [] : recipientsOfKeys(yield* keysIn(place, keychain));
    },
  };
}

/** Tries the keys that need a passphrase or a plug-in. */
export function byAsking(place: KeyPlace, keychain: Keychain): Unwrapper {
  return {
    place: place.name,
    unwrap: (wrapped, search) => tryPlace(place, tryByAsking, wrapped, search, keychain),
    *ownRecipients() {
      return place.isIncidental ? [] : yield* recipientsByAsking(yield* keysIn(place, keychain));
    },
  };
}

function* tryPlace(
  place: KeyPlace,
  attempt: typeof tryByAsking,
  all: WrappedKey[],
  search: Search,
  keychain: Keychain,
): Task<Uint8Array | undefined> {
  const wrapped = all.filter(suitsIdentities);
  if (wrapped.length === 0) return undefined;
  const keys = yield* keysIn(place, keychain);
  const secret = yield* attempt(keys, wrapped, search);
  if (!secret) search.misses.set(place.name, () => missOf(keys));
  return secret;
}

export function* keysIn(place: KeyPlace, keychain: Keychain): Task<FoundKey[]> {
  if (place.keys) return place.keys;
  const content = yield* place.read();
  place.keys = typeof content === 'string' ? [unusable(content)] : readKeys(place.name, content, keychain);
  return place.keys;
}
