/** Plaintext as people save it, to documents and back. */
import { fromUtf8, isSavedText, savedText } from '../../bytes';
import { DotsopsError } from '../../errors';
import { FORMATS, type Format, formatOfName } from '../../formats/formats';
import { loneData } from '../../sops/file';
import { plaintextOf } from '../../sops/value';
import { fromBytes, type Mapping, mapping } from '../../tree/tree';

/** The format that sops takes a name for. Unlike sops, it knows `.env.production`. */
export function formatOfPlaintext(name: string): Format {
  if (/\.(?:age|enc|sops)$/i.test(name)) return 'binary';
  return formatOfName(name) ?? (/(?:^|[/\\])\.env\.[^/\\]+$/i.test(name) ? 'dotenv' : 'binary');
}

export function parsePlaintext(bytes: Uint8Array, format: Format): Mapping[] {
  if (format === 'binary') return wholeDocuments(bytes);
  if (!isSavedText(bytes)) {
    throw new DotsopsError('PARSE_ERROR', {
      problem: 'it is not UTF-8 text',
      remedy: 'Save it as UTF-8, or use --input-type binary.',
    });
  }
  const documents = FORMATS[format].parsePlaintext(savedText(bytes));
  return documents.length > 0 ? documents : [mapping()];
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
