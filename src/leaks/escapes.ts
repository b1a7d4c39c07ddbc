/** The kinds of escape that programs write, each as a function that reads one. */

import { decodeHTMLStrict } from 'entities/decode';

/** The code of an escape that stands for no character, such as a colour. */
export const NOTHING = -1;
export const NO_ESCAPE = -2;
export const ESC = 0x1b;
export const APOSTROPHE = 0x27;
const NO_DIGIT = 36;

/** The characters of a text, from the second of an escape on. */
export interface Input {
  /** Where the next character is. An escape that has looked ahead puts it back. */
  at: number;
  /** 0 past the end. */
  next(): number;
  /** Told each colour's number. True if a single character in that colour is to be passed over. */
  hides(colour: number): boolean;
}

/** Gives a code point, or one of the two codes above. One below 256 may be meant as a byte, as in `%C3%A4`. */
export type Escape = (input: Input, lead: number) => number;

export const KINDS: { leads: string; read: Escape }[] = [
  { leads: '\\', read: backslash },
  { leads: '%+', read: percent },
  { leads: '&', read: html },
  { leads: '\x1b', read: colour },
];

/** The first so many kinds stand for characters, and so may spell another escape. */
export const OUTER_KINDS = 3;

const CONTROLS: Record<string, number> = { a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, e: ESC, E: ESC };
const LONGEST_ENTITY = 32;
const MOST_COLOUR_FIELDS = 16;

/** As in JSON, JavaScript, Python, Go, C and the shell. */
function backslash(input: Input): number {
  const { at } = input;
  const code = input.next();
  const digit = digitOf(code);
  if (digit === NO_DIGIT) return code >= 0x20 && code < 0x7f ? code : NO_ESCAPE;
  if (digit < 8) {
    input.at = at;
    return number(input, 8, 1, 3);
  }
  const letter = String.fromCharCode(code);
  if (letter === 'x') return number(input, 16, 2);
  if (letter === 'U') return number(input, 16, 8);
  if (letter !== 'u') return CONTROLS[letter] ?? NO_ESCAPE;
  if (!take(input, '{')) return utf16(input, '\\');
  const point = number(input, 16, 1, 6);
  return take(input, '}') ? point : NO_ESCAPE;
}

/** A form writes a space as `+`. */
function percent(input: Input, lead: number): number {
  if (lead === 0x2b) return 0x20;
  return take(input, 'u') ? utf16(input, '%') : number(input, 16, 2);
}

function utf16(input: Input, lead: string): number {
  const high = number(input, 16, 4);
  if (high >> 10 !== 0x36) return high;
  const low = take(input, lead) && take(input, 'u') ? number(input, 16, 4) : NO_ESCAPE;
  return low >> 10 === 0x37 ? 0x10000 + ((high & 0x3ff) << 10) + (low & 0x3ff) : NO_ESCAPE;
}

function html(input: Input): number {
  let code = input.next();
  if (code === 0x23) {
    const point = take(input, 'x') || take(input, 'X') ? number(input, 16, 1, 8) : number(input, 10, 1, 8);
    return point >= 0 && take(input, ';') ? point : NO_ESCAPE;
  }
  let name = '&';
  for (; digitOf(code) !== NO_DIGIT && name.length < LONGEST_ENTITY; code = input.next())
    name += String.fromCharCode(code);
  if (code !== 0x3b) return NO_ESCAPE;
  const text = decodeHTMLStrict(`${name};`);
  return text.length < name.length ? (text.codePointAt(0) ?? NO_ESCAPE) : NO_ESCAPE;
}

/** `grep` follows each colour with "erase to the end of the line", and `tput sgr0` writes `ESC ( B`. */
export function colour(input: Input): number {
  const bracket = input.next();
  if (bracket !== 0x5b) return bracket === 0x28 && take(input, 'B') ? NOTHING : NO_ESCAPE;
  const first = number(input, 10, 0, 3);
  let code = input.next();
  for (let fields = 1; (code === 0x3b || code === 0x3a) && fields < MOST_COLOUR_FIELDS; fields++) {
    number(input, 10, 0, 3);
    code = input.next();
  }
  if (code !== 0x6d && code !== 0x4b) return NO_ESCAPE;
  if (input.hides(first)) skipLoneCharacter(input);
  return NOTHING;
}

/** It has up to four bytes, and another colour follows it. */
function skipLoneCharacter(input: Input): void {
  const start = input.at;
  for (let count = 0; count <= 4; count++) {
    const { at } = input;
    if (input.next() !== ESC) continue;
    input.at = at;
    return;
  }
  input.at = start;
}

/** Moves on only if this character is next. */
function take(input: Input, character: string): boolean {
  const { at } = input;
  if (input.next() === character.charCodeAt(0)) return true;
  input.at = at;
  return false;
}

function number(input: Input, base: number, leastDigits: number, mostDigits = leastDigits): number {
  let value = 0;
  for (let count = 0; count < mostDigits; count++) {
    const { at } = input;
    const digit = digitOf(input.next());
    if (digit >= base) {
      input.at = at;
      return count < leastDigits ? NO_ESCAPE : value;
    }
    value = value * base + digit;
    if (value > 0x10ffff) return NO_ESCAPE;
  }
  return value;
}

/** In base 36. `NO_DIGIT` for what is no ASCII letter or digit. */
function digitOf(code: number): number {
  if (code >= 0x30 && code <= 0x39) return code - 0x30;
  const lower = code | 0x20;
  return lower >= 0x61 && lower <= 0x7a ? lower - 0x57 : NO_DIGIT;
}
