import crypto from 'node:crypto';
import { armor, Decrypter, Encrypter } from 'age-encryption';
import { expect, test } from 'vitest';
import { armorStream, readSealedStream, sealStream } from '../../src/age/stream';
import { unwrapFileKey } from '../../src/keys/data-key';
import { newAgeHeader } from '../../src/keys/local/age';
import { begin } from '../../src/load/resolve';
import { thisMachine } from '../../src/platform/machine';
import { runAsync, runSync } from '../../src/task';
import { ageKey } from '../support/keys';

const { identity, recipient } = await ageKey();
const context = runSync(begin({ identity, source: '' }, thisMachine()));
const CHUNK = 64 * 1024;

async function* inPieces(bytes: Uint8Array, size = 10_007) {
  for (let start = 0; start < bytes.length; start += size) yield bytes.subarray(start, start + size);
}

async function whole(stream: AsyncIterable<Uint8Array>) {
  const pieces = [];
  for await (const piece of stream) pieces.push(piece);
  return Buffer.concat(pieces);
}

async function* sealed(plaintext: Uint8Array) {
  const { header, fileKey } = await runAsync(newAgeHeader({ recipients: [recipient] }, context));
  yield* sealStream(inPieces(plaintext), header, fileKey);
}

async function unsealed(bytes: Uint8Array, size?: number) {
  const stream = await readSealedStream(inPieces(bytes, size));
  return whole(stream.open(runSync(unwrapFileKey(stream.file, { label: 'it', path: undefined }, context.keyring))));
}

test.each([0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 3 * CHUNK])('%i bytes go to and from the age library', async (size) => {
  const plaintext = crypto.randomBytes(size);
  const decrypter = new Decrypter();
  decrypter.addIdentity(identity);
  const armored = (await whole(armorStream(sealed(plaintext)))).toString();
  expect(plaintext.equals(await decrypter.decrypt(await whole(sealed(plaintext))))).toBe(true);
  expect(plaintext.equals(await decrypter.decrypt(armor.decode(armored)))).toBe(true);

  const encrypter = new Encrypter();
  encrypter.addRecipient(recipient);
  const theirs = await encrypter.encrypt(new Uint8Array(plaintext));
  expect(plaintext.equals(await unsealed(theirs))).toBe(true);
  expect(plaintext.equals(await unsealed(Buffer.from(armor.encode(theirs))))).toBe(true);
});

test('a stream may arrive a byte at a time', async () => {
  expect(String(await unsealed(await whole(armorStream(sealed(Buffer.from('slow')))), 1))).toBe('slow');
});

test.each<[string, (text: string) => Buffer]>([
  ['CRLF', (text) => Buffer.from(text.replaceAll('\n', '\r\n'))],
  ['a BOM', (text) => Buffer.from(`\uFEFF${text}`)],
  ['UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ['big-endian UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
  ['comments and no last line feed', (text) => Buffer.from(`# backup\n\n${text}# end`)],
])('armor that was saved again with %s still opens', async (_, save) => {
  const plaintext = crypto.randomBytes(2 * CHUNK);
  const text = String(await whole(armorStream(sealed(plaintext))));
  expect(plaintext.equals(await unsealed(save(text)))).toBe(true);
});

test.each<[string, (bytes: Buffer) => Buffer, string]>([
  ['cut at the end of a chunk', (bytes) => bytes.subarray(0, -(CHUNK + 16)), 'MAC_MISMATCH'],
  ['with bytes added', (bytes) => Buffer.concat([bytes, Buffer.from('x')]), 'MAC_MISMATCH'],
  ['cut within its header', (bytes) => bytes.subarray(0, 60), 'PARSE_ERROR'],
  ['emptied', () => Buffer.alloc(0), 'NOT_ENCRYPTED'],
])('a file %s is refused', async (_, damage, code) => {
  await expect(unsealed(damage(await whole(sealed(Buffer.alloc(2 * CHUNK)))))).rejects.toMatchObject({ code });
});

test.each<[string, (text: string) => string]>([
  ['no END line', (text) => text.replace(/-----END.*\n/, '')],
  ['text after it', (text) => `${text}more\n`],
  ['a short line', (text) => text.replace(/\n(.{32})(.{32})\n/, '\n$1\n$2\n')],
  ['a character outside base64', (text) => text.replace(/\n./, '\n*')],
])('armor with %s is refused', async (_, damage) => {
  const text = String(await whole(armorStream(sealed(Buffer.alloc(500)))));
  await expect(unsealed(Buffer.from(damage(text)))).rejects.toMatchObject({ code: 'PARSE_ERROR' });
});
