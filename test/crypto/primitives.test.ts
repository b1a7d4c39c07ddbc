import { createCipheriv, randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { toHex } from '../../src/bytes';
import { sealChaChaPortably } from '../../src/crypto/ciphers';
import { noblePrimitives } from '../../src/crypto/noble';
import { nodePrimitives, sealChaCha } from '../../src/crypto/node';

const hex = (text: string) => Buffer.from(text, 'hex');
const flipped = (bytes: Uint8Array) => bytes.map((byte, index) => (index === 0 ? byte ^ 1 : byte));
const [key, message] = [randomBytes(32), Buffer.from('a message')];

describe.each([
  ['node:crypto', nodePrimitives, noblePrimitives],
  ['noble', noblePrimitives, nodePrimitives],
])('%s', (_, crypto, other) => {
  test('hashes "abc" as FIPS 180 says', () => {
    expect(toHex(crypto.sha256(Buffer.from('abc')))).toMatch(/^ba7816bf8f01cfea.*f20015ad$/);
    expect(toHex(crypto.sha512(Buffer.from('abc')))).toMatch(/^ddaf35a193617aba.*a54ca49f$/);
    for (const data of ['abc', Buffer.from('abc')])
      expect(crypto.fingerprint(data)).toBe('ungWv48Bz+pBQUDeXa4iI7ADYaOWF3qctBD/YfIAFa0=');
  });

  test('gives the HMAC of RFC 4231 and the HKDF of RFC 5869', () => {
    expect(toHex(crypto.hmacSha256(Buffer.alloc(20, 0x0b), Buffer.from('Hi There')))).toMatch(/^b0344c61d8db3853/);
    expect(toHex(crypto.hkdf(Buffer.alloc(22, 0x0b), hex(''), ''))).toMatch(/^8da4e775a563c18f.{48}$/);
  });

  test('derives as the other back end does, from an empty secret too', () => {
    expect(toHex(crypto.hkdf(hex(''), key, 'info'))).toBe(toHex(other.hkdf(hex(''), key, 'info')));
    expect(toHex(crypto.scrypt(message, key, 1024))).toBe(toHex(other.scrypt(message, key, 1024)));
  });

  test('agrees on an X25519 secret with the other back end, and refuses a point of low order', () => {
    const [ours, theirs] = [crypto.x25519(key), other.x25519(randomBytes(32))];
    expect(toHex(ours.agree(theirs.publicKey) ?? key)).toBe(toHex(theirs.agree(ours.publicKey) ?? message));
    expect(ours.agree(Buffer.alloc(32))).toBeUndefined();
  });

  test("opens AES-GCM with sops's 32-byte IV, and nothing changed or with a short tag", () => {
    const [iv, aad] = [randomBytes(32), Buffer.from('path:')];
    const cipher = createCipheriv('aes-256-gcm', key, iv).setAAD(aad);
    const data = Buffer.concat([cipher.update(message), cipher.final()]);
    const tag = cipher.getAuthTag();
    expect(toHex(crypto.openAesGcm(key, iv, data, tag, aad) ?? key)).toBe(toHex(message));
    expect(crypto.openAesGcm(key, iv, flipped(data), tag, aad)).toBeUndefined();
    expect(crypto.openAesGcm(key, iv, data, tag, flipped(aad))).toBeUndefined();
    expect(crypto.openAesGcm(key, iv, data, tag.subarray(0, 12), aad)).toBeUndefined();
    expect(crypto.openAesGcm(key, hex(''), data, tag, aad)).toBeUndefined();
  });

  test.each([sealChaCha, sealChaChaPortably])('opens what $name sealed, and nothing changed or cut short', (seal) => {
    const nonce = randomBytes(12);
    const sealed = seal(key, nonce, message);
    expect(toHex(crypto.openChaCha(key, nonce, sealed) ?? key)).toBe(toHex(message));
    expect(crypto.openChaCha(key, nonce, flipped(sealed))).toBeUndefined();
    expect(crypto.openChaCha(key, nonce, sealed.subarray(0, 15))).toBeUndefined();
  });

  test('compares bytes of any lengths', () => {
    expect([key, flipped(key), message].map((bytes) => crypto.equal(key, bytes))).toEqual([true, false, false]);
  });
});
