import { randomBytes } from 'node:crypto';
import { p256 } from '@noble/curves/nist.js';
import { MLKEM768P256, MLKEM768X25519 } from '@noble/post-quantum/hybrid.js';
import { describe, expect, test } from 'vitest';
// By path, since the package's entry has no classes for these.
import * as theirs from '../../node_modules/age-encryption/dist/recipients.js';
import type { Stanza } from '../../src/age/header';
import { wrapHybrid, wrapTagged, wrapTaggedHybrid } from '../../src/age/hpke-recipients';
import { curveSecret, hpkeKey, type Kem } from '../../src/age/hybrid';
import { encodeKey, hybridIdentity } from '../../src/age/identities';
import { concat, fromBase64, fromUtf8, toHex } from '../../src/bytes';
import { noblePrimitives } from '../../src/crypto/noble';
import { nodePrimitives } from '../../src/crypto/node';
import { runSync } from '../../src/task';

const random = (length: number) => new Uint8Array(randomBytes(length));
const [seed, fileKey] = [random(32), random(16)];
const asOurs = ({ args: [type = '', ...args], body }: { args: string[]; body: Uint8Array }) => ({ type, args, body });

describe.each([
  ['node:crypto', nodePrimitives],
  ['noble', noblePrimitives],
])('a post-quantum key on %s', (_, crypto) => {
  const identity = hybridIdentity(seed, crypto);
  const publicKey = MLKEM768X25519.getPublicKey(seed);

  test('has the recipient that age-encryption gives it, and opens only what was wrapped for it', () => {
    expect(identity.recipient).toBe(encodeKey('age1pq', publicKey));
    const wrapFor = (recipient: string) => new theirs.HybridRecipient(recipient).wrapFileKey(fileKey).map(asOurs);
    const forAnother = wrapFor(hybridIdentity(random(32), crypto).recipient);
    expect(runSync(identity.unwrap(forAnother))).toBeUndefined();
    expect(toHex(runSync(identity.unwrap([...forAnother, ...wrapFor(identity.recipient)])) ?? seed)).toBe(
      toHex(fileKey),
    );
  });

  test('is wrapped for so that age-encryption opens it', () => {
    const stanzas = (wrapHybrid(publicKey, fileKey, crypto) ?? []).map(({ type, args, body }) => ({
      args: [type, ...args],
      body: new Uint8Array(body),
    }));
    const text = encodeKey('age-secret-key-pq-', seed).toUpperCase();
    expect(new theirs.HybridIdentity(text).unwrapFileKey(stanzas)).toEqual(fileKey);
  });
});

/** Stands in for the hardware. It must open age-encryption's stanzas too, which shows that it is right. */
function openTagged({ type, args, body }: Stanza, kem: Kem, point: Uint8Array, secretOf: SecretOf): string {
  const [tag, encapsulated = seed] = args.map((text) => new Uint8Array(fromBase64(text)));
  const tagged = concat([encapsulated, nodePrimitives.sha256(point).subarray(0, 4)]);
  const expected = nodePrimitives.hmacSha256(fromUtf8(`age-encryption.org/${kem.type}`), tagged).subarray(0, 4);
  expect([type, args.length, tag]).toEqual([kem.type, 2, new Uint8Array(expected)]);
  const { key, nonce } = hpkeKey(kem, secretOf(encapsulated), nodePrimitives);
  return toHex(nodePrimitives.openChaCha(key, nonce, body) ?? seed);
}

type SecretOf = (encapsulated: Uint8Array) => Uint8Array;

test('a tagged recipient is wrapped for as age-encryption does', () => {
  const kem = { type: 'p256tag', id: 0x10 };
  const { secretKey, publicKey } = p256.keygen();
  const recipient = p256.getPublicKey(secretKey, false);
  const secretOf: SecretOf = (share) =>
    curveSecret(kem, { secret: p256.getSharedSecret(secretKey, share).subarray(1), share, recipient }, nodePrimitives);
  const stanzas = [
    ...new theirs.TagRecipient(encodeKey('age1tag', publicKey)).wrapFileKey(fileKey).map(asOurs),
    ...(wrapTagged(publicKey, fileKey, nodePrimitives) ?? []),
  ];
  expect(stanzas.map((one) => openTagged(one, kem, publicKey, secretOf))).toEqual([fileKey, fileKey].map(toHex));
});

test('a tagged post-quantum recipient is wrapped for as age-encryption does', () => {
  const kem = { type: 'mlkem768p256tag', id: 0x50 };
  const publicKey = MLKEM768P256.getPublicKey(seed);
  const secretOf: SecretOf = (encapsulated) => MLKEM768P256.decapsulate(encapsulated, seed);
  const stanzas = [
    ...new theirs.HybridTagRecipient(encodeKey('age1tagpq', publicKey)).wrapFileKey(fileKey).map(asOurs),
    ...(wrapTaggedHybrid(publicKey, fileKey, nodePrimitives) ?? []),
  ];
  const point = publicKey.subarray(-65);
  expect(stanzas.map((one) => openTagged(one, kem, point, secretOf))).toEqual([fileKey, fileKey].map(toHex));
});

test('nothing is wrapped for a public key that is not valid', () => {
  const [withX25519, withP256] = [MLKEM768X25519.getPublicKey(seed), MLKEM768P256.getPublicKey(seed)];
  const hybridForm = 6 + ((withP256.at(-1) ?? 0) & 1);
  const wrapped = [
    wrapHybrid(withX25519.slice().fill(0, -32), fileKey, nodePrimitives),
    wrapTagged(new Uint8Array(33).fill(0xff).fill(2, 0, 1), fileKey, nodePrimitives),
    wrapTaggedHybrid(withP256.slice().fill(1, -32), fileKey, nodePrimitives),
    wrapTaggedHybrid(withP256.slice().fill(hybridForm, -65, -64), fileKey, nodePrimitives),
  ];
  expect(wrapped).toEqual(Array(4).fill(undefined));
});
