/** Opens a file with conflict markers for `dotsops edit`: all that merges is merged, and the rest is marked in plaintext. */
import path from 'node:path';
import { fromUtf8, savedText, toExactUtf8 } from '../../bytes';
import type { OpenFile } from '../../edit/file/open';
import { formatPlaintext, parsePlaintext } from '../../edit/file/plaintext';
import { blame, DotsopsError, shown } from '../../errors';
import type { Context } from '../../load/settings';
import { tryGit } from '../../platform/git';
import type { ConfigChoice } from '../../rules/config';
import { type Content, contentOf } from '../../sources/source';
import type { Mapping } from '../../tree/tree';
import { laidBare, loadFault, mergeContents, type OpenSides } from './contents';
import { openBase, openSide } from './driver';
import { asSopsSides, sideWithKeys, withNewKeys, withoutReaders } from './keys';
import { removedReaders } from './removed';
import { aroundDifferences, mapThree, markerLine, sidesOf, type Three } from './sides';

export interface OpenConflict {
  /** To be saved with the resolved documents, also if the plaintext had no markers and was left as it was. */
  file: OpenFile;
  plaintext: Uint8Array;
  /** Fails if the edited text still has a marker, or would not load though both sides did. */
  checkResolved(edited: Uint8Array): void;
}

export async function openConflict(
  content: Content,
  context: Context,
  choice: ConfigChoice = {},
): Promise<OpenConflict> {
  try {
    const sides = await openSides(content, context);
    const [ours, theirs] = [mergeContents(sides, 'ours').documents, mergeContents(sides, 'theirs').documents];
    const keyed = await withMergedKeys(sides, [...ours, ...theirs], context, choice);
    const bare =
      keyed.kind === 'sops' ? [ours, theirs].flatMap((merged) => laidBare(merged, keyed.metadata.coverage, sides)) : [];
    for (const name of new Set(bare))
      context.warn(`${shown(name)} was encrypted on one side, and will be saved unencrypted`);
    const indent = keyed.kind === 'sops' ? keyed.indent : undefined;
    const plaintext = marked(
      formatPlaintext(ours, keyed.format, indent),
      formatPlaintext(theirs, keyed.format, indent),
    );
    const checkResolved = (edited: Uint8Array): void => {
      refuseMarkers(edited);
      // Two keys can't give one name in dotenv, whose draft may need a parser of its own.
      const fault = keyed.format !== 'dotenv' && loadFault(parsePlaintext(edited, keyed.format), sides, context);
      if (fault) throw fault;
    };
    return { file: { ...keyed, original: content.bytes, documents: ours }, plaintext, checkResolved };
  } catch (error) {
    throw blame(content.origin, error);
  }
}

/** To a dotenv parser, `=======` is a variable like any other. */
function refuseMarkers(edited: Uint8Array): void {
  const text = savedText(edited);
  const line = markerLine(text) ?? text.split(/\r?\n/).indexOf('=======') + 1;
  if (line === 0) return;
  throw new DotsopsError('MERGE_CONFLICT', {
    problem: `line ${line} is still a conflict marker`,
    remedy: 'Keep the lines that you want, and remove the lines of <, = and >.',
    line,
  });
}

async function openSides(content: Content, context: Context): Promise<OpenSides> {
  const versions = mapThree(versionsOf(content), (bytes) => contentOf(bytes, content.origin));
  const ours = await openSide(versions.ours, 'our side', context);
  const theirs = await openSide(versions.theirs, 'their side', context);
  try {
    return { ...(await openBase(versions.base, context)), ours, theirs };
  } catch (error) {
    if (!(error instanceof DotsopsError)) throw error;
    // Someone who joined after the branches parted has no key to the base.
    context.warn(`the base can't be opened (${error.code}), so every difference between the two sides is marked`);
    return { base: undefined, ancestor: { kind: 'unknown' }, ours, theirs };
  }
}

/** Where git made the markers itself, only its index has the sides unmixed. */
function versionsOf({ text, origin }: Content): Three<Uint8Array> {
  const { areWhole, ...texts } = sidesOf(text);
  const file = origin.path ?? origin.label;
  const staged = (stage: number): Uint8Array | undefined => {
    const result = tryGit(path.dirname(file), ['cat-file', 'blob', `:${stage}:./${path.basename(file)}`]);
    return result?.status === 0 ? result.stdout : undefined;
  };
  const [ours, theirs] = areWhole ? [] : [staged(2), staged(3)];
  return ours && theirs ? { base: staged(1) ?? new Uint8Array(), ours, theirs } : mapThree(texts, fromUtf8);
}

async function withMergedKeys(
  sides: OpenSides,
  merged: Mapping[],
  context: Context,
  choice: ConfigChoice,
): Promise<OpenFile> {
  const sopsSides = asSopsSides(sides);
  if (!sopsSides) return sides.ours;
  const keyed = sideWithKeys(sopsSides);
  if (!keyed) return withNewKeys(sopsSides, context, choice);
  const removed = removedReaders(merged, keyed, keyed === sopsSides.ours ? sopsSides.theirs : sopsSides.ours);
  return withoutReaders(keyed, removed, context, choice);
}

function marked(ours: Uint8Array, theirs: Uint8Array): Uint8Array {
  if (Buffer.compare(ours, theirs) === 0) return ours;
  const [ourText, theirText] = [toExactUtf8(ours), toExactUtf8(theirs)];
  if (ourText !== undefined && theirText !== undefined) return fromUtf8(aroundDifferences(ourText, theirText));
  throw new DotsopsError('MERGE_CONFLICT', {
    problem: 'both sides changed it, and it is not text',
    remedy: 'Take one side with git checkout --ours or --theirs.',
  });
}
