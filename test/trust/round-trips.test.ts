/** What the public writers are given, the public readers give back: through encryption, the file's text and the MAC. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DotsopsError, decrypt, decryptBytes } from '../../src/entries/index';
import { encrypt, set } from '../../src/entries/write';
import { awkwardText, numbered } from '../support/awkward';
import { nestedData } from '../support/documents';
import { DEMO_KEY, variablesIn } from '../support/fixtures';
import { runs } from '../support/property';
import { sandbox } from '../support/sandbox';
import { DEMO_RECIPIENT } from '../support/stores';

const [FOR_DEMO, BY_DEMO] = [{ recipients: [DEMO_RECIPIENT] }, { identity: DEMO_KEY }];
const text = fc.oneof(
  awkwardText,
  fc.string({ unit: 'binary', maxLength: 12 }).map((given) => given.replaceAll('\0', '')),
);

/** Only these have texts that they can't spell. */
const refusedBy = (quoting: string) => (error: unknown) => {
  if (quoting === 'standard' || !(error instanceof DotsopsError) || error.code !== 'INVALID_VALUE') throw error;
};

test.each(['a.yaml', 'a.json'])('any data comes back from %s, with its types', (name) => {
  const property = fc.asyncProperty(nestedData, fc.boolean(), async (data, macOnlyEncrypted) => {
    const source = await encrypt(name, data, { ...FOR_DEMO, macOnlyEncrypted });
    expect(decrypt({ source, format: name.slice(2), ...BY_DEMO })).toEqual(data);
  });
  return fc.assert(property, runs(150));
});

test('any texts come back from the sections of an INI file', () => {
  const property = fc.asyncProperty(fc.array(text, { minLength: 1, maxLength: 4 }).map(numbered), async (values) => {
    const source = await encrypt('a.ini', { DEFAULT: values, section: values }, FOR_DEMO);
    expect(decrypt({ source, ...BY_DEMO })).toEqual({ ...values, section: values });
  });
  return fc.assert(property, runs(150));
});

test('any bytes come back from a binary file', () => {
  const property = fc.asyncProperty(fc.uint8Array({ maxLength: 100 }), async (bytes) => {
    expect(decryptBytes({ source: await encrypt('a.bin', bytes, FOR_DEMO), ...BY_DEMO })).toEqual(bytes);
  });
  return fc.assert(property, runs(150));
});

test.each(['standard', 'sops', 'dotenv'])(
  'with quoting %s, a text that is encrypted as dotenv comes back',
  (quoting) => {
    const property = fc.asyncProperty(text, async (A) => {
      const source = await encrypt('a.env', { A, B: 'b' }, { ...FOR_DEMO, quoting }).catch(refusedBy(quoting));
      fc.pre(source !== undefined);
      expect(variablesIn(source, { quoting })).toEqual({ A, B: 'b' });
    });
    return fc.assert(property, runs(150));
  },
);

test.each([
  ['a.env', 'standard', 'A="old" # why\nB=b\n'],
  ['a.env', 'sops', 'A=old\nB=b\n'],
  ['a.env', 'dotenv', 'A=old\nB=b\n'],
  ['whole', 'standard', 'A=old\r\nB=b\r\n'],
  ['whole', 'sops', 'A=old\nB=b\n'],
  ['whole', 'dotenv', 'A=old\nB=b\n'],
  ['a.yaml', 'standard', 'A: 1\nB: b\n'],
  ['a.json', 'standard', '{"A": true, "B": "b"}'],
  ['a.ini', 'standard', 'A = old\nB = b\n'],
])('one value after another that is set in %s with quoting %s is loaded exactly', async (name, quoting, plaintext) => {
  const box = sandbox({ [name]: await encrypt(name, plaintext, FOR_DEMO) });
  const property = fc.asyncProperty(text, async (A) => {
    fc.pre((await set(box.at(name), 'A', A, { ...BY_DEMO, quoting }).catch(refusedBy(quoting))) !== undefined);
    expect(variablesIn(box.read(name), { quoting })).toEqual({ A, B: 'b' });
  });
  await fc.assert(property, runs(60));
});
