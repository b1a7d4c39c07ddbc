/** The kinds of encrypted file, told apart by content. */
import { dearmor, isArmored } from '../age/armor';
import { isBinaryAge, parseAgeFile } from '../age/header';
import { openPayload } from '../age/payload';
import { savedText } from '../bytes';
import { blame, type Origin } from '../errors';
import { isQuotedBySops } from '../formats/dotenv';
import { type Format, formatOfName, type TextFormat } from '../formats/formats';
import type { Context } from '../host/host';
import type { Machine } from '../host/machine';
import { openDataKey, openFileKey } from '../keys/data-key';
import { decryptFile } from '../sops/decrypt';
import { parseSopsFile, type SopsFile } from '../sops/envelope';
import { recogniseSops } from '../sops/recognise';
import { plaintextOf } from '../sops/value';
import type { Task } from '../task';
import { entriesOf, type Mapping, type Scalar } from '../tree/tree';
import { recogniseRStore } from './r-stores.lazy';
import type { Secrets } from './source';

export interface Content {
  origin: Origin;
  bytes: Uint8Array;
  /** The bytes as text; empty for a binary age file. */
  text: string;
  /** Where a key that lies beside the file is read. There is none on the web. */
  machine: Machine | undefined;
}

export type Opener = (context: Context) => Task<Secrets>;

/** Each gives a way to open the content if it is of that store. */
const STORES: ((content: Content) => Opener | undefined)[] = [ageStore, sopsStore, rStore];

export function contentOf(bytes: Uint8Array, origin: Origin, machine?: Machine): Content {
  return { origin, bytes, machine, text: isBinaryAge(bytes) ? '' : savedText(bytes) };
}

/** Undefined for plaintext. */
export function recogniseStore(content: Content): Opener | undefined {
  try {
    for (const store of STORES) {
      const opener = store(content);
      if (opener) return opener;
    }
    return undefined;
  } catch (error) {
    throw blame(content.origin, error);
  }
}

function ageStore({ bytes, text, origin }: Content): Opener | undefined {
  if (!isBinaryAge(bytes) && !isArmored(text)) return undefined;
  return function* (context) {
    const plaintext = yield* openAge(text === '' ? bytes : dearmor(text), origin, context);
    return wholeFile(plaintext, origin, context.settings.format);
  };
}

function* openAge(bytes: Uint8Array, origin: Origin, context: Context): Task<Uint8Array> {
  const file = parseAgeFile(bytes);
  return openPayload(file, yield* openFileKey(file, origin, context), context.host.crypto);
}

/** A quick look for lockbox's metadata, a line of hex or Rails's tag, so that other plaintext loads no chunk. */
function rStore(content: Content): Opener | undefined {
  const mayBeOne = /^lockbox_|^[ \t]*[\da-f]{32}|--[\w+/]{22}==/im.test(content.text);
  return mayBeOne ? recogniseRStore(content, openAge) : undefined;
}

function sopsStore({ text, origin }: Content): Opener | undefined {
  const format = recogniseSops(text);
  if (!format) return undefined;
  return function* (context) {
    const file = parseSopsFile(text, format);
    const documents = decryptFile(file, yield* openDataKey(file.metadata, origin, context));
    return secretsOfSopsFile(file, documents, origin, context.settings.format);
  };
}

export function secretsOfSopsFile(
  file: SopsFile,
  documents: Mapping[],
  origin: Origin,
  given: Format | undefined,
): Secrets {
  const { format } = file;
  // A JSON file whose only key is "data" looks like a binary one. Its name tells.
  const mayBeBinary = format === 'json' && (given ? given !== 'json' : !origin.label.toLowerCase().endsWith('.json'));
  const data = mayBeBinary ? loneData(documents) : undefined;
  if (data) return wholeFile(plaintextOf(data), origin, given);
  return { kind: 'documents', format, documents, asTyped: format === 'dotenv' && !isQuotedBySops(file.text) };
}

function loneData(documents: Mapping[]): Scalar | undefined {
  const [entry, other] = documents.flatMap(entriesOf);
  const value = entry?.key === 'data' && !other ? entry.value : undefined;
  return value?.kind === 'str' || value?.kind === 'bytes' ? value : undefined;
}

function wholeFile(bytes: Uint8Array, origin: Origin, given: Format | undefined): Secrets {
  const format: TextFormat = (given === 'binary' ? undefined : given) ?? formatOfName(origin.label) ?? 'dotenv';
  return { kind: 'whole', bytes, format };
}
