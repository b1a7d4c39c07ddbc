/** The three versions in a merge, and git's conflict markers round their texts. */

export type Side = 'ours' | 'theirs';
export type Three<T> = Record<'base' | Side, T>;

export function mapThree<From, To>(sides: Three<From>, change: (side: From) => To): Three<To> {
  return { base: change(sides.base), ours: change(sides.ours), theirs: change(sides.theirs) };
}

/** Every item of either side. One side gives the order, and the other's own items go before what followed them. */
export function mergeOrder<Item>(sides: Three<Item[]>): Item[] {
  const id = (item: Item): string => JSON.stringify(item);
  const ids = mapThree(sides, (items) => new Set(items.map(id)));
  const shared = (side: Set<string>, other: Set<string>): string => [...side].filter((item) => other.has(item)).join();
  const isReordered = (side: Side): boolean => shared(ids[side], ids.base) !== shared(ids.base, ids[side]);
  const [leader, follower]: [Side, Side] =
    isReordered('theirs') && !isReordered('ours') ? ['theirs', 'ours'] : ['ours', 'theirs'];
  const before = new Map<string, Item[]>();
  let waiting: Item[] = [];
  for (const item of sides[follower]) {
    if (ids[leader].has(id(item))) {
      before.set(id(item), waiting);
      waiting = [];
    } else waiting.push(item);
  }
  return [...sides[leader].flatMap((item) => [...(before.get(id(item)) ?? []), item]), ...waiting];
}

const [OURS, BASE, THEIRS, END] = ['<<<<<<< ours\n', '||||||| base\n', '=======\n', '>>>>>>> theirs\n'];

/** Each file whole, so that all three can still be verified, and no part of one can pass for the merge. */
export function aroundFiles(sides: Three<string>): string {
  const { base, ours, theirs } = mapThree(sides, quoted);
  return [OURS, ours, BASE, base, THEIRS, theirs, END].map(ended).join('');
}

const QUOTE = '| ';

/** The base of a criss-cross merge may be a conflict itself, whose markers must not pass for ours. */
function quoted(text: string): string {
  return markerLine(text) === undefined
    ? text
    : linesOf(text)
        .map((line) => QUOTE + line)
        .join('');
}

function unquoted(text: string): string {
  const lines = linesOf(text);
  return lines.every((line) => line.startsWith(QUOTE)) ? lines.map((line) => line.slice(QUOTE.length)).join('') : text;
}

/** The line of the first marker that opens or closes a conflict. */
export function markerLine(text: string): number | undefined {
  const index = text.search(/^(?:<{7}|>{7})(?: |\r?$)/m);
  return index < 0 ? undefined : text.slice(0, index).split('\n').length;
}

/** Each side's text. Unless the markers were around whole files, git has mixed the sides in the lines between them. */
export function sidesOf(text: string): Three<string> & { areWhole: boolean } {
  const sides = { base: '', ours: '', theirs: '', areWhole: true };
  let side: keyof Three<string> | undefined;
  for (const line of linesOf(text)) {
    if (/^<{7}(?:\s|$)/.test(line)) side = 'ours';
    else if (side && /^\|{7}(?:\s|$)/.test(line)) side = 'base';
    else if (side && /^={7}\s*$/.test(line)) side = 'theirs';
    else if (side && /^>{7}(?:\s|$)/.test(line)) side = undefined;
    else if (side) sides[side] += line;
    else if (line.trim() !== '') {
      sides.ours += line;
      sides.theirs += line;
      sides.areWhole = false;
    }
  }
  return sides.areWhole ? { ...mapThree(sides, unquoted), areWhole: true } : { ...sides, base: '' };
}

/** One text with markers around the lines that differ. Lines that each text has just once hold the two in step. */
export function aroundDifferences(ourText: string, theirText: string): string {
  if (ourText === theirText) return ourText;
  const [ours, theirs] = [linesOf(ended(ourText)), linesOf(ended(theirText))];
  const [inOurs, inTheirs] = [positionsOfSingles(ours), positionsOfSingles(theirs)];
  const parts: string[] = [];
  let [ourStart, theirStart] = [0, 0];
  for (const [index, line] of ours.entries()) {
    const match = inOurs.get(line) === index ? (inTheirs.get(line) ?? -1) : -1;
    if (match < theirStart) continue;
    parts.push(hunk(ours.slice(ourStart, index), theirs.slice(theirStart, match)), line);
    [ourStart, theirStart] = [index + 1, match + 1];
  }
  return parts.join('') + hunk(ours.slice(ourStart), theirs.slice(theirStart));
}

function hunk(ours: string[], theirs: string[]): string {
  const shortest = Math.min(ours.length, theirs.length);
  let [head, tail] = [0, 0];
  while (head < shortest && ours[head] === theirs[head]) head++;
  while (head + tail < shortest && ours.at(-1 - tail) === theirs.at(-1 - tail)) tail++;
  const [ourPart, theirPart] = [ours, theirs].map((lines) => lines.slice(head, lines.length - tail).join(''));
  const marked = ourPart === theirPart ? '' : `${OURS}${ourPart}${THEIRS}${theirPart}${END}`;
  return ours.slice(0, head).join('') + marked + ours.slice(ours.length - tail).join('');
}

/** A repeated line has the position -1. */
function positionsOfSingles(lines: string[]): Map<string, number> {
  const positions = new Map<string, number>();
  for (const [index, line] of lines.entries()) positions.set(line, positions.has(line) ? -1 : index);
  return positions;
}

/** With their line ends. */
export function linesOf(text: string): string[] {
  return text.match(/[^\n]*\n|[^\n]+/g) ?? [];
}

export function ended(text: string): string {
  return text === '' || text.endsWith('\n') ? text : `${text}\n`;
}
