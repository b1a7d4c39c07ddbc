/** Bytes to and from text, base64 and hex, and the text of a file however it was saved. */

// Buffer where there is one: it is the fastest, and jsdom has no TextEncoder. Web APIs elsewhere.
const NodeBuffer: typeof Buffer | undefined = globalThis.Buffer;

function asBuffer(Native: typeof Buffer, bytes: Uint8Array): Buffer {
  return Native.isBuffer(bytes) ? bytes : Native.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function fromUtf8(text: string): Uint8Array {
  return NodeBuffer ? NodeBuffer.from(text) : new TextEncoder().encode(text);
}

/** Keeps a BOM, and gives U+FFFD for what isn't UTF-8. */
export function toUtf8(bytes: Uint8Array): string {
  if (NodeBuffer) return asBuffer(NodeBuffer, bytes).toString();
  return new TextDecoder('utf-8', { ignoreBOM: true }).decode(bytes);
}

/** The text, or undefined if the bytes aren't UTF-8. */
export function toExactUtf8(bytes: Uint8Array): string | undefined {
  const text = toUtf8(bytes);
  return !text.includes('\uFFFD') || encodesTo(text, bytes) ? text : undefined;
}

function encodesTo(text: string, bytes: Uint8Array): boolean {
  const again = fromUtf8(text);
  return again.length === bytes.length && again.every((byte, index) => byte === bytes[index]);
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
  const text = savedValue(bytes);
  // With no line feed at all, the lines end as on an old Mac.
  return text.includes('\n') ? text : text.replaceAll('\r', '\n');
}

/** The same for a file that is one value, in which a carriage return is no line end. */
export function savedValue(bytes: Uint8Array): string {
  if (isUtf16(bytes)) return fromUtf16(bytes);
  const text = toUtf8(bytes);
  return text.startsWith('\uFEFF') ? text.slice(1) : text;
}

function fromUtf16(bytes: Uint8Array): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const units = new Uint16Array((bytes.length >> 1) - 1);
  for (let index = 0; index < units.length; index++) units[index] = view.getUint16(2 + 2 * index, bytes[0] === 0xff);
  return fromCharCodes(units);
}

export function isSavedText(bytes: Uint8Array): boolean {
  return isUtf16(bytes) || toExactUtf8(bytes) !== undefined;
}

export function isUtf16(bytes: Uint8Array): boolean {
  return (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] === 0xfe && bytes[1] === 0xff);
}

function fromCharCodes(codes: Uint8Array | Uint16Array): string {
  let text = '';
  // In slices, since a call takes only so many arguments.
  for (let start = 0; start < codes.length; start += 8192) {
    text += String.fromCharCode(...codes.subarray(start, start + 8192));
  }
  return text;
}
