import { isSavedText, savedText } from '../bytes';
import { DotsopsError, type Origin } from '../errors';
import { parseAsDotenvPackage } from '../formats/dotenv-package.lazy';
import { splitDotenvText } from '../formats/dotenv-text';
import { READERS, type TextFormat } from '../formats/formats';
import { parseAsIniPackage } from '../formats/ini-package.lazy';
import type { Context } from '../host/host';
import { withBoundedPaths } from '../tree/path-sizes';
import { type Mapping, mapping, str } from '../tree/tree';
import { unquoteTypedText, warned } from './typed-lines';

/** Reads plaintext: the content of a whole-file secret, or a selected value. */
export function documentsOfText(text: string, format: TextFormat, origin: Origin, context: Context): Mapping[] {
  if (format === 'ini') return withBoundedPaths([parseAsIniPackage(text)]);
  if (format !== 'dotenv') return READERS[format].parse(text);
  const quoting = context.settings.quoting ?? 'standard';
  if (quoting !== 'dotenv') return [warned(unquoteTypedText(splitDotenvText(text), quoting), origin, context)];
  return [mapping(parseAsDotenvPackage(text).map(([key, value]) => ({ kind: 'entry', key, value: str(value) })))];
}

export function textOf(bytes: Uint8Array): string {
  if (isSavedText(bytes)) return savedText(bytes);
  throw new DotsopsError(
    'INVALID_VALUE',
    'its content is not UTF-8 text\nSave it as UTF-8, or read it with decryptBytes().',
  );
}
