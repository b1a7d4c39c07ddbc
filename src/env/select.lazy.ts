/** The `select` option. */
import { DotsopsError, type Origin, shown } from '../errors';
import type { Context } from '../host/host';
import { entriesOf, itemsOf, type Mapping, mapping, type TreeNode } from '../tree/tree';
import { mergeDocuments, settle } from './merge';
import { documentsOfText } from './plaintext.lazy';

/** The node at a path of keys and list indexes. */
export function nodeAt(document: Mapping, path: string[]): TreeNode | undefined {
  let node: TreeNode | undefined = document;
  for (const step of path) {
    if (node?.kind === 'map') node = entriesOf(node).find((entry) => entry.key === step)?.value;
    else node = node?.kind === 'list' && /^\d+$/.test(step) ? itemsOf(node)[Number(step)] : undefined;
  }
  return node;
}

/** The selected branch, its children as the top level. */
export function branchAt(document: Mapping, path: string[], origin: Origin, context: Context): Mapping | undefined {
  const node = nodeAt(document, path);
  if (node === undefined || node.kind === 'null') return undefined;
  if (node.kind === 'map') return node;
  if (node.kind === 'str') return settle(mergeDocuments(documentsOfText(node.value, 'dotenv', origin, context)), false);
  if (node.kind === 'list')
    return mapping(itemsOf(node).map((value, index) => ({ kind: 'entry', key: String(index), value })));
  throw new DotsopsError(
    'INVALID_VALUE',
    `${shown(path.join('/'))} is a single value\nSelect a branch, or a value that holds dotenv text.`,
  );
}

export function missingBranch(sources: Origin[], path: string[]): DotsopsError {
  return new DotsopsError(
    'MISSING_VARIABLE',
    `there is no branch ${shown(path.join('/'))} in ${sources.map((source) => source.label).join(' or ')}\nCheck the select option against the keys in the file.`,
    sources[0]?.path,
  );
}
