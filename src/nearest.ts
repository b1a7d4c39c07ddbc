/** Suggests the word that a mistyped one was meant to be. */
import { DotsopsError, shown } from './errors';

/** The word that takes the fewest edits to reach from a mistyped one. None, if it is too unlike them all to be a slip. */
export function nearest(typed: string, words: string[]): string | undefined {
  const slip = typed.slice(0, 100).toLowerCase();
  let best: string | undefined;
  let least = Infinity;
  for (const word of words) {
    const known = word.slice(0, 200).toLowerCase();
    const edits = editDistance(slip, known);
    const isLike = edits <= Math.max(1, slip.length / 4) || (slip.length > 1 && known.startsWith(slip));
    if (isLike && edits < least) [best, least] = [word, edits];
  }
  return best;
}

/** The end of a sentence about a mistyped word, or nothing. `write` gives a word as the user would type it. */
export function nearestClause(typed: string, words: string[], write: (word: string) => string): string {
  const near = nearest(typed, words);
  return near === undefined ? '' : `; the nearest is ${write(near)}`;
}

/** Two letters in each other's place are one edit. */
function editDistance(from: string, to: string): number {
  let earlier: number[] = [];
  let previous = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let row = 0; row < from.length; row++) {
    const current = [row + 1];
    for (let column = 0; column < to.length; column++) {
      const replace = (previous[column] ?? 0) + (from[row] === to[column] ? 0 : 1);
      const isSwapped = from[row] === to[column - 1] && from[row - 1] === to[column];
      const swap = isSwapped ? (earlier[column - 1] ?? 0) + 1 : Infinity;
      current.push(Math.min(replace, swap, (previous[column + 1] ?? 0) + 1, (current[column] ?? 0) + 1));
    }
    [earlier, previous] = [previous, current];
  }
  return previous[to.length] ?? 0;
}

export function unknownOption(
  name: string,
  describe: (name: string) => string,
  known: string[],
  path: string | undefined,
): DotsopsError {
  const near = nearest(name, known);
  const remedy = near === undefined ? `The known ones are: ${known.join(', ')}` : `Did you mean "${near}"?`;
  return new DotsopsError('INVALID_OPTION', { problem: `${describe(shown(name))} is not known`, remedy, path });
}
