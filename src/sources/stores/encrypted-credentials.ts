/** R's encryptedCredentials: YAML in a libsodium secretbox, under one master key. */

import path from 'node:path';
import { savedText, toExactUtf8 } from '../../bytes';
import { openSecretbox } from '../../crypto/ciphers';
import { DotsopsError } from '../../errors';
import { parseFullYaml } from '../../formats/yaml/full';
import { hasChosenKeys, type Keyring } from '../../keys/keyring';
import { filePlace, type KeyPlace, textPlace } from '../../keys/local/places';
import { done, type Task } from '../../task';
import { type Mapping, NULL, type Null, type Scalar, str, withBoundedPaths } from '../../tree/tree';
import type { Content, FileStore, Source } from '../source';
import { refuseConflictInR } from './lockbox';

/** Both in hex. */
interface Sealed {
  box: string;
  nonce: string;
}

const KEY_VARIABLE = 'R_ENCRYPTED_CRED_MASTER_KEY';
export const KEY_FILE = 'master.key';
const RAILS_CREDENTIALS = /^[\w+/=]+--[\w+/]{16}--[\w+/]{22}==$/;

/** How R spells a number. Text that it would take for one is quoted, and any other is not: `0189`, `12345e67`. */
const R_NUMBER = /^-?(?:(?:0|[1-9]\d*)(?:\.\d+(?:e[-+]\d+)?)?|\.inf|\.nan)$/;

function asInR(value: Scalar | Null, spelling: string): Scalar | Null {
  if (spelling === 'yes' || spelling === 'no') return { kind: 'bool', value: spelling === 'yes' };
  if (/^\.na(?:\.(?:real|integer|character))?$/.test(spelling)) return NULL;
  return value.kind === 'null' || value.kind === 'bool' || R_NUMBER.test(spelling) ? value : str(spelling);
}

export function getCredentialsStore(): FileStore {
  return credentialsStore;
}

export const credentialsStore: FileStore<Sealed, string> = {
  recognises,
  parse({ content }) {
    const [box = '', nonce = ''] = filledLines(content.text);
    return done({ box, nonce });
  },
  unwrap: findMasterKey,
  decrypt(sealed, key) {
    const documents = parseCredentials(credentialsText(sealed, key));
    return { kind: 'documents', format: 'yaml', documents, asTyped: false, isAllEncrypted: true };
  },
};

export function credentialsText({ box, nonce }: Sealed, key: string): string {
  const bytes = openSecretbox(key, nonce, box);
  const text = bytes && toExactUtf8(bytes);
  // R writes an empty list so.
  if (text !== undefined) return text.trim() === '[]' ? '' : text;
  throw new DotsopsError('INVALID_VALUE', {
    problem: 'its content is not UTF-8 text',
    remedy: 'Write it again from R in a UTF-8 locale.',
  });
}

export function parseCredentials(text: string): Mapping[] {
  return withBoundedPaths(parseFullYaml(text, { unquoted: asInR }));
}

/** Tells such a file from plaintext that only resembles one. */
function recognises({ text, origin }: Content): boolean {
  const lines = filledLines(text);
  if (lines.every((line) => isHex(line) || /^[<=>|]{7}/.test(line))) refuseConflictInR(text);
  const [box = ''] = lines;
  if (lines.length === 1 && RAILS_CREDENTIALS.test(box)) {
    throw new DotsopsError('PARSE_ERROR', {
      problem: "it is a Rails credentials file, which is another format than that of R's encryptedCredentials",
      remedy: 'Print it with "bin/rails credentials:show", and encrypt that YAML with: dotsops encrypt',
    });
  }
  if (isCredentials(text)) return true;
  if (lines.length > 2 || !isHex(box) || !origin.label.endsWith('.enc')) return false;
  throw new DotsopsError('PARSE_ERROR', {
    problem: 'it is not two whole lines of hex, as encryptedCredentials writes',
    remedy: 'Restore the file from version control.',
  });
}

/** Whether it is a whole file of this store. Unlike `recognises`, it has no word for a damaged one. */
export function isCredentials(text: string): boolean {
  const [box = '', nonce = '', more] = filledLines(text);
  return more === undefined && nonce.length === 48 && box.length % 2 === 0 && isHex(box + nonce);
}

function isHex(line: string): boolean {
  return !/[^\da-f]/i.test(line);
}

function filledLines(text: string): string[] {
  const lines = text.split(/\r\n?|\n/).map((line) => line.trim());
  return lines.filter((line) => line !== '' && !line.startsWith('#'));
}

/** The first key that opens the box, in hex. */
function* findMasterKey({ box, nonce }: Sealed, source: Source, keyring: Keyring): Task<string> {
  const details: string[] = [];
  for (const place of masterKeyPlaces(source.path, keyring)) {
    const content = yield* place.read();
    const key = masterKeyIn(content);
    if (key && openSecretbox(key, nonce, box)) {
      keyring.runtime.debug(`${source.label}: opened with ${place.name}`);
      return key;
    }
    const fault = key ? 'is another key, or else the file was changed' : 'holds no key of 64 hex digits';
    details.push(`${place.name}  ${typeof content === 'string' ? content : fault}`);
  }
  throw new DotsopsError('NO_KEY', {
    problem: `no master key opens ${source.label}`,
    details,
    remedy: `Put its key in ${KEY_VARIABLE}, or in master.key beside it.`,
    path: source.path,
  });
}

/** `content` is what a place gives: its bytes, or why it has none. */
export function masterKeyIn(content: Uint8Array | string): string | undefined {
  return typeof content === 'string' ? undefined : /\b[\da-f]{64}\b/i.exec(savedText(content))?.[0];
}

export function masterKeyPlaces(
  file: string | undefined,
  { options, places, runtime: { machine } }: Keyring,
): KeyPlace[] {
  if (hasChosenKeys(options, machine)) return places;
  const folders = new Set([...(file ? [path.dirname(file)] : []), machine.cwd()]);
  return [
    textPlace(KEY_VARIABLE, machine.variables[KEY_VARIABLE] || undefined),
    ...[...folders].map((folder) => filePlace('', path.join(folder, KEY_FILE), machine)),
  ];
}
