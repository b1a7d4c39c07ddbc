/**
 * A value is encrypted under its name and its file's key, and counts in the file's MAC. So one that was renamed or
 * pasted in the file's text stops a start. That shows beside `HEAD`, with no key.
 */

import { savedText } from '../bytes';
import { expected, fileArgument, shellLine, shown } from '../errors';
import { changedSinceHead, type Repository } from '../repository/files';
import type { Finding } from '../repository/finding';
import type { EncryptedFile } from '../repository/scan';
import { type SopsFile, sopsFileOf } from '../sops/file';
import { leavesOf } from '../sops/outline';
import { CIPHERTEXT_START } from '../sops/value';

export function movedCiphertexts(encrypted: EncryptedFile[], repository: Repository, staged: boolean): Finding[] {
  const before = new Map<string, SopsFile | undefined>();
  for (const { path, bytes } of changedSinceHead(repository, staged)) {
    if (typeof bytes === 'string' || !bytes.includes(CIPHERTEXT_START)) continue;
    try {
      before.set(path, sopsFileOf(savedText(bytes)));
    } catch (error) {
      // What HEAD holds is not under review.
      expected(error);
    }
  }
  const committed = [...before.values()].flatMap(ciphertextsIn);
  const names = new Map(committed.map(({ ciphertext, name }) => [ciphertext, name]));
  return (names.size > 0 ? encrypted : []).flatMap(({ sops, label, path }) => {
    const earlier = before.get(path);
    // Whatever writes a file gives it a new MAC.
    const own = earlier?.metadata.mac === sops?.metadata.mac ? earlier : undefined;
    const wasThere = own && new Set(ciphertextsIn(own).map(({ ciphertext }) => ciphertext));
    return ciphertextsIn(sops).flatMap(({ ciphertext, name, line }): Finding[] => {
      const old = names.get(ciphertext) ?? name;
      const isPasted = wasThere?.has(ciphertext) === false;
      if (old === name && !isPasted) return [];
      const cure = isPasted ? ['set', name, '-f', fileArgument(label)] : ['rename', old, name];
      const why = isPasted
        ? 'a ciphertext that was pasted in, which the MAC lacks'
        : `the ciphertext of ${shown(old)}, which decrypts only under that name`;
      return [
        {
          file: label,
          line,
          severity: 'error',
          problem: 'renamed',
          message: `${shown(name)} holds ${why}`,
          remedy: `Undo the change to this file, and then run: ${shellLine(['dotsops', ...(`${old}${name}`.includes('/') ? ['edit', label] : cure)])}`,
        },
      ];
    });
  });
}

/** A list's indexes are no part of the name under which its items are encrypted. */
function ciphertextsIn(file: SopsFile | undefined): { ciphertext: string; name: string; line: number }[] {
  return leavesOf(file?.documents ?? []).flatMap(({ node, path, line }) =>
    node.kind === 'str' && node.value.startsWith(CIPHERTEXT_START)
      ? [{ ciphertext: node.value, name: path.filter((key) => typeof key === 'string').join('/'), line }]
      : [],
  );
}
