/** Merges two decrypted trees that grew from a third, by name and never by line. */

import { toBase64 } from '../../bytes';
import { plaintextOf } from '../../sops/value';
import { type Comment, type Entry, entriesOf, type List, type Mapping, mapping, type TreeNode } from '../../tree/tree';
import { mapThree, mergeOrder, type Side, type Three } from './sides';

export interface TreeMergeOptions {
  /** Whose value stands where both changed it. `neither` is for a result that will be another merge's base. */
  prefer: Side | 'neither';
  /** What makes two keys the same name, as `export A` and `A` are in dotenv. */
  nameOf(key: string): string;
}

export interface MergedTrees {
  documents: Mapping[];
  /** The paths that the two sides changed in different ways. */
  conflicts: string[];
}

/** In a base, it stands for a value that isn't known. Two sides that differ there conflict. */
export const UNKNOWN: Mapping = mapping([{ kind: 'comment', text: '\0unknown' }]);

/** The fields by which a list's item or a document says what it is about. */
const NAMING_FIELDS = [['name'], ['id'], ['metadata', 'name']];
const QUALIFYING_FIELDS = [['kind'], ['namespace'], ['metadata', 'namespace']];

export function mergeTrees(sides: Three<Mapping[]>, options: TreeMergeOptions): MergedTrees {
  const merger = new Merger(options);
  const merged = merger.documents(mapThree(sides, (items): List => ({ kind: 'list', items })));
  return { documents: merged.items.filter((item) => item.kind === 'map'), conflicts: [...merger.conflicts] };
}

/** An entry or a list's item, with the comments that lead up to it. */
interface Slot {
  key: string;
  value: TreeNode;
  comments: Comment[];
}

interface Children {
  /** By name or index. A repeated name is merged as one thing, since only its last value counts. */
  slots: Map<string, Slot[]>;
  /** Each slot's name and its place among those of that name. */
  order: [name: string, occurrence: number][];
  trailing: Comment[];
}

class Merger {
  readonly conflicts = new Set<string>();
  private readonly prints = new Fingerprints();

  constructor(private readonly options: TreeMergeOptions) {}

  documents(sides: Three<List>): List {
    const isSingle = Object.values(sides).every(({ items }) => items.length <= 1);
    if (this.areAligned(sides))
      return this.list(sides, (index) => (isSingle ? [] : [`document ${Number(index) + 1}`]), !isSingle);
    return this.whole(sides, (list) => this.prints.of(list), ['the documents'], { kind: 'list', items: [UNKNOWN] });
  }

  private map(sides: Three<Mapping>, path: string[]): Mapping {
    const { slots, trailing } = this.children(sides, (name) => [...path, name], false);
    const entries = slots.flatMap(({ key, value, comments }) => [...comments, { kind: 'entry' as const, key, value }]);
    return mapping([...entries, ...trailing]);
  }

  private list(sides: Three<List>, pathOf: (index: string) => string[], areItems = true): List {
    const { slots, trailing } = this.children(sides, pathOf, areItems);
    return { kind: 'list', items: [...slots.flatMap(({ value, comments }) => [...comments, value]), ...trailing] };
  }

  private children(
    nodes: Three<Mapping | List>,
    pathOf: (name: string) => string[],
    areItems: boolean,
  ): { slots: Slot[]; trailing: Comment[] } {
    const sides = mapThree(nodes, (node) => childrenOf(node, this.options.nameOf));
    const merged = new Map<string, Slot[]>();
    const slots = mergeOrder(mapThree(sides, (side) => side.order)).flatMap(([name, occurrence]) => {
      const named =
        merged.get(name) ??
        this.named(
          mapThree(sides, (side) => side.slots.get(name) ?? []),
          pathOf(name),
          areItems,
        );
      merged.set(name, named);
      return named[occurrence] ?? [];
    });
    return { slots, trailing: mergeComments(mapThree(sides, (side) => side.trailing)) };
  }

  private named(sides: Three<Slot[]>, path: string[], isItem: boolean): Slot[] {
    const print = (slots: Slot[]): string =>
      JSON.stringify(slots.map(({ key, value }) => [key, this.prints.of(value)]));
    const {
      base: [base],
      ours: [ours],
      theirs: [theirs],
    } = sides;
    const unknown = [{ key: (ours ?? theirs ?? base)?.key ?? '', value: UNKNOWN, comments: [] }];
    if (!ours || !theirs || Object.values(sides).some((slots) => slots.length > 1))
      return this.whole(sides, print, path, unknown);
    const comments = mergeComments({ base: base?.comments ?? [], ours: ours.comments, theirs: theirs.comments });
    const isOneThing =
      ours.key === theirs.key && base?.value !== UNKNOWN && (!isItem || this.isOneItem(base, ours, theirs));
    const value = isOneThing ? this.container(base?.value, ours.value, theirs.value, path) : undefined;
    return (value ? [{ ...ours, value }] : this.whole(sides, print, path, unknown)).map((slot) => ({
      ...slot,
      comments,
    }));
  }

