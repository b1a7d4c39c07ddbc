import { createHash } from 'node:crypto';
import { inflateSync } from 'node:zlib';
import * as vectors from 'cctv-age';
import { describe, expect, test } from 'vitest';
import { noblePrimitives } from '../../src/crypto/noble';
import { decryptBytes } from '../../src/load/start';
import { thisMachine } from '../../src/platform/machine';
import { runSync } from '../../src/task';
import { failure } from '../support/failure';

const CODES: Record<string, string[]> = {
  'no match': ['NO_KEY'],
  'HMAC failure': ['MAC_MISMATCH'],
  'payload failure': ['MAC_MISMATCH', 'PARSE_ERROR'],
  'header failure': ['PARSE_ERROR', 'NOT_ENCRYPTED', 'LIMIT_EXCEEDED'],
  'armor failure': ['PARSE_ERROR', 'NOT_ENCRYPTED'],
};

const cases = Object.entries<Uint8Array>(vectors).map(([name, bytes]) => {
  const file = Buffer.from(bytes);
  const end = file.indexOf('\n\n');
  const lines = String(file.subarray(0, end)).split('\n');
  const all = (key: string) =>
    lines.filter((line) => line.startsWith(`${key}: `)).map((line) => line.slice(key.length + 2));
  const body = file.subarray(end + 2);
  const options = {
    source: all('compressed').length > 0 ? inflateSync(body) : body,
    identity: ['', ...all('identity')],
    passphrase: all('passphrase')[0] ?? 'none',
  };
  return { name, options, outcome: all('expect')[0] ?? '', digest: all('payload')[0] };
});

describe.each([
  ['node:crypto', thisMachine],
  ['noble', () => ({ ...thisMachine(), crypto: noblePrimitives, hasSystem: false })],
])("age's public vectors on %s", (_, host) => {
  test.each(cases.filter(({ outcome }) => outcome === 'success'))('$name opens', ({ options, digest }) => {
    const plaintext = runSync(decryptBytes(options, host()));
    expect(createHash('sha256').update(plaintext).digest('hex')).toBe(digest);
  });

  test.each(cases.filter(({ outcome }) => outcome !== 'success'))('$name is refused', ({ options, outcome }) => {
    expect(CODES[outcome]).toContain(failure(() => runSync(decryptBytes(options, host()))).code);
  });
});
