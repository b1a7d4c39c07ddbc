/** The table of formats: how each is recognised, read and written. */

import { DotsopsError } from '../errors';
import { type Mapping, mapping } from '../tree/tree';
import { otherDotenvReadings, parseDotenv, writeDotenv } from './dotenv/lines';
import { parsePlainDotenv } from './dotenv/typed';
import { parseIni, parseIniToTheEnd, writeIni } from './ini/sections';
import { parseJson, writeJson } from './json';
import { flatMapping, nestedMapping, sectioned } from './shapes';
import { parseYaml } from './yaml/read';
import { writeYaml } from './yaml/write';

export interface FormatRow {
  /** How the name of such a file ends. */
  suffix: RegExp;
  /** Where sops keeps its metadata: under a key `sops`, there but flattened, or in top-level `sops_` keys. */
  metadata: 'nested' | 'section' | 'prefixed';
  /** Whether a text has that metadata as sops writes it. Plain searches come first, since a regex slows a start. */
  hasMetadata(text: string): boolean;
  /** The same for a file that was indented or cut short. It counts only if no format's `hasMetadata` holds. */
  damagedMetadata?: RegExp;
  /** Reads it as sops does. One mapping for each document. */
  parse(text: string): Mapping[];
  /** For a format whose text doesn't settle what sops saw in it. */
  otherReadings?(text: string): Iterable<Mapping[]>;
  /** Reads a plaintext that is to be encrypted. */
  parsePlaintext(text: string): Mapping[];
  /** Brings a document into the shape that `write` and `parse` keep. */
  shape(document: Mapping): Mapping;
  /** `indent` is in spaces. Without it, the layout is sops's default. */
  write(documents: Mapping[], indent?: number): string;
}

// In the order in which they are recognised, since a JSON or INI file may hold lines that look like a later format's.
const TABLE = {
  json: {
    suffix: /\.json$/i,
    metadata: 'nested',
    hasMetadata: (text) =>
      text.includes('"sops"') && startsAsJson(text) && (text.includes('"sops":') || /"sops"\s*:/.test(text)),
    parse: parseJson,
    parsePlaintext: parseJson,
    shape: (document) => nestedMapping(document, 'JSON'),
    write: (documents, indent) => `${writeJson(only(documents, 'JSON'), indent)}\n`,
  },
  ini: {
    suffix: /\.ini$/i,
    metadata: 'section',
    hasMetadata: (text) => text.includes('[sops]') && (text.includes('\n[sops]\n') || /^\[sops\](?!=)/m.test(text)),
    damagedMetadata: /^[ \t]+\[sops\]/m,
    parse: parseIni,
    // A value over several lines keeps the carriage returns of a plaintext that had CRLF.
    otherReadings: (text) => (text.includes('\r') ? [parseIni(text, true)] : []),
    parsePlaintext: parseIniToTheEnd,
    shape: sectioned,
    write: (documents) => writeIni(only(documents, 'INI')),
  },
  dotenv: {
    suffix: /\.env$/i,
    metadata: 'prefixed',
    hasMetadata: (text) => text.includes('\nsops_lastmodified='),
    damagedMetadata: /^sops_\w+=/m,
    parse: parseDotenv,
    otherReadings: otherDotenvReadings,
    parsePlaintext: (text) => [parsePlainDotenv(text)],
    shape: (document) => flatMapping(document, 'dotenv'),
    write: (documents) => writeDotenv(only(documents, 'dotenv')),
  },
  yaml: {
    suffix: /\.ya?ml$/i,
    metadata: 'nested',
    hasMetadata: (text) => text.includes('\nsops:') || /^["']?sops["']? *:/m.test(text),
    parse: parseYaml,
    parsePlaintext: parseYaml,
    shape: (document) => nestedMapping(document, 'YAML'),
    write: writeYaml,
  },
} satisfies Record<string, FormatRow>;

export type TextFormat = keyof typeof TABLE;
/** A binary file is stored as JSON, with its whole content under `data`. */
export type Format = TextFormat | 'binary';

export const FORMATS: Record<TextFormat, FormatRow> = TABLE;
// Object.keys forgets that these are the table's own keys.
export const TEXT_FORMATS = Object.keys(TABLE) as TextFormat[];
export const FORMAT_NAMES: Format[] = [...TEXT_FORMATS.toSorted(), 'binary'];

/** The format that a name suggests, ignoring a final `.age`, `.enc` or `.sops`. */
export function formatOfName(name: string): TextFormat | undefined {
  const bare = name.replace(/\.(?:age|enc|sops)$/i, '');
  return TEXT_FORMATS.find((format) => FORMATS[format].suffix.test(bare));
}

export function startsAsJson(text: string): boolean {
  const firstLineOfContent = /^[ \t]*(?![ \t]|#|\/\/|\/?\*)(.)/m;
  return text[0] === '{' || firstLineOfContent.exec(text)?.[1] === '{';
}

function only([first = mapping(), ...others]: Mapping[], format: string): Mapping {
  if (others.length === 0) return first;
  throw new DotsopsError('INVALID_VALUE', {
    problem: `${format} can't hold several documents`,
    remedy: 'Keep them as YAML.',
  });
}
