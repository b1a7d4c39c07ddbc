import { expect, test } from 'vitest';
import { ed25519PublicKey, publicKeyLine, rsaPublicKey } from '../../src/age/ssh';
import { describeKey, keyId, parseAnyRecipient, parseRecipient, sameKey } from '../../src/keys/kinds';
import { failure } from '../support/failure';
import { ageKey } from '../support/keys';

const { identity, recipient } = await ageKey();
const SSH = publicKeyLine(ed25519PublicKey(new Uint8Array(32).fill(9)));
const FINGERPRINT = '85D77543B3D624B63CEA9E6DBC17301B491B3F21';
const ARN = 'arn:aws:kms:eu-west-1:111122223333:alias/app';
const ROLE = 'arn:aws:iam::111122223333:role/deploy';
const GCP = 'projects/shop/locations/global/keyRings/sops/cryptoKeys/app';
const AZURE = 'https://shop.vault.azure.net';

test.each([
  [recipient, 'age', { recipient }],
  [`${SSH} a@b`, 'age', { recipient: `${SSH} a@b` }],
  [FINGERPRINT, 'pgp', { fp: FINGERPRINT }],
  [`${ARN}+${ROLE}`, 'kms', { arn: ARN, role: ROLE, aws_profile: '' }],
  [GCP, 'gcp_kms', { resource_id: GCP }],
  [`${AZURE}/keys/app/1f`, 'azure_kv', { vault_url: AZURE, name: 'app', version: '1f' }],
  [
    'https://v.example:8200/v1/a/b/keys/app',
    'hc_vault',
    { vault_address: 'https://v.example:8200', engine_path: 'a/b', key_name: 'app' },
  ],
])('%s is read, and spelled the same again', async (text, kind, fields) => {
  const key = parseAnyRecipient(` ${text}\n`);
  expect(key).toEqual({ kind, fields });
  expect(describeKey(key)).toBe(text);
});

test('entries of key_groups are the same keys as their flags', async () => {
  const entry = parseRecipient('kms', { arn: ARN, role: ROLE, context: { b: '2', a: '1' }, aws_profile: 'p' });
  expect(describeKey(entry)).toBe(`${ARN}+${ROLE}|a:1,b:2|p`);
  expect(sameKey(entry, parseRecipient('kms', `${ARN}+${ROLE}`, { context: 'a:1,b:2', awsProfile: 'p' }))).toBe(true);
  expect(parseRecipient('gcp_kms', { resource_id: GCP })).toEqual(parseAnyRecipient(GCP));
  expect(parseRecipient('azure_kv', { vaultUrl: `${AZURE}/`, key: 'app' })).toEqual(
    parseAnyRecipient(`${AZURE}/keys/app`),
  );
  expect(keyId(parseRecipient('hckms', 'r:id'))).toBe(keyId({ kind: 'hckms', fields: { key_id: 'r:id', enc: 'x' } }));
});

test.each([
  [`${SSH} old name`, SSH, true],
  [FINGERPRINT, FINGERPRINT.toLowerCase().replace(/.{4}/g, '$& '), true],
  [`${AZURE}/keys/app`, `${AZURE}/keys/app/1f`, true],
  [`${AZURE}/keys/app/2e`, `${AZURE}/keys/app/1f`, false],
  [ARN, `${ARN}+${ROLE}`, false],
])('%s and %s are one key: %s', async (left, right, expected) => {
  expect(sameKey(parseAnyRecipient(left), parseAnyRecipient(right))).toBe(expected);
});

test.each([
  ['age', recipient.slice(0, -1)],
  ['age', SSH.slice(0, -4)],
  ['age', publicKeyLine(rsaPublicKey(Uint8Array.of(1, 0, 1), new Uint8Array(128).fill(0xff)))],
  ['pgp', '--homedir=/x'],
  ['kms', 'arn:aws:kms:host.example/:1:key/a'],
  ['kms', { arn: ARN, context: 'no pair' }],
  ['gcp_kms', `${GCP}/../other`],
  ['azure_kv', 'https://shop.vault.azure.net.example/keys/app'],
  ['azure_kv', 'https://host.example/x.vault.azure.net/keys/app'],
  ['azure_kv', 'http://shop.vault.azure.net/keys/app'],
  ['hc_vault', 'https://v.example/v1/../sys/keys/app'],
  ['hc_vault', 'v.example/v1/transit/keys/app'],
])('a bad %s recipient is refused (%#)', async (kind, given) => {
  expect(failure(() => parseRecipient(kind, given)).code).toBe('INVALID_OPTION');
});

test.each(['age', 'pgp', 'kms', 'gcp_kms', 'azure_kv', 'hc_vault'])(
  'a secret given as a %s recipient is not shown',
  (kind) => {
    expect(failure(() => parseRecipient(kind, identity)).message).not.toContain(identity.slice(16, 30));
    expect(failure(() => parseRecipient(kind, 'https://me:hunter2@v.example/v1/t/keys/a')).message).not.toContain(
      'hunter2',
    );
  },
);
