/** A SOPS file as text: telling it from plaintext, and taking its metadata out of the documents. */

import { ARMOR_BEGIN } from '../age/armor';
import { DotsopsError, MAX_DEPTH, THE_FILE, tooDeep } from '../errors';
import { FORMATS, type Format, TEXT_FORMATS, type TextFormat } from '../formats/formats';
import { isRecord, toData } from '../tree/data';
import { type Entry, entriesOf, type Mapping, mapping, type Scalar } from '../tree/tree';
import { badMetadata, type Metadata, parseMetadata } from './metadata';
import { CIPHERTEXT_START } from './value';

/** A SOPS file that is parsed and still encrypted. */
export interface SopsFile {
  format: TextFormat;
  text: string;
  /** Without the metadata. */
  documents: Mapping[];
  metadata: Metadata;
}

export const FLAT_PREFIX = 'sops_';

export function parseSopsFile(text: string, format: TextFormat): SopsFile {
  const parsed = FORMATS[format].parse(text);
  const found = parsed.flatMap((document) => entriesOf(document).filter(({ key }) => isMetadataKey(key, format)));
  return { format, text, documents: withoutMetadata(parsed, format), metadata: parseMetadata(fieldsOf(found, format)) };
}

/** Undefined for anything but a SOPS file. A damaged one is an error. */
export function sopsFileOf(text: string): SopsFile | undefined {
  const format = recogniseSops(text);
  return format && parseSopsFile(text, format);
}

/**
 * The one value of a file that sops stored as binary, or undefined for any other file.
 * A JSON file whose only key is "data" looks the same, so the format that was `given`, or else its name, tells.
 */
export function wholeValueOf(
  { format, documents }: Pick<SopsFile, 'format' | 'documents'>,
  name: string,
  given?: Format,
): Scalar | undefined {
  if (format !== 'json' || (given ? given === 'json' : name.toLowerCase().endsWith('.json'))) return undefined;
  return loneData(documents);
}

/** The text or bytes under "data", if the documents hold nothing else. */
export function loneData(documents: Mapping[]): Scalar | undefined {
  const [entry, other] = documents.flatMap(entriesOf);
  const value = entry?.key === 'data' && !other ? entry.value : undefined;
  return value?.kind === 'str' || value?.kind === 'bytes' ? value : undefined;
}

export function withoutMetadata(documents: Mapping[], format: TextFormat): Mapping[] {
  return documents.map(({ entries }) =>
    mapping(entries.filter((entry) => entry.kind !== 'entry' || !isMetadataKey(entry.key, format))),
  );
}

/** Whether a top-level key is one that sops keeps for itself. */
export function isMetadataKey(key: string, format: TextFormat): boolean {
  return FORMATS[format].metadata === 'prefixed' ? key.startsWith(FLAT_PREFIX) : key === 'sops';
}

function fieldsOf(found: Entry[], format: TextFormat): unknown {
  // Each YAML document repeats the metadata; sops reads the first.
  const first = found[0]?.value;
  if (!first) return undefined;
  const { metadata } = FORMATS[format];
  if (metadata === 'prefixed') return unflatten(found, FLAT_PREFIX.length);
  return metadata === 'section' && first.kind === 'map' ? unflatten(entriesOf(first), 0) : toData(first);
}

type Branch = Record<string, unknown>;

/** Turns keys such as `age__list_0__map_enc` back into lists and mappings. */
function unflatten(entries: Entry[], prefixLength: number): unknown {
  const root: Branch = Object.create(null);
  for (const { key, value } of entries) {
    const segments = segmentsOf(key.slice(prefixLength));
    if (segments.length > MAX_DEPTH) throw tooDeep();
    const last = segments.pop() ?? '';
    let branch = root;
    for (const segment of segments) {
      const existing = branch[segment];
      const child: Branch = isRecord(existing) ? existing : Object.create(null);
      branch[segment] = child;
      branch = child;
    }
    branch[last] = value.kind === 'str' ? value.value.replaceAll('\\n', '\n') : undefined;
  }
  return nested(root);
}

/** `age__list_0__map_enc` gives `map_age`, `list_0` and `map_enc`. */
function segmentsOf(key: string): string[] {
  return `map_${key}`.replaceAll('__map_', '\nmap_').replaceAll('__list_', '\nlist_').split('\n');
}

function nested(branch: unknown): unknown {
  if (!isRecord(branch)) return branch;
  const segments = Object.keys(branch);
  if (!segments[0]?.startsWith('list_'))
    return Object.fromEntries(segments.map((segment) => [segment.slice(4), nested(branch[segment])]));
  // sops sorts the keys as text, so item 10 comes before item 2.
  return segments
    .sort((left, right) => Number(left.slice(5)) - Number(right.slice(5)))
    .map((segment) => nested(branch[segment]));
}

/** The format of a SOPS file, or undefined for plaintext. A file that is neither is an error. */
export function recogniseSops(text: string): TextFormat | undefined {
  if (text.includes(ARMOR_BEGIN)) refuseConflict(text);
  if (!text.includes(CIPHERTEXT_START) && !text.includes('lastmodified')) return undefined;
  const format =
    TEXT_FORMATS.find((name) => FORMATS[name].hasMetadata(text)) ??
    TEXT_FORMATS.find((name) => FORMATS[name].damagedMetadata?.test(text));
  if (format === undefined && !/(?:^|\n)[^#;\n]*ENC\[AES256_GCM,data:/.test(text)) return undefined;
  refuseConflict(text);
  if (format === undefined) throw badMetadata('is missing, though it has encrypted values; the file may be cut short');
  return format;
}

function refuseConflict(text: string): void {
  const start = text.includes('<<<<<<<') ? text.search(/^<{7,}(?: |$)/m) : -1;
  if (start < 0) return;
  const line = text.slice(0, start).split('\n').length;
  throw new DotsopsError('MERGE_CONFLICT', {
    problem: `line ${line} starts a git conflict`,
    remedy: 'Resolve it with:',
    command: ['dotsops', 'edit', THE_FILE],
    line,
  });
}
