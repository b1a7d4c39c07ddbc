/** The runs of bytes that give a secret away once escapes are undone, kept so that they can be narrowed byte by byte. */

/** Nothing shorter is looked for inside other words: it would be found by chance. */
export const SHORTEST = 8;
/** Nor is anything shorter as a word of its own. */
export const SHORTEST_WORD = 4;

/** `console.log` cuts a string inside an object here. */
const MOST_INSPECTED = 10_000;
/** The base64 of a longer secret would fill the memory. Linux hands no variable of this length to a program. */
const MOST_ENCODED = 2 ** 17;

export interface Secret {
  /** The variable that it is, or is a part of. */
  name: string;
  text: string;
  /** The file that it came from, where that is worth saying. */
  from?: string | undefined;
  /** The whole value, if this is only a part. */
  partOf?: string | undefined;
  /** Too short or common to be evidence in a file. It is only kept out of output, and only as a whole word. */
  isWord?: boolean | undefined;
  /** It came from a file that only development or tests load. */
  isForDevelopment?: boolean | undefined;
}

/** Some bytes that forms start with. Those from `low` to `high` go on from there. */
export interface Prefix {
  length: number;
  low: number;
  high: number;
  /** Set if the bytes are a whole form. */
  secret: Secret | undefined;
}

export class Forms {
  readonly empty: Prefix;
  /** With one character for each byte. */
  readonly sorted: string[];
  private readonly secrets = new Map<string, Secret>();
  /** By first byte, since most that are followed get no further. */
  private readonly firsts: (Prefix | undefined)[];

  constructor(secrets: Iterable<Secret>) {
    for (const secret of secrets) {
      for (const text of secret.isWord ? [secret.text] : formsOf(secret.text)) {
        const form = Buffer.byteLength(text) === text.length ? text : Buffer.from(text).toString('latin1');
        if (form.length >= (secret.isWord ? SHORTEST_WORD : SHORTEST) && !this.secrets.has(form))
          this.secrets.set(form, secret);
      }
    }
    this.sorted = [...this.secrets.keys()].sort();
    this.empty = { length: 0, low: 0, high: this.sorted.length, secret: undefined };
    this.firsts = Array.from({ length: 256 }, (_, byte) => this.narrowed(this.empty, byte));
  }

  /** Undefined if no form goes on with this byte. */
  after(prefix: Prefix, byte: number): Prefix | undefined {
    return prefix.length === 0 ? this.firsts[byte] : this.narrowed(prefix, byte);
  }

  lastOf({ low, length }: Prefix): number | undefined {
    return this.sorted[low]?.charCodeAt(length - 1);
  }

  /** How much these bytes are of the shortest form that goes on from them. */
  shareOf({ low, high, length }: Prefix): number {
    return this.sorted.slice(low, high).reduce((most, form) => Math.max(most, length / form.length), 0);
  }

  private narrowed(prefix: Prefix, byte: number): Prefix | undefined {
    const { sorted } = this;
    const { length } = prefix;
    let { low, high } = prefix;
    if (sorted[low]?.charCodeAt(length) !== byte) low = this.firstFrom(byte, length, low, high);
    const first = sorted[low];
    if (low === high || first?.charCodeAt(length) !== byte) return undefined;
    if (sorted[high - 1]?.charCodeAt(length) !== byte) high = this.firstFrom(byte + 1, length, low, high);
    const secret = first.length === length + 1 ? this.secrets.get(first) : undefined;
    return { length: length + 1, low: secret ? low + 1 : low, high, secret };
  }

  /** The first of those forms that has at least this byte at `depth`. */
  private firstFrom(byte: number, depth: number, from: number, to: number): number {
    let low = from;
    for (let high = to; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((this.sorted[middle]?.charCodeAt(depth) ?? 0) < byte) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/**
 * The secret, and its base64. That is looked for, not decoded, since base64 has no mark at its start: a stream would
 * have to hold back every word. Tokens, cookies and Docker's settings put JSON or a URL's escapes inside it.
 */
export function formsOf(secret: string): string[] {
  const start = secret.slice(0, MOST_ENCODED);
  const inside = /^[\w.-]*$/.test(start)
    ? [start]
    : new Set([start, JSON.stringify(start).slice(1, -1), encodeURIComponent(Buffer.from(start).toString())]);
  const forms = secret.length > MOST_INSPECTED ? [secret, secret.slice(0, MOST_INSPECTED)] : [secret];
  for (const text of inside) forms.push(...inBase64(text));
  return forms;
}

/** For each of the three offsets, the characters that depend on the text alone. */
function inBase64(text: string): string[] {
  const bytes = Buffer.from(`  ${text}`);
  return [0, 1, 2].flatMap((offset) => {
    const from = Math.ceil((offset * 4) / 3);
    const to = Math.floor(((offset + bytes.length - 2) * 4) / 3);
    const form = bytes.toString('base64', 2 - offset).slice(from, to);
    return /[+/]/.test(form) ? [form, bytes.toString('base64url', 2 - offset).slice(from, to)] : [form];
  });
}
