/** Finds where a rule of `.sops.yaml` lists its recipients, through aliases and `<<`, and makes one edit there. */
import {
  type Alias,
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  type Node,
  parseDocument,
  visit,
  type YAMLMap,
} from 'yaml';
import { DotsopsError } from '../errors';
import { appendItem, appendPair, expandAlias, removeChild, setCommaList, setValue } from '../formats/yaml/patch';
import { describeKey, groupEntryOf, keyId, kindNamed, parseRecipient } from '../keys/kinds';
import type { MasterKey } from '../sops/metadata';

/** A node, and all the nodes and aliases on the way to it. */
interface Found {
  node: Node;
  trail: Node[];
}

/** One edit to one rule. */
export class RuleEdit {
  private readonly document: Document;
  private readonly names: { inRule: string; inGroup: string };
  /** The way to what was edited. */
  private trail: Node[] = [];

  constructor(
    private readonly text: string,
    private readonly key: MasterKey,
  ) {
    this.document = parse(text);
    this.names = kindNamed(key.kind);
  }

  add(index: number): string | undefined {
    const rule = this.rule(index);
    const [group] = this.items(this.field(rule, 'key_groups'));
    const owner = group ?? rule;
    const name = group ? this.names.inGroup : this.names.inRule;
    const field = this.field(owner, name);
    const { node, trail } = field ?? owner ?? { node: undefined, trail: [] };
    // A comma in an SSH key's comment would start another recipient.
    const spelled = describeKey(this.key).replace(/,.*/s, '');
    // In a key group, sops takes a cloud's key only as a mapping.
    const item = (group && groupEntryOf(this.key)) ?? spelled;
    this.trail = trail;
    if (!field) return isMap(node) ? appendPair(this.text, node, name, group ? [item] : item) : undefined;
    if (isSeq(node)) return appendItem(this.text, node, item);
    if (!isScalar(node) || this.isOnePersonsName(field)) return undefined;
    return group
      ? setValue(this.text, node, [item])
      : setCommaList(this.text, node, [...commaList(node.value), spelled], isInFlow(trail));
  }

  remove(index: number): string | undefined {
    const rule = this.rule(index);
    const groups = this.items(this.field(rule, 'key_groups'));
    for (const group of groups) groups.push(...this.items(this.field(group, 'merge')));
    const fields =
      groups.length > 0
        ? groups.map((group) => this.field(group, this.names.inGroup))
        : [this.field(rule, this.names.inRule)];
    for (const field of fields) {
      const list = isSeq(field?.node) ? field.node : undefined;
      for (const [position, found] of (list ? this.items(field) : field ? [field] : []).entries()) {
        const { node, trail } = found;
        const listed = isScalar(node) ? commaList(node.value) : [node.toJS(this.document)];
        const kept = listed.filter((given) => !isKey(given, this.key));
        if (kept.length === listed.length) continue;
        const child = list?.items[position];
        if (list && isNode(child) && kept.length === 0) {
          this.trail = [...(field?.trail ?? []), ...(isAlias(child) ? [] : [child])];
          return removeChild(this.text, list, child);
        }
        this.trail = trail;
        return isScalar(node) && !this.isOnePersonsName(found)
          ? setCommaList(this.text, node, kept, isInFlow(trail))
          : undefined;
      }
    }
    return undefined;
  }

  /** Writes out one alias through which the edit was shared: the rule's own, or else another's to a part of the rule. */
  unshare(): string | undefined {
    const shares = (alias: Alias): boolean => this.trail.some((node) => node === alias.resolve(this.document));
    const alias = this.trail.findLast(isAlias) ?? aliasesIn(this.document).find(shares);
    return alias && expandAlias(this.text, alias, this.document);
  }

  /** `*alice` must go on meaning Alice alone. */
  private isOnePersonsName({ node, trail }: Found): boolean {
    const [start = 0, end = 0] = this.rules()?.node.range ?? [];
    const isDefinedOutside = (node.range?.[0] ?? 0) < start || (node.range?.[0] ?? 0) > end;
    return isAlias(trail.at(-2)) && isDefinedOutside && isScalar(node) && commaList(node.value).length === 1;
  }

  private rules(): Found | undefined {
    return this.field(this.follow(this.document.contents, []), 'creation_rules');
  }

  private rule(index: number): Found | undefined {
    return this.items(this.rules())[index];
  }

  private follow(given: unknown, trail: Node[]): Found | undefined {
    if (isAlias(given)) return this.follow(given.resolve(this.document), [...trail, given]);
    return isNode(given) ? { node: given, trail: [...trail, given] } : undefined;
  }

  private items(list: Found | undefined): Found[] {
    return isSeq(list?.node) ? list.node.items.flatMap((item) => this.follow(item, list.trail) ?? []) : [];
  }

  /** The mapping's own value, or the one that it takes in with `<<`. */
  private field(map: Found | undefined, name: string): Found | undefined {
    if (!isMap(map?.node)) return undefined;
    const own = (owner: YAMLMap, key: string): Found | undefined => this.follow(owner.get(key, true), map.trail);
    const merged = own(map.node, '<<');
    const parents = isSeq(merged?.node) ? this.items(merged) : [merged];
    return own(map.node, name) ?? parents.map((parent) => this.field(parent, name)).find(Boolean);
  }
}

function isInFlow(trail: Node[]): boolean {
  return trail.some((node) => (isMap(node) || isSeq(node)) && node.flow);
}

export function parse(text: string): Document {
  // Every value as text: a PGP fingerprint may look like a number.
  return parseDocument(text, { schema: 'failsafe', uniqueKeys: false });
}

export function readable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof DotsopsError) return undefined;
    throw error;
  }
}

export function isKey(given: unknown, key: MasterKey): boolean {
  const parsed = readable(() => parseRecipient(key.kind, given));
  return parsed !== undefined && keyId(parsed) === keyId(key);
}

function commaList(value: unknown): string[] {
  return String(value ?? '')
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean);
}

export function aliasesIn(document: Document): Alias[] {
  const aliases: Alias[] = [];
  visit(document, { Alias: (_, alias) => void aliases.push(alias) });
  return aliases;
}
