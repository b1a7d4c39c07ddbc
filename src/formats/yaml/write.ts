/**
 * Writes YAML line for line as sops lays it out, so that a change to a file from sops shows only what changed.
 * The yaml package indents a mapping inside a list differently, and can't be told otherwise.
 */
import { type Comment, type Entry, entriesOf, itemsOf, type List, type Mapping, type TreeNode } from '../../tree/tree';
import { literalBlock, oneLineScalar, oneLineText } from './scalars';

/** Beyond 1024 characters a key needs YAML's explicit form; Go takes it from 128 bytes. */
const LONGEST_SIMPLE_KEY = 128;

export function writeYaml(documents: TreeNode[], indent = 4): string {
  return documents.map((document) => new YamlWriter(indent).document(document)).join('---\n');
}

class YamlWriter {
  private readonly lines: string[] = [];
  /** The dashes of lists that wait for their item's first line. */
  private lead = '';

  constructor(private readonly indent: number) {}

  document(node: TreeNode): string {
    if (isBlock(node)) this.block(node, 0);
    else this.leaf('', node, 0, this.indent, []);
    return `${this.lines.join('\n')}\n`;
  }

  private line(column: number, text: string): void {
    this.lines.push(this.lead.padEnd(column) + text);
    this.lead = '';
  }

  private comments(comments: Comment[], column: number): void {
    for (const { text } of comments)
      for (const part of text.split(/\r\n?|[\n\x85\u2028\u2029]/)) this.line(column, `#${part}`);
  }

  private block(node: Mapping | List, column: number): void {
    let waiting: Comment[] = [];
    for (const child of node.kind === 'map' ? node.entries : node.items) {
      if (child.kind === 'comment') {
        waiting.push(child);
        continue;
      }
      if (child.kind === 'entry') this.entry(child, column, waiting);
      else this.item(child, column, waiting);
      waiting = [];
    }
    this.comments(waiting, column);
    // Without a blank line Go may give a closing comment to another level, where it wouldn't decrypt.
    // A bare "#" that it gives to a list comes back as an item.
    const mustStay = waiting.at(-1)?.text.startsWith('ENC[') || waiting.some(({ text }) => text === '');
    if (column > 0 && node.kind === 'map' && mustStay) this.lines.push('');
  }

  private entry({ key, value }: Entry, column: number, comments: Comment[]): void {
    const inner = this.indent * (Math.floor(column / this.indent) + 1);
    const name = key === '<<' && isMergeable(value) ? '!!merge <<' : oneLineText(key);
    const isLong = Buffer.byteLength(key) > LONGEST_SIMPLE_KEY;
    if (!isLong && !isBlock(value)) {
      this.leaf(`${name}: `, value, column, inner, comments);
      return;
    }
    this.comments(comments, column);
    if (isLong) this.line(column, `? ${name}`);
    if (isBlock(value)) {
      this.line(column, isLong ? ':' : `${name}:`);
      this.block(value, inner);
    } else this.leaf(': ', value, column, inner, []);
  }

  private item(node: TreeNode, column: number, comments: Comment[]): void {
    if (!isBlock(node)) {
      this.leaf('- ', node, column, column + 2, comments);
      return;
    }
    this.comments(comments, column);
    this.lead = `${this.lead.padEnd(column)}- `;
    this.block(node, column + 2);
  }

  /** A scalar or an empty container, with the comments that lead up to it. */
  private leaf(start: string, node: TreeNode, column: number, inner: number, comments: Comment[]): void {
    if (node.kind === 'map' || node.kind === 'list') {
      const inside = node.kind === 'map' ? node.entries : node.items;
      this.comments([...comments, ...inside.filter((child) => child.kind === 'comment')], column);
      this.line(column, start + (node.kind === 'map' ? '{}' : '[]'));
      return;
    }
    const block = node.kind === 'str' ? literalBlock(node.value, inner - column) : undefined;
    if (block) {
      this.comments(comments, column);
      this.line(column, start + block.header);
      for (const text of block.lines) this.line(text === '' ? 0 : inner, text);
      return;
    }
    const last = comments.at(-1);
    const inline = last?.inline && !/[\r\n\x85\u2028\u2029]/.test(last.text) ? ` #${last.text}` : '';
    this.comments(inline ? comments.slice(0, -1) : comments, column);
    this.line(column, start + oneLineScalar(node) + inline);
  }
}

function isBlock(node: TreeNode): node is (Mapping | List) & { filled: true } {
  return node.kind === 'map' ? entriesOf(node).length > 0 : node.kind === 'list' && itemsOf(node).length > 0;
}

function isMergeable(node: TreeNode): boolean {
  return (node.kind === 'list' ? itemsOf(node) : [node]).every((item) => item.kind === 'map');
}
