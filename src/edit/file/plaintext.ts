/** Plaintext as people save it, to documents and back. */
import { fromUtf8, isSavedText, savedText } from '../../bytes';
import { DotsopsError, type Origin } from '../../errors';
import { FORMATS, type Format, formatOfName } from '../../formats/formats';
import { parseMarkedYaml } from '../../formats/yaml/read';
import type { Context } from '../../load/settings';
import type { Coverage } from '../../sops/coverage';
import { loneData } from '../../sops/file';
import { plaintextOf } from '../../sops/value';
import { fromBytes, type Mapping, mapping } from '../../tree/tree';
import { type Doubt, doubtsAsSops, someNames } from './doubts';
import { hasMarkers, withAliasesMarked } from './markers';

const OTHER_LANGUAGES = /\.(?:toml|xml|hcl|tfvars|nix|json[5c]|[cm]?[jt]s|php|py|rb|ps1|pem|gpg)$/i;

/**
 * The format that sops takes a name for. Unlike sops, it knows `.env.production`. Names and values that are given
 * `asData` can't be stored whole, so for those `.env.toml` is dotenv too.
 */
export function formatOfPlaintext(name: string, asData = false): Format {
  if (/\.(?:age|enc|sops)$/i.test(name)) return 'binary';
  const isDotenv = /(?:^|[/\\])\.env\.[^/\\]+$/i.test(name) && (asData || !OTHER_LANGUAGES.test(name));
  return formatOfName(name) ?? (isDotenv ? 'dotenv' : 'binary');
}

/** Whether sops, which goes by the suffix alone, would store a file of this name whole. */
export function isWholeToSops(name: string): boolean {
  return formatOfPlaintext(name) === 'binary' || formatOfName(name) === undefined;
}

/** `coverage` is that of the file that it is for, if that is known. */
export function parsePlaintext(bytes: Uint8Array, format: Format, coverage?: Coverage): Mapping[] {
  if (format === 'binary') return wholeDocuments(bytes);
  if (!isSavedText(bytes)) {
    throw new DotsopsError('PARSE_ERROR', {
      problem: 'it is not UTF-8 text',
      remedy: 'Save it as UTF-8, or use --input-type binary.',
    });
  }
  const text = savedText(bytes);
  const documents =
    format === 'yaml' && coverage && hasMarkers(coverage)
      ? withAliasesMarked(parseMarkedYaml(text), coverage)
      : FORMATS[format].parsePlaintext(text);
  return documents.length > 0 ? documents : [mapping()];
}

/** Names the values of a plaintext that are not stored as they look, less those that were so in `earlier`. */
export function warnOfDoubts(
  bytes: Uint8Array,
  format: Format,
  { label }: Origin,
  { settings, warn }: Context,
  earlier?: Uint8Array,
): void {
  if (format === 'binary') return;
  const doubtsIn = (plaintext: Uint8Array): Doubt[] => doubtsAsSops(savedText(plaintext), format, settings.quoting);
  const doubts = doubtsIn(bytes);
  const known = earlier && doubts.length > 0 ? doubtsIn(earlier) : [];
  for (const { note, names } of doubts) {
    const old = new Set(known.find((other) => other.note === note)?.names);
    const fresh = names.filter((name) => !old.has(name));
    if (fresh.length > 0) warn(`${label}: ${note}: ${someNames(fresh)}`);
  }
}

export function formatPlaintext(documents: Mapping[], format: Format, indent?: number): Uint8Array {
  return format === 'binary' ? wholeBytes(documents) : fromUtf8(FORMATS[format].write(documents, indent));
}

/** A whole-file secret as a tree: its content under `data`. */
export function wholeDocuments(bytes: Uint8Array): Mapping[] {
  return [mapping([{ kind: 'entry', key: 'data', value: fromBytes(bytes) }])];
}

export function wholeBytes(documents: Mapping[]): Uint8Array {
  const data = loneData(documents);
  if (data) return plaintextOf(data);
  throw new DotsopsError('INVALID_VALUE', {
    problem: 'a binary file holds just one text, under "data"',
    remedy: 'Name another format, such as --output-type yaml.',
  });
}
