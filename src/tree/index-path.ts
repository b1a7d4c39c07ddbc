/** Paths in a document as sops's commands name them: `["db"]["hosts"][0]`. */

import { DotsopsError, MAX_DEPTH, shown, tooDeep } from '../errors';
import { type Entry, entriesOf, itemsOf, type List, type Mapping, mapping, type TreeNode } from './tree';

/** Keys, and positions in lists. */
export type IndexPath = readonly (string | number)[];

/** Undefined if the text is no index. As in sops, there are no escapes inside the quotes. */
export function parseIndex(text: string): IndexPath | undefined {
  const segments = [...text.matchAll(/\[(?:"(.*?)"|'(.*?)'|(\d{1,9}))\](?=\[|$)/gsy)];
  if (text === '' || segments.map(([segment]) => segment).join('') !== text) return undefined;
  return segments.map(([, double, single, position]) => double ?? single ?? Number(position));
}

export function nodeAtIndex(root: TreeNode, path: IndexPath): TreeNode | undefined {
  return path.reduce<TreeNode | undefined>(childOf, root);
}

/** Makes what is missing on the way. As in sops, a position past a list's end appends, and a scalar gives way. */
export function setAtIndex(node: TreeNode | undefined, path: IndexPath, value: TreeNode): TreeNode {
  if (path.length > MAX_DEPTH + 1) throw tooDeep();
  const [segment, ...rest] = path;
  if (segment === undefined) return value;
  const child = setAtIndex(childOf(node, segment), rest, value);
  if (typeof segment === 'number') {
    if (node?.kind === 'map') throw wrongSegment(segment, 'a mapping needs a key in quotes');
    const items = node?.kind === 'list' ? node.items : [];
    const offset = node?.kind === 'list' ? offsetInList(node, segment) : undefined;
    return { kind: 'list', items: offset === undefined ? [...items, child] : items.with(offset, child) };
  }
  if (node?.kind === 'list') throw wrongSegment(segment, 'a list needs a number');
  const entries = node?.kind === 'map' ? node.entries : [];
  const old = node?.kind === 'map' ? entryOf(node, segment) : undefined;
  const entry: Entry = { kind: 'entry', key: segment, value: child };
  return mapping(old ? entries.with(entries.indexOf(old), entry) : [...entries, entry]);
}

/** The path must exist. A repeated key goes every time, or an earlier value would come back. */
export function unsetAtIndex(root: TreeNode, path: IndexPath): TreeNode {
  const [above, segment] = [path.slice(0, -1), path.at(-1)];
  const parent = nodeAtIndex(root, above);
  if (parent?.kind === 'list') {
    const offset = offsetInList(parent, Number(segment));
    return setAtIndex(root, above, { kind: 'list', items: without(parent.items, (_, index) => index === offset) });
  }
  const entries = parent?.kind === 'map' ? parent.entries : [];
  return setAtIndex(root, above, mapping(without(entries, (entry) => entry.kind === 'entry' && entry.key === segment)));
}

export function missingIndex(path: IndexPath): DotsopsError {
  const index = path.map((segment) => `[${JSON.stringify(segment)}]`).join('');
  return new DotsopsError('MISSING_VARIABLE', {
    problem: `it has nothing at ${shown(index)}`,
    remedy: 'Check the keys against the file.',
  });
}

function childOf(node: TreeNode | undefined, segment: string | number): TreeNode | undefined {
  if (typeof segment === 'number') return node?.kind === 'list' ? itemsOf(node)[segment] : undefined;
  return node?.kind === 'map' ? entryOf(node, segment)?.value : undefined;
}

/** Of a repeated key the last, which is the one that is loaded. */
function entryOf(map: Mapping, key: string): Entry | undefined {
  return entriesOf(map).findLast((entry) => entry.key === key);
}

/** Comments have an offset in the list but no position. */
function offsetInList({ items }: List, position: number): number | undefined {
  return items.flatMap((item, index) => (item.kind === 'comment' ? [] : [index]))[position];
}

/** A comment on the same line goes too, and so does a marker with the comments below it: they would pass to the next. */
export function without<Member extends Entry | List['items'][number]>(
  members: Member[],
  goes: (member: Member, index: number) => boolean,
): Member[] {
  const gone = members.map(goes);
  let marker: number | undefined;
  for (const [index, member] of members.entries()) {
    if (member.kind === 'comment') marker ??= member.isMarker ? index : undefined;
    else {
      if (gone[index] && marker !== undefined) gone.fill(true, marker, index);
      marker = undefined;
    }
  }
  return members.filter((member, index) => !gone[index] && !('inline' in member && member.inline && gone[index + 1]));
}

function wrongSegment(segment: string | number, reason: string): DotsopsError {
  return new DotsopsError('INVALID_OPTION', {
    problem: `[${shown(JSON.stringify(segment))}] does not fit: ${reason}`,
    remedy: 'Correct the index.',
  });
}
