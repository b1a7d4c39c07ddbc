/** What the bytes round a place say about it. */

import { decodingAt } from './decoder';

/** How many bytes before a place can bear on what is found there. None do across a line feed. */
export const LOOK_BEHIND = 64;

const SHORTEST_BASE64_LINE = 60;
const LONGEST_ESCAPE = 24;

const [UPPER, LOWER, DIGIT, SIGN, UNDERSCORE, BLANK] = [1, 2, 4, 8, 16, 32];
const CLASSES = Uint8Array.from({ length: 256 }, (_, code) => {
  const index = [/[A-Z]/, /[a-z]/, /\d/, /[+/]/, /_/, /[ \t\r\n]/].findIndex((one) =>
    one.test(String.fromCharCode(code)),
  );
  return index < 0 ? 0 : 1 << index;
});

function isIn(classes: number, code = 0): boolean {
  return ((CLASSES[code] ?? 0) & classes) !== 0;
}

/** Whether these bytes are a word of their own. One may follow `\n`, `%20` or a colour. */
export function isWholeWord(bytes: Uint8Array, start: number, end: number): boolean {
  const word = UPPER | LOWER | DIGIT | UNDERSCORE;
  if (isIn(word, bytes[end])) return false;
  if (!isIn(word, bytes[start - 1])) return true;
  for (let at = Math.max(0, start - LONGEST_ESCAPE); at < start; at++)
    if (decodingAt(bytes, at).readings.some(({ code, length }) => at + length === start && !isIn(word, code)))
      return true;
  return false;
}

/** Whether `code`, at this place, is where `base64`, PEM or MIME broke a line. Hexadecimal has only one case. */
export function isBreakInBase64(bytes: Uint8Array, at: number, code: number): boolean {
  if ((code !== 0x0a && code !== 0x0d) || at < SHORTEST_BASE64_LINE) return false;
  let seen = 0;
  for (let back = 1; back <= SHORTEST_BASE64_LINE; back++) {
    const classes = (CLASSES[bytes[at - back] ?? 0] ?? 0) & (UPPER | LOWER | DIGIT | SIGN);
    if (classes === 0) return false;
    seen |= classes;
  }
  return (seen & (UPPER | LOWER)) === (UPPER | LOWER);
}

/** The next line may be indented, as in YAML. */
export function afterBlanks(bytes: Uint8Array, from: number): number {
  let at = from;
  while (at < from + LOOK_BEHIND && isIn(BLANK, bytes[at])) at++;
  return at;
}
