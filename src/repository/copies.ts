/** A copy of an encrypted file has the same data key, so whoever could open one of the two can open the other. */
import { leavesOf } from '../sops/outline';
import { CIPHERTEXT_START, type DataKey, decryptValue } from '../sops/value';
import type { EncryptedFile } from './scan';

/**
 * For each file, the others that have its data key. With no key at hand, that shows in a wrapped key or a value that
 * is the same in both, since each is encrypted with a random part. `fingerprints` are those of data keys, by path.
 */
export function copiesAmong(
  files: EncryptedFile[],
  fingerprints: Map<string, string>,
): Map<EncryptedFile, Set<EncryptedFile>> {
  const holders = new Map<unknown, Set<EncryptedFile>>();
  for (const file of files)
    for (const mark of [...ciphertextsOf(file), fingerprints.get(file.path)])
      if (mark) holders.set(mark, (holders.get(mark) ?? new Set()).add(file));
  const copies = new Map(files.map((file) => [file, new Set<EncryptedFile>()]));
  // Two copies have every value in common, and are paired only once.
  const positions = new Map(files.map((file, at) => [file, at]));
  const groups = new Map(
    [...holders.values()].map((group) => [[...group].map((file) => positions.get(file)).join(), group]),
  );
  for (const group of groups.values())
    for (const file of group) for (const other of group) if (other !== file) copies.get(file)?.add(other);
  return copies;
}

/** Whether this is the file's data key too. It asks for no other key. */
export function isOpenedBy(key: DataKey, { sops }: EncryptedFile): boolean {
  return sops !== undefined && decryptValue(sops.metadata.mac ?? '', sops.metadata.lastModified, key) !== undefined;
}

function ciphertextsOf({ sops }: EncryptedFile): unknown[] {
  if (!sops) return [];
  const values = leavesOf(sops.documents).flatMap(({ node }) =>
    node.kind === 'str' && node.value.startsWith(CIPHERTEXT_START) ? node.value : [],
  );
  return [...values, ...sops.metadata.groups.flat().map(({ fields }) => fields.enc)];
}
