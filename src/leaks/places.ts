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
  const [plain, wrapped] = [lineFinder(matcher), wrappedFinder(matcher)];
  let wide: { decode(piece: Buffer): Buffer; finder: LineFinder } | false | undefined;
  for (const piece of pieces) {
    wide ??= isUtf16(piece) && { decode: utf16Decoder(piece), finder: lineFinder(matcher) };
    if (wide) wide.finder.push(wide.decode(piece));
    plain.push(withoutNuls(piece));
    wrapped.push(piece);
    count?.(piece);
  }
  // A binary file may start as UTF-16 does, and a shell may have appended UTF-8.
  return [plain.end(), wrapped.end()].reduce(withOtherNames, wide ? wide.finder.end() : []);
}

function withOtherNames(found: Place[], more: Place[]): Place[] {
  const names = new Set(found.map(({ secret }) => secret.name));
  return [...found, ...more.filter(({ secret }) => !names.has(secret.name))];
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

/** As `base64`, PEM and MIME break it into lines, which may be indented in YAML. */
const WRAPPED_BASE64 = /(?<![A-Za-z\d+/])(?:[A-Za-z\d+/]{60,}\r?\n[ \t]*)+[A-Za-z\d+/]*/g;
/** Every match above has one of these, which is far quicker to look for. */
const END_OF_WRAPPED_LINE = /\n(?<=[A-Za-z\d+/]{60}\r?\n)/;
/** This much of each piece is searched again with the next. */
const OVERLAP = 8192;

/** A secret may cross a line break there. Each name is given once, with the line on which its base64 starts. */
function wrappedFinder(matcher: Matcher): LineFinder {
  const places = new Map<string, Place>();
  const breaksIn = (text: string): number => text.split('\n').length - 1;
  let kept = '';
  let firstLine = 1;
  return {
    push(piece) {
      const text = kept + piece.toString('latin1');
      for (const { 0: block, index } of END_OF_WRAPPED_LINE.test(text) ? text.matchAll(WRAPPED_BASE64) : []) {
        for (const { secret } of matcher.search(Buffer.from(block.replace(/\s/g, ''))).matches)
          if (!places.has(secret.name))
            places.set(secret.name, { line: firstLine + breaksIn(text.slice(0, index)), secret });
      }
      kept = text.slice(-OVERLAP);
      firstLine += breaksIn(text.slice(0, -OVERLAP));
    },
    end: () => [...places.values()],
  };
}