  /**
   * An index doesn't say what an item is: one side may have put another user in that place, who must not get the
   * other side's change. So two changes to an item are blended only if it has a name, and both sides kept that.
   */
  private isOneItem(base: Slot | undefined, ...sides: Slot[]): boolean {
    if (!base || !NAMING_FIELDS.some((field) => fieldOf(base.value, field))) return false;
    const print = ({ value }: Slot): string =>
      [...NAMING_FIELDS, ...QUALIFYING_FIELDS]
        .map((field) => fieldOf(value, field))
        .map((node) => node && this.prints.of(node))
        .join();
    return sides.every((side) => print(side) === print(base));
  }

  /** Undefined unless the nodes can be merged child by child. */
  private container(
    base: TreeNode | undefined,
    ours: TreeNode,
    theirs: TreeNode,
    path: string[],
  ): TreeNode | undefined {
    if (ours.kind === 'map' && theirs.kind === 'map')
      return this.map({ base: base?.kind === 'map' ? base : mapping(), ours, theirs }, path);
    if (base?.kind !== 'list' || ours.kind !== 'list' || theirs.kind !== 'list') return undefined;
    const lists = { base, ours, theirs };
    return this.areAligned(lists) ? this.list(lists, (index) => [...path, index]) : undefined;
  }

  /** Whether each index still means the same item: a side may change items in place or append, but not move any. */
  private areAligned(sides: Three<List>): boolean {
    const { base, ours, theirs } = mapThree(sides, ({ items }) =>
      items.flatMap((item) => (item.kind === 'comment' ? [] : [this.prints.of(item)])),
    );
    const known = new Set(base);
    const keepsPlaces = (side: number[]): boolean =>
      side.length === base.length
        ? side.every((item, index) => item === base[index] || !known.has(item))
        : base.every((item, index) => item === side[index]);
    return keepsPlaces(ours) && keepsPlaces(theirs);
  }

  private whole<T>(sides: Three<T>, print: (side: T) => unknown, path: string[], unknown: T): T {
    const { base, ours, theirs } = mapThree(sides, print);
    if (ours === theirs || theirs === base) return sides.ours;
    if (ours === base) return sides.theirs;
    this.conflicts.add(path.join('/'));
    return this.options.prefer === 'neither' ? unknown : sides[this.options.prefer];
  }
}

function fieldOf(node: TreeNode | undefined, [key, ...rest]: string[]): TreeNode | undefined {
  if (key === undefined) return node;
  return node?.kind === 'map'
    ? fieldOf(entriesOf(node).findLast((entry) => entry.key === key)?.value, rest)
    : undefined;
}

function childrenOf(node: Mapping | List, nameOf: (key: string) => string): Children {
  const children: Children = { slots: new Map(), order: [], trailing: [] };
  for (const child of node.kind === 'map' ? node.entries : node.items) {
    if (child.kind === 'comment') {
      children.trailing.push(child);
      continue;
    }
    const { key, value } = child.kind === 'entry' ? child : { key: String(children.order.length), value: child };
    const name = nameOf(key);
    const slots = children.slots.get(name) ?? [];
    children.order.push([name, slots.length]);
    slots.push({ key, value, comments: children.trailing });
    children.slots.set(name, slots);
    children.trailing = [];
  }
  return children;
}

/** Comments never conflict: a line that either side wrote is kept, and one that either removed goes. */
function mergeComments(sides: Three<Comment[]>): Comment[] {
  const texts = mapThree(sides, (comments) => comments.map((comment) => comment.text));
  if (texts.ours.join('\n') === texts.base.join('\n')) return sides.theirs;
  const { base, ours, theirs } = mapThree(texts, (lines) => new Set(lines));
  return [
    ...sides.ours.filter(({ text }) => theirs.has(text) || !base.has(text)),
    ...sides.theirs.filter(({ text }) => !ours.has(text) && !base.has(text)),
  ];
}

type Part = TreeNode | Entry | Comment;

/** Gives equal nodes equal numbers, so that a subtree is read once however often it is compared. */
export class Fingerprints {
  private readonly byNode = new Map<Part, number>();
  private readonly byContent = new Map<string, number>();

  of(part: Part): number {
    let print = this.byNode.get(part);
    if (print === undefined) {
      const content = `${part.kind} ${this.contentOf(part)}`;
      print = this.byContent.get(content) ?? this.byContent.size;
      this.byContent.set(content, print);
      this.byNode.set(part, print);
    }
    return print;
  }

  private contentOf(part: Part): string {
    switch (part.kind) {
      case 'map':
        return part.entries.map((entry) => this.of(entry)).join();
      case 'list':
        return part.items.map((item) => this.of(item)).join();
      case 'entry':
        return `${this.of(part.value)} ${part.key}`;
      case 'comment':
        return part.text;
      case 'null':
        return '';
      default:
        return toBase64(plaintextOf(part));
    }
  }
}
