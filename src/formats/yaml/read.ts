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

// Tabs, control characters and Unicode's other spaces and line breaks have rules of their own.
const UNUSUAL = /[^\n -~\u00a1-\u167f\u1681-\u1fff\u2010-\u2027\u2030-\u205e\u2060-\u2fff\u3001-\ufefe\uff00-\ufffd]/;
const KEY = /^(?:"([^"\\]{0,500})"|([\w\u00a1-\ufffd$/][^\s:#]{0,500})):(?: +|$)/;
const INDICATORS = '?:,[]{}#&*!|>\'"%@`';
const DECLINED = Symbol('declined');

/** One mapping for each document. The yaml package is loaded only for text that the short reader declines. */
export function parseYaml(saved: string, spellings?: Spellings): Mapping[] {
  const text = saved.replaceAll('\r\n', '\n');
  return withBoundedPaths(parsePlainYaml(text, spellings) ?? parseFullYaml(text, spellings));
}

/** For a plaintext whose comments decide what is encrypted: each goes where it would in sops. */
export function parseMarkedYaml(saved: string): Mapping[] {
  return withBoundedPaths(parseFullYaml(saved.replaceAll('\r\n', '\n'), undefined, true));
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

/** In quotes, with nothing escaped. */
function isSimplyQuoted(text: string): boolean {
  const quote = text[0];
  return (quote === "'" || (quote === '"' && !text.includes('\\'))) && text.indexOf(quote, 1) === text.length - 1;
}

function isPlain(text: string): boolean {
  if (INDICATORS.includes(text.charAt(0)) || text === '-' || text.startsWith('- ')) return false;
  return !text.includes(': ') && !text.includes(' #') && !text.endsWith(':');
}

class PlainReader {
  private at = -1;
  /** The current line's indentation and the rest of it. At the end of a document, -1 and nothing. */
  private indent = 0;
  private content = '';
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
      const start = line.trimStart();
      this.indent = line.length - start.length;
      this.content = start.trimEnd();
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
      if (!match || (match[2] !== undefined && plainScalar(match[2]).kind !== 'str')) throw DECLINED;
      this.placeComments(map.entries);
      const line = this.at + 1;
      const value = this.value(this.content.slice(match[0].length), indent, depth);
      map.entries.push({ kind: 'entry', key: match[1] ?? match[2] ?? '', value, line });
    }
    if (this.indent > outer) throw DECLINED;
    this.placeComments(map.entries, indent);
    return map;
  }

  private list(outer: number, depth: number): List {
    const list: List = { kind: 'list', items: [] };
    const { indent } = this;
    while (this.indent === indent) {
      if (!this.content.startsWith('- ') || this.content[2] === ' ') throw DECLINED;
      this.placeComments(list.items);
      this.content = this.content.slice(2);
      if (KEY.test(this.content)) {
        this.indent += 2;
        list.items.push(this.map(indent, depth + 1));
      } else list.items.push(this.value(this.content, indent, depth));
    }
    if (this.indent > outer) throw DECLINED;
    this.placeComments(list.items, indent);
    return list;
  }

  private value(text: string, indent: number, depth: number): TreeNode {
    if (depth >= MAX_DEPTH - 2) throw DECLINED;
    if (text === '|' || text === '|-') return this.block(indent, text === '|' ? '\n' : '');
    this.advance();
    if (text === '') {
      if (this.indent <= indent) return NULL;
      return this.content.startsWith('- ') ? this.list(indent, depth + 1) : this.map(indent, depth + 1);
    }
    if (this.indent > indent) throw DECLINED;
    if (text === '{}') return mapping();
    if (text === '[]') return { kind: 'list', items: [] };
    if (isSimplyQuoted(text)) return str(text.slice(1, -1));
    if (!isPlain(text)) throw DECLINED;
    const value = plainScalar(text);
    return this.spellings?.unquoted(value, text) ?? value;
  }

  private block(outer: number, ending: string): TreeNode {
    const first = this.lines[this.at + 1] ?? '';
    const indent = first.length - first.trimStart().length;
    if (indent <= outer || indent === first.length) throw DECLINED;
    const margin = ' '.repeat(indent);
    const parts: string[] = [];
    for (;;) {
      const line = this.lines[this.at + 1];
      if (line === undefined || (line !== '' && !line.startsWith(margin))) break;
      if (line !== '' && line.trim() === '') throw DECLINED;
      parts.push(line.slice(indent));
      this.at++;
    }
    while (parts.at(-1) === '') parts.pop();
    const next = this.lines[this.at + 1];
    if (next !== undefined && next.trim() === '') throw DECLINED;
    this.advance();
    if (this.indent > outer) throw DECLINED;
    return str(parts.join('\n') + ending);
  }
}
