/**
 * Finds many secrets at once, in all their forms. One pass hashes each run of eight bytes, and only where a form may
 * start are the sorted forms searched. It works on bytes, not text, so that binary output passes unchanged.
 */

import { formsOf } from './forms';

/** Nothing shorter is looked for: it would be found by chance. */
export const SHORTEST = 8;
const FILTER_BITS = 21;

export interface Secret {
  /** The variable that it is, or is a part of. */
  name: string;
  text: string;
  /** The file that it came from, where that is worth saying. */
  from?: string | undefined;
}

export interface Match {
  start: number;
  end: number;
  secret: Secret;
}

export interface Search {
  /** The longest match at each place, in order. They may overlap. */
  matches: Match[];
  /** From here to the end, the bytes are the start of a secret. Their length if none are. */
  open: number;
}

export interface Matcher {
  search(bytes: Uint8Array): Search;
  /** The length of the shortest form that starts with these bytes. */
  shortestFrom(bytes: Uint8Array): number;
}

/** Where two secrets have one text, the first gives its name. */
export function newMatcher(secrets: Iterable<Secret>): Matcher {
  return new SortedForms(secrets);
}

/** After eight steps, a byte has been shifted out. */
function rolled(hash: number, byte: number): number {
  return ((hash << 4) + Math.imul(byte, 0x2545f491)) | 0;
}

function slotOf(hash: number): number {
  return Math.imul(hash ^ (hash >>> 15), 0x9e3779b1) >>> (32 - FILTER_BITS);
}

class SortedForms implements Matcher {
  /** By form, with one character for each byte. */
  private readonly secrets = new Map<string, Secret>();
  private readonly forms: string[];
  /** A bit for the hash of each form's first eight bytes. */
  private readonly filter = new Uint8Array(2 ** FILTER_BITS / 8);
  /** Set for each form's first two bytes. */
  private readonly pairs = new Uint8Array(2 ** 16);

  constructor(secrets: Iterable<Secret>) {
    for (const secret of secrets) {
      for (const text of formsOf(secret.text)) {
        const form = Buffer.byteLength(text) === text.length ? text : Buffer.from(text).toString('latin1');
        if (form.length >= SHORTEST && !this.secrets.has(form)) this.secrets.set(form, secret);
      }
    }
    this.forms = [...this.secrets.keys()].sort();
    for (const form of this.forms) {
      let hash = 0;
      for (let at = 0; at < SHORTEST; at++) hash = rolled(hash, form.charCodeAt(at));
      const slot = slotOf(hash);
      this.filter[slot >>> 3] = (this.filter[slot >>> 3] ?? 0) | (1 << (slot & 7));
      this.pairs[form.charCodeAt(0) * 256 + form.charCodeAt(1)] = 1;
    }
  }

  search(bytes: Uint8Array): Search {
    const { filter, pairs } = this;
    const { length } = bytes;
    const search: Search = { matches: [], open: length };
    for (let at = 0, hash = 0; at < length; at++) {
      hash = rolled(hash, bytes[at] ?? 0);
      const slot = slotOf(hash);
      if ((filter[slot >>> 3] ?? 0) & (1 << (slot & 7)) && at >= SHORTEST - 1)
        this.follow(bytes, at - SHORTEST + 1, search);
    }
    // The last bytes are too few to hash.
    for (let at = Math.max(0, length - SHORTEST + 1); at < search.open; at++)
      if (at === length - 1 || pairs[(bytes[at] ?? 0) * 256 + (bytes[at + 1] ?? 0)]) this.follow(bytes, at, search);
    return search;
  }

  shortestFrom(bytes: Uint8Array): number {
    const start = Buffer.from(bytes).toString('latin1');
    const lengths = this.forms.filter((form) => form.startsWith(start)).map((form) => form.length);
    return lengths.reduce((least, length) => Math.min(least, length), Infinity);
  }

  /** Narrows the forms, byte by byte, to those that the text has at `start`. */
  private follow(bytes: Uint8Array, start: number, search: Search): void {
    const { forms } = this;
    let longest: string | undefined;
    let low = 0;
    let high = forms.length;
    for (let depth = 0; low < high && start + depth < bytes.length; depth++) {
      const byte = bytes[start + depth] ?? 0;
      if (forms[low]?.charCodeAt(depth) !== byte) low = this.firstFrom(byte, depth, low, high);
      if (forms[high - 1]?.charCodeAt(depth) !== byte) high = this.firstFrom(byte + 1, depth, low, high);
      if (low < high && forms[low]?.length === depth + 1) longest = forms[low++];
    }
    if (low < high) search.open = Math.min(search.open, start);
    const secret = longest && this.secrets.get(longest);
    if (longest && secret) search.matches.push({ start, end: start + longest.length, secret });
  }

  /** The first of those forms that has at least this byte at `depth`. */
  private firstFrom(byte: number, depth: number, from: number, to: number): number {
    let low = from;
    for (let high = to; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((this.forms[middle]?.charCodeAt(depth) ?? 0) < byte) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
