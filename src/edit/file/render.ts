/** The encrypted bytes of an open file with new documents. They are decrypted again before anyone gets them. */
import { armor } from '../../age/armor';
import { fromUtf8, savedText } from '../../bytes';
import { blame, DotsopsError, MAX_FILE_BYTES, shown, tooLarge } from '../../errors';
import { cannotHold } from '../../formats/faults';
import { FORMATS, type TextFormat } from '../../formats/formats';
import { sealAgeFile } from '../../keys/local/age';
import type { Context } from '../../load/settings';
import { walk } from '../../sops/coverage';
import { decryptFile } from '../../sops/decrypt';
import { type Encrypted, encryptDocuments, encryptValue, withMetadata } from '../../sops/encrypt';
import { isMetadataKey, parseSopsFile, recogniseSops } from '../../sops/file';
import { decryptValue } from '../../sops/value';
import { runAsync } from '../../task';
import { firstDifference } from '../../tree/from-data';
import { formatFloat, now } from '../../tree/scalars';
import { entriesOf, type Mapping, mapping, str, type TreeNode } from '../../tree/tree';
import { ageRecipientsOf } from '../keys/age-recipients';
import { rekeyed } from '../keys/rekey';
import { type NewValues, newValuesIn, refuseClearVariables, warnOfClearValues } from './clear-values';
import { keepLayout } from './layout';
import { hasMarkers, withIdleMarkersInnermost } from './markers';
import { containerOf, type OpenFile, type OpenSopsFile } from './open';
import { wholeBytes, wholeDocuments } from './plaintext';
import { refuseUnlistedReaders } from './unlisted-readers';

/** For variables, each of which is a secret until the user says otherwise. */
export async function renderFile(file: OpenFile, documents: Mapping[], context: Context): Promise<Uint8Array> {
  try {
    if (file.kind === 'sops') refuseClearVariables(file, documents, context);
  } catch (error) {
    throw blame(file.origin, error);
  }
  return renderDocuments(file, documents, context);
}

/** For a document, such as a Kubernetes manifest, of which the coverage is meant to leave a part in clear. */
export async function renderDocuments(file: OpenFile, documents: Mapping[], context: Context): Promise<Uint8Array> {
  try {
    if (file.kind === 'sops') {
      const values = newValuesIn(file, documents);
      const bytes = withinLimit(fromUtf8(renderSopsFile(await fitFor(values, file, context), documents)));
      warnOfClearValues(file, values, context);
      return bytes;
    }
    const recipients = ageRecipientsOf(file, context);
    const sealed = await runAsync(sealAgeFile(wholeBytes(documents), { recipients }, context));
    return withinLimit(file.isArmored ? fromUtf8(armor(sealed)) : sealed);
  } catch (error) {
    throw blame(file.origin, error);
  }
}

/** The file, with keys under which only the readers that its rule lists can open the new values. */
async function fitFor(
  { isAnyEncrypted, held }: NewValues,
  file: OpenSopsFile,
  context: Context,
): Promise<OpenSopsFile> {
  // A new file is for its rule's keys, or for those that the user has just named.
  if (!isAnyEncrypted || file.original === null) return file;
  refuseUnlistedReaders(file, context);
  if (file.before.length === 0 || held.some(({ encrypted }) => encrypted)) return file;
  // Whoever made the file chose its data key, and need not be a reader.
  const fresh = await rekeyed(file, file.metadata, context, { newDataKey: true });
  return fresh.kind === 'sops' ? fresh : file;
}

function renderSopsFile(file: OpenSopsFile, documents: Mapping[]): string {
  const format = containerOf(file.format);
  const shaped = storable(file.format === 'binary' ? wholeDocuments(wholeBytes(documents)) : documents, format);
  const plain = format === 'yaml' ? withIdleMarkersInnermost(shaped, file.metadata.coverage) : shaped;
  if (format === 'json') checkClearIntegers(plain, file);
  const encrypted = encryptDocuments(
    plain,
    file.metadata,
    file.key,
    format === 'ini' ? storable(file.before, format) : file.before,
  );
  // Under the comment regexes, sops would let such an item end a marker's effect.
  const takesItems = format === 'yaml' && !hasMarkers(file.metadata.coverage);
  const stored = takesItems ? encrypted.documents.map(withClosingCommentsAsItems) : encrypted.documents;
  const fresh = FORMATS[format].write(withMetadata(stored, signed(file, encrypted), format), file.indent);
  const laidOut = file.text === '' ? fresh : keepLayout(file.text, fresh);
  if (laidOut !== fresh && !faultIn(laidOut, plain, file)) return laidOut;
  const fault = faultIn(fresh, plain, file);
  if (fault) throw fault;
  return fresh;
}

