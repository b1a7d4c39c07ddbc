/** Keeps the look of a file that is written again, so that a diff shows only what changed. */
import type { TextFormat } from '../../formats/formats';

const CIPHERTEXT = /ENC\[AES256_GCM,[^[\]]*\]/g;

/** The width of one level in a SOPS file, going by its metadata. Undefined for a tab, or if it doesn't show. */
export function indentOf(text: string, format: TextFormat): number | undefined {
  const pattern = format === 'json' ? /^( *)"sops":/m : /^sops:\r?\n( {2,9})\w/m;
  return pattern.exec(text)?.[1]?.length;
}

interface Line {
  text: string;
  blanksAbove: number;
  isTaken?: boolean;
}

/**
 * Gives the lines of `fresh` the spacing and the blank lines that they had in `original`.
 * It goes by look alone, so the caller must check that the result still reads the same.
 */
export function keepLayout(original: string, fresh: string): string {
  const before = linesOf(original.replaceAll('\r\n', '\n'));
  const after = linesOf(fresh);
  const exact = takeBy(before, after, shapeOf);
  const changed = takeBy(
    before.filter((line) => !line.isTaken),
    after.filter((line) => !exact.has(line)),
    (text) => shapeOf(text).replace(CIPHERTEXT, 'ENC'),
  );
  const laidOut = after.map((line) => {
    const { text, blanksAbove } = exact.get(line) ?? changed.get(line) ?? line;
    const ciphertexts = line.text.match(CIPHERTEXT) ?? [];
    return `${'\n'.repeat(blanksAbove)}${text.replace(CIPHERTEXT, (old) => ciphertexts.shift() ?? old)}\n`;
  });
  return withDocumentStart(laidOut, before).join('');
}

/** YAML's optional `---` stays, below as many of the opening comments as before. */
function withDocumentStart(lines: string[], before: Line[]): string[] {
  const position = before.findIndex(({ text }) => !text.startsWith('#'));
  const start = before[position];
  if (start?.text.trimEnd() !== '---') return lines;
  const comments = lines.findIndex((line) => !/^\n*#/.test(line));
  return lines.toSpliced(Math.min(position, comments), 0, `${'\n'.repeat(start.blanksAbove)}${start.text}\n`);
}

function linesOf(text: string): Line[] {
  const lines: Line[] = [];
  let blanksAbove = 0;
  for (const line of text.split('\n')) {
    if (line !== '') lines.push({ text: line, blanksAbove });
    blanksAbove = line === '' ? blanksAbove + 1 : 0;
  }
  return lines;
}

/** What two spellings of one line share: INI's padding goes, and so does the form of a comment in a YAML list. */
function shapeOf(text: string): string {
  const equals = text.indexOf(' = ');
  if (equals >= 0) return text.slice(0, equals).trimEnd() + text.slice(equals);
  return text.replace(/^( *)- (?=ENC\[[^\]]*type:comment\]$)/, '$1#');
}

/** Pairs each of `after` with the first free line of `before` that has its key. */
function takeBy(before: Line[], after: Line[], keyOf: (text: string) => string): Map<Line, Line> {
  const free = new Map<string, Line[]>();
  for (const line of before.toReversed()) {
    const key = keyOf(line.text);
    const lines = free.get(key) ?? [];
    lines.push(line);
    free.set(key, lines);
  }
  const pairs = new Map<Line, Line>();
  for (const line of after) {
    const match = free.get(keyOf(line.text))?.pop();
    if (!match) continue;
    match.isTaken = true;
    pairs.set(line, match);
  }
  return pairs;
}
