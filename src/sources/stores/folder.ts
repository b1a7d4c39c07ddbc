/** `dir:<folder>`: one plaintext file a secret, as systemd, Docker and Kubernetes hand them over. */
import path from 'node:path';
import { isUtf16, savedText, toExactUtf8 } from '../../bytes';
import { DotsopsError, MAX_FILE_BYTES, shown, systemCode, tooLarge } from '../../errors';
import type { Machine } from '../../platform/machine';
import { resolvePath, unreadable } from '../../platform/paths';
import type { Task } from '../../task';
import { type Entry, mapping, type Scalar, str } from '../../tree/tree';
import { contentOf, type Location, mappedSecrets, type NamedStore, NO_ENCRYPTION, type Secrets } from '../source';

export function getFolderStore(): NamedStore {
  return folderStore;
}

const folderStore: NamedStore = {
  ...NO_ENCRYPTION,
  locate(given, machine, base) {
    // An unset $CREDENTIALS_DIRECTORY must not turn into the working directory.
    if (given === '') {
      throw new DotsopsError('INVALID_OPTION', {
        problem: '"dir:" names no folder',
        remedy: 'If it was meant to come from a variable, check that the variable is set.',
      });
    }
    const address = resolvePath(given, machine, base);
    return { label: `dir:${shown(base === machine.cwd() ? given : address)}`, path: address, address };
  },
  *find(location, _reading, { machine }) {
    return (yield* namesIn(location, machine)) && contentOf(new Uint8Array(), location);
  },
  *parse(source, { machine }) {
    const names = yield* namesIn(source, machine);
    if (!names) throw unreadable(source, 'ENOENT');
    return yield* readFolder(source.address, names, machine);
  },
};

/** Undefined if there is no such folder. */
function* namesIn(location: Location, { files }: Machine): Task<string[] | undefined> {
  try {
    return yield* files.list(location.address);
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return undefined;
    throw unreadable(location, systemCode(error));
  }
}

function* readFolder(folder: string, names: string[], { files }: Machine): Task<Secrets> {
  const entries: Entry[] = [];
  let size = 0;
  for (const key of names.filter((name) => !name.startsWith('.')).sort()) {
    const file = path.join(folder, key);
    const kind = yield* files.kind(file);
    // A link that leads nowhere has no kind. It is read, so that it fails and no secret goes missing unseen.
    if (kind === 'folder' || kind === 'other') continue;
    let bytes: Uint8Array;
    try {
      bytes = yield* files.read(file);
    } catch (error) {
      throw error instanceof DotsopsError ? error : unreadable({ label: shown(file), path: file }, systemCode(error));
    }
    size += bytes.length;
    if (size > MAX_FILE_BYTES) throw tooLarge();
    entries.push({ kind: 'entry', key, value: scalarOf(bytes) });
  }
  return mappedSecrets(mapping(entries), false);
}

/** Text loses its BOM and one final line end. Anything else is kept byte for byte. */
function scalarOf(bytes: Uint8Array): Scalar {
  const text = savedText(bytes);
  // Random bytes may start as UTF-16 does, but don't go on in Latin letters.
  const isText = isUtf16(bytes) ? /^[\t\r\n -\u024f]*$/.test(text) : toExactUtf8(bytes) !== undefined;
  return isText ? str(text.replace(/\r?\n$/, '')) : { kind: 'bytes', value: new Uint8Array(bytes) };
}
