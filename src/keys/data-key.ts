/** Unwraps a file's key by going down the key search. */

import { type AgeFile, verifyHeader } from '../age/header';
import type { Origin } from '../errors';
import { badMetadata, type Metadata } from '../sops/metadata';
import { combineShares } from '../sops/shamir';
import type { DataKey } from '../sops/value';
import type { Task } from '../task';
import { type Keyring, keySearch } from './keyring';
import { noKeyError } from './no-key';
import { type Search, type WrappedKey, wrappedKeyOf } from './wrapped-key';

/** The key that a SOPS file's values are encrypted under. */
export function* unwrapDataKey(metadata: Metadata, origin: Origin, keyring: Keyring): Task<DataKey> {
  const { crypto } = keyring.runtime.machine;
  const groups = metadata.groups.map((group) => group.map((key) => wrappedKeyOf(key, crypto)));
  const secrets = yield* unwrapGroups(groups, metadata.threshold, origin, keyring);
  const bytes = groups.length > 1 ? combineShares(secrets) : secrets[0];
  if (bytes?.length !== 32) throw badMetadata('holds a data key of the wrong size');
  return { bytes, crypto };
}

/** The key of a whole age file, with the header's MAC checked. */
export function* unwrapFileKey(file: AgeFile, origin: Origin, keyring: Keyring): Task<Uint8Array> {
  const open = (fileKey: Uint8Array): Uint8Array => {
    verifyHeader(file, fileKey, keyring.runtime.machine.crypto);
    return fileKey;
  };
  const wrapped: WrappedKey = { kind: 'age', fields: {}, recipient: undefined, age: { file: () => file, open } };
  const [fileKey = new Uint8Array()] = yield* unwrapGroups([[wrapped]], 1, origin, keyring);
  return fileKey;
}

/** The secrets of `threshold` groups. Each place is tried on every group before the next is touched. */
function* unwrapGroups(
  groups: WrappedKey[][],
  threshold: number,
  origin: Origin,
  keyring: Keyring,
): Task<Uint8Array[]> {
  const search: Search = { label: origin.label, misses: new Map() };
  const secrets = new Map<WrappedKey[], Uint8Array>();
  const { firstKinds = [] } = keyring.options;
  // The whole search runs once for each kind that is to go first, and once more for all the others.
  for (const turn of [...firstKinds, undefined]) {
    const hasTurn = ({ kind }: WrappedKey): boolean =>
      turn === undefined ? !firstKinds.includes(kind) : kind === turn;
    for (const unwrapper of keySearch(keyring, groups.flat())) {
      for (const group of groups) {
        const secret = secrets.has(group) ? undefined : yield* unwrapper.unwrap(group.filter(hasTurn), search);
        if (!secret) continue;
        keyring.runtime.debug(`${origin.label}: opened with ${unwrapper.place}`);
        keyring.used.push({
          origin,
          key: search.opener ? `${search.opener} from ${unwrapper.place}` : unwrapper.place,
        });
        search.opener = undefined;
        if (secrets.set(group, secret).size === threshold) return [...secrets.values()];
      }
    }
  }
  throw search.damage ?? (yield* noKeyError({ origin, groups, threshold, opened: secrets.size, search }, keyring));
}
