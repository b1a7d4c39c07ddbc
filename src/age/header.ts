/** The header of an age file: https://c2sp.org/age */
import { fromBase64, toBase64, toUtf8 } from '../bytes';
import type { Primitives } from '../crypto/primitives';
import { DotsopsError } from '../errors';

export const AGE_MAGIC = 'age-encryption.org/';
/** The type of the stanza for a post-quantum key. */
export const HYBRID_STANZA = 'mlkem768x25519';
const NONCE_BYTES = 16;

/** The file key, wrapped for one recipient. */
export interface Stanza {
  type: string;
  args: string[];
  body: Uint8Array;
}

export interface AgeFile {
  stanzas: Stanza[];
  /** The header up to and including "---", which its MAC covers. */
  signed: Uint8Array;
  mac: Uint8Array;
  nonce: Uint8Array;
  /** The encrypted chunks. */
  payload: Uint8Array;
}

export function malformedAge(problem: string): DotsopsError {
  return new DotsopsError('PARSE_ERROR', {
    problem: `its age encryption is malformed: ${problem}`,
    remedy: 'Restore the file from version control.',
  });
}

export function isBinaryAge(bytes: Uint8Array): boolean {
  return toUtf8(bytes.subarray(0, AGE_MAGIC.length)) === AGE_MAGIC;
}

export function parseAgeFile(bytes: Uint8Array): AgeFile {
  let offset = 0;
  const nextLine = (): string => {
    // Not Buffer's own indexOf, which Node would first have to compile.
    const end = Uint8Array.prototype.indexOf.call(bytes, 0x0a, offset);
    if (end < 0) throw malformedAge('the header is cut short');
    const line = toUtf8(bytes.subarray(offset, end));
    offset = end + 1;
    return line;
  };
  const version = nextLine();
  if (version.endsWith('\r'))
    throw malformedAge('its line ends were changed to CRLF (mark it binary in .gitattributes)');
  if (version !== `${AGE_MAGIC}v1`) throw malformedAge('it is not version 1');
  const stanzas: Stanza[] = [];
  let line = nextLine();
  for (; line.startsWith('-> '); line = nextLine()) stanzas.push(parseStanza(line, nextLine));
  const mac = line.startsWith('--- ') ? fromUnpaddedBase64(line.slice(4)) : undefined;
  if (mac?.length !== 32 || stanzas.length === 0) throw malformedAge('the header lacks its recipients or its MAC');
  if (stanzas.length > 1 && stanzas.some((stanza) => stanza.type === 'scrypt')) {
    throw malformedAge('a passphrase must be the only recipient');
  }
  if (bytes.length < offset + NONCE_BYTES) throw malformedAge('nothing follows the header');
  return {
    stanzas,
    signed: bytes.subarray(0, offset - line.length - 1 + '---'.length),
    mac,
    nonce: bytes.subarray(offset, offset + NONCE_BYTES),
    payload: bytes.subarray(offset + NONCE_BYTES),
  };
}

/** Reads a stanza from its "-> " line and the lines after it. */
export function parseStanza(first: string, nextLine: () => string): Stanza {
  const args = first.slice(3).split(' ');
  if (args.includes('') || /[^ -~]/.test(first)) throw malformedAge('a recipient line is not valid');
  const type = args.shift() ?? '';
  let encoded = '';
  let line: string;
  do {
    line = nextLine();
    encoded += line;
  } while (line.length === 64);
  const body = line.length < 64 ? fromUnpaddedBase64(encoded) : undefined;
  if (!body) throw malformedAge('a wrapped key is not valid base64');
  return { type, args, body };
}

/** age allows one spelling only: no padding, and no stray bits. */
export function fromUnpaddedBase64(text: string): Uint8Array | undefined {
  const bytes = fromBase64(text);
  return toBase64(bytes).replaceAll('=', '') === text ? bytes : undefined;
}

export function verifyHeader(file: AgeFile, fileKey: Uint8Array, crypto: Primitives): void {
  const macKey = crypto.hkdf(fileKey, new Uint8Array(0), 'header');
  if (!crypto.equal(crypto.hmacSha256(macKey, file.signed), file.mac)) throw changedAge('header');
}

export function changedAge(part: string): DotsopsError {
  return new DotsopsError('MAC_MISMATCH', {
    problem: `its age ${part} was changed or cut short after it was encrypted`,
    remedy: 'Restore the file from version control.',
  });
}

export function toUnpaddedBase64(bytes: Uint8Array): string {
  return toBase64(bytes).replace(/==?$/, '');
}

/** A body ends with a line of under 64 characters, which may be empty. */
export function encodeStanza({ type, args, body }: Stanza): string {
  return `-> ${[type, ...args].join(' ')}\n${toUnpaddedBase64(body).replace(/.{64}/g, '$&\n')}\n`;
}
