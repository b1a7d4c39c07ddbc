/** Takes the secrets out of bytes that arrive in pieces. However they are cut, the result is the same. */

import { printable } from '../errors';
import { SHORTEST } from './forms';
import type { Matcher, Search, Secret } from './matcher';
import { LOOK_BEHIND } from './surroundings';

/** The bytes that are no secret, and the secrets in their places. */
export type Piece = Buffer | { secret: Secret; bytes: Buffer };

/** Milliseconds after which a long start of a secret is taken for a prompt after all. */
const LONG_WAIT = 2000;

export type Held = Pick<Search, 'openLength' | 'openShare'>;

export interface Splitter {
  /** What may be the start of a secret is held back. */
  push(chunk: Buffer): Piece[];
  /** Gives up what is held. If the rest of a secret follows, that rest is still found. */
  flush(): Piece[];
  /** How much of a secret is held back, if any bytes are. */
  held(): Held | undefined;
}

export function newSplitter(matcher: () => Matcher): Splitter {
  const nothing: Buffer = Buffer.alloc(0);
  let carry = nothing;
  /** Where in `carry` a secret may start, how much of it was given out, and how much lies in a secret that was. */
  let open = 0;
  let given = 0;
  let covered = 0;
  let last: Search | undefined;
  function split(text: Buffer, isFlush: boolean): Piece[] {
    last = matcher().search(text, open);
    const until = isFlush ? text.length : last.open;
    const pieces: Piece[] = [];
    for (const { start, end, secret } of last.matches) {
      if (start >= until || end <= covered) continue;
      if (start > given) pieces.push(text.subarray(given, start));
      pieces.push({ secret, bytes: text.subarray(Math.max(given, start), end) });
      covered = end;
      given = Math.max(given, end);
    }
    if (until > given) pieces.push(until - given === text.length ? text : text.subarray(given, until));
    let kept = last.open;
    while (kept > 0 && kept > last.open - LOOK_BEHIND && text[kept - 1] !== 0x0a) kept--;
    // A copy, since the writer may use its buffer again.
    carry = kept === text.length ? nothing : Buffer.from(text.subarray(kept));
    open = last.open - kept;
    given = Math.max(given, until) - kept;
    covered = Math.max(0, covered - kept);
    return pieces;
  }
  return {
    push: (chunk) => split(carry.length === 0 ? chunk : Buffer.concat([carry, chunk]), false),
    flush: () => (given < carry.length ? split(carry, true) : []),
    held: () => (given < carry.length ? last : undefined),
  };
}

function markOf({ name }: Secret): string {
  return `[redacted ${printable(name)}]`;
}

export function joined(pieces: Piece[]): Buffer {
  const parts = pieces.map((piece) => ('secret' in piece ? Buffer.from(markOf(piece.secret)) : piece));
  return parts.length > 1 ? Buffer.concat(parts) : (parts[0] ?? Buffer.alloc(0));
}

export function redactBytes(bytes: Buffer, matcher: Matcher): Buffer {
  const splitter = newSplitter(() => matcher);
  return joined([...splitter.push(bytes), ...splitter.flush()]);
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

export interface Redactor extends Pick<Splitter, 'held'> {
  /** What to write in the place of this chunk. It is the chunk itself if nothing changes. */
  push(chunk: Buffer): Buffer;
  /** Sends what is held, if that is only a few bytes of a secret. */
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
  const flushBelow = (length: number): void => {
    const held = splitter.held();
    if (held && held.openLength < length && held.openShare <= 0.5) flush();
  };
  return {
    push(chunk) {
      const bytes = joined(splitter.push(chunk));
      const held = splitter.held();
      clearTimeout(timer);
      timer = held && setTimeout(flushBelow, held.openLength < SHORTEST ? wait : LONG_WAIT, Infinity);
      // Under jsdom a timer is a number.
      timer?.unref?.();
      return bytes;
    },
    held: splitter.held,
    giveWay: () => flushBelow(SHORTEST),
    flush,
  };
}
