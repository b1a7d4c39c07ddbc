/** JSON with its order, duplicate keys and exact integers, all of which JSON.parse loses and the MAC needs. */
import { MAX_DEPTH, tooDeep } from '../errors';
import { parseDecimal } from '../tree/scalars';
import {
  entriesOf,
  itemsOf,
  type List,
  type Mapping,
  mapping,
  NULL,
  type Null,
  type Scalar,
  type Spellings,
  str,
  type TreeNode,
  withBoundedPaths,
} from '../tree/tree';
import { cannotHold, syntaxError } from './faults';

const WORD = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?|true|false|null/y;
// biome-ignore lint/suspicious/noControlCharactersInRegex: JSON forbids them in a string
const NEEDS_DECODING = /[\\\u0000-\u001f]/;

export function parseJson(text: string, spellings?: Spellings): Mapping[] {
  const document = parseJsonValue(text, spellings);
  if (document.kind !== 'map') throw syntaxError('JSON', 1, 'the top level must be an object');
  return [document];
}

export function parseJsonValue(text: string, spellings?: Spellings): TreeNode {
  const reader = new JsonReader(text, spellings);
  const value = reader.value(0);
  if (reader.peek() !== undefined) reader.fail('there is more after the end');
  withBoundedPaths([value]);
  return value;
}

class JsonReader {
  private at = 0;
  private line = 1;

  constructor(
    private readonly text: string,
    private readonly spellings: Spellings | undefined,
  ) {}

  fail(problem: string): never {
    throw syntaxError('JSON', this.line, this.at < this.text.length ? problem : 'the file ends too soon');
  }

  /** The next character that is neither space nor part of a comment that someone added. */
  peek(): string | undefined {
    for (;;) {
      const character = this.text[this.at];
      if (character === '\n') this.line++;
      else if (character === '#' || character === '/') {
        if (!this.skipComment()) return character;
        continue;
      } else if (character !== ' ' && character !== '\t' && character !== '\r') return character;
      this.at++;
    }
  }

  private skipComment(): boolean {
    const { text, at } = this;
    const isBlock = text.startsWith('/*', at);
    if (!isBlock && text[at] !== '#' && !text.startsWith('//', at)) return false;
    const end = isBlock ? text.indexOf('*/', at + 2) : text.indexOf('\n', at);
    if (isBlock && end < 0) return false;
    this.at = end < 0 ? text.length : end + (isBlock ? 2 : 0);
    this.line += text.slice(at, this.at).split('\n').length - 1;
    return true;
  }

  private take(character: string): boolean {
    if (this.peek() !== character) return false;
    this.at++;
    return true;
  }

  value(depth: number): TreeNode {
    const first = this.peek();
    if (first === '"') return str(this.string());
    if (first !== '{' && first !== '[') {
      const { at } = this;
      const word = this.word();
      return this.spellings?.unquoted(word, this.text.slice(at, this.at)) ?? word;
    }
    if (depth > MAX_DEPTH) throw tooDeep();
    this.at++;
    return first === '{' ? this.object(depth + 1) : this.array(depth + 1);
  }

  private object(depth: number): Mapping {
    const map = mapping();
    if (this.take('}')) return map;
    do {
      if (this.peek() !== '"') this.fail('expected a name in double quotes');
      const { line } = this;
      const key = this.string();
      if (!this.take(':')) this.fail('expected ":"');
      map.entries.push({ kind: 'entry', key, value: this.value(depth), line });
    } while (this.take(','));
    return this.take('}') ? map : this.fail('expected "," or "}"');
  }

  private array(depth: number): List {
    const list: List = { kind: 'list', items: [] };
    if (this.take(']')) return list;
    do list.items.push(this.value(depth));
    while (this.take(','));
    return this.take(']') ? list : this.fail('expected "," or "]"');
  }

  private string(): string {
    const { text, at } = this;
    let end = at;
    let backslashes: number;
    do {
      end = text.indexOf('"', end + 1);
      if (end < 0) this.fail('a string is not closed');
      for (backslashes = 0; text[end - 1 - backslashes] === '\\'; ) backslashes++;
    } while (backslashes % 2 === 1);
    const inside = text.slice(at + 1, end);
    try {
      const value: string = NEEDS_DECODING.test(inside) ? JSON.parse(text.slice(at, end + 1)) : inside;
      this.at = end + 1;
      return value;
    } catch {
      return this.fail('a string holds a bad escape or a line break');
    }
  }

  private word(): Scalar | Null {
    WORD.lastIndex = this.at;
    const word = WORD.exec(this.text)?.[0] ?? this.fail('expected a value');
    if (word === 'null' || word === 'true' || word === 'false') {
      this.at += word.length;
      return word === 'null' ? NULL : { kind: 'bool', value: word === 'true' };
    }
    const value = parseDecimal(word) ?? this.fail('a number is too large');
    this.at += word.length;
    return /^-?\d+$/.test(word) && word !== '-0' ? { kind: 'int', value: BigInt(word) } : { kind: 'float', value };
  }
}

/** As Go's writer does, keeping order and repeated keys. `indent` is a number of spaces; without it, a tab. */
export function writeJson(root: TreeNode, indent?: number): string {
  const step = indent === undefined ? '\t' : ' '.repeat(indent);
  const write = (node: TreeNode, margin: string, key: string): string => {
    if (node.kind !== 'map' && node.kind !== 'list') return scalarText(node, key);
    const inner = margin + step;
    const parts =
      node.kind === 'map'
        ? entriesOf(node).map((entry) => `${quoted(entry.key)}: ${write(entry.value, inner, entry.key)}`)
        : itemsOf(node).map((item) => write(item, inner, key));
    const inside = parts.length > 0 ? `\n${inner}${parts.join(`,\n${inner}`)}\n${margin}` : '';
    return node.kind === 'map' ? `{${inside}}` : `[${inside}]`;
  };
  return write(root, '', '');
}

function scalarText(node: Exclude<TreeNode, { kind: 'map' | 'list' }>, key: string): string {
  switch (node.kind) {
    case 'null':
      return 'null';
    case 'str':
    case 'time':
      return quoted(node.value);
    case 'bytes':
      throw cannotHold('JSON', key, 'it is not UTF-8 text');
    case 'float':
      if (!Number.isFinite(node.value)) throw cannotHold('JSON', key, 'it is not a finite number');
      return Object.is(node.value, -0) ? '-0' : String(node.value);
    default:
      return String(node.value);
  }
}

function quoted(text: string): string {
  const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(text).replace(/[<>&\u2028\u2029]/g, escaped);
}
