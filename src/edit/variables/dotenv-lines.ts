/** Writes dotenv lines so that the loader's quoting gives each value back exactly. */
import { parseAsDotenvPackage } from '../../formats/dotenv/package';
import { closingQuote, isQuoted, type Quoting, splitDotenvText, typedName, unquote } from '../../formats/dotenv/typed';
import { entriesOf } from '../../tree/tree';
import { cannotSet } from './names';

const READ: Record<Quoting, (typed: string) => string | undefined> = {
  standard: unquote,
  sops: (typed) => typed.replaceAll('\\n', '\n'),
  dotenv: (typed) => parseAsDotenvPackage(`A=${typed}`)[0]?.[1],
};

/**
 * What to type after the "=", with quotes only if they are needed. Undefined if the quoting can't return the value.
 * A comment at the end of `replaced`, which was typed there before, is kept.
 */
export function typedValue(value: string, quoting: Quoting, replaced = ''): string | undefined {
  const comment = quoting === 'sops' ? '' : commentIn(replaced);
  return spellings(value)
    .map((typed) => typed + comment)
    .find((typed) => isSafe(typed, quoting) && READ[quoting](typed) === value);
}

/** The same for a file that sops splits into lines, which stores each `\n` as a line feed. */
export function storedValue(value: string, quoting: Quoting, replaced = ''): string | undefined {
  // sops prints a line feed as \n, so those two characters would not survive an edit.
  if (quoting === 'sops') return value.includes('\\n') ? undefined : value;
  return typedValue(value, quoting, escapeLineFeeds(replaced))?.replaceAll('\\n', '\n');
}

/** The plainest first. */
function spellings(value: string): string[] {
  return [
    escapeLineFeeds(value),
    `"${escapeLineFeeds(value.replace(/["\\]/g, '\\$&'))}"`,
    // The rest serve the dotenv package, which has no escape for a quote or a backslash.
    `'${value}'`,
    `"${escapeLineFeeds(value).replaceAll('\r', '\\r')}"`,
    `\`${value}\``,
  ];
}

function escapeLineFeeds(text: string): string {
  return text.replaceAll('\n', '\\n');
}

function isSafe(typed: string, quoting: Quoting): boolean {
  if (typed.includes('\n') || typed.endsWith('\r')) return false;
  if (isQuoted(typed)) return true;
  // A quote that is left open would run on into the lines below, and an unquoted \n makes the loader warn.
  return !/^\s*["']/.test(typed) && !(quoting === 'standard' && typed.includes('\\n'));
}

function commentIn(typed: string): string {
  const value = typed.trim();
  const close = /^["']/.test(value) ? closingQuote(value, 0) : -1;
  const rest = close < 0 ? '' : value.slice(close + 1);
  return /^\s*#/.test(rest) ? rest : '';
}

/** `changes` gives each key its new value, or undefined to remove it. */
export function changeDotenvText(text: string, changes: Map<string, string | undefined>, quoting: Quoting): string {
  const lineEnd = text.includes('\r\n') ? '\r\n' : '\n';
  // Each with its own line end.
  const lines = text.split(/(?<=\n)/);
  const lineFor = (key: string, name: string, old = ''): string => {
    const value = changes.get(name);
    if (value === undefined) return '';
    const typed = typedValue(value, quoting, old);
    if (typed === undefined) throw cannotSet(name, `with quoting "${quoting}", a dotenv line can't hold its value`);
    return `${key}=${typed}${lineEnd}`;
  };
  const absent = new Set(changes.keys());
  for (const { key, value, line = 1 } of entriesOf(splitDotenvText(text))) {
    const name = quoting === 'sops' ? key : typedName(key);
    if (name === undefined || !changes.has(name) || value.kind !== 'str') continue;
    absent.delete(name);
    lines.fill('', line, line - 1 + value.value.split('\n').length);
    lines[line - 1] = lineFor(key, name, value.value);
  }
  const kept = lines.join('');
  const added = [...absent].map((name) => lineFor(name, name)).join('');
  return added === '' || kept === '' || kept.endsWith('\n') ? kept + added : kept + lineEnd + added;
}
