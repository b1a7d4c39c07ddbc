/** R's lockbox: YAML in which each value is an age file of its own, in base64. */

import { type AgeFile, isBinaryAge, parseAgeFile } from '../../age/header';
import { openPayload } from '../../age/payload';
import { fromBase64 } from '../../bytes';
import { amended, DotsopsError, expected, shown } from '../../errors';
import { parseFullYaml } from '../../formats/yaml/full';
import { unwrapFileKey } from '../../keys/data-key';
import { done } from '../../task';
import { type Entry, entriesOf, fromBytes, mapping, withValue } from '../../tree/tree';
import { type FileStore, mappedSecrets } from '../source';

export function isLockboxMetadata(key: string): boolean {
  return ['lockbox_created', 'lockbox_version', 'lockbox_recipients'].includes(key);
}

interface Sealed {
  entry: Entry;
  file: AgeFile;
}

export function getLockboxStore(): FileStore {
  return lockboxStore;
}

export const lockboxStore: FileStore<Sealed[], Uint8Array[]> = {
  recognises({ text }) {
    refuseConflictInR(text);
    return true;
  },
  parse({ content }) {
    const entries = parseFullYaml(content.text.replace(/\r\n?/g, '\n')).flatMap(entriesOf);
    return done(
      entries.filter(({ key }) => !isLockboxMetadata(key)).map((entry) => ({ entry, file: ageFileIn(entry) })),
    );
  },
  *unwrap(values, source, keyring) {
    const fileKeys: Uint8Array[] = [];
    for (const { entry, file } of values) {
      try {
        fileKeys.push(yield* unwrapFileKey(file, source, keyring));
      } catch (error) {
        throw atEntry(entry, error);
      }
    }
    return fileKeys;
  },
  decrypt(values, fileKeys, _source, crypto) {
    const entries = values.map(({ entry, file }, index) => {
      try {
        return withValue(entry, fromBytes(openPayload(file, fileKeys[index] ?? new Uint8Array(), crypto)));
      } catch (error) {
        throw atEntry(entry, error);
      }
    });
    return mappedSecrets(mapping(entries), true);
  },
};

function ageFileIn(entry: Entry): AgeFile {
  const bytes = fromBase64(entry.value.kind === 'str' ? entry.value.value : '');
  if (!isBinaryAge(bytes)) {
    throw new DotsopsError('MAC_MISMATCH', {
      problem: `${describe(entry)} is not encrypted, as every value of a lockbox must be`,
      remedy: 'Restore the file from version control, or store the value with secrets_encrypt() in R.',
      line: entry.line,
    });
  }
  try {
    return parseAgeFile(bytes);
  } catch (error) {
    throw atEntry(entry, error);
  }
}

function atEntry(entry: Entry, error: unknown): DotsopsError {
  const cause = expected(error);
  return cause.code === 'NO_KEY' ? cause : amended(cause, { subject: describe(entry), line: entry.line });
}

function describe({ key, line }: Entry): string {
  return `${shown(key)} on line ${line}`;
}

/** Neither side's changes can be merged here. */
export function refuseConflictInR(text: string): void {
  const line = text.split(/\r\n?|\n/).findIndex((content) => /^<{7}(?: |$)/.test(content.trim())) + 1;
  if (line === 0) return;
  throw new DotsopsError('MERGE_CONFLICT', {
    problem: `line ${line} starts a git conflict`,
    remedy: "Keep one side of it, then make the other side's change again, with dotsops set or in R.",
    line,
  });
}
