/** Notices when a merge would hand one side's new values to a reader whom that side had removed. */
import path from 'node:path';
import { savedText, toBase64 } from '../../bytes';
import type { OpenSopsFile } from '../../edit/file/open';
import { expected } from '../../errors';
import { keysNotIn, withoutRepeats } from '../../keys/recipients';
import { tryGit } from '../../platform/git';
import { type Coverage, walk } from '../../sops/coverage';
import { sopsFileOf } from '../../sops/file';
import type { MasterKey } from '../../sops/metadata';
import { plaintextOf } from '../../sops/value';
import type { Mapping } from '../../tree/tree';

/**
 * `keyed` is the side whose keys `merged` would be stored under. In a cherry-pick onto an old branch, the three
 * versions look just as if that branch had added a reader, so the other side's history in git decides.
 */
export function removedReaders(merged: Mapping[], keyed: OpenSopsFile, other: OpenSopsFile): MasterKey[] {
  const [readers, kept] = [keyed.metadata.groups.flat(), other.metadata.groups.flat()];
  const gained = keysNotIn(readers, kept);
  const hasSameDataKey = keyed.key.crypto.equal(keyed.key.bytes, other.key.bytes);
  if ((hasSameDataKey && gained.length === 0) || !bringsValues(merged, keyed)) return [];
  const { versions, isWhole } = earlierReaders(other);
  if (hasSameDataKey) {
    // Someone who was granted access anew has a wrapped key that the other side never saw.
    const earlier = new Set(versions.flat().map(({ fields }) => fields.enc));
    return gained.filter(({ fields }) => earlier.has(fields.enc));
  }
  // Whoever was a reader under the same data key can still have it, listed or not.
  const wrapped = new Set(readers.map(({ fields }) => fields.enc));
  const underSameKey = versions.filter((keys) => keys.some(({ fields }) => wrapped.has(fields.enc)));
  const exposedTo = keysNotIn([...gained, ...underSameKey.flat()], kept);
  const neverThere = keysNotIn(exposedTo, versions.flat());
  // With no history to go by, an unknown reader under another data key may well have been removed.
  return withoutRepeats(isWhole ? keysNotIn(exposedTo, neverThere) : exposedTo);
}

function bringsValues(merged: Mapping[], { documents, metadata }: OpenSopsFile): boolean {
  const known = valuesOf(documents, metadata.coverage);
  return [...valuesOf(merged, metadata.coverage)].some((value) => !known.has(value));
}

function valuesOf(documents: Mapping[], coverage: Coverage): Set<string> {
  const values = new Set<string>();
  walk(documents, coverage, {
    comment: (comment) => comment,
    scalar(scalar, { aad, encrypted }) {
      if (encrypted) values.add(`${toBase64(plaintextOf(scalar))} ${aad}`);
      return scalar;
    },
  });
  return values;
}

/** The readers of each version that led to this one. */
function earlierReaders({ origin, original }: OpenSopsFile): { versions: MasterKey[][]; isWhole: boolean } {
  const file = origin.path ?? origin.label;
  const ask = (args: string[], input?: string): Buffer => {
    const result = tryGit(path.dirname(file), ['--literal-pathspecs', ...args], input);
    return result?.status === 0 ? result.stdout : Buffer.alloc(0);
  };
  const log = (...args: string[]): string =>
    ask(['log', '--no-show-signature', '--no-abbrev', '--no-color', ...args, '--', path.basename(file)]).toString();
  const blob = ask(['hash-object', '--stdin', `--path=${path.basename(file)}`], Buffer.from(original ?? []).toString())
    .toString()
    .trim();
  // The last that git lists is the commit that brought this version in.
  const found =
    blob && log('--all', '--reflog', '--full-history', '--topo-order', '-m', '--format=%H', `--find-object=${blob}`);
  const commit = found.match(/^[0-9a-f]{40,64}$/gm)?.at(-1);
  if (!commit) return { versions: [], isWhole: false };
  const changes = log('--follow', '--raw', '--format=', commit).matchAll(/^:\d+ \d+ (\w+) (\w+) /gm);
  const blobs = new Set(
    [...changes].flatMap(([, before = '', after = '']) => [before, after]).filter((id) => /[^0]/.test(id)),
  );
  const versions = blobsIn(ask(['cat-file', '--batch'], [...blobs, ''].join('\n'))).map(readersIn);
  return { versions, isWhole: ask(['rev-parse', '--is-shallow-repository']).toString().trim() === 'false' };
}

/** What `git cat-file --batch` prints: for each, a line that ends with its size, and then its content. */
function blobsIn(output: Buffer): Buffer[] {
  const blobs: Buffer[] = [];
  for (let at = 0; at < output.length; ) {
    const start = output.indexOf('\n', at) + 1 || output.length;
    const size = Number(/ (\d+)\n$/.exec(output.subarray(at, start).toString())?.[1] ?? -1);
    if (size >= 0) blobs.push(output.subarray(start, start + size));
    at = start + size + 1;
  }
  return blobs;
}

function readersIn(bytes: Buffer): MasterKey[] {
  try {
    return sopsFileOf(savedText(bytes))?.metadata.groups.flat() ?? [];
  } catch (error) {
    expected(error);
    return [];
  }
}
