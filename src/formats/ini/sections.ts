/** INI by the rules of Go's reader, which sops uses. The tree is a mapping of sections; the first is DEFAULT. */
import { type Comment, type Entry, entriesOf, type Mapping, mapping, str, withBoundedPaths } from '../../tree/tree';
import { cannotHold, flatText, syntaxError } from '../faults';

interface Cursor {
  lines: string[];
  /** How many lines have been taken. */
  line: number;
  /** Comments that wait for the key or section that they describe. */
  comments: Comment[];
}

export function parseIni(text: string, keepsCarriageReturns = false): Mapping[] {
  const lines = (keepsCarriageReturns ? text : text.replaceAll('\r\n', '\n')).split('\n');
  const cursor: Cursor = { lines, line: 0, comments: [] };
  let section = mapping();
  let keys = new Map<string, Entry>();
  const document = mapping([{ kind: 'entry', key: DEFAULT_SECTION, value: section }]);
  while (cursor.line < cursor.lines.length) {
    const content = (cursor.lines[cursor.line++] ?? '').trimStart();
    const { line } = cursor;
    if (content === '' || takeComment(content, cursor) === '') continue;
    if (content[0] === '[') {
      const close = content.lastIndexOf(']');
      if (close < 2) throw syntaxError('INI', line, 'a section needs a name and a "]"');
      takeComment(content.slice(close + 1), cursor, true);
      section = mapping(cursor.comments);
      keys = new Map();
      document.entries.push({ kind: 'entry', key: content.slice(1, close), value: section, line });
    } else {
      const [key, rest] = splitKey(content, line);
      const entry: Entry = { kind: 'entry', key, value: str(readValue(rest.trimStart(), cursor)), line };
      const earlier = keys.get(key);
      // A repeated key keeps its first place and takes its last value.
      if (earlier) earlier.value = entry.value;
      else {
        keys.set(key, entry);
        section.entries.push(entry);
      }
      // In sops's tree a key's comment follows the key.
      for (const comment of cursor.comments) section.entries.push(comment);
    }
    cursor.comments = [];
  }
  return withBoundedPaths([document]);
}

/** Moves a comment to the cursor and gives what stood before it. Unless `anywhere`, only a whole line counts. */
function takeComment(content: string, cursor: Cursor, anywhere = false): string {
  const start = firstOf('#', ';', anywhere ? content : content.charAt(0));
  if (start < 0) return content;
  const text = content.slice(start + 1).trimEnd();
  cursor.comments.push({ kind: 'comment', text: text.startsWith(' ') ? text.slice(1) : text });
  return content.slice(0, start);
}

function splitKey(content: string, line: number): [key: string, rest: string] {
  const quote = longQuoteOf(content) ?? (content[0] === '"' ? '"' : '');
  const close = quote ? content.indexOf(quote, quote.length) : 0;
  const separator = close < 0 ? -1 : firstOf('=', ':', content.slice(close));
  if (separator < 0) throw syntaxError('INI', line, 'it has no "="');
  const key = quote ? content.slice(quote.length, close) : content.slice(0, separator);
  if (key.trim() === '') throw syntaxError('INI', line, 'it has no name before the "="');
  return [key.trim(), content.slice(close + separator + 1)];
}

function readValue(first: string, cursor: Cursor): string {
  const quote = longQuoteOf(first);
  if (quote) return readQuoted(first.slice(quote.length), quote, cursor);
  const trimmed = first.trimEnd();
  if (trimmed.endsWith('\\')) return readContinued(trimmed, cursor);
  const value = takeComment(trimmed, cursor, true).trimEnd();
  const isQuoted = (value[0] === '"' || value[0] === "'") && value.indexOf(value[0], 1) === value.length - 1;
  return isQuoted ? value.slice(1, -1) : value;
}

/** A quote that may close on a later line, if the text opens with one. */
function longQuoteOf(text: string): string | undefined {
  return text.startsWith('"""') ? '"""' : text[0] === '`' ? '`' : undefined;
}

/** Where either character first stands, or -1. A regex would have to be compiled at each start. */
function firstOf(one: string, other: string, text: string): number {
  const first = text.indexOf(one);
  const second = text.indexOf(other);
  return first < 0 || (second >= 0 && second < first) ? second : first;
}

