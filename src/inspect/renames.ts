/** A value is encrypted under its name, so one that was renamed in the file's text no longer decrypts. That shows with no key. */

import { savedText } from '../bytes';
import { expected, shellLine, shown } from '../errors';
import { changedSinceHead, type Repository } from '../repository/files';
import type { Finding } from '../repository/finding';
import type { EncryptedFile } from '../repository/scan';
import { type SopsFile, sopsFileOf } from '../sops/file';
import { leavesOf } from '../sops/outline';
import { CIPHERTEXT_START } from '../sops/value';

export function renamedCiphertexts(encrypted: EncryptedFile[], repository: Repository, staged: boolean): Finding[] {
  const before = new Map<string, string>();
  for (const { bytes } of changedSinceHead(repository, staged)) {
    if (typeof bytes === 'string' || !bytes.includes(CIPHERTEXT_START)) continue;
    try {
      for (const { ciphertext, name } of ciphertextsIn(sopsFileOf(savedText(bytes)))) before.set(ciphertext, name);
    } catch (error) {
      // What HEAD holds is not under review.
      expected(error);
    }
  }
  return (before.size > 0 ? encrypted : []).flatMap(({ sops, label }) =>
    ciphertextsIn(sops).flatMap(({ ciphertext, name, line }): Finding[] => {
      const old = before.get(ciphertext) ?? name;
      if (old === name) return [];
      const rename = `${old}${name}`.includes('/') ? ['edit', label] : ['rename', old, name];
      return [
        {
          file: label,
          line,
          severity: 'error',
          problem: 'renamed',
          message: `${shown(name)} holds the ciphertext of ${shown(old)}, which decrypts only under that name`,
          remedy: `Undo the change to this file, and then run: ${shellLine(['dotsops', ...rename])}`,
        },
      ];
    }),
  );
}

/** A list's indexes are no part of the name under which its items are encrypted. */
function ciphertextsIn(file: SopsFile | undefined): { ciphertext: string; name: string; line: number }[] {
  return leavesOf(file?.documents ?? []).flatMap(({ node, path, line }) =>
    node.kind === 'str' && node.value.startsWith(CIPHERTEXT_START)
      ? [{ ciphertext: node.value, name: path.filter((key) => typeof key === 'string').join('/'), line }]
      : [],
  );
}