/** The metadata's fields with the new MAC. If no value changed, the old MAC and its date still hold. */
function signed({ metadata, key }: OpenSopsFile, { digest, hasNewCiphertext }: Encrypted): Record<string, unknown> {
  const earlier = decryptValue(metadata.mac ?? '', metadata.lastModified, key);
  if (!hasNewCiphertext && earlier?.kind === 'str' && earlier.value === digest) return metadata.fields;
  const lastmodified = now();
  return { ...metadata.fields, lastmodified, mac: encryptValue(str(digest), lastmodified, key) };
}

/** Reads the text as the loader will. */
function faultIn(text: string, expected: Mapping[], file: OpenSopsFile): DotsopsError | undefined {
  const format = containerOf(file.format);
  const remedy =
    'Nothing was written. Look for a repeated name, or an unencrypted value that this format would change.';
  try {
    const saved = savedText(fromUtf8(text));
    const read = recogniseSops(saved) === format ? decryptFile(parseSopsFile(saved, format), file.key) : [];
    const path = firstDifference({ kind: 'list', items: expected }, { kind: 'list', items: read })?.slice(1);
    if (!path) return undefined;
    if (path.length > 0) return cannotHold(format, path.join('/'), 'it would not read back as it was given');
  } catch (error) {
    if (!(error instanceof DotsopsError)) throw error;
    if (error.code === 'LIMIT_EXCEEDED') return error;
  }
  return new DotsopsError('INVALID_VALUE', { problem: 'it would not read back as it was given', remedy });
}

/** Up to 3.13.1 sops reads each JSON number as a float, and would find the MAC wrong. */
function checkClearIntegers(documents: Mapping[], { metadata, text }: OpenSopsFile): void {
  if (metadata.macOnlyEncrypted) return;
  let inFile: Set<string> | undefined;
  walk(documents, metadata.coverage, {
    comment: (comment) => comment,
    scalar(scalar, { encrypted, entry }) {
      if (encrypted || scalar.kind !== 'int' || formatFloat(Number(scalar.value)) === String(scalar.value))
        return scalar;
      inFile ??= new Set(text.match(/-?\d{16,}/g));
      if (inFile.has(String(scalar.value))) return scalar;
      throw cannotHold('JSON', entry?.key ?? '', 'sops would round this unencrypted integer; put it in quotes');
    },
  });
}

function withinLimit(bytes: Uint8Array): Uint8Array {
  if (bytes.length > MAX_FILE_BYTES) throw tooLarge();
  return bytes;
}

/**
 * Go's parser may give the comment that closes a YAML list to another level, where it no longer decrypts.
 * This stores it as an item, as sops stores all of a list's comments.
 */
function withClosingCommentsAsItems({ entries }: Mapping): Mapping {
  return mapping(entries.map((entry) => (entry.kind === 'entry' ? { ...entry, value: visit(entry.value) } : entry)));
}

function visit(node: TreeNode): TreeNode {
  if (node.kind === 'map') return withClosingCommentsAsItems(node);
  if (node.kind !== 'list') return node;
  const last = node.items.findLastIndex((item) => item.kind !== 'comment');
  const items = node.items.map((item, index) => {
    if (item.kind !== 'comment') return visit(item);
    // One that was typed in, or that no longer decrypts, would be taken for a value.
    return index > last && item.ciphertext === item.text ? str(item.text) : item;
  });
  return { kind: 'list', items };
}

function storable(documents: Mapping[], format: TextFormat): Mapping[] {
  for (const { key } of documents.flatMap(entriesOf)) {
    if (!isMetadataKey(key, format)) continue;
    throw new DotsopsError('ALREADY_ENCRYPTED', {
      problem: `the name "${shown(key)}" is kept for sops's metadata`,
      remedy: 'If the file is encrypted, change it with dotsops edit. If not, rename that key.',
    });
  }
  return (documents.length > 0 ? documents : [mapping()]).map(FORMATS[format].shape);
}
