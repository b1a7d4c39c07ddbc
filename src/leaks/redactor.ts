/** Takes the secrets out of bytes that arrive in pieces. However they are cut, the result is the same. */

import { printable } from '../errors';
import { type Matcher, type Search, type Secret, SHORTEST } from './matcher';

/** The bytes that are no secret, and the secrets in their places. */
export type Piece = Buffer | { secret: Secret; bytes: Buffer };

/** Milliseconds after which a long start of a secret is taken for a prompt after all. */
const LONG_WAIT = 2000;

export interface Splitter {
  /** What may be the start of a secret is held back. */
  push(chunk: Buffer): Piece[];
  /** Gives up what is held. If the rest of a secret follows, that rest is still found. */
  flush(): Piece[];
  /** The possible start of a secret, if any of it is still held back. */
  held(): Buffer | undefined;
}

export function newSplitter(matcher: () => Matcher): Splitter {
  const nothing: Buffer = Buffer.alloc(0);
  let carry = nothing;
  /** How much of `carry` was given out, and how much of it lies in a secret that was. */
  let given = 0;
  let covered = 0;
  function split(text: Buffer, { matches, open }: Search, until: number): Piece[] {
    const pieces: Piece[] = [];
    for (const { start, end, secret } of matches) {
      if (start >= until || end <= covered) continue;
      if (start > given) pieces.push(text.subarray(given, start));
      pieces.push({ secret, bytes: text.subarray(Math.max(given, start), end) });
      covered = end;
      given = Math.max(given, end);
    }
    if (until > given) pieces.push(until - given === text.length ? text : text.subarray(given, until));
    // A copy, since the writer may use its buffer again.
    carry = open === text.length ? nothing : Buffer.from(text.subarray(open));
    given = Math.max(given, until) - open;
    covered = Math.max(0, covered - open);
    return pieces;
  }
  return {
    push(chunk) {
      const text = carry.length === 0 ? chunk : Buffer.concat([carry, chunk]);
      const search = matcher().search(text);
      return split(text, search, search.open);
    },
    flush: () => (given < carry.length ? split(carry, matcher().search(carry), carry.length) : []),
    held: () => (given < carry.length ? carry : undefined),
  };
}

function markOf({ name }: Secret): string {
  return `[redacted ${printable(name)}]`;
}

export function joined(pieces: Piece[]): Buffer {
  const parts = pieces.map((piece) => ('secret' in piece ? Buffer.from(markOf(piece.secret)) : piece));
  return parts.length > 1 ? Buffer.concat(parts) : (parts[0] ?? Buffer.alloc(0));
}

export function redactText(text: string, matcher: Matcher): string {
  // Cut from the text itself, since UTF-8 would change a lone surrogate.
  const bytes = Buffer.from(text);
  let [result, byte, character] = ['', 0, 0];
  const advance = (to: number): string => {
    const from = character;
    character += bytes.toString('utf8', byte, to).length;
    byte = to;
    return text.slice(from, character);
  };
  for (const { start, end, secret } of matcher.search(bytes).matches) {
    if (end <= byte) continue;
    result += advance(Math.max(start, byte)) + markOf(secret);
    advance(end);
  }
  return result + text.slice(character);
}

export interface Redactor {
  /** What to write in the place of this chunk. It is the chunk itself if nothing changes. */
  push(chunk: Buffer): Buffer;
  /** Sends what is held, if that is only a few bytes. */
  giveWay(): void;
  /** Sends all that is held. */
  flush(): void;
}

/** What is held back may be the end of a prompt, so it goes to `send` once nothing follows for `wait` milliseconds. */
export function newRedactor(matcher: () => Matcher, send: (bytes: Buffer) => void, wait: number): Redactor {
  const splitter = newSplitter(matcher);
  let timer: NodeJS.Timeout | undefined;
  const flush = (): void => {
    clearTimeout(timer);
    if (splitter.held()) send(joined(splitter.flush()));
  };
  /** More than half of a secret is no chance likeness, and waits for the next write or the end. */
  const flushUpTo = (most: number): void => {
    const held = splitter.held();
    if (held && held.length <= most && (held.length <= SHORTEST / 2 || held.length <= matcher().shortestFrom(held) / 2))
      flush();
  };
  return {
    push(chunk) {
      const bytes = joined(splitter.push(chunk));
      const held = splitter.held();
      clearTimeout(timer);
      timer = held && setTimeout(flushUpTo, held.length < SHORTEST ? wait : LONG_WAIT, Infinity);
      // Under jsdom a timer is a number.
      timer?.unref?.();
      return bytes;
    },
    giveWay: () => flushUpTo(SHORTEST - 1),
    flush,
  };
}
