/** Bytes to and from text, base64 and hex, and the text of a file however it was saved. */
import util from 'node:util';

// Buffer where there is one: it is the fastest, and jsdom has no TextEncoder. Web APIs elsewhere.
const NodeBuffer: typeof Buffer | undefined = globalThis.Buffer;
// Under jsdom it is only in node:util.
const Decoder = globalThis.TextDecoder ?? util.TextDecoder;
const LENIENT = new Decoder('utf-8', { ignoreBOM: true });
const EXACT = new Decoder('utf-8', { ignoreBOM: true, fatal: true });

function asBuffer(Native: typeof Buffer, bytes: Uint8Array): Buffer {
  return Native.isBuffer(bytes) ? bytes : Native.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function fromUtf8(text: string): Uint8Array {
  return NodeBuffer ? NodeBuffer.from(text) : new TextEncoder().encode(text);
}

/** Keeps a BOM, and gives U+FFFD for what isn't UTF-8. */
export function toUtf8(bytes: Uint8Array): string {
  return LENIENT.decode(bytes);
}

/** The text, or undefined if the bytes aren't UTF-8. */
export function toExactUtf8(bytes: Uint8Array): string | undefined {
  return unlessInvalid(() => EXACT.decode(bytes));
}

function unlessInvalid(decode: () => string): string | undefined {
  try {
    return decode();
  } catch {
    return undefined;
  }
}

/** Lenient: callers that need canonical base64 encode the result again and compare. */
export function fromBase64(text: string): Uint8Array {
  return NodeBuffer ? NodeBuffer.from(text, 'base64') : fromBase64ByAtob(text);
}

function fromBase64ByAtob(text: string): Uint8Array {
  const digits = text.replace(/[^A-Za-z0-9+/]/g, '');
  const binary = atob(digits.length % 4 === 1 ? digits.slice(0, -1) : digits);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}

export function toBase64(bytes: Uint8Array): string {
  return NodeBuffer ? asBuffer(NodeBuffer, bytes).toString('base64') : btoa(fromCharCodes(bytes));
}

export function toBase64Url(bytes: Uint8Array): string {
  return toBase64(bytes).replaceAll('=', '').replaceAll('+', '-').replaceAll('/', '_');
}

export function toHex(bytes: Uint8Array): string {
  if (NodeBuffer) return asBuffer(NodeBuffer, bytes).toString('hex');
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  let length = 0;
  for (const part of parts) length += part.length;
  const whole = new Uint8Array(length);
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

/** The text of a file as editors save it: UTF-8, or UTF-16 with a BOM. One BOM is dropped. */
export function savedText(bytes: Uint8Array): string {
  return new Decoder(encodingOf(bytes)).decode(bytes);
}

export function isSavedText(bytes: Uint8Array): boolean {
  return unlessInvalid(() => new Decoder(encodingOf(bytes), { fatal: true }).decode(bytes)) !== undefined;
}

/** As its byte order mark says. */
export function encodingOf(bytes: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  return bytes[0] === 0xfe && bytes[1] === 0xff ? 'utf-16be' : 'utf-8';
}

export function isUtf16(bytes: Uint8Array): boolean {
  return encodingOf(bytes) !== 'utf-8';
}

function fromCharCodes(codes: Uint8Array): string {
  let text = '';
  // In slices, since a call takes only so many arguments.
  for (let start = 0; start < codes.length; start += 8192) {
    text += String.fromCharCode(...codes.subarray(start, start + 8192));
  }
  return text;
}
