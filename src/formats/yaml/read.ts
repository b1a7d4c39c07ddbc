/**
 * A short reader for the plain block YAML that sops writes; it saves loading the yaml package.
 * It either gives exactly what the full reader gives or declines. It never reports an error.
 */
import { MAX_DEPTH } from '../../errors';
import {
  type List,
  type Mapping,
  mapping,
  NULL,
  type Spellings,
  str,
  type TreeNode,
  withBoundedPaths,
} from '../../tree/tree';
import { parseFullYaml } from './full';
import { plainScalar } from './scalars';

// Control characters and Unicode's other spaces and line breaks have rules of their own. So has a tab outside a block.
const UNUSUAL = /[^\t\n -~\u00a1-\u167f\u1681-\u1fff\u2010-\u2027\u2030-\u205e\u2060-\u2fff\u3001-\ufefe\uff00-\ufffd]/;
const KEY = /^(?:"([^"\\]{0,500})"|'([^']{0,500})'|([\w\u00a1-\ufffd$/.][^:#]{0,500})(?<! )):(?: +|$)/;
const INDICATORS = '?:,[]{}#&*!|>\'"%@`';
const DECLINED = Symbol('declined');

/** One mapping for each document. The yaml package is loaded only for text that the short reader declines. */
export function parseYaml(saved: string, spellings?: Spellings): Mapping[] {
  const text = saved.replaceAll('\r\n', '\n');
  return withBoundedPaths(parsePlainYaml(text, spellings) ?? parseFullYaml(text, spellings));
}

/** For a plaintext whose comments decide what is encrypted: each goes where it would in sops. */
export function parseMarkedYaml(saved: string, spellings?: Spellings): Mapping[] {
  return withBoundedPaths(parseFullYaml(saved.replaceAll('\r\n', '\n'), spellings, true));
}

export function parsePlainYaml(text: string, spellings?: Spellings): Mapping[] | undefined {
  if (UNUSUAL.test(text) || !text.endsWith('\n')) return undefined;
  try {
    return new PlainReader(text.split('\n'), spellings).documents();
  } catch (error) {
    if (error === DECLINED) return undefined;
    throw error;
  }
}

/** Where the value at the start of a text ends. What is left must be a comment. */
function endOfValue(text: string): number {
  const quote = text[0];
  if (quote === '#') return 0;
  if (quote !== '"' && quote !== "'") return text.includes(' #') ? text.indexOf(' #') : text.length;
  for (let index = 1; index < text.length; index++) {
    if (quote === '"' ? text[index] === '\\' : text.startsWith("''", index)) index++;
    else if (text[index] === quote) return index + 1;
  }
  throw DECLINED;
}

