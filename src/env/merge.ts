/** Gives each path of a file one value. */
import type { Comment, Mapping, TreeNode } from '../tree/tree';
import { mergeMaps, settleMap } from './overlaps.lazy';

/** A mapping with no key twice. In YAML, `<<` is merged. */
export function settle(document: Mapping, isYaml: boolean): Mapping {
  return hasOverlap(document) ? settleMap(document, isYaml) : document;
}

/** Settled documents as one. The later wins; mappings are merged and lists are not. */
export function mergeDocuments(documents: Mapping[]): Mapping {
  return documents.length === 1 && documents[0] ? documents[0] : mergeMaps(documents);
}

function hasOverlap(node: TreeNode | Comment): boolean {
  if (node.kind !== 'map') return node.kind === 'list' && node.items.some(hasOverlap);
  const keys = new Set(['<<']);
  return node.entries.some(
    (entry) => entry.kind === 'entry' && (keys.size === keys.add(entry.key).size || hasOverlap(entry.value)),
  );
}
