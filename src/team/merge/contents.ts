/** Merges what three decrypted files hold. */
import path from 'node:path';
import { fromUtf8, toBase64, toExactUtf8 } from '../../bytes';
import type { OpenFile } from '../../edit/file/open';
import { wholeBytes, wholeDocuments } from '../../edit/file/plaintext';
import { variablesOf } from '../../edit/variables/content';
import { secretsOf } from '../../edit/variables/variables';
import { DotsopsError, expected } from '../../errors';
import { splitDotenvText, typedName } from '../../formats/dotenv/typed';
import { formatOfName } from '../../formats/formats';
import type { Context } from '../../load/settings';
import { type Coverage, pathIn, walk } from '../../sops/coverage';
import { plaintextOf } from '../../sops/value';
import { entriesOf, type Mapping, mapping, str } from '../../tree/tree';
import { ended, linesOf, mapThree, type Side, type Three } from './sides';
import { type MergedTrees, mergeTrees, UNKNOWN } from './trees';

/** There is no base where both sides added the file. */
export interface OpenSides<File extends OpenFile = OpenFile> extends Record<Side, File> {
  base: File | undefined;
  /** Where the content to compare with is not that of `base`. */
  ancestor?: Ancestor;
}

/** After merges both ways, git's base is itself a merge, and may be a conflict. Undefined is an absent file. */
export type Ancestor = OpenFile | ConflictedBase | { kind: 'unknown' } | undefined;

interface ConflictedBase extends Three<Ancestor> {
  kind: 'conflict';
}

export function mergeContents({ base, ours, theirs, ancestor = base }: OpenSides, prefer: Side): MergedTrees {
  if (ours.format !== theirs.format) {
    throw new DotsopsError('MERGE_CONFLICT', {
      problem: `one side is ${ours.format} and the other ${theirs.format}`,
      remedy: "Take one side with git checkout --ours or --theirs, and make the other's changes again.",
    });
  }
  const isByLine = dotenvInside(ours) !== undefined && dotenvInside(theirs) !== undefined;
  const nameOf = isByLine || ours.format === 'dotenv' ? dotenvName : (key: string): string => key;
  const treesOf = (version: Ancestor): Mapping[] => {
    if (version?.kind === 'unknown') return [UNKNOWN];
    if (version?.kind === 'conflict')
      return mergeTrees(mapThree(version, treesOf), { prefer: 'neither', nameOf }).documents;
    if (version?.format !== ours.format) return ours.documents.map(() => mapping());
    return isByLine ? [dotenvInside(version) ?? mapping()] : version.documents;
  };
  const { documents, conflicts } = mergeTrees(mapThree({ base: ancestor, ours, theirs }, treesOf), { prefer, nameOf });
  return { documents: isByLine ? wholeDocuments(fromUtf8(documents.map(joinedLines).join(''))) : documents, conflicts };
}

/** Why the loader would refuse the merged documents. Undefined also if it refuses a side: not every file is for loading. */
export function loadFault(merged: Mapping[], { ours, theirs }: OpenSides, context: Context): DotsopsError | undefined {
  const faultIn = (file: OpenFile): DotsopsError | undefined => {
    try {
      variablesOf(secretsOf(file, context), context.settings);
      return undefined;
    } catch (error) {
      return expected(error);
    }
  };
  const fault = faultIn({ ...ours, documents: merged });
  return fault && !faultIn(ours) && !faultIn(theirs) ? fault : undefined;
}

function dotenvName(key: string): string {
  return typedName(key) ?? key;
}

/** sops stores `.env.production` as one value. Cut into its lines as they were typed, it merges by name too. */
export function dotenvInside({ format, origin, documents }: OpenFile): Mapping | undefined {
  const isDotenv =
    (formatOfName(origin.label) ?? (path.basename(origin.label).startsWith('.env') && 'dotenv')) === 'dotenv';
  const text = format === 'binary' && isDotenv ? toExactUtf8(wholeBytes(documents)) : undefined;
  if (text === undefined) return undefined;
  const lines = linesOf(ended(text));
  const result = mapping();
  let next = 0;
  const takeComments = (end: number): void => {
    for (; next < end; next++) result.entries.push({ kind: 'comment', text: lines[next] ?? '' });
  };
  try {
    for (const { key, value, line = 1 } of entriesOf(splitDotenvText(text))) {
      takeComments(line - 1);
      const count = value.kind === 'str' ? value.value.split('\n').length : 1;
      result.entries.push({ kind: 'entry', key, value: str(lines.slice(next, next + count).join('')) });
      next += count;
    }
  } catch (error) {
    if (error instanceof DotsopsError) return undefined;
    throw error;
  }
  takeComments(lines.length);
  return result;
}

function joinedLines({ entries }: Mapping): string {
  return entries
    .map((entry) => (entry.kind === 'comment' ? entry.text : entry.value.kind === 'str' ? entry.value.value : ''))
    .join('');
}

/** Values that one side encrypted, and that the other side's coverage or comments would leave in clear. */
export function laidBare(merged: Mapping[], coverage: Coverage, { ours, theirs }: OpenSides): string[] {
  const known = new Set(
    [ours, theirs].flatMap((side) =>
      side.kind === 'sops' ? [...clearValues(side.documents, side.metadata.coverage).keys()] : [],
    ),
  );
  return [...clearValues(merged, coverage)].filter(([identity]) => !known.has(identity)).map(([, name]) => name);
}

/** The name of each value or comment that the coverage leaves in clear, by its path and content. */
function clearValues(documents: Mapping[], coverage: Coverage): Map<string, string> {
  const clear = new Map<string, string>();
  walk(documents, coverage, {
    scalar(scalar, { aad, encrypted }) {
      if (!encrypted && scalar.value !== '') clear.set(`${toBase64(plaintextOf(scalar))} ${aad}`, pathIn(aad));
      return scalar;
    },
    comment(comment, { aad, encrypted }) {
      if (!encrypted) clear.set(`#${comment.text}`, `a comment in ${pathIn(aad) || 'the file'}`);
      return comment;
    },
  });
  return clear;
}
