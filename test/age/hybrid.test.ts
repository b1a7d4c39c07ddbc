import { p256 } from '@noble/curves/nist.js';
import { ml_kem768_p256, ml_kem768_x25519 } from '@noble/post-quantum/hybrid.js';
import { expect, test } from 'vitest';
import { parseAgeFile } from '../../src/age/header';
import { encodeKey, parseIdentity } from '../../src/age/identities';
import { openPayload } from '../../src/age/payload';
import { toUtf8 } from '../../src/bytes';
import { noblePrimitives } from '../../src/crypto/noble';
import { nodePrimitives } from '../../src/crypto/node';
import { runSync } from '../../src/task';
import { rejection, sealedFor } from '../support/keyring';
import { ageKey } from '../support/keys';
import { sandbox } from '../support/sandbox';

const fileFor = async (...recipients: string[]) => parseAgeFile(await sealedFor(sandbox(), { recipients }));

test.each([
  ['node:crypto', nodePrimitives],
  ['noble', noblePrimitives],
])('on %s, a post-quantum key opens only what age-encryption wrapped for it', async (_, crypto) => {
  const [ours, other] = [await ageKey(true), await ageKey(true)];
  const identity = parseIdentity(ours.identity, crypto) ?? expect.unreachable();
  expect(identity.recipient).toBe(ours.recipient);
  expect(runSync(identity.unwrap((await fileFor(other.recipient)).stanzas))).toBeUndefined();
  const file = await fileFor(other.recipient, ours.recipient);
  const fileKey = runSync(identity.unwrap(file.stanzas)) ?? expect.unreachable();
  expect(toUtf8(openPayload(file, fileKey, crypto))).toBe('A=1\n');
});

test.each([
  ['age1tag', p256.keygen().publicKey, 'p256tag'],
  ['age1tagpq', ml_kem768_p256.keygen().publicKey, 'mlkem768p256tag'],
])('an %s recipient is wrapped for with no plug-in', async (prefix, publicKey, type) => {
  expect((await fileFor(encodeKey(prefix, publicKey))).stanzas).toMatchObject([{ type }]);
});

const withP256 = ml_kem768_p256.keygen().publicKey;

test.each([
  ['age1pq', ml_kem768_x25519.keygen().publicKey.fill(0, -32)],
  ['age1tag', new Uint8Array(33).fill(0xff).fill(2, 0, 1)],
  ['age1tagpq', withP256.slice().fill(1, -32)],
  ['age1tagpq', withP256.slice().fill(6 + ((withP256.at(-1) ?? 0) & 1), -65, -64)],
])('an %s recipient that is no usable point is named, also beside a good one (%#)', async (prefix, publicKey) => {
  const [good, bad] = [(await ageKey(prefix.endsWith('pq'))).recipient, encodeKey(prefix, publicKey)];
  const { code, message } = await rejection(fileFor(good, bad));
  expect([code, message]).toEqual(['INVALID_OPTION', expect.stringContaining(bad.slice(0, 20))]);
});