function readQuoted(first: string, quote: string, cursor: Cursor): string {
  const opened = cursor.line;
  const parts: string[] = [];
  for (let part: string | undefined = first; part !== undefined; part = cursor.lines[cursor.line++]) {
    const close = part.lastIndexOf(quote);
    parts.push(close < 0 ? part : part.slice(0, close));
    if (close >= 0) return parts.join('\n');
  }
  throw syntaxError('INI', opened, 'a quote is not closed');
}

function readContinued(first: string, cursor: Cursor): string {
  let value = '';
  let part = first;
  for (; part.endsWith('\\'); part = (cursor.lines[cursor.line++] ?? '').trim()) value += part.slice(0, -1);
  return value + part;
}

export const DEFAULT_SECTION = 'DEFAULT';

/** Keys before any section go to the top level, and sections of one name become one. */
export function withSectionsJoined(document: Mapping): Mapping {
  const joined = mapping();
  const sections = new Map([[DEFAULT_SECTION, joined]]);
  for (const entry of entriesOf(document)) {
    let section = sections.get(entry.key);
    if (!section) {
      section = mapping();
      sections.set(entry.key, section);
      joined.entries.push({ ...entry, value: section });
    }
    if (entry.value.kind === 'map') for (const key of entry.value.entries) section.entries.push(key);
  }
  return joined;
}

/** Go also trims U+0085. */
const PADDED = /^[\s\x85]|[\s\x85]$/;

/**
 * As Go's writer does, but also quoting the values that it would lose.
 * Values are not lined up behind a longer key: each line of its section would grow by that much.
 */
const WIDEST_COLUMN = 200;

export function writeIni(document: Mapping): string {
  return entriesOf(document).map(sectionText).filter(Boolean).join('\n');
}

function sectionText({ key: name, value: section }: Entry, index: number): string {
  if (section.kind !== 'map') throw cannotHold('INI', name, 'a value must be in a section, such as DEFAULT');
  if (name === '' || /[\r\n]/.test(name)) throw cannotHold('INI', name, 'a section needs a name on one line');
  const longest = entriesOf(section).reduce((most, { key }) => Math.max(most, Buffer.byteLength(keyText(key))), 0);
  const width = Math.min(longest, WIDEST_COLUMN);
  // In the tree a comment follows what it describes, and in the text it stands above it.
  const rows = [{ above: '', line: index === 0 && name === DEFAULT_SECTION ? '' : `[${name}]\n` }];
  for (const entry of section.entries) {
    const last = rows.at(-1);
    if (entry.kind === 'entry') {
      const key = keyText(entry.key);
      const padding = ' '.repeat(Math.max(0, width - Buffer.byteLength(key)));
      rows.push({ above: '', line: `${key}${padding} = ${valueText(flatText(entry, 'INI'))}\n` });
    } else if (last) last.above += commentText(entry.text);
  }
  return rows.map(({ above, line }) => above + line).join('');
}

/** To sops, several lines are one comment whose later lines keep their marks. */
function commentText(text: string): string {
  const marked = (line: string, index: number): string => (index > 0 && /^[#;]/.test(line) ? line : `; ${line}`);
  return `${text.split('\n').map(marked).join('\n')}\n`;
}

function keyText(key: string): string {
  // Go reads "-" as a counter.
  if (key === '' || key === '-' || PADDED.test(key) || /[\r\n]/.test(key)) {
    throw cannotHold('INI', key, 'a name may not be empty or "-", have space around it, or hold a line break');
  }
  if (key.includes('`')) return `"""${key}"""`;
  return /^[#;[]|["=:]/.test(key) ? `\`${key}\`` : key;
}

function valueText(value: string): string {
  if (/[\n`]/.test(value)) return `"""${value}"""`;
  if (/[#;]|\\$|^"""|^(?:"[^"]*"|'[^']*')$/.test(value)) return `\`${value}\``;
  if (!PADDED.test(value)) return value;
  return value.includes('"') ? `\`${value}\`` : `"${value}"`;
}

/** An INI comment belongs to what follows it, so those at the end would be lost. They join the last key's. */
export function parseIniToTheEnd(text: string): Mapping[] {
  const sections = parseIni(`${text}\n\n[end]`).flatMap(entriesOf);
  const closing = sections.pop()?.value;
  const last = sections.at(-1)?.value;
  if (closing?.kind === 'map' && last?.kind === 'map') last.entries = [...last.entries, ...closing.entries];
  return [mapping(sections)];
}
