/** Plaintext as people save it, to documents and back. */
import { fromUtf8, isSavedText, savedText } from '../bytes';
import { DotsopsError } from '../errors';
import { parsePlainDotenv } from '../formats/dotenv-plaintext';
import { type Format, formatOfName, READERS, type TextFormat } from '../formats/formats';
import { parseIni } from '../formats/ini.lazy';
import { WRITERS } from '../formats/writers';
import { plaintextOf } from '../sops/value';
import { fromBytes } from '../tree/from-data';
import { entriesOf, type Mapping, mapping } from '../tree/tree';

/** The format that sops takes a name for. Unlike sops, it knows `.env.production`. */
export function formatOfPlaintext(name: string): Format {
  if (/\.(?:age|enc|sops)$/i.test(name)) return 'binary';
  return formatOfName(name) ?? (/(?:^|[/\\])\.env\.[^/\\]+$/i.test(name) ? 'dotenv' : 'binary');
}

const PARSERS: Record<TextFormat, (text: string) => Mapping[]> = {
  dotenv: (text) => [parsePlainDotenv(text)],
  yaml: READERS.yaml.parse,
  json: READERS.json.parse,
  ini: parseIniToTheEnd,
};

export function parsePlaintext(bytes: Uint8Array, format: Format): Mapping[] {
  if (format === 'binary') return wholeDocuments(bytes);
  if (!isSavedText(bytes)) {
    throw new DotsopsError('PARSE_ERROR', 'it is not UTF-8 text\nSave it as UTF-8, or use --input-type binary.');
  }
  const documents = PARSERS[format](savedText(bytes));
  return documents.length > 0 ? documents : [mapping()];
}

export function formatPlaintext(documents: Mapping[], format: Format, indent?: number): Uint8Array {
  return format === 'binary' ? wholeBytes(documents) : fromUtf8(WRITERS[format](documents, indent));
}

/** A whole-file secret as a tree: its content under `data`. */
export function wholeDocuments(bytes: Uint8Array): Mapping[] {
  return [mapping([{ kind: 'entry', key: 'data', value: fromBytes(bytes) }])];
}

export function wholeBytes(documents: Mapping[]): Uint8Array {
  const [entry, other] = documents.flatMap(entriesOf);
  if (entry?.key === 'data' && !other && (entry.value.kind === 'str' || entry.value.kind === 'bytes')) {
    return plaintextOf(entry.value);
  }
  throw new DotsopsError(
    'INVALID_VALUE',
    'a binary file holds just one text, under "data"\nName another format, such as --output-type yaml.',
  );
}

/** An INI comment belongs to what follows it, so those at the end would be lost. They join the last key's. */
function parseIniToTheEnd(text: string): Mapping[] {
  const sections = parseIni(`${text}\n\n[end]`).flatMap(entriesOf);
  const closing = sections.pop()?.value;
  const last = sections.at(-1)?.value;
  if (closing?.kind === 'map' && last?.kind === 'map') last.entries = [...last.entries, ...closing.entries];
  return [mapping(sections)];
}
