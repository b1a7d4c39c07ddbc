import { fromUtf8 } from '../bytes';
import { blame, DotsopsError, fileWord, type Origin } from '../errors';
import { formatOfName, type TextFormat } from '../formats/formats';
import type { Context } from '../host/host';
import type { Machine } from '../host/machine';
import { MAX_FILE_BYTES, tooLarge } from '../limits';
import { startsAsJson } from '../sops/recognise';
import type { Task } from '../task';
import type { Mapping } from '../tree/tree';
import { type Content, contentOf, recogniseStore } from './stores';

/** What a source holds, decrypted and verified. */
export type Secrets =
  | {
      kind: 'documents';
      format: TextFormat;
      documents: Mapping[];
      /** The values are dotenv lines as they were typed, so that quoting is still to be applied. */
      asTyped: boolean;
    }
  /** A whole-file secret, and the format to read it in if variables are wanted from it. */
  | { kind: 'whole'; format: TextFormat; bytes: Uint8Array };

/** A file or other store that was found and is not yet decrypted. */
export interface Source extends Origin {
  /** Lower wins. Two sources of one rank may not disagree. */
  rank: number;
  open(context: Context): Task<Secrets>;
}

export function byRank(left: Source, right: Source): number {
  return left.rank - right.rank;
}

/** The content of the `source` option. */
export function inlineSource(source: string | Uint8Array, machine?: Machine): Source {
  const origin = { label: 'the given source', path: undefined };
  if (source.length > MAX_FILE_BYTES) throw blame(origin, tooLarge());
  return namedSource(contentOf(typeof source === 'string' ? fromUtf8(source) : source, origin, machine), 0);
}

/** A source that the caller chose, which may be plaintext if they allow it. */
export function namedSource(content: Content, rank: number): Source {
  return { ...content.origin, rank, open: recogniseStore(content) ?? ((context) => openPlaintext(content, context)) };
}

// biome-ignore lint/correctness/useYield: it is a task, so that it fails where any other source would
function* openPlaintext({ bytes, text, origin }: Content, { settings }: Context): Task<Secrets> {
  if (!settings.allowPlaintext)
    throw notEncrypted(origin, '\nTo load it as it is, set allowPlaintext or DOTSOPS_ALLOW_PLAINTEXT=1.');
  const given = settings.format === 'binary' ? undefined : settings.format;
  return {
    kind: 'whole',
    bytes,
    format: given ?? formatOfName(origin.label) ?? (startsAsJson(text) ? 'json' : 'dotenv'),
  };
}

export function notEncrypted({ label, path }: Origin, alternative = ''): DotsopsError {
  const next = path
    ? `Encrypt it with: dotsops encrypt -i ${fileWord({ label, path })}`
    : 'Give the content of an encrypted file.';
  return new DotsopsError('NOT_ENCRYPTED', `${label} is not encrypted\n${next}${alternative}`, path);
}
