/** Decides whose data key, recipients and rule a merged file takes. */

import type { OpenFile, OpenSopsFile } from '../../edit/file/open';
import { changedAccess, checkRecipients, rekeyed } from '../../edit/keys/rekey';
import { DotsopsError } from '../../errors';
import { type Access, isSameAccess, keysNotIn, listed, withoutRepeats } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { type ConfigChoice, findConfig, ruleFor } from '../../rules/config';
import { keysNotInRule } from '../../rules/creation-rule';
import { COVERAGE_NAMES } from '../../sops/coverage';
import { sorted } from '../../sops/encrypt';
import { type MasterKey, parseMetadata } from '../../sops/metadata';
import type { OpenSides } from './contents';

export type SopsSides = OpenSides<OpenSopsFile>;

/** Undefined if a side is an age file, which names no recipients to merge. */
export function asSopsSides({ base, ours, theirs }: OpenSides): SopsSides | undefined {
  if (ours.kind !== 'sops' || theirs.kind !== 'sops') return undefined;
  return { base: base?.kind === 'sops' ? base : undefined, ours, theirs };
}

/** The side that changed them, or ours if neither did. Undefined if both did. */
export function sideWithKeys({ base, ours, theirs }: SopsSides): OpenSopsFile | undefined {
  if (hasSameKeys(ours, theirs) || (base && hasSameKeys(base, theirs))) return ours;
  return base && hasSameKeys(base, ours) ? theirs : undefined;
}

/**
 * Where both sides gave the file a new data key and agree on all else, as after the same grant or a first value on each:
 * a key that neither had, since someone who has left one of them may know that one's.
 */
export async function underOneKey(
  { base, ours, theirs }: SopsSides,
  context: Context,
): Promise<OpenSopsFile | undefined> {
  if (!base || !isSameButForKey(ours, theirs)) return undefined;
  const file = await rekeyed(ours, ours.metadata, context, { newDataKey: true });
  return file.kind === 'sops' ? file : undefined;
}

function hasSameKeys(left: OpenSopsFile, right: OpenSopsFile): boolean {
  return left.key.crypto.equal(left.key.bytes, right.key.bytes) && isSameButForKey(left, right);
}

function isSameButForKey(left: OpenSopsFile, right: OpenSopsFile): boolean {
  return isSameAccess(left.metadata, right.metadata) && coverageOf(left) === coverageOf(right);
}

function coverageOf({ metadata }: OpenSopsFile): string {
  return JSON.stringify([metadata.coverage.name, metadata.coverage.pattern, metadata.macOnlyEncrypted]);
}

/** Where both sides changed them: a data key that neither had, for nobody whom either removed. */
export async function withNewKeys(sides: SopsSides, context: Context, choice: ConfigChoice): Promise<OpenFile> {
  const { base, ours, theirs } = sides;
  const file = ours.origin.path ?? ours.origin.label;
  const rule = ruleFor(findConfig(context, choice, file), file);
  const access = mergedAccess(sides, rule?.groups.length ? rule : undefined);
  if (rule?.groups.length) checkRecipients(access, rule.groups.flat());
  const readers = listed(withoutRepeats(access.groups.flat())).join('\n');
  context.warn(`both sides changed the keys of ${ours.origin.label}, so it gets a new data key, for\n${readers}`);
  const covered = base && coverageOf(base) === coverageOf(ours) ? withCoverageOf(theirs, ours) : ours;
  return rekeyed(covered, access, context, { newDataKey: true });
}

/** Gives the file a new data key if it is for someone whom one side had removed, or whom its rule doesn't list. */
export async function withoutReaders(
  file: OpenSopsFile,
  removed: MasterKey[],
  context: Context,
  choice: ConfigChoice,
): Promise<OpenFile> {
  const path = file.origin.path ?? file.origin.label;
  const rule = ruleFor(findConfig(context, choice, path), path);
  const leaving = withoutRepeats([...removed, ...keysNotInRule(file.metadata, rule)]);
  if (leaving.length === 0) return file;
  const stillListed = keysNotIn(leaving, keysNotIn(leaving, file.metadata.groups.flat()));
  const access = changedAccess(file.metadata, { add: [], remove: stillListed });
  const readers = listed(leaving).join('\n');
  context.warn(
    `${file.origin.label} gets a new data key, and not for those whom one side had removed or its rule doesn't list:\n${readers}\nIf .sops.yaml still lists them here, run dotsops access remove with each.`,
  );
  return rekeyed(file, access, context, { newDataKey: true });
}

function withCoverageOf({ metadata }: OpenSopsFile, file: OpenSopsFile): OpenSopsFile {
  const isCoverage = ([name]: [string, unknown]): boolean => [...COVERAGE_NAMES, 'mac_only_encrypted'].includes(name);
  const kept = Object.entries(file.metadata.fields).filter((field) => !isCoverage(field));
  const fields = sorted(Object.fromEntries([...kept, ...Object.entries(metadata.fields).filter(isCoverage)]));
  return { ...file, metadata: parseMetadata(fields) };
}

function mergedAccess({ base, ours, theirs }: SopsSides, configured: Access | undefined): Access {
  const [ourKeys, theirKeys] = [ours.metadata.groups.flat(), theirs.metadata.groups.flat()];
  // With no base, a recipient whom one side lacks may have been removed there. Only .sops.yaml can say otherwise.
  const earlier =
    base?.metadata.groups.flat() ?? keysNotIn([...ourKeys, ...theirKeys], configured?.groups.flat() ?? []);
  const removed = [...keysNotIn(earlier, ourKeys), ...keysNotIn(earlier, theirKeys)];
  const hasOneShape =
    ours.metadata.threshold === theirs.metadata.threshold &&
    ours.metadata.groups.length === theirs.metadata.groups.length;
  const united = ours.metadata.groups.map((group, index) => [...group, ...(theirs.metadata.groups[index] ?? [])]);
  const access = hasOneShape ? { groups: united, threshold: ours.metadata.threshold } : configured;
  const groups = access?.groups.map((group) => keysNotIn(withoutRepeats(group), removed));
  if (access && groups?.every((group) => group.length > 0)) return { groups, threshold: access.threshold };
  throw new DotsopsError('MERGE_CONFLICT', {
    problem: "the two sides' recipients can't be joined",
    remedy:
      "Take one side with git checkout --ours or --theirs, make the other's changes again, and run: dotsops rotate -i",
  });
}
