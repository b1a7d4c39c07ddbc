/** A copy of an encrypted file has the same data key, so whoever could open one of the two can open the other. */
import { leavesOf } from '../sops/outline';
import { CIPHERTEXT_START } from '../sops/value';
import type { EncryptedFile } from './scan';

/**
 * For each file, the others that have its data key. With no key at hand, that shows in a wrapped key or a value that
 * is the same in both, since each is encrypted with a random part. `fingerprints` are those of data keys, by path.
 */
export function copiesAmong(
  files: EncryptedFile[],
  fingerprints?: Map<string, string>,
): Map<EncryptedFile, Set<EncryptedFile>> {
  const holders = new Map<unknown, Set<EncryptedFile>>();
  for (const file of files)
    for (const mark of [...ciphertextsOf(file), fingerprints?.get(file.path)])
      if (mark) holders.set(mark, (holders.get(mark) ?? new Set()).add(file));
  const copies = new Map(files.map((file) => [file, new Set<EncryptedFile>()]));
  for (const group of holders.values())
    for (const file of group) for (const other of group) if (other !== file) copies.get(file)?.add(other);
  return copies;
}

function ciphertextsOf({ sops }: EncryptedFile): unknown[] {
  if (!sops) return [];
  const values = leavesOf(sops.documents).flatMap(({ node }) =>
    node.kind === 'str' && node.value.startsWith(CIPHERTEXT_START) ? node.value : [],
  );
  return [...values, ...sops.metadata.groups.flat().map(({ fields }) => fields.enc)];
}
