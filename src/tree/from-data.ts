/** Trees from plain JavaScript data, and trees compared by the data that they hold. */

import { toBase64 } from '../bytes';
import { DotsopsError, MAX_DEPTH, tooDeep } from '../errors';
import { isRecord } from './data';
import { formatFloat, parseTime } from './scalars';
import {
  type Entry,
  entriesOf,
  fromBytes,
  itemsOf,
  mapping,
  NULL,
  type Null,
  type Scalar,
  str,
  type TreeNode,
} from './tree';

/** The node for plain JavaScript data. As in JSON, a property that is undefined is left out. */
export function fromData(data: unknown, depth = 0): TreeNode {
  if (depth > MAX_DEPTH) throw tooDeep();
  if (data === null) return NULL;
  if (typeof data === 'string') return str(data);
  if (typeof data === 'boolean') return { kind: 'bool', value: data };
  if (typeof data === 'bigint') return { kind: 'int', value: data };
  if (typeof data === 'number') {
    return Number.isSafeInteger(data) ? { kind: 'int', value: BigInt(data) } : { kind: 'float', value: data };
  }
  if (Array.isArray(data)) return { kind: 'list', items: Array.from(data, (item) => fromData(item, depth + 1)) };
  if (ArrayBuffer.isView(data)) return fromBytes(new Uint8Array(data.buffer, data.byteOffset, data.byteLength));
  const time = data instanceof Date ? parseTime(String(data.toJSON())) : undefined;
  if (time) return { kind: 'time', value: time };
  if (!isRecord(data) || Object.prototype.toString.call(data) !== '[object Object]') {
    throw new DotsopsError('INVALID_VALUE', {
      problem: 'a value is of a kind that no file can hold',
      remedy: 'Give text, numbers, booleans, null, dates, bytes, arrays and plain objects.',
    });
  }
  const defined = Object.entries(data).filter(([, value]) => value !== undefined);
  return mapping(defined.map(([key, value]): Entry => ({ kind: 'entry', key, value: fromData(value, depth + 1) })));
}

/** The path to the first place where two nodes hold different data. Comments don't count; order does. */
export function firstDifference(left: TreeNode, right: TreeNode | undefined): string[] | undefined {
  if (left.kind !== 'map' && left.kind !== 'list') {
    return right && right.kind !== 'map' && right.kind !== 'list' && spelled(left) === spelled(right) ? undefined : [];
  }
  if (left.kind !== right?.kind) return [];
  const [ours, theirs] = [childrenOf(left), childrenOf(right)];
  for (const [index, [key, child]] of ours.entries()) {
    const [otherKey, other] = theirs[index] ?? [];
    const below = key === otherKey ? firstDifference(child, other) : [];
    if (below) return [key, ...below];
  }
  return ours.length === theirs.length ? undefined : [];
}

function childrenOf(node: TreeNode): [string, TreeNode][] {
  if (node.kind === 'map') return entriesOf(node).map(({ key, value }) => [key, value]);
  return node.kind === 'list' ? itemsOf(node).map((item, index) => [String(index), item]) : [];
}

/** 2 and 2.0 are one number, since sops writes both as 2. */
function spelled(node: Scalar | Null): string {
  if (node.kind === 'null') return 'null';
  if (node.kind === 'float') return `int ${formatFloat(node.value)}`;
  return `${node.kind} ${node.kind === 'bytes' ? toBase64(node.value) : node.value}`;
}
