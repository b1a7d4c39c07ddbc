/** Small changes to YAML or JSON text. All the rest stays as it was typed: anchors, tags, `0644`, `1.10`. */
import {
  type Alias,
  type Document,
  isMap,
  isNode,
  isSeq,
  type Node,
  type Pair,
  type ParsedNode,
  type Scalar,
  stringify,
  type YAMLMap,
  type YAMLSeq,
} from 'yaml';
import { firstDifference } from '../../tree/from-data';
import { type Entry, entriesOf, itemsOf, type List, type Mapping, NULL, str, type TreeNode } from '../../tree/tree';
import { oneLineScalar } from './scalars';
import { readYamlSyntax } from './syntax';

/**
 * `before` is the text's documents, and `after` has scalars replaced, removed or appended to a mapping.
 * An alias may carry a change further, so the caller must check how the result reads.
 */
export function patchYaml(source: string, before: Mapping[], after: Mapping[], quotesText = false): string {
  const patcher = new Patcher(source.replaceAll('\r\n', '\n'), quotesText);
  const { documents } = readYamlSyntax(patcher.text);
  for (const [index, wanted] of [...after.entries()].reverse()) {
    const root = documents[index]?.contents;
    const old = before[index];
    if (old && root && isMap(root)) patcher.map(root, old, wanted);
    else if (index === after.length - 1) patcher.fillLastDocument(wanted);
  }
  return source.includes('\r\n') ? patcher.text.replaceAll('\n', '\r\n') : patcher.text;
}

/** It works from the end of the text to its start, so that the parsed offsets still hold. */
class Patcher {
  constructor(
    public text: string,
    private readonly quotesText: boolean,
  ) {}

  fillLastDocument(wanted: Mapping): void {
    const lines = entriesOf(wanted).map((entry) => `${pairText(entry, this.quotesText)}\n`);
    if (lines.length > 0) this.text = this.text.replace(/(?<=[^\n])$/, '\n') + lines.join('');
  }

  map(node: YAMLMap.Parsed, before: Mapping, after: Mapping): void {
    const wanted = entriesOf(after);
    // With its last line gone, a block would read as null.
    if (wanted.length === 0 && !node.flow) {
      this.text = replaceValue(this.text, node, '{}');
      return;
    }
    let kept = 0;
    const fates = entriesOf(before).map(({ key, value }) => ({
      old: value,
      now: wanted[kept]?.key === key ? wanted[kept++]?.value : undefined,
    }));
    const added = wanted.slice(kept).map((entry) => pairText(entry, node.flow || this.quotesText));
    if (added.length > 0) this.text = appendPairs(this.text, node, added);
    for (const [index, pair] of [...node.items.entries()].reverse()) {
      const { old = NULL, now } = fates[index] ?? {};
      if (now) this.value(pair.value, old, now, node.flow);
      else this.text = removeChild(this.text, node, pair);
    }
  }

  private list(node: YAMLSeq.Parsed, before: List, after: List): void {
    const [old, wanted] = [itemsOf(before), itemsOf(after)];
    for (const [index, item] of [...node.items.entries()].reverse()) {
      const now = wanted[index];
      if (now) this.value(item, old[index] ?? NULL, now, node.flow);
      else this.text = removeChild(this.text, node, item);
    }
  }

  private value(node: ParsedNode | null, before: TreeNode, after: TreeNode, isFlow: boolean | undefined): void {
    if (after.kind === 'map') {
      if (node && isMap(node) && before.kind === 'map') this.map(node, before, after);
    } else if (after.kind === 'list') {
      if (node && isSeq(node) && before.kind === 'list') this.list(node, before, after);
    } else if (node && firstDifference(before, after))
      this.text = replaceValue(this.text, node, spelt(after, isFlow || this.quotesText));
  }
}

function pairText({ key, value }: Entry, isFlow: boolean | undefined): string {
  return `${spelt(str(key), isFlow)}: ${spelt(value, isFlow)}`;
}

/** Between brackets it is spelt as JSON. */
function spelt(node: TreeNode, isFlow: boolean | undefined): string {
  if (node.kind === 'map' || node.kind === 'list') throw new TypeError('only a scalar can be patched in');
  return isFlow && node.kind === 'str' ? JSON.stringify(node.value) : oneLineScalar(node);
}

function startOf(node: unknown): number {
  return (isNode(node) && node.range?.[0]) || 0;
}

/** Just after the node's last character. The range of a block takes in its final line end. */
function endOf(text: string, node: unknown): number {
  return text.slice(0, (isNode(node) && node.range?.[1]) || 0).trimEnd().length;
}

function lineStart(text: string, offset: number): number {
  return offset === 0 ? 0 : text.lastIndexOf('\n', offset - 1) + 1;
}

function lineEnd(text: string, offset: number): number {
  const end = text.indexOf('\n', offset);
  return end < 0 ? text.length : end;
}

function spliced(text: string, start: number, end: number, content: string): string {
  return text.slice(0, start) + content + text.slice(end);
}

/** On one line, and without quotes where a block allows that. */
function inline(value: unknown, isFlow: boolean | undefined): string {
  const plain = typeof value === 'string' && !isFlow ? stringify(value, { lineWidth: 0 }).trimEnd() : undefined;
  return plain === value ? String(value) : JSON.stringify(value);
}

/** Puts a copy of the anchored value in place of an alias. */
export function expandAlias(text: string, alias: Alias, document: Document): string {
  return spliced(text, startOf(alias), endOf(text, alias), JSON.stringify(alias.resolve(document)?.toJS(document)));
}

