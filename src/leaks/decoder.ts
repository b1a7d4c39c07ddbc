/**
 * Tells what the bytes at a place in a text may stand for, through up to two layers of escapes. No text says how it was
 * encoded, and a secret may itself hold `%41` or `\n`, so a place has several readings, beside the byte as it stands.
 */

import { colour, ESC, type Input, KINDS, NO_ESCAPE, NOTHING, OUTER_KINDS } from './escapes';

/** The code of a reading that the text ends too soon to tell. */
export const UNFINISHED = -3;
/** Node's `assert` weaves two strings into one, with the characters that only one of them has in red or green. */
export const DIFF_COLOURS = [31, 32];

/** No more bytes than this lie between two characters of a secret. It bounds the work, and what a stream holds back. */
export const LONGEST_GAP = 1024;

export interface Reading {
  code: number;
  /** In bytes of the text. */
  length: number;
}

export interface Decoding {
  readings: Reading[];
  hasDiffColour: boolean;
}

const PLAIN: Decoding = { readings: [], hasDiffColour: false };

/** For each byte, the number of the kind of escape that it starts, counting from 1. */
export const LEADS = new Uint8Array(256);
for (const [index, { leads }] of KINDS.entries()) for (const lead of leads) LEADS[lead.charCodeAt(0)] = index + 1;

/**
 * A text has few distinct escapes, so each is worked out once, and kept in a trie of the bytes that it depends on. A node
 * is 256 entries. An entry is 0, a node's number, or `LEAF` and an index into `decodings`.
 */
const MOST_NODES = 4096;
const LEAF = 0x8000;
const trie = new Uint16Array(MOST_NODES * 256);
const decodings: Decoding[] = [];
/** The first is the root, and the next are the roots for each hidden colour. */
const ROOTS = 1 + DIFF_COLOURS.length;
let nodes = ROOTS;

/** With `side` 1 or 2, a single character in that one of `DIFF_COLOURS` is read as part of the colour's code. */
export function decodingAt(bytes: Uint8Array, start: number, side = 0): Decoding {
  if (!LEADS[bytes[start] ?? 0]) return PLAIN;
  for (let at = start, node = side; at < bytes.length; at++) {
    node = trie[node * 256 + (bytes[at] ?? 0)] ?? 0;
    if (node >= LEAF) return decodings[node - LEAF] ?? PLAIN;
    if (node === 0) break;
  }
  const reader = new Reader(bytes, start, side);
  const decoding = reader.decode();
  if (reader.furthest <= bytes.length) remember(bytes.subarray(start, reader.furthest), side, decoding);
  return decoding;
}

function remember(bytes: Uint8Array, root: number, decoding: Decoding): void {
  if (nodes + bytes.length > MOST_NODES || decodings.length === LEAF) {
    trie.fill(0);
    decodings.length = 0;
    nodes = ROOTS;
  }
  let node = root;
  for (let at = 0; at < bytes.length; at++) {
    const entry = node * 256 + (bytes[at] ?? 0);
    if (at === bytes.length - 1) trie[entry] = LEAF + decodings.push(decoding) - 1;
    else node = trie[entry] ||= nodes++;
  }
}

class Reader implements Input {
  at = 0;
  /** The end of all that was looked at. It is past the text's if that ran out. */
  furthest = 0;
  /** The kind of escape that `next` undoes, or 0. */
  private outer = 0;
  private isInColour = false;
  private hasDiffColour = false;

  constructor(
    private readonly bytes: Uint8Array,
    private readonly start: number,
    private readonly side: number,
  ) {}

  decode(): Decoding {
    const readings: Reading[] = [];
    for (let outer = 0; outer <= OUTER_KINDS; outer++) {
      this.at = this.start;
      this.outer = outer;
      this.isInColour = false;
      const lead = this.next();
      this.isInColour = lead === ESC;
      const code = this.escapeAfter(lead);
      const length = this.at - this.start;
      if (code !== NO_ESCAPE && !readings.some((one) => one.code === code && one.length === length))
        readings.push({ code, length });
    }
    if (this.furthest > this.bytes.length) readings.push({ code: UNFINISHED, length: 0 });
    return { readings, hasDiffColour: this.hasDiffColour };
  }

  next(): number {
    const byte = this.nextByte();
    const { outer, at } = this;
    if (outer === 0 || LEADS[byte] !== outer) return byte;
    this.outer = 0;
    const code = this.escapeAfter(byte);
    this.outer = outer;
    if (code >= 0) return code;
    this.at = at;
    return byte;
  }

  hides(number: number): boolean {
    const side = DIFF_COLOURS.indexOf(number) + 1;
    this.hasDiffColour ||= side > 0;
    return side > 0 && side === this.side;
  }

  private escapeAfter(lead: number): number {
    const kind = lead < 0x80 ? LEADS[lead] : 0;
    return kind ? (KINDS[kind - 1]?.read(this, lead) ?? NO_ESCAPE) : NO_ESCAPE;
  }

  private nextByte(): number {
    for (;;) {
      this.furthest = Math.max(this.furthest, this.at + 1);
      if (this.at === this.bytes.length) return 0;
      const byte = this.bytes[this.at++] ?? 0;
      // A diff colours each character, also those of an escape.
      const offset = this.at - this.start;
      if (byte !== ESC || offset === 1 || offset > LONGEST_GAP || this.isInColour || !this.skipColour()) return byte;
    }
  }

  private skipColour(): boolean {
    const { at, outer } = this;
    this.outer = 0;
    this.isInColour = true;
    const isColour = colour(this) === NOTHING;
    this.outer = outer;
    this.isInColour = false;
    if (!isColour) this.at = at;
    return isColour;
  }
}

/** The text with each escape undone as far as it goes. */
export function decoded(text: string): string {
  const bytes = Buffer.from(text);
  const parts: Uint8Array[] = [];
  for (let at = 0; at < bytes.length; ) {
    const deepest = decodingAt(bytes, at).readings.findLast((one) => one.code !== UNFINISHED);
    const { code, length } = deepest ?? { code: bytes[at] ?? 0, length: 1 };
    if (code !== NOTHING) parts.push(code > 0xff ? Buffer.from(String.fromCodePoint(code)) : Uint8Array.of(code));
    at += length;
  }
  return Buffer.concat(parts).toString();
}
