/** `dir:<folder>`: one plaintext file a secret, as systemd, Docker and Kubernetes hand them over. */
import path from 'node:path';
import { isUtf16, savedValue, toExactUtf8 } from '../bytes';
import { DotsopsError, shown, systemCode } from '../errors';
import type { Machine } from '../host/machine';
import { MAX_FILE_BYTES, tooLarge } from '../limits';
import type { Task } from '../task';
import { type Entry, mapping, type Scalar, str } from '../tree/tree';
import type { Secrets, Source } from './source';
import { unreadable } from './unreadable';

/** Undefined if there is no such folder. */
export function* findFolder(given: string, rank: number, machine: Machine): Task<Source | undefined> {
  // An unset $CREDENTIALS_DIRECTORY must not turn into the working directory.
  if (given === '') {
    throw new DotsopsError(
      'INVALID_OPTION',
      '"dir:" names no folder\nIf it was meant to come from a variable, check that the variable is set.',
    );
  }
  const origin = { label: `dir:${shown(given)}`, path: path.resolve(machine.cwd(), given) };
  let names: string[];
  try {
    names = yield* machine.files.list(origin.path);
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return undefined;
    throw unreadable(origin, systemCode(error));
  }
  return { ...origin, rank, open: () => readFolder(origin.path, names, machine) };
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
  return { kind: 'documents', format: 'json', documents: [mapping(entries)], asTyped: false };
}

/** Text loses its BOM and one final line end. Anything else is kept byte for byte. */
function scalarOf(bytes: Uint8Array): Scalar {
  const text = savedValue(bytes);
  // Random bytes may start as UTF-16 does, but don't go on in Latin letters.
  const isText = isUtf16(bytes) ? /^[\t\r\n -\u024f]*$/.test(text) : toExactUtf8(bytes) !== undefined;
  return isText ? str(text.replace(/\r?\n$/, '')) : { kind: 'bytes', value: new Uint8Array(bytes) };
}
