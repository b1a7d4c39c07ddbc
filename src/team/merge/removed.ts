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
  if (!hasSameDataKey && isRekeyedSince(other, keyed)) return [];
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

/** Whether `keyed` once had just the wrapped keys of `other`, and got a data key that is new since, as by a grant. */
function isRekeyedSince(other: OpenSopsFile, keyed: OpenSopsFile): boolean {
  const wrappedIn = (keys: MasterKey[]): string[] => keys.map(({ fields }) => String(fields.enc)).sort();
  const [then = [], now = []] = [other, keyed].map(({ metadata }) => wrappedIn(metadata.groups.flat()));
  const versions = earlierReaders(keyed).versions.map(wrappedIn);
  const at = versions.findLastIndex((version) => version.join() === then.join());
  return at >= 0 && !versions.slice(at).some((version) => version.some((wrapped) => now.includes(wrapped)));
}

/** Whether the merge would store values under `keyed`'s data key that it doesn't hold yet. */
export function bringsValues(merged: Mapping[], { documents, metadata }: OpenSopsFile): boolean {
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

/** git's output in the file's folder; empty if it fails. */
export function askGit(file: string, args: string[], input?: string): Buffer {
  const result = tryGit(path.dirname(file), ['--literal-pathspecs', ...args], input);
  return result?.status === 0 ? result.stdout : Buffer.alloc(0);
}

function logOf(file: string, ...args: string[]): string {
  const plain = ['--no-show-signature', '--no-abbrev', '--no-color'];
  return askGit(file, ['log', ...plain, ...args, '--', path.basename(file)]).toString();
}

/** The commit that brought this version in, if any did. */
export function commitOf({ origin, original }: OpenSopsFile): string | undefined {
  const file = origin.path ?? origin.label;
  const text = Buffer.from(original ?? []).toString();
  const blob = askGit(file, ['hash-object', '--stdin', `--path=${path.basename(file)}`], text)
    .toString()
    .trim();
  const everywhere = ['--all', '--reflog', '--full-history', '--topo-order', '-m'];
  const found = blob && logOf(file, ...everywhere, '--format=%H', `--find-object=${blob}`);
  return found.match(/^[0-9a-f]{40,64}$/gm)?.at(-1);
}

/** The readers of each version that led to this one, the newest first. */
function earlierReaders(version: OpenSopsFile): { versions: MasterKey[][]; isWhole: boolean } {
  const file = version.origin.path ?? version.origin.label;
  const ask = (args: string[], input?: string): Buffer => askGit(file, args, input);
  const commit = commitOf(version);
  if (!commit) return { versions: [], isWhole: false };
  const changes = logOf(file, '--follow', '--topo-order', '--raw', '--format=', commit).matchAll(
    /^:\d+ \d+ (\w+) (\w+) /gm,
  );
  const blobs = new Set(
    [...changes].flatMap(([, before = '', after = '']) => [after, before]).filter((id) => /[^0]/.test(id)),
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
