// The first branch takes a key straight after "#", which was put out of use.
const KEY =
  /^[ \t]*#[ \t]*AGE-[\w.+-]*|(?:AGE-SECRET-KEY|age-secret-key)-(?:PQ-|pq-)?1[0-9A-Za-z]*|AGE-PLUGIN-[\w.+-]*/gm;

/** The age keys in a text. They are picked out wherever they stand, since pasting adds quotes and loses line ends. */
export function keyWords(text: string): string[] {
  return (text.match(KEY) ?? []).filter((word) => !word.includes('#'));
}
