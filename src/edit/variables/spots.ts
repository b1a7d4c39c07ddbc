/** Finds where each variable stands in a file's documents as they are stored: the reverse of naming. */

import { typedName } from '../../formats/dotenv/typed';
import type { TextFormat } from '../../formats/formats';
import { DEFAULT_SECTION } from '../../formats/ini/sections';
import { foldName, variableName } from '../../load/names';
import { without } from '../../tree/index-path';
import { type Entry, entriesOf, itemsOf, type List, type Mapping, NULL, type TreeNode } from '../../tree/tree';

export interface Spot {
  /** The keys and list indexes that the loader knows it by, from the top of the file. */
  path: string[];
  node: TreeNode;
  replace(node: TreeNode): void;
  /** What holds it: a mapping and its entry, or a list and its index. */
  holder: { map: Mapping; entry: Entry } | { list: List; index: number };
}

export interface Layout {
  format: TextFormat;
  /** Whether a key is as it was typed in a dotenv line, such as `export A `. */
  hasTypedKeys: boolean;
}

/** Every node below the top, in the order of the file. Those that a later one overrides are among them. */
export function spotsIn(documents: Mapping[], { format, hasTypedKeys }: Layout): Spot[] {
  const spots: Spot[] = [];
  const visit = (node: TreeNode, path: string[]): void => {
    const children = node.kind === 'map' ? inMapping(node, path) : node.kind === 'list' ? inList(node, path) : [];
    for (const child of children) {
      spots.push(child);
      visit(child.node, child.path);
    }
  };
  const inMapping = (map: Mapping, path: string[]): Spot[] =>
    entriesOf(map).flatMap((entry) => {
      const lenders = lentMappings(entry, format);
      if (lenders) return lenders.flatMap((lender) => inMapping(lender, path));
      const key = hasTypedKeys ? typedName(entry.key) : entry.key;
      return key === undefined ? [] : [entrySpot(map, entry, [...path, key])];
    });
  for (const document of documents) visit(document, []);
  return spots;
}

/** The spots below the selected branch, by the folded name that a value there would have. */
export function spotsByName(
  spots: Spot[],
  select: string[],
  { prefix, platform }: { prefix: string; platform: string },
): Map<string, Spot[]> {
  const named = new Map<string, Spot[]>();
  for (const spot of spots) {
    if (spot.path.length <= select.length || select.some((segment, index) => spot.path[index] !== segment)) continue;
    const name = foldName(prefix + variableName(spot.path.slice(select.length)), platform);
    const others = named.get(name);
    if (others) others.push(spot);
    else named.set(name, [spot]);
  }
  return named;
}

/** The mappings whose keys count as those of the entry's parent: YAML's `<<`, and INI's keys before any section. */
function lentMappings({ key, value }: Entry, format: TextFormat): Mapping[] | undefined {
  if (!(format === 'yaml' && key === '<<') && !(format === 'ini' && key === DEFAULT_SECTION)) return undefined;
  const nodes = value.kind === 'list' ? itemsOf(value) : [value];
  return nodes.every((node) => node.kind === 'map') ? nodes : undefined;
}

function entrySpot(map: Mapping, entry: Entry, path: string[]): Spot {
  return {
    path,
    node: entry.value,
    replace(node) {
      entry.value = node;
    },
    holder: { map, entry },
  };
}

function inList(list: List, path: string[]): Spot[] {
  const spots: Spot[] = [];
  for (const [index, node] of list.items.entries()) {
    if (node.kind === 'comment') continue;
    const replace = (next: TreeNode): void => {
      list.items[index] = next;
    };
    spots.push({ path: [...path, String(spots.length)], node, replace, holder: { list, index } });
  }
  return spots;
}

/** Each mapping is gone through once, since a name may be repeated on every line of it. */
export function removeSpots(spots: Spot[]): void {
  const holders = spots.map(({ holder }) => holder);
  const entries = new Set<unknown>(holders.flatMap((holder) => ('map' in holder ? holder.entry : [])));
  for (const map of new Set(holders.flatMap((holder) => ('map' in holder ? holder.map : [])))) {
    map.entries = without(map.entries, (member) => entries.has(member));
  }
  for (const holder of holders) if ('list' in holder) removeItem(holder.list, holder.index);
}

/** Taking out any item but the last would rename those after it. A null gives no variable. */
function removeItem(list: List, index: number): void {
  const isLast = list.items.slice(index + 1).every((item) => item.kind === 'comment');
  if (isLast) list.items = without(list.items, (_, position) => position === index);
  else list.items[index] = NULL;
}
