/** Makes age files and keys, with the `age-encryption` package. Reading is ours, since it must be synchronous. */
import {
  Encrypter,
  generateHybridIdentity,
  generateX25519Identity,
  identityToRecipient,
  Stanza as LibraryStanza,
} from 'age-encryption';
import type { Stanza } from './header';

/** One that the package knows, as text, or a function that wraps the file key for another kind. */
export type Recipient = string | ((fileKey: Uint8Array) => Promise<Stanza[]>);

export function encryptAge(plaintext: Uint8Array, recipients: Recipient[]): Promise<Uint8Array> {
  const encrypter = new Encrypter();
  for (const recipient of recipients) {
    if (typeof recipient === 'string') encrypter.addRecipient(recipient);
    else encrypter.addRecipient({ wrapFileKey: async (fileKey) => (await recipient(fileKey)).map(forLibrary) });
  }
  return encrypter.encrypt(plaintext);
}

function forLibrary({ type, args, body }: Stanza): LibraryStanza {
  return new LibraryStanza([type, ...args], body);
}

export async function newAgeIdentity(postQuantum: boolean): Promise<{ identity: string; recipient: string }> {
  const identity = await (postQuantum ? generateHybridIdentity() : generateX25519Identity());
  return { identity, recipient: await identityToRecipient(identity) };
}
