/** Trees as plain JavaScript data, and looking into data of unknown shape. */

import type { TreeNode } from './tree';

/** Plain JavaScript data for a node. Comments go, and the last of two equal keys wins. */
export function toData(node: TreeNode): unknown {
  switch (node.kind) {
    case 'map': {
      const pairs: [string, unknown][] = [];
      for (const entry of node.entries) if (entry.kind === 'entry') pairs.push([entry.key, toData(entry.value)]);
      // fromEntries makes "__proto__" a key like any other.
      return Object.fromEntries(pairs);
    }
    case 'list':
      return node.items.filter((item) => item.kind !== 'comment').map(toData);
    case 'null':
      return null;
    case 'int':
      return Number.isSafeInteger(Number(node.value)) ? Number(node.value) : node.value;
    default:
      return node.value;
  }
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** What lies under the keys, if the data has that shape. */
export function fieldOf(data: unknown, ...keys: string[]): unknown {
  return keys.reduce((value, key) => (isRecord(value) ? value[key] : undefined), data);
}

/** Takes out each key named "toString", which would make `String()` of the mapping around it throw. */
export function dropToString(data: unknown): void {
  if (typeof data !== 'object' || data === null) return;
  Reflect.deleteProperty(data, 'toString');
  for (const child of Object.values(data)) dropToString(child);
}