/** Rewrites a text that lists things with commas, in the style that it has. */
export function setCommaList(text: string, scalar: Scalar, items: string[], isFlow: boolean | undefined): string {
  const start = startOf(scalar);
  const end = Math.max(start, endOf(text, scalar));
  const source = text.slice(start, end);
  const [, header, indent] = /^([>|].*)\n\s*?( +)\S/.exec(source) ?? [];
  if (header && items.length > 0) return spliced(text, start, end, `${header}\n${indent}${items.join(`,\n${indent}`)}`);
  const separator = /,\s*/.exec(source)?.[0] ?? ',';
  const isPlain =
    scalar.type === 'PLAIN' && items.length > 0 && items.every((item) => inline(`${item},`, isFlow) === `${item},`);
  const value = isPlain ? items.join(separator) : JSON.stringify(items.join(separator.includes(' ') ? ', ' : ','));
  return replaceValue(text, scalar, value);
}

/** `content` is already spelt as YAML. */
function replaceValue(text: string, node: Node, content: string): string {
  const [start, end] = [startOf(node), endOf(text, node)];
  if (end > start) return spliced(text, start, end, content);
  // An empty value has no place of its own.
  const at = text.slice(0, start).trimEnd().length;
  return spliced(text, at, at, ` ${content}`);
}

export function setValue(text: string, empty: Scalar, value: unknown): string {
  return replaceValue(text, empty, JSON.stringify(value));
}

export function appendItem(text: string, list: YAMLSeq, value: unknown): string {
  if (list.flow) return appendInFlow(text, list, list.items.at(-1), inline(value, true));
  return appendLine(text, list, list.items.at(-1), `- ${inline(value, false)}`);
}

export function appendPair(text: string, map: YAMLMap, key: string, value: unknown): string {
  return appendPairs(text, map, [`${key}: ${inline(value, map.flow)}`]);
}

/** Each pair is already spelt as YAML. Between braces they go on lines of their own if the last one does. */
function appendPairs(text: string, map: YAMLMap, pairs: string[]): string {
  const last = map.items.at(-1);
  if (!map.flow) return appendLine(text, map, last?.value ?? last?.key, pairs.join(`\n${indentOf(text, map)}`));
  const margin = last && marginOf(text, last.key);
  const comma = margin === undefined ? ', ' : `,\n${margin}`;
  return appendInFlow(text, map, last?.value, pairs.join(comma), comma);
}

function appendInFlow(text: string, collection: Node, last: unknown, content: string, comma = ', '): string {
  const at = last ? endOf(text, last) : startOf(collection) + 1;
  return spliced(text, at, at, last ? comma + content : content);
}

/** The space before a node that starts its line. */
function marginOf(text: string, node: unknown): string | undefined {
  const before = text.slice(lineStart(text, startOf(node)), startOf(node));
  return before.trim() === '' ? before : undefined;
}

function appendLine(text: string, collection: Node, last: unknown, content: string): string {
  const at = lineEnd(text, endOf(text, last));
  return spliced(text, at, at, `\n${indentOf(text, collection)}${content}`);
}

function indentOf(text: string, collection: Node): string {
  return ' '.repeat(startOf(collection) - lineStart(text, startOf(collection)));
}

/** In a block, the comment at the end of its line goes with it. */
export function removeChild(text: string, collection: YAMLSeq | YAMLMap, child: Node | Pair): string {
  const [first, last] = isNode(child) ? [child, child] : [child.key, child.value];
  const end = endOf(text, last);
  // The first key of a list's item shares its line with the dash, which stays.
  const followsDash = !isNode(child) && /-\s+$/.test(text.slice(lineStart(text, startOf(first)), startOf(first)));
  if (!collection.flow && followsDash) return spliced(text, startOf(first), lineEnd(text, end), '');
  if (!collection.flow) return spliced(text, lineStart(text, startOf(first)), lineEnd(text, end) + 1, '');
  // A node's range leaves out its anchor.
  const before = text.slice(0, startOf(first)).replace(/&[^\s&]+\s+$/, '');
  const comma = /^\s*,(?:\s*(?=[^\s#])| *)/.exec(text.slice(end))?.[0];
  return comma ? before + text.slice(end + comma.length) : withoutLastComma(before) + text.slice(end);
}

function withoutLastComma(text: string): string {
  const trimmed = text.trimEnd();
  // A comma on an earlier line may be the end of a comment.
  const isInComment = /(?:^|\s)#[^"]*$/.test(trimmed.slice(lineStart(trimmed, trimmed.length)));
  return trimmed.endsWith(',') && !isInComment ? trimmed.slice(0, -1) : text;
}

/** A new item before the one at `index`, and before the comments that are about that one. */
export function insertItem(text: string, list: YAMLSeq, index: number, value: unknown): string {
  const start = startOf(list.items[index]);
  if (list.flow) return spliced(text, start, start, `${JSON.stringify(value)}, `);
  const from = index === 0 ? aboveComments(text, startOf(list)) : lineEnd(text, endOf(text, list.items[index - 1])) + 1;
  const lines = stringify([value], { lineWidth: 0, aliasDuplicateObjects: false });
  // The last line may lack its line end.
  return spliced(from > text.length ? `${text}\n` : text, from, from, lines.replace(/^(?=.)/gm, indentOf(text, list)));
}

/** The start of this line, or of the comment lines just above it. */
function aboveComments(text: string, offset: number): number {
  let start = lineStart(text, offset);
  while (start > 0 && /^\s*#/.test(text.slice(lineStart(text, start - 1), start))) start = lineStart(text, start - 1);
  return start;
}
