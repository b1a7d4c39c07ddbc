/** The lines of a file on which secrets stand, whatever its encoding and size. */

import { isUtf16 } from '../bytes';
import type { Matcher, Secret } from './matcher';
import { newSplitter, type Piece } from './redactor';

export interface Place {
  line: number;
  secret: Secret;
}

/** Each name once for each line. */
export function leaksIn(pieces: Iterable<Buffer>, matcher: Matcher, count?: (piece: Buffer) => void): Place[] {
  const plain = lineFinder(matcher);
  let wide: { decode(piece: Buffer): Buffer; finder: LineFinder } | false | undefined;
  for (const piece of pieces) {
    wide ??= isUtf16(piece) && { decode: utf16Decoder(piece), finder: lineFinder(matcher) };
    if (wide) wide.finder.push(wide.decode(piece));
    plain.push(withoutNuls(piece));
    count?.(piece);
  }
  // A binary file may start as UTF-16 does, and a shell may have appended UTF-8.
  const decoded = wide ? wide.finder.end() : [];
  const names = new Set(decoded.map(({ secret }) => secret.name));
  return [...decoded, ...plain.end().filter(({ secret }) => !names.has(secret.name))];
}

function utf16Decoder(start: Buffer): (piece: Buffer) => Buffer {
  const decoder = new TextDecoder(start[0] === 0xff ? 'utf-16le' : 'utf-16be');
  return (piece) => Buffer.from(decoder.decode(piece, { stream: true }));
}

/** No variable holds a NUL. Without them, ASCII shows in UTF-16 that has no mark, as in a compiled program. */
function withoutNuls(piece: Buffer): Buffer {
  if (!piece.includes(0)) return piece;
  const kept = Buffer.allocUnsafe(piece.length);
  let length = 0;
  for (let at = 0; at < piece.length; at++) {
    const byte = piece[at];
    if (byte) kept[length++] = byte;
  }
  return kept.subarray(0, length);
}

interface LineFinder {
  push(piece: Buffer): void;
  end(): Place[];
}

function lineFinder(matcher: Matcher): LineFinder {
  const splitter = newSplitter(() => matcher);
  const places = new Map<string, Place>();
  let line = 1;
  const take = (pieces: Piece[]): void => {
    for (const piece of pieces) {
      if ('secret' in piece) places.set(`${line} ${piece.secret.name}`, { line, secret: piece.secret });
      const bytes = 'secret' in piece ? piece.bytes : piece;
      for (let at = bytes.indexOf(10); at >= 0; at = bytes.indexOf(10, at + 1)) line++;
    }
  };
  return {
    push: (piece) => take(splitter.push(piece)),
    end() {
      take(splitter.flush());
      return [...places.values()];
    },
  };
}
