/** Brings a document into the shape in which a format stores it, and refuses what sops could not read back. */
import { formatFloat } from '../tree/scalars';
import { type Comment, type Entry, entriesOf, itemsOf, type Mapping, mapping, str, type TreeNode } from '../tree/tree';
import { cannotHold, flatText } from './faults';
import { DEFAULT_SECTION } from './ini/sections';

export function flatMapping({ entries }: Mapping, format: string): Mapping {
  const asText = (entry: Entry): Entry =>
    entry.value.kind === 'str' || entry.value.kind === 'bytes'
      ? entry
      : { ...entry, value: str(flatText(entry, format)) };
  return mapping(entries.map((entry) => (entry.kind === 'entry' ? asText(entry) : entry)));
}

export function sectioned(document: Mapping): Mapping {
  const sections = entriesOf(document).map((entry) =>
    entry.value.kind === 'map' ? { ...entry, value: withCommentsJoined(flatMapping(entry.value, 'INI')) } : entry,
  );
  // The reader always gives this section first, even if it is empty.
  if (sections[0]?.key !== DEFAULT_SECTION) sections.unshift({ kind: 'entry', key: DEFAULT_SECTION, value: mapping() });
  return mapping(sections);
}

/** sops reads neighbouring INI comments as one, and would decrypt only the first. */
function withCommentsJoined({ entries }: Mapping): Mapping {
  const joined = mapping();
  for (const entry of entries) {
    const last = joined.entries.at(-1);
    if (entry.kind === 'comment' && last?.kind === 'comment') last.text += `\n; ${entry.text}`;
    else joined.entries.push({ ...entry });
  }
  return joined;
}

export function nestedMapping({ entries }: Mapping, format: 'YAML' | 'JSON'): Mapping {
  const keys = new Set<string>();
  const stored = (entry: Entry | Comment): (Entry | Comment)[] => {
    if (entry.kind === 'comment') return format === 'YAML' ? [entry] : [];
    if (format === 'YAML' && keys.has(entry.key)) throw cannotHold(format, entry.key, 'it is in one mapping twice');
    keys.add(entry.key);
    const [comments, value] = nestedNode(entry.value, entry.key, format);
    return [...comments, { ...entry, value }];
  };
  return mapping(entries.flatMap(stored));
}

/** Also gives the comments of an empty container, which can only be written above it. */
function nestedNode(node: TreeNode, key: string, format: 'YAML' | 'JSON'): [Comment[], TreeNode] {
  if (node.kind === 'map') {
    const map = nestedMapping(node, format);
    return entriesOf(map).length > 0 ? [[], map] : [map.entries.filter((entry) => entry.kind === 'comment'), mapping()];
  }
  if (node.kind !== 'list') return [[], node.kind === 'int' ? sizedInteger(node, key) : node];
  const items = node.items.flatMap((item): (TreeNode | Comment)[] => {
    if (item.kind === 'comment') return format === 'YAML' ? [item] : [];
    return nestedNode(item, key, format).flat();
  });
  if (itemsOf(node).length > 0) return [[], { kind: 'list', items }];
  return [items.filter((item) => item.kind === 'comment'), { kind: 'list', items: [] }];
}

function sizedInteger(node: TreeNode & { kind: 'int' }, key: string): TreeNode {
  if (BigInt.asIntN(64, node.value) === node.value) return node;
  if (formatFloat(Number(node.value)) === String(node.value)) return { kind: 'float', value: Number(node.value) };
  throw cannotHold('sops', key, 'it is an integer of more than 64 bits; put it in quotes');
}
