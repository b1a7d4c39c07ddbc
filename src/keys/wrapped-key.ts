/** What the key search works on: a file's wrapped keys, the things that may unwrap one, and what they found. */

import { dearmor } from '../age/armor';
import { type AgeFile, parseAgeFile, type Stanza } from '../age/header';
import type { Identity } from '../age/identities';
import { openPayload } from '../age/payload';
import type { Primitives } from '../crypto/primitives';
import { type DotsopsError, expected } from '../errors';
import type { MasterKey } from '../sops/metadata';
import type { Task } from '../task';

/** A data key or a share that is wrapped for one recipient, or the file key of a whole age file. */
export interface WrappedKey extends MasterKey {
  /** Whom it is for, where the file says. */
  recipient: string | undefined;
  /** For age: its parsed header, and what its file key yields. */
  age?: { file(): AgeFile; open(fileKey: Uint8Array): Uint8Array };
}

/** What was found while trying to open one file. */
export interface Search {
  /** The file, as a prompt names it. */
  label: string;
  /** By place: why it didn't open the file. It is put into words only if no place does. */
  misses: Map<string, () => Miss>;
  /** The recipient whose key has just unwrapped one, where the place doesn't say. */
  opener?: string | undefined;
  /** Set when a key that was wrapped for us is damaged. */
  damage?: DotsopsError;
}

export interface Miss {
  /** One line or several. Never a secret. */
  text: string;
  /** The public keys that the place holds, for asking for access. */
  recipients?: string[];
}

/** One line of the key search: a variable, a file, a command or a service. */
export interface Unwrapper {
  place: string;
  /** The secret in any one of the wrapped keys. Failure is noted in `search`, so that the next still gets its turn. */
  unwrap(wrapped: WrappedKey[], search: Search): Task<Uint8Array | undefined>;
  /** The public keys of the identities that the user keeps there. Throws if they are there but can't be had. */
  ownRecipients?(): Task<string[]>;
}

/** A key from a SOPS file's metadata. Its age header is parsed when it is first tried. */
export function wrappedKeyOf(key: MasterKey, crypto: Primitives): WrappedKey {
  if (key.kind !== 'age') return { ...key, recipient: undefined };
  let parsed: AgeFile | undefined;
  const file = (): AgeFile => {
    // Editors indent the armor, and put blank lines and comments in it.
    const lines = String(key.fields.enc)
      .split('\n')
      .map((line) => line.trim());
    parsed ??= parseAgeFile(dearmor(lines.filter((line) => !'#;'.includes(line[0] ?? '#')).join('\n')));
    return parsed;
  };
  const named = typeof key.fields.recipient === 'string' ? key.fields.recipient.trim() : undefined;
  // An SSH key's comment is no part of it.
  const recipient = named?.startsWith('ssh-') ? named.split(/\s+/, 2).join(' ') : named;
  return { ...key, recipient, age: { file, open: (fileKey) => openPayload(file(), fileKey, crypto) } };
}

/** Empty if it is damaged, or not age's. */
export function stanzasOf(wrapped: WrappedKey): Stanza[] {
  try {
    return wrapped.age?.file().stanzas ?? [];
  } catch (error) {
    expected(error);
    return [];
  }
}

/** Whether an age identity could unwrap it. None can where a passphrase was used. */
export function suitsIdentities(wrapped: WrappedKey): boolean {
  // One that names its recipient is for a key, and needn't be parsed to tell.
  return (
    wrapped.age !== undefined && (wrapped.fields.recipient !== undefined || stanzasOf(wrapped)[0]?.type !== 'scrypt')
  );
}

/** Those that name a key of ours come first, so that many recipients cost no more than one. */
export function* unwrapWith(
  identities: Identity[],
  wrapped: WrappedKey[],
  search: Search,
): Task<Uint8Array | undefined> {
  const quickestFirst = [...identities.filter(({ isSlow }) => !isSlow), ...identities.filter(({ isSlow }) => isSlow)];
  for (const named of [true, false]) {
    for (const identity of quickestFirst) {
      for (const { recipient, age } of wrapped) {
        if (!age || (recipient !== undefined && recipient === identity.recipient) !== named) continue;
        try {
          const fileKey = yield* identity.unwrap(age.file().stanzas);
          if (!fileKey) continue;
          const secret = age.open(fileKey);
          search.opener = identity.recipient;
          return secret;
        } catch (error) {
          const damage = expected(error);
          // Damage to what is wrapped for someone else is not why we can't open the file.
          if (named || recipient === undefined) search.damage ??= damage;
        }
      }
    }
  }
  return undefined;
}
