/** Gives each path of a file one value, where repeated keys, YAML merge keys or several documents give it more. */

import { DotsopsError, shown, THE_FILE } from '../errors';
import { type Entry, entriesOf, itemsOf, type Mapping, mapping, type TreeNode } from '../tree/tree';

function resolveNode(node: TreeNode, isYaml: boolean, path: string): TreeNode {
  if (node.kind === 'map') return resolveMap(node, isYaml, path);
  if (node.kind !== 'list') return node;
  return { kind: 'list', items: itemsOf(node).map((item, index) => resolveNode(item, isYaml, `${path}${index}/`)) };
}

export function resolveMap(map: Mapping, isYaml: boolean, path = ''): Mapping {
  const inherited: Entry[][] = [];
  const own: Entry[] = [];
  for (const entry of entriesOf(map)) {
    const value = resolveNode(entry.value, isYaml, `${path}${entry.key}/`);
    const parents = isYaml && entry.key === '<<' ? (value.kind === 'list' ? itemsOf(value) : [value]) : undefined;
    if (parents?.every((parent) => parent.kind === 'map'))
      for (const parent of parents) inherited.push(entriesOf(parent));
    else own.push(value === entry.value ? entry : { ...entry, value });
  }
  if (isYaml) refuseSplitBranches(own, path);
  const winners = new Map<string, Entry>();
  // Of several merged mappings the first wins, and the mapping's own keys win over all.
  for (const entry of [...inherited.reverse().flat(), ...own]) {
    const loser = winners.get(entry.key);
    if (loser) refuseBlanking(loser, entry, path);
    winners.set(entry.key, entry);
  }
  return mapping([...winners.values()]);
}

export function mergeMaps(maps: Mapping[], path = ''): Mapping {
  const winners = new Map<string, { entry: Entry; maps: Mapping[] }>();
  for (const entry of maps.flatMap(entriesOf)) {
    const earlier = winners.get(entry.key);
    const { value } = entry;
    if (value.kind === 'map' && earlier?.entry.value.kind === 'map') earlier.maps.push(value);
    else {
      for (const loser of earlier?.maps ?? []) refuseBlanking({ ...entry, value: loser }, entry, path);
      if (earlier) refuseBlanking(earlier.entry, entry, path);
      winners.set(entry.key, { entry, maps: value.kind === 'map' ? [value] : [] });
    }
  }
  const merged = [...winners.values()].map(({ entry, maps }) =>
    maps.length > 1 ? { ...entry, value: mergeMaps(maps, `${path}${entry.key}/`) } : entry,
  );
  return mapping(merged);
}

/** The MAC doesn't cover empty values, so anyone could add one to blank a secret. */
function refuseBlanking(loser: Entry, winner: Entry, path: string): void {
  if (someLeaf(winner.value, isCovered) || !someLeaf(loser.value, isEncrypted)) return;
  const where = winner.line ? ` on line ${winner.line}` : '';
  throw new DotsopsError('NAME_COLLISION', {
    problem: `the empty ${shown(path + winner.key)}${where} would replace an encrypted value`,
    remedy: 'The MAC does not cover empty values, so anyone could have added it. Remove one of the two with:',
    command: ['dotsops', 'edit', THE_FILE],
    line: winner.line,
  });
}

/** Repeating a key halfway down its branch leaves the MAC as it was, and would drop the first half. */
function refuseSplitBranches(entries: Entry[], path: string): void {
  const branches = new Map<string, TreeNode>();
  for (const { key, value, line } of entries) {
    const first = branches.get(key);
    if (first && someLeaf(first, isEncrypted)) {
      throw new DotsopsError('NAME_COLLISION', {
        problem: `${shown(path + key)} is repeated on line ${line}, which would drop the secrets above it`,
        remedy: 'Restore the file from version control.',
        line,
      });
    }
    if (value.kind === 'map' || value.kind === 'list') branches.set(key, value);
    else branches.delete(key);
  }
}

function isEncrypted(leaf: TreeNode): boolean {
  return 'ciphertext' in leaf;
}

function isCovered(leaf: TreeNode): boolean {
  return isEncrypted(leaf) || (leaf.kind !== 'null' && !(leaf.kind === 'str' && leaf.value === ''));
}

function someLeaf(node: TreeNode, test: (leaf: TreeNode) => boolean): boolean {
  if (node.kind === 'map') return entriesOf(node).some((entry) => someLeaf(entry.value, test));
  return node.kind === 'list' ? itemsOf(node).some((item) => someLeaf(item, test)) : test(node);
}
