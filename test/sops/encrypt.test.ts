import crypto from 'node:crypto';
import { expect, test } from 'vitest';
import { thisMachine } from '../../src/platform/machine';
import { DEFAULT_COVERAGE } from '../../src/sops/coverage';
import { encryptDocuments, encryptValue } from '../../src/sops/encrypt';
import { entriesOf, type Mapping, mapping, str } from '../../src/tree/tree';

const newKey = () => ({ bytes: crypto.randomBytes(32), crypto: thisMachine().crypto });
const iv = crypto.randomBytes(32);

/** Two values from a file whose maker gave both the same IV. */
const document = mapping(
  ['a', 'b'].map((key) => {
    const ciphertext = encryptValue(str(key), `${key}:`, newKey(), iv);
    return { kind: 'entry', key, value: { kind: 'str', value: key, ciphertext } };
  }),
);

function keepsIv(before: Mapping[]) {
  const { documents } = encryptDocuments(
    [document],
    { coverage: DEFAULT_COVERAGE, macOnlyEncrypted: false },
    newKey(),
    before,
  );
  return documents.flatMap(entriesOf).map(({ value }) => JSON.stringify(value).includes(iv.toString('base64')));
}

test('an IV is carried over to a new key once, and never to a key that has been used', () => {
  expect([keepsIv([]), keepsIv([mapping()])]).toEqual([
    [true, false],
    [false, false],
  ]);
});
