/** A file's variables, as far as they show without a key. */

import { blame } from '../errors';
import { sopsFileOf } from '../sops/file';
import { outlineOf } from '../sops/outline';
import type { Source } from '../sources/source';
import { secretsOfSopsFile, sopsStore } from '../sources/stores/sops-and-age';
import { mergeDocuments, type Naming, nodeAt, resolvedDocuments } from './documents';
import type { Layer } from './names';
import { nameSource } from './pipeline';

/**
 * A source's variables, with stand-ins for the encrypted values. Undefined if it lacks the selected branch, and
 * `needs key` if the names are encrypted too.
 */
export function layerWithoutKey(source: Source, naming: Naming): Layer | undefined | 'needs key' {
  try {
    const file = source.store === sopsStore ? sopsFileOf(source.content.text) : undefined;
    const secrets = file && secretsOfSopsFile(file, outlineOf(file).documents, source);
    if (secrets?.kind !== 'documents') return 'needs key';
    const branch = naming.select && nodeAt(mergeDocuments(resolvedDocuments(secrets, naming)), naming.select);
    return branch?.kind === 'str' ? 'needs key' : nameSource({ source, secrets }, naming);
  } catch (error) {
    throw blame(source, error);
  }
}
