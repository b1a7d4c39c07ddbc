/** The ordered document that every format reads into and writes from. Order, duplicates and comments are kept. */

import { toExactUtf8 } from '../bytes';
import { DotsopsError, MAX_FILE_BYTES } from '../errors';

interface Leaf<Kind extends string, Value> {
  kind: Kind;
  value: Value;
  /** The `ENC[…]` text that this value was decrypted from. */
  ciphertext?: string;
}

export type Scalar =
  | Leaf<'str', string>
  | Leaf<'int', bigint>
  | Leaf<'float', number>
  | Leaf<'bool', boolean>
  /** RFC 3339, with the fraction's trailing zeros trimmed. */
  | Leaf<'time', string>
  /** Content that isn't UTF-8. */
  | Leaf<'bytes', Uint8Array>;

export interface Null {
  kind: 'null';
}

/** One line of comment, without its `#`. An inline one stands just before the entry or item that it followed. */
export interface Comment {
  kind: 'comment';
  text: string;
  inline?: boolean;
  /** It matches the file's comment regex, and so decides whether the next value is encrypted. */
  isMarker?: boolean;
  ciphertext?: string;
}

export interface Entry {
  kind: 'entry';
  key: string;
  value: TreeNode;
  /** Where the key stood in the parsed text, from 1. */
  line?: number | undefined;
}

export interface Mapping {
  kind: 'map';
  entries: (Entry | Comment)[];
}

export interface List {
  kind: 'list';
  items: (TreeNode | Comment)[];
}

export type TreeNode = Scalar | Null | Mapping | List;

/** For a reader's caller who cares how a value was written. */
export interface Spellings {
  /** Gives what an unquoted value is. `value` is what sops takes it for. */
  unquoted(value: Scalar | Null, spelling: string): Scalar | Null;
  /** Told of each node whose YAML tag is dropped. */
  untagged?(node: TreeNode): void;
  /** Told of each YAML anchor that stands before nothing. */
  vanished?(anchor: string): void;
}

export const NULL: Null = { kind: 'null' };

export function str(value: string): Scalar {
  return { kind: 'str', value };
}

export function fromBytes(bytes: Uint8Array): Scalar {
  const text = toExactUtf8(bytes);
  return text === undefined ? { kind: 'bytes', value: bytes } : str(text);
}

export function mapping(entries: (Entry | Comment)[] = []): Mapping {
  return { kind: 'map', entries };
}

/** The entry with another value. Spelt out, since a spread is slow in code that has not warmed up. */
export function withValue(entry: Entry, value: TreeNode, key = entry.key): Entry {
  return { kind: 'entry', key, value, line: entry.line };
}

export function entriesOf(map: Mapping): Entry[] {
  return map.entries.filter((entry) => entry.kind === 'entry');
}

export function itemsOf(list: List): TreeNode[] {
  return list.items.filter((item) => item.kind !== 'comment');
}

/** Each value is hashed and named with its whole path, so one long key above many values would cost their product. */
export function withBoundedPaths<Root extends TreeNode>(roots: Root[]): Root[] {
  let total = 0;
  const count = (node: TreeNode | Comment, length: number): void => {
    total += length;
    if (total > MAX_FILE_BYTES) {
      throw new DotsopsError('LIMIT_EXCEEDED', {
        problem: 'the paths of its values come to more than 64 MiB',
        remedy: 'Shorten its keys.',
      });
    }
    if (node.kind === 'list') for (const item of node.items) count(item, length + 1);
    if (node.kind !== 'map') return;
    for (const entry of node.entries) {
      if (entry.kind === 'entry') count(entry.value, length + entry.key.length + 1);
      else count(entry, length);
    }
  };
  for (const root of roots) count(root, 0);
  return roots;
}
