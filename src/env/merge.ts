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

/** Whether any mapping repeats a key, or has YAML's merge key. */
function hasOverlap(node: TreeNode | Comment): boolean {
  if (node.kind !== 'map') return node.kind === 'list' && node.items.some(hasOverlap);
  const seen = new Set<string>();
  for (const entry of node.entries) {
    if (entry.kind === 'comment') continue;
    if (entry.key === '<<' || seen.has(entry.key) || hasOverlap(entry.value)) return true;
    seen.add(entry.key);
  }
  return false;
}
