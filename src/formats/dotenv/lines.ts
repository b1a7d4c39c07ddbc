/** dotenv as sops splits it: at each line feed, then at the first "=", with only `\n` unescaped. */
import { type Comment, type Entry, type Mapping, mapping, str } from '../../tree/tree';
import { cannotHold, flatText, syntaxError } from '../faults';

/** What an editor may have done to the file since sops hashed it. Only the MAC can tell which is right. */
export interface DotenvReading {
  /** Gives a clear value the line end that it had when it was encrypted. */
  lineEnd(value: string): string;
  /** A plaintext's BOM ends up inside the first key. */
  bomInFirstKey: boolean;
  /** To sops, `  # a=b` is a variable. */
  indentedCommentsAreKeys: boolean;
}

function withoutCarriageReturns(value: string): string {
  let end = value.length;
  while (value[end - 1] === '\r') end--;
  return value.slice(0, end);
}

const USUAL: DotenvReading = { lineEnd: withoutCarriageReturns, bomInFirstKey: false, indentedCommentsAreKeys: false };

/** sops 3.6.0 alone quoted every value, its own metadata included. */
export function isQuotedBySops(text: string): boolean {
  return text.includes("\nsops_lastmodified='");
}

export function parseDotenv(text: string, reading: DotenvReading = USUAL): Mapping[] {
  const document = mapping();
  const quoted = isQuotedBySops(text);
  let bom = reading.bomInFirstKey ? '\uFEFF' : '';
  let line = 0;
  for (const content of text.split('\n')) {
    line++;
    const start = content.trimStart();
    if (start === '') continue;
    const equals = content.indexOf('=');
    const isHiddenKey = reading.indentedCommentsAreKeys && content[0] !== '#' && equals >= 0;
    if (start[0] === '#' && !isHiddenKey) {
      document.entries.push({ kind: 'comment', text: withoutCarriageReturns(start.slice(quoted ? 2 : 1)) });
      continue;
    }
    if (equals < 0) throw syntaxError('dotenv', line, 'it has no "="');
    const key = content.slice(0, equals);
    const typed = content.slice(equals + 1);
    let value = key.startsWith('sops_') || quoted ? typed.trim() : reading.lineEnd(typed);
    if (quoted) value = value.replace(/^'(.*)'$/s, '$1').replaceAll("\\'", "'");
    document.entries.push({ kind: 'entry', key: bom + key, value: str(value.replaceAll('\\n', '\n')), line });
    bom = '';
  }
  return [document];
}

/** Every other way in which sops may have seen this text, for when the usual one fails its MAC. */
export function* otherDotenvReadings(text: string): Generator<Mapping[]> {
  const lineEnds: DotenvReading['lineEnd'][] = [
    withoutCarriageReturns,
    // The plaintext had CRLF. An empty value would then have been encrypted, so it stays empty.
    (value) => withoutCarriageReturns(value) && `${withoutCarriageReturns(value)}\r`,
  ];
  if (/[ \t]\r?$/m.test(text)) lineEnds.push((value) => value.trimEnd());
  if (text.includes('\r')) lineEnds.push((value) => value);
  const hasIndentedPair = /^[ \t]+#.*=/m.test(text) || /^#.*=ENC\[/.test(text);
  for (const indentedCommentsAreKeys of hasIndentedPair ? [false, true] : [false]) {
    for (const lineEnd of lineEnds) {
      if (indentedCommentsAreKeys || lineEnd !== withoutCarriageReturns) {
        yield parseDotenv(text, { lineEnd, indentedCommentsAreKeys, bomInFirstKey: false });
      }
      // Behind a BOM, a first line such as "# a=b" was a key too.
      const startsWithComment = text.startsWith('#') && indentedCommentsAreKeys;
      const content = startsWithComment ? `\uFEFF${text}` : text;
      yield parseDotenv(content, { lineEnd, indentedCommentsAreKeys, bomInFirstKey: !startsWithComment });
    }
  }
}

/** As sops does: nothing is quoted, and only a line feed is escaped. */
export function writeDotenv(document: Mapping): string {
  return document.entries.map((entry) => `${lineOf(entry)}\n`).join('');
}

function lineOf(entry: Entry | Comment): string {
  if (entry.kind === 'comment') return `#${entry.text.replaceAll('\n', '\n#')}`;
  if (/^#|[=\n]/.test(entry.key)) {
    throw cannotHold('dotenv', entry.key, 'a name may not start with "#", or hold "=" or a line break');
  }
  return `${entry.key}=${flatText(entry, 'dotenv').replaceAll('\n', '\\n')}`;
}
