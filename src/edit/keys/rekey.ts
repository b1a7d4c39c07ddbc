/** Changes who can open a file. A file's own list of recipients is not authenticated, so it is never simply trusted. */
import crypto from 'node:crypto';
import { amended, DotsopsError, expected, THE_FILE } from '../../errors';
import { type Access, isSameAccess, keysNotIn, listed, withoutRepeats, wrapDataKey } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { withKeys } from '../../sops/encrypt';
import { type MasterKey, parseMetadata } from '../../sops/metadata';
import type { DataKey } from '../../sops/value';
import { runAsync } from '../../task';
import type { OpenFile } from '../file/open';
import { ageRecipientsIn } from './age-recipients';

export function newDataKey(context: Context): DataKey {
  return { bytes: crypto.randomBytes(32), crypto: context.machine.crypto };
}

/** The file for these recipients, whom the caller has from `.sops.yaml` or from the user. Pass it to `renderFile`. */
export async function rekeyed(
  file: OpenFile,
  access: Access,
  context: Context,
  options: { newDataKey: boolean },
): Promise<OpenFile> {
  if (file.kind === 'age') return { ...file, recipients: ageRecipientsIn(access) };
  if (!options.newDataKey && isSameAccess(file.metadata, access)) return file;
  const key = options.newDataKey ? newDataKey(context) : file.key;
  const groups =
    !options.newDataKey && isWidening(file.metadata, access)
      ? [await wrapForNewcomers(key, access.groups.flat(), file.metadata.groups.flat(), context)]
      : await runAsync(wrapDataKey(key.bytes, access.groups, access.threshold, context));
  const metadata = parseMetadata(withKeys(file.metadata.fields, groups, access.threshold));
  return { ...file, key, metadata, before: options.newDataKey ? [] : file.before };
}

/** Whoever could open the file before can go on using its data key, so that may be kept only if nobody loses access. */
export function checkKeepsReaders(current: Access, wanted: Access): void {
  const leaving = current.groups.flatMap((group, index) => keysNotIn(group, wanted.groups[index] ?? []));
  if (leaving.length === 0 && wanted.threshold <= current.threshold) return;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `its data key can't be kept, since ${leaving.length > 0 ? 'these would go on reading with it' : 'fewer key groups than it is to need would go on opening it'}`,
    details: listed(leaving, ''),
    remedy: 'Leave out --keep-data-key, or keepDataKey in code.',
  });
}

/** As `rekeyed`, with a new data key unless the user asked to keep it. */
export async function withReaders(
  file: OpenFile,
  access: Access,
  context: Context,
  keepDataKey: boolean,
): Promise<OpenFile> {
  if (keepDataKey && file.kind === 'sops') checkKeepsReaders(file.metadata, access);
  try {
    return await rekeyed(file, access, context, { newDataKey: !keepDataKey });
  } catch (error) {
    const failure = expected(error);
    if (keepDataKey || file.kind !== 'sops' || !isWidening(file.metadata, access)) throw failure;
    const otherwise =
      "If you can't encrypt for all its present readers, --keep-data-key adds the new ones alone, and lets them open its older commits too.";
    throw amended(failure, { details: [...(failure.details ?? []), otherwise] });
  }
}

/** Whether recipients only join the one group. With several, each gets a new share even under the same data key. */
function isWidening({ groups: held }: Access, { groups: wanted }: Access): boolean {
  return held.length === 1 && wanted.length === 1 && keysNotIn(held.flat(), wanted.flat()).length === 0;
}

/** Those who stay keep their lines, and their services aren't called. */
async function wrapForNewcomers(
  key: DataKey,
  wanted: MasterKey[],
  held: MasterKey[],
  context: Context,
): Promise<MasterKey[]> {
  const added = keysNotIn(wanted, held);
  const wrapped = added.length > 0 ? await runAsync(wrapDataKey(key.bytes, [added], 1, context)) : [];
  return [...withoutRepeats(held), ...wrapped.flat()];
}

export interface AccessChange {
  add: MasterKey[];
  remove: MasterKey[];
}

/** The file's own recipients after a change. As in sops, new ones join the first group. */
export function changedAccess(access: Access, { add, remove }: AccessChange): Access {
  const [absent] = listed(keysNotIn(remove, access.groups.flat()), '');
  if (absent) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: 'it has no such recipient to remove',
      details: [absent],
      remedy: 'Check the spelling.',
    });
  }
  const groups = access.groups.map((group, index) =>
    keysNotIn(withoutRepeats(index === 0 ? [...group, ...add] : group), remove),
  );
  if (groups.every((group) => group.length > 0)) return { groups, threshold: access.threshold };
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'a key group would be left with no key',
    remedy: 'Add another recipient in the same step.',
  });
}

/** Refuses to go on if a recipient isn't among those whom `.sops.yaml` or the user named. */
export function checkRecipients(access: Access, trusted: MasterKey[]): void {
  const unknown = keysNotIn(access.groups.flat(), trusted);
  if (unknown.length === 0) return;
  throw new DotsopsError('UNKNOWN_RECIPIENT', {
    problem: 'it lists recipients that its rule in .sops.yaml does not, and anyone who can write the file can add one',
    details: listed(unknown, ''),
    remedy: 'If they belong, add them to the rule. If not, remove them with:',
    command: ['dotsops', 'updatekeys', THE_FILE],
  });
}
