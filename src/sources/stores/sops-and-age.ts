/** SOPS files and whole age files: the two stores that dotsops also writes. */

import { dearmor, isArmored } from '../../age/armor';
import { type AgeFile, isBinaryAge, parseAgeFile } from '../../age/header';
import { openPayload } from '../../age/payload';
import { isQuotedBySops } from '../../formats/dotenv/lines';
import { unwrapDataKey, unwrapFileKey } from '../../keys/data-key';
import { decryptFile } from '../../sops/decrypt';
import { recogniseSops, type SopsFile, sopsFileOf, wholeValueOf } from '../../sops/file';
import { type DataKey, plaintextOf } from '../../sops/value';
import { done } from '../../task';
import type { Mapping } from '../../tree/tree';
import { type Content, type FileStore, notEncrypted, type Secrets, type Source, wholeSecret } from '../source';

export const sopsStore: FileStore<SopsFile, DataKey> = {
  recognises: ({ text }) => recogniseSops(text) !== undefined,
  parse({ content }) {
    const file = sopsFileOf(content.text);
    if (!file) throw notEncrypted(content.origin);
    return done(file);
  },
  unwrap: (file, source, keyring) => unwrapDataKey(file.metadata, source, keyring),
  decrypt: (file, key, source) => secretsOfSopsFile(file, decryptFile(file, key), source),
};

/** `documents` are the file's own, decrypted or with stand-ins. */
export function secretsOfSopsFile({ format, text }: SopsFile, documents: Mapping[], source: Source): Secrets {
  const whole = wholeValueOf({ format, documents }, source.label, source.format);
  if (whole)
    return { ...wholeSecret(plaintextOf(whole), source.label, source.format), isAllEncrypted: 'ciphertext' in whole };
  return {
    kind: 'documents',
    format,
    documents,
    asTyped: format === 'dotenv' && !isQuotedBySops(text),
    isAllEncrypted: false,
  };
}

export const ageStore: FileStore<AgeFile, Uint8Array> = {
  recognises: isAgeFile,
  parse: ({ content }) => done(ageFileOf(content)),
  unwrap: unwrapFileKey,
  decrypt: (file, key, { label, format }, crypto) => wholeSecret(openPayload(file, key, crypto), label, format),
};

export function isAgeFile({ bytes, text }: Content): boolean {
  return isBinaryAge(bytes) || isArmored(text);
}

export function ageFileOf({ bytes, text }: Content): AgeFile {
  return parseAgeFile(isBinaryAge(bytes) ? bytes : dearmor(text));
}
