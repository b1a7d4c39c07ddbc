/** Decrypts a file's values and checks its MAC. There is no way to have one without the other. */
import { fromUtf8 } from '../bytes';
import { DotsopsError, shown } from '../errors';
import { READERS } from '../formats/formats';
import type { Comment, Mapping, Scalar } from '../tree/tree';
import { type SopsFile, withoutMetadata } from './envelope';
import { startMac } from './mac';
import type { Metadata } from './metadata';
import { CIPHERTEXT_START, type DataKey, decryptValue, plaintextOf } from './value';
import { type Place, pathIn, walk } from './walk';

export interface DecryptOptions {
  /** Decrypt comments too. Loading has no use for them. */
  comments?: boolean;
}

export function decryptFile(file: SopsFile, key: DataKey, options: DecryptOptions = {}): Mapping[] {
  try {
    return decryptDocuments(file.documents, file.metadata, key, options);
  } catch (error) {
    const other = isMismatch(error) && decryptOtherReading(file, key, options);
    if (other) return other;
    throw error;
  }
}

function decryptOtherReading(file: SopsFile, key: DataKey, options: DecryptOptions): Mapping[] | undefined {
  for (const reading of READERS[file.format].otherReadings?.(file.text) ?? []) {
    try {
      return decryptDocuments(withoutMetadata(reading, file.format), file.metadata, key, options);
    } catch (error) {
      if (!isMismatch(error)) throw error;
    }
  }
  return undefined;
}

function isMismatch(error: unknown): boolean {
  return error instanceof DotsopsError && error.code === 'MAC_MISMATCH';
}

function decryptDocuments(documents: Mapping[], metadata: Metadata, key: DataKey, options: DecryptOptions): Mapping[] {
  if (metadata.mac === undefined) throw changed('its MAC is missing');
  const mac = startMac(metadata.macOnlyEncrypted, key.crypto);
  const decrypted = walk(documents, metadata.rule, {
    scalar(scalar, place) {
      const value = place.encrypted ? decryptScalar(scalar, place, key) : scalar;
      if (value.kind !== 'comment') mac.add(value, place.encrypted);
      return value;
    },
    comment: (comment, place) => (options.comments && place.encrypted ? decryptComment(comment, place, key) : comment),
  });
  const stored = decryptValue(metadata.mac, metadata.lastModified, key);
  if (stored?.kind !== 'str') throw changed('its MAC or its "lastmodified" was changed');
  if (!key.crypto.equal(plaintextOf(stored), fromUtf8(mac.digest()))) {
    throw changed('its MAC does not match: a value was added, removed, moved or changed');
  }
  return decrypted;
}

function decryptScalar(scalar: Scalar, place: Place, key: DataKey): Scalar | Comment {
  if (scalar.kind === 'str' && scalar.value === '') return scalar;
  const text = scalar.kind === 'str' ? scalar.value : '';
  const value = decryptValue(text, place.aad, key);
  if (value && (value.kind !== 'comment' || place.inList)) return value;
  throw badValue(text, place);
}

function badValue(text: string, { aad, entry }: Place): DotsopsError {
  const name = shown(pathIn(aad));
  const where = entry?.line ? `${name} (line ${entry.line})` : name;
  if (!text.includes(CIPHERTEXT_START)) return changed(`${where} is plaintext where an encrypted value belongs`);
  return changed(`${where} does not decrypt: it was changed, renamed or copied from elsewhere`);
}

/** A comment that doesn't decrypt was typed in afterwards, and stays as it is. */
function decryptComment(comment: Comment, place: Place, key: DataKey): Comment {
  const value = decryptValue(comment.text, place.aad, key);
  if (value?.kind === 'comment') return { ...comment, ...value };
  return value?.kind === 'str' ? { ...comment, text: value.value, ciphertext: comment.text } : comment;
}

function changed(problem: string): DotsopsError {
  return new DotsopsError(
    'MAC_MISMATCH',
    `${problem}\nThe file was edited or merged while encrypted. Restore it from version control, then make the change with: dotsops edit`,
  );
}
