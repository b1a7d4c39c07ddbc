/** The lines of a file on which secrets stand, whatever its encoding and size. */

import { isUtf16 } from '../bytes';
import { type Matcher, newMatcher, type Secret } from './matcher';
import { newSplitter, type Piece } from './redactor';

export interface Place {
  line: number;
  secret: Secret;
}

/** A finding fails a commit or a build, and a short password would be found by chance. */
export function newFileMatcher(secrets: Secret[]): Matcher {
  return newMatcher(secrets.filter(({ isWord }) => !isWord));
}

/** Each name once for each line. */
export function leaksIn(pieces: Iterable<Buffer>, matcher: Matcher, see?: (piece: Buffer) => void): Place[] {
  const plain = lineFinder(matcher);
  let wide: { decode(piece: Buffer): Buffer; finder: LineFinder } | false | undefined;
  for (const piece of pieces) {
    wide ??= isUtf16(piece) && { decode: utf16Decoder(piece), finder: lineFinder(matcher) };
    if (wide) wide.finder.push(wide.decode(piece));
    plain.push(withoutNuls(piece));
    see?.(piece);
  }
  // A binary file may start as UTF-16 does, and a shell may have appended UTF-8.
  const found = wide ? wide.finder.end() : [];
  const names = new Set(found.map(({ secret }) => secret.name));
  return [...found, ...plain.end().filter(({ secret }) => !names.has(secret.name))];
}

function utf16Decoder(start: Buffer): (piece: Buffer) => Buffer {
  const decoder = new TextDecoder(start[0] === 0xff ? 'utf-16le' : 'utf-16be');
  return (piece) => Buffer.from(decoder.decode(piece, { stream: true }));
}

/** A copy. No variable holds a NUL. Without them, ASCII shows in UTF-16 that has no mark, as in a compiled program. */
function withoutNuls(piece: Buffer): Buffer {
  const kept = Buffer.from(piece);
  let length = piece.indexOf(0);
  if (length < 0) return kept;
  for (let at = length; at < piece.length; at++) {
    const byte = piece[at];
    if (byte) kept[length++] = byte;
  }
  return kept.subarray(0, length);
}

interface LineFinder {
  /** It keeps the piece until the next. */
  push(piece: Buffer): void;
  end(): Place[];
}

function lineFinder(matcher: Matcher): LineFinder {
  const splitter = newSplitter(() => matcher);
  const places = new Map<string, Place>();
  let line = 1;
  /** Most files are one piece with no secret, and their lines are never counted. */
  const uncounted: Buffer[] = [];
  const countLines = (): void => {
    for (const bytes of uncounted.splice(0))
      for (let at = bytes.indexOf(10); at >= 0; at = bytes.indexOf(10, at + 1)) line++;
  };
  const take = (pieces: Piece[]): void => {
    for (const piece of pieces) {
      if ('secret' in piece) {
        countLines();
        places.set(`${line} ${piece.secret.name}`, { line, secret: piece.secret });
      }
      uncounted.push('secret' in piece ? piece.bytes : piece);
    }
  };
  return {
    push(piece) {
      countLines();
      take(splitter.push(piece));
    },
    end() {
      take(splitter.flush());
      return [...places.values()];
    },
  };
}

/** gzip, zip, zstd, xz, bzip2, 7z, LZ4, zlib and git's packs. */
const COMPRESSED_START =
  /^(?:1f8b|504b0304|28b52ffd|fd377a585a|425a683.314159|377abcaf|04224d18|78(?:01|9c|da)|5041434b00)/;
/** These have no mark at their start: Brotli, and the tables of Turbopack's cache and of LevelDB. */
const COMPRESSED_NAME = /\.(?:br|sst|ldb|blob)$/;

/** Whether a file may hold a secret that no search of its bytes finds. */
export function isCompressed(name: string, start: Buffer): boolean {
  return COMPRESSED_NAME.test(name) || COMPRESSED_START.test(start.toString('hex', 0, 8));
}
