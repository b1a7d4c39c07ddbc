/** From what a source holds to documents whose values mean what they say. */
import type { Origin } from '../errors';
import { withSectionsJoined } from '../formats/ini-sections';
import type { Context } from '../host/host';
import type { Secrets } from '../sources/source';
import type { Mapping } from '../tree/tree';
import { documentsOfText, textOf } from './plaintext.lazy';
import { unquoteSplitLines, warned } from './typed-lines';

export function documentsOf(secrets: Secrets, origin: Origin, context: Context): Mapping[] {
  if (secrets.kind === 'whole') return documentsOfText(textOf(secrets.bytes), secrets.format, origin, context);
  if (secrets.format === 'ini') return secrets.documents.map(withSectionsJoined);
  if (!secrets.asTyped) return secrets.documents;
  const quoting = context.settings.quoting ?? 'standard';
  return secrets.documents.map((document) => warned(unquoteSplitLines(document, quoting), origin, context));
}
