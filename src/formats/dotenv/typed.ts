/** dotenv as people type it: values that span lines, and the `standard` quoting, which is that of sops pull request 622. */
import { type Entry, type Mapping, mapping, str } from '../../tree/tree';
import { syntaxError } from '../faults';

/** Values are left as typed, quotes and all. */
export function splitDotenvText(saved: string): Mapping {
  const text = saved.replaceAll('\r\n', '\n');
  const document = mapping();
  const endOfLine = (from: number): number => {
    const end = text.indexOf('\n', from);
    return end < 0 ? text.length : end;
  };
  for (let start = 0, line = 1; start < text.length; line++) {
    let end = endOfLine(start);
    const content = text.slice(start, end);
    const trimmed = content.trimStart();
    if (trimmed.startsWith('#')) document.entries.push({ kind: 'comment', text: trimmed.slice(1) });
    else if (trimmed !== '') {
      const equals = content.indexOf('=');
      if (equals < 0) throw syntaxError('dotenv', line, 'it has no "="');
      const first = content.slice(equals + 1).trimStart();
      if (/^["']/.test(first) && !isQuoted(first)) {
        const close = closingQuote(text, end - first.length);
        if (close > end && endsLine(text.slice(close + 1, endOfLine(close)))) end = endOfLine(close);
      }
      const typed = text.slice(start + equals + 1, end);
      document.entries.push({ kind: 'entry', key: content.slice(0, equals), value: str(typed), line });
      line += typed.split('\n').length - 1;
    }
    start = end + 1;
  }
  return document;
}

/** The tree that is encrypted: one line an entry, as sops would split it. */
export function parsePlainDotenv(text: string): Mapping {
  const unclosed = new Map<string, number>();
  const stored = (entry: Entry): Entry => {
    const typed = entry.value.kind === 'str' ? entry.value.value : '';
    checkQuotes(entry, typed, unclosed);
    return { ...entry, value: str(onOneLine(typed).replaceAll('\\n', '\n')) };
  };
  return mapping(splitDotenvText(text).entries.map((entry) => (entry.kind === 'entry' ? stored(entry) : entry)));
}

/** The double-quoted line that the standard quoting reads as this value. */
export function doubleQuoted(value: string): string {
  return `"${value.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;
}

function onOneLine(typed: string): string {
  if (!typed.includes('\n')) return typed;
  const value = typed.trimStart();
  return doubleQuoted(unquote(value)) + value.slice(closingQuote(value, 0) + 1);
}

/** Refuses a value that seems to run on over later lines, since those would be stored in clear as names. */
function checkQuotes({ key, line = 0 }: Entry, typed: string, unclosed: Map<string, number>): void {
  const isUnpaired = (quote: string): boolean => (key + typed).split(quote).length % 2 === 0;
  const first = typed.trimStart()[0] ?? '';
  for (const [quote, opened] of unclosed) {
    if (isUnpaired(quote) && first !== quote) {
      throw syntaxError(
        'dotenv',
        opened,
        `its quote seems to close on line ${line}; put the whole value in double quotes`,
      );
    }
  }
  if (/["'`]/.test(first) && !typed.trimStart().includes(first, 1)) unclosed.set(first, line);
}

export type Quoting = 'standard' | 'sops' | 'dotenv';

/** The name in `export NAME `, or undefined where the line was an indented comment. */
export function typedName(key: string): string | undefined {
  // trim() also takes a BOM.
  const trimmed = key.trim();
  const name = trimmed.startsWith('export') ? trimmed.replace(/^export\s+/, '') : trimmed;
  return name.startsWith('#') ? undefined : name;
}

/** What a value means, given all that was typed after the "=". */
export function unquote(typed: string): string {
  const value = typed.trim();
  const inside = quotedPart(value);
  if (inside === undefined) return value;
  if (value[0] === "'") return inside.replaceAll("\\'", "'");
  return inside.replace(/\\([n"\\])/g, (_, escaped: string) => (escaped === 'n' ? '\n' : escaped));
}

export function isQuoted(typed: string): boolean {
  return quotedPart(typed.trim()) !== undefined;
}

function quotedPart(value: string): string | undefined {
  const quote = value[0];
  if (quote !== '"' && quote !== "'") return undefined;
  const close = closingQuote(value, 0);
  if (close > 0 && endsLine(value.slice(close + 1))) return value.slice(1, close);
  return value.length > 1 && value.endsWith(quote) ? value.slice(1, -1) : undefined;
}

/** Where the quote at `open` first closes, or -1. */
export function closingQuote(text: string, open: number): number {
  const quote = text[open];
  for (let index = open + 1; index < text.length; index++) {
    if (text[index] === quote) return index;
    if (text[index] === '\\' && (quote === '"' || text[index + 1] === quote)) index++;
  }
  return -1;
}

/** Whether only space and a comment are left. */
function endsLine(rest: string): boolean {
  const start = rest.trimStart();
  return start === '' || start[0] === '#';
}
