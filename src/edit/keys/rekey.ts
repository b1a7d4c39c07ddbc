/** Changes who can open a file. A file's own list of recipients is not authenticated, so it is never simply trusted. */
import crypto from 'node:crypto';
import { DotsopsError, THE_FILE } from '../../errors';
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
  const [wanted, held] = [onlyGroup(access), onlyGroup(file.metadata)];
  const groups =
    !options.newDataKey && wanted && held
      ? [await wrapForNewcomers(key, wanted, held, context)]
      : await runAsync(wrapDataKey(key.bytes, access.groups, access.threshold, context));
  const metadata = parseMetadata(withKeys(file.metadata.fields, groups, access.threshold));
  return { ...file, key, metadata, before: options.newDataKey ? [] : file.before };
}

function onlyGroup({ groups }: Access): MasterKey[] | undefined {
  return groups.length === 1 ? groups[0] : undefined;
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
  const leaving = new Set(keysNotIn(held, wanted));
  return [...withoutRepeats(held.filter((kept) => !leaving.has(kept))), ...wrapped.flat()];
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
