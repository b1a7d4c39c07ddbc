/** The table of stores, and how a path or a file's content chooses one. */

import { blame, DotsopsError, type Origin } from '../errors';
import { startsAsJson } from '../formats/formats';
import type { Machine } from '../platform/machine';
import { originOf, resolvePath } from '../platform/paths';
import {
  type Content,
  type FileStore,
  type Location,
  type NamedStore,
  NO_ENCRYPTION,
  notEncrypted,
  type Reading,
  type Role,
  type Secrets,
  type Source,
  type Store,
  wholeSecret,
} from './source';
import { getCredentialsStore } from './stores/encrypted-credentials';
import { getFolderStore } from './stores/folder';
import { getLockboxStore } from './stores/lockbox';
import { ageStore, sopsStore } from './stores/sops-and-age';
import { getVaultStore } from './stores/vault';

// Each row is a function, so that a store's code is loaded only once the search reaches it.

export const LOCKBOX_MARK = /^lockbox_(?:created|version|recipients):/m;

/** A file belongs to the first that recognises it. One with a `mark` is asked only about a text that has it. */
const FILE_STORES: { store: () => FileStore; mark?: RegExp }[] = [
  { store: () => ageStore },
  { store: () => sopsStore },
  { store: () => getLockboxStore(), mark: LOCKBOX_MARK },
  { store: () => getCredentialsStore(), mark: /^[ \t]*[\da-f]{32}|--[\w+/]{22}==/im },
];

/** By the prefix of a path. */
const NAMED_STORES: Record<string, () => NamedStore> = { 'dir:': getFolderStore, 'vault:': getVaultStore };

/** Parses a path, once. A relative one starts from `base`. */
export function parseLocation(given: string, machine: Machine, base = machine.cwd()): Location {
  const prefix = given.slice(0, given.indexOf(':') + 1);
  const store = NAMED_STORES[prefix]?.();
  if (store) return { ...store.locate(given.slice(prefix.length), machine, base), namedStore: store };
  return fileLocation(originOf(resolvePath(given, machine, base), machine));
}

export function fileLocation({ label, path }: Origin): Location {
  return { label, path, address: path ?? label, namedStore: undefined };
}

/** Undefined for plaintext. */
export function storeOf(content: Content): FileStore | undefined {
  try {
    return FILE_STORES.find(
      ({ store, mark }) => (mark?.test(content.text) ?? true) && store().recognises(content),
    )?.store();
  } catch (error) {
    throw blame(content.origin, error);
  }
}

/** The source for a file's content. */
export function sourceOf(content: Content, role: Role, reading: Reading = {}): Source {
  return sourceAt(fileLocation(content.origin), content, role, reading);
}

export function sourceAt(location: Location, content: Content, role: Role, reading: Reading): Source {
  const { format, allowPlaintext, optional, wait } = reading;
  const store = location.namedStore ?? storeOf(content) ?? plaintextStore;
  return { role, store, content, format, allowPlaintext, optional, wait, ...location };
}

/** Any file that no store recognises. It fails where any other source would, unless the caller allows plaintext. */
export const plaintextStore: Store<Secrets, undefined> = {
  ...NO_ENCRYPTION,
  *parse(source, { machine }) {
    const { bytes, text, origin } = source.content;
    const { format, allowPlaintext } = source;
    const { label, path } = origin;
    // An empty pipe is what a failed command leaves.
    if (bytes.length === 0 && path && path !== '/dev/null' && (yield* machine.files.kind(path)) === 'other') {
      const remedy = 'Check the command that writes to it.';
      throw new DotsopsError('NOT_ENCRYPTED', { problem: `nothing came from the pipe ${label}`, remedy, path });
    }
    if (!allowPlaintext)
      throw notEncrypted(origin, ['To load it as it is, set allowPlaintext or DOTSOPS_ALLOW_PLAINTEXT=1.']);
    return {
      ...wholeSecret(bytes, origin.label, format, startsAsJson(text) ? 'json' : 'dotenv'),
      isAllEncrypted: false,
    };
  },
};