/** YAML has all of JSON's escapes. Its other ones are declined, and so is \u, which may spell half a character. */
function unquoted(text: string): string {
  if (text[0] === "'") return text.slice(1, -1).replaceAll("''", "'");
  if (!text.includes('\\')) return text.slice(1, -1);
  if (/\\[^"\\nrt]/.test(text.replaceAll('\\\\', ''))) throw DECLINED;
  return JSON.parse(text);
}

function isPlain(text: string): boolean {
  if (INDICATORS.includes(text.charAt(0)) || text === '-' || text.startsWith('- ')) return false;
  return !text.includes(': ') && !text.includes(' #') && !text.endsWith(':');
}

function isPlainKey(text: string): boolean {
  return !text.startsWith('...') && plainScalar(text).kind === 'str';
}

class PlainReader {
  private at = -1;
  /** The current line's indentation and the rest of it. At the end of a document, -1 and nothing. */
  private indent = 0;
  private content = '';
  private trailingSpace = '';
  private comments: { column: number; text: string }[] = [];
  private placed = 0;

  constructor(
    private readonly lines: string[],
    private readonly spellings: Spellings | undefined,
  ) {}

  documents(): Mapping[] {
    const documents: Mapping[] = [];
    if (this.lines[0] === '---') this.at++;
    while (this.at < this.lines.length) {
      this.advance();
      if (this.indent !== 0) throw DECLINED;
      documents.push(this.map(-1, 0));
    }
    return documents;
  }

  private advance(): void {
    for (;;) {
      const line = this.lines[++this.at];
      if (line === undefined || line === '---') {
        this.indent = -1;
        this.content = '';
        return;
      }
      if (line.includes('\t')) throw DECLINED;
      const start = line.trimStart();
      this.indent = line.length - start.length;
      this.content = start.trimEnd();
      this.trailingSpace = start.slice(this.content.length);
      if (start[0] === '#') this.comments.push({ column: this.indent, text: start.slice(1) });
      else if (start !== '') return;
    }
  }

  /** Moves the waiting comments into a container, up to the first that stands left of `column`. */
  private placeComments(into: Mapping['entries'] | List['items'], column = 0): void {
    for (let next = this.comments[this.placed]; next && next.column >= column; next = this.comments[++this.placed]) {
      into.push({ kind: 'comment', text: next.text });
    }
  }

  private map(outer: number, depth: number): Mapping {
    const map = mapping();
    const { indent } = this;
    while (this.indent === indent) {
      const match = KEY.exec(this.content);
      if (!match || (match[3] !== undefined && !isPlainKey(match[3]))) throw DECLINED;
      this.placeComments(map.entries);
      const line = this.at + 1;
      const value = this.value(this.withoutComment(this.content.slice(match[0].length), map.entries), indent, depth);
      map.entries.push({ kind: 'entry', key: match[1] ?? match[2] ?? match[3] ?? '', value, line });
    }
    if (this.indent > outer) throw DECLINED;
    this.placeComments(map.entries, indent);
    return map;
  }

  private list(outer: number, depth: number): List {
    const list: List = { kind: 'list', items: [] };
    const { indent } = this;
    while (this.indent === indent) {
      if (!this.content.startsWith('- ') || ' #'.includes(this.content.charAt(2))) throw DECLINED;
      this.placeComments(list.items);
      this.content = this.content.slice(2);
      if (KEY.test(this.content)) {
        this.indent += 2;
        list.items.push(this.map(indent, depth + 1));
      } else list.items.push(this.value(this.withoutComment(this.content, list.items), indent, depth));
    }
    if (this.indent > outer) throw DECLINED;
    this.placeComments(list.items, indent);
    return list;
  }

  /** Gives the value on the rest of a line. A comment behind it goes into the container, ahead of the value. */
  private withoutComment(text: string, into: Mapping['entries'] | List['items']): string {
    const end = endOfValue(text);
    if (end === text.length) return text;
    const comment = text.slice(end).trimStart();
    if (comment[0] !== '#' || (end > 0 && text[end] !== ' ')) throw DECLINED;
    into.push({ kind: 'comment', text: comment.slice(1) + this.trailingSpace, inline: true });
    return text.slice(0, end).trimEnd();
  }

  private value(text: string, indent: number, depth: number): TreeNode {
    if (depth >= MAX_DEPTH - 2) throw DECLINED;
    if (text === '|' || text === '|-' || text === '|+') return this.block(indent, text);
    this.advance();
    if (text === '') {
      if (this.indent <= indent) return NULL;
      return this.content.startsWith('- ') ? this.list(indent, depth + 1) : this.map(indent, depth + 1);
    }
    if (this.indent > indent) throw DECLINED;
    if (text === '{}') return mapping();
    if (text === '[]') return { kind: 'list', items: [] };
    if (text[0] === '"' || text[0] === "'") return str(unquoted(text));
    if (!isPlain(text)) throw DECLINED;
    const value = plainScalar(text);
    return this.spellings?.unquoted(value, text) ?? value;
  }

  private block(outer: number, header: string): TreeNode {
    const first = this.lines[this.at + 1] ?? '';
    const indent = first.length - first.trimStart().length;
    if (indent <= outer || indent === first.length) throw DECLINED;
    const margin = ' '.repeat(indent);
    if (!first.startsWith(margin)) throw DECLINED;
    const parts: string[] = [];
    for (;;) {
      const line = this.lines[this.at + 1];
      if (line === undefined || (line !== '' && !line.startsWith(margin))) break;
      if (line !== '' && line.trim() === '') throw DECLINED;
      parts.push(line.slice(indent));
      this.at++;
    }
    const next = this.lines[this.at + 1];
    // The text's last line feed starts no line.
    if (next === undefined) parts.pop();
    while (header !== '|+' && parts.at(-1) === '') parts.pop();
    if (next !== undefined && next.trim() === '') throw DECLINED;
    this.advance();
    if (this.indent > outer) throw DECLINED;
    return str(parts.join('\n') + (header === '|-' ? '' : '\n'));
  }
}
