/** Decrypts a file's values and checks its MAC. There is no way to have one without the other. */
import { fromUtf8 } from '../bytes';
import { DotsopsError, type Failure, shown, THE_FILE } from '../errors';
import { FORMATS } from '../formats/formats';
import type { Comment, Mapping, Scalar } from '../tree/tree';
import { type Position, pathIn, walk } from './coverage';
import { type SopsFile, withoutMetadata } from './file';
import type { Metadata } from './metadata';
import { CIPHERTEXT_START, type DataKey, decryptValue, plaintextOf, startMac } from './value';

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
  for (const reading of FORMATS[file.format].otherReadings?.(file.text) ?? []) {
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
  if (metadata.mac === undefined) throw changed('its MAC is missing', { reason: 'mac' });
  const mac = startMac(metadata.macOnlyEncrypted, key.crypto);
  const decrypted = walk(documents, metadata.coverage, {
    scalar(scalar, position) {
      const value = position.encrypted ? decryptScalar(scalar, position, key) : scalar;
      if (value.kind !== 'comment') mac.add(value, position.encrypted);
      return value;
    },
    comment: (comment, position) =>
      options.comments && position.encrypted ? decryptComment(comment, position, key) : comment,
  });
  const stored = decryptValue(metadata.mac, metadata.lastModified, key);
  if (stored?.kind !== 'str') throw changed('its MAC or its "lastmodified" was changed', { reason: 'mac' });
  if (!key.crypto.equal(plaintextOf(stored), fromUtf8(mac.digest()))) {
    throw changed('its MAC does not match: a value was added, removed, moved or changed', { reason: 'mac' });
  }
  return decrypted;
}

function decryptScalar(scalar: Scalar, position: Position, key: DataKey): Scalar | Comment {
  if (scalar.kind === 'str' && scalar.value === '') return scalar;
  const text = scalar.kind === 'str' ? scalar.value : '';
  const value = decryptValue(text, position.aad, key);
  if (value && (value.kind !== 'comment' || position.inList)) return value;
  throw badValue(text, position);
}

function badValue(text: string, { aad, entry }: Position): DotsopsError {
  const name = shown(pathIn(aad));
  const where = entry?.line ? `${name} (line ${entry.line})` : name;
  if (!text.includes(CIPHERTEXT_START))
    return changed(`${where} is plaintext where an encrypted value belongs`, { line: entry?.line });
  return changed(`${where} does not decrypt: it was changed, renamed or copied from elsewhere`, { line: entry?.line });
}

/** A comment that doesn't decrypt was typed in afterwards, and stays as it is. */
function decryptComment(comment: Comment, position: Position, key: DataKey): Comment {
  const value = decryptValue(comment.text, position.aad, key);
  if (value?.kind === 'comment') return { ...comment, ...value };
  return value?.kind === 'str' ? { ...comment, text: value.value, ciphertext: comment.text } : comment;
}

function changed(problem: string, facts: Pick<Failure, 'reason' | 'line'>): DotsopsError {
  return new DotsopsError('MAC_MISMATCH', {
    problem,
    remedy:
      'The file was edited or merged while encrypted. Restore it from version control, then make the change with:',
    command: ['dotsops', 'edit', THE_FILE],
    ...facts,
  });
}
