/** Whole age files of any size, with one chunk in memory at a time. */
import { encodingOf, savedText } from '../bytes';
import { nodePrimitives, randomBytes, sealChaCha } from '../crypto/node';
import { DotsopsError, MAX_FILE_BYTES } from '../errors';
import { ARMOR_BEGIN, ARMOR_END, isArmored } from './armor';
import { type AgeFile, isBinaryAge, malformedAge, parseAgeFile } from './header';
import { chunkNonce, chunkOpener, SEALED_CHUNK_BYTES } from './payload';

const CHUNK_BYTES = 64 * 1024;
const NONCE_BYTES = 16;

export async function* sealStream(plaintext: ByteStream, header: Uint8Array, fileKey: Uint8Array): ByteStream {
  const nonce = randomBytes(NONCE_BYTES);
  const key = nodePrimitives.hkdf(fileKey, nonce, 'payload');
  let index = 0;
  for await (const [chunk, isLast] of new ByteReader(plaintext).pieces(CHUNK_BYTES)) {
    // Only now, so that an input that can't be read gives no output.
    if (index === 0) yield Buffer.concat([header, nonce]);
    yield sealChaCha(key, chunkNonce(index++, isLast), chunk);
  }
}

export interface SealedStream {
  /** The header. Its payload is empty. */
  file: AgeFile;
  /** Each chunk is verified before it is given, but only the stream's end shows that none is missing. */
  open(fileKey: Uint8Array): ByteStream;
}

/** Reads as far as the end of the header, binary or armored. */
export async function readSealedStream(sealed: ByteStream): Promise<SealedStream> {
  const reader = await withoutArmor(new ByteReader(sealed));
  const file = parseAgeFile(await reader.take(await headerLength(reader)));
  return {
    file,
    async *open(fileKey) {
      const open = chunkOpener(file, fileKey, nodePrimitives);
      for await (const [chunk, isLast] of reader.pieces(SEALED_CHUNK_BYTES)) yield open(chunk, isLast);
    },
  };
}

async function withoutArmor(reader: ByteReader): Promise<ByteReader> {
  const start = await reader.peek(CHUNK_BYTES);
  if (isBinaryAge(start)) return reader;
  if (isArmored(savedText(start))) return new ByteReader(dearmorStream(reader));
  throw new DotsopsError('NOT_ENCRYPTED', {
    problem: 'it is not an age file',
    remedy: 'Give a file that age or dotsops seal made. A SOPS file is read with: dotsops decrypt',
  });
}

/** Up to the end of the nonce. If the stream ends first, all of it, for the parser to say what is wrong. */
async function headerLength(reader: ByteReader): Promise<number> {
  for (let size = 4096; size <= MAX_FILE_BYTES; size *= 4) {
    const start = await reader.peek(size);
    const macLine = start.indexOf('\n---');
    const end = macLine < 0 ? -1 : start.indexOf('\n', macLine + 1);
    if (end >= 0) return end + 1 + NONCE_BYTES;
    if (start.length < size) return start.length;
  }
  throw malformedAge('the header does not end');
}

const COLUMNS = 64;
const PIECE_BYTES = 48 * 1024;
const LONGEST_LINE = 1024 * 1024;
const BAD_FRAME = 'the BEGIN or END line of its armor is missing, or has other text around it';
const BAD_LINES = 'its armor is not base64 in lines of 64';

export async function* armorStream(bytes: ByteStream): ByteStream {
  yield Buffer.from(`${ARMOR_BEGIN}\n`);
  for await (const [piece] of new ByteReader(bytes).pieces(PIECE_BYTES)) {
    const encoded = piece.toString('base64');
    let text = '';
    for (let start = 0; start < encoded.length; start += COLUMNS) text += `${encoded.slice(start, start + COLUMNS)}\n`;
    yield Buffer.from(text, 'latin1');
  }
  yield Buffer.from(`${ARMOR_END}\n`);
}

/** Keeps the rules of `dearmor`. */
async function* dearmorStream(reader: ByteReader): ByteStream {
  let position: 'before' | 'inside' | 'on the last line' | 'after' = 'before';
  for await (const lines of savedLines(reader)) {
    let encoded = '';
    for (const line of lines) {
      if (position === 'before' && line.trimStart() === ARMOR_BEGIN) position = 'inside';
      else if (position === 'before' || position === 'after') refuseText(line);
      else if (line.startsWith(ARMOR_END)) {
        refuseText(line.slice(ARMOR_END.length));
        position = 'after';
      } else {
        if (position !== 'inside' || line === '' || line.length > COLUMNS) throw malformedAge(BAD_LINES);
        if (line.length < COLUMNS || line.endsWith('=')) position = 'on the last line';
        encoded += line;
      }
    }
    const bytes = Buffer.from(encoded, 'base64');
    if (bytes.toString('base64') !== encoded) throw malformedAge(BAD_LINES);
    yield bytes;
  }
  if (position !== 'after') throw malformedAge(BAD_FRAME);
}

function refuseText(line: string): void {
  if (!/^(?:#|$)/.test(line.trimStart())) throw malformedAge(BAD_FRAME);
}

/** Batches of whole lines, from text as editors save it: UTF-8 or UTF-16, with LF or CRLF. */
async function* savedLines(reader: ByteReader): AsyncGenerator<string[]> {
  const decoder = new TextDecoder(encodingOf(await reader.peek(2)));
  let unfinished = '';
  for await (const [piece, isLast] of reader.pieces(PIECE_BYTES)) {
    const lines = (unfinished + decoder.decode(piece, { stream: !isLast })).split(/\r?\n/);
    unfinished = lines.pop() ?? '';
    if (unfinished.length > LONGEST_LINE) throw malformedAge(BAD_LINES);
    yield isLast && unfinished !== '' ? [...lines, unfinished] : lines;
  }
}

export type ByteStream = AsyncIterable<Uint8Array>;

/** Takes pieces of a chosen size from a stream, holding little more than one piece. */
class ByteReader {
  readonly #stream: AsyncIterator<Uint8Array>;
  #held: Buffer[] = [];
  #length = 0;

  constructor(stream: ByteStream) {
    this.#stream = stream[Symbol.asyncIterator]();
  }

  /** The next `count` bytes, or all that are left. They are not used up. */
  async peek(count: number): Promise<Buffer> {
    await this.#fill(count);
    const wanted = Math.min(count, this.#length);
    const [first] = this.#held;
    return first && first.length >= wanted ? first.subarray(0, wanted) : Buffer.concat(this.#held, wanted);
  }

  async take(count: number): Promise<Buffer> {
    const piece = await this.peek(count);
    let left = piece.length;
    let used = 0;
    for (const part of this.#held) {
      if (part.length > left) {
        this.#held[used] = part.subarray(left);
        break;
      }
      left -= part.length;
      used++;
    }
    this.#held = this.#held.slice(used);
    this.#length -= piece.length;
    return piece;
  }

  /** All the rest in pieces of `size`, but for the last. An empty stream gives one empty piece. */
  async *pieces(size: number): AsyncGenerator<[piece: Buffer, isLast: boolean]> {
    for (let isLast = false; !isLast; ) {
      await this.#fill(size + 1);
      isLast = this.#length <= size;
      yield [await this.take(size), isLast];
    }
  }

  async #fill(count: number): Promise<void> {
    while (this.#length < count) {
      const { done, value } = await this.#stream.next();
      if (done) return;
      this.#held.push(Buffer.from(value.buffer, value.byteOffset, value.length));
      this.#length += value.length;
    }
  }
}
