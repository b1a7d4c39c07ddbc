/** Unwraps a file's key by going down the key search, and says what each place held if none of them can. */

import { type AgeFile, verifyHeader } from '../age/header';
import { DotsopsError, type Failure, type Origin, shown } from '../errors';
import { badMetadata, type Metadata } from '../sops/metadata';
import { combineShares } from '../sops/shamir';
import type { DataKey } from '../sops/value';
import type { Task } from '../task';
import { type Keyring, keySearch } from './keyring';
import { type NameOf, namingFor } from './names';
import { type Miss, type Search, suitsIdentities, type WrappedKey, wrappedKeyOf } from './wrapped-key';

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
    for (const unwrapper of keySearch(keyring)) {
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
  if (search.damage) throw search.damage;
  const nameOf = origin.path === undefined ? undefined : yield* namingFor(origin.path, keyring.runtime.machine);
  throw noKeyError({ origin, groups, threshold, opened: secrets.size, search, nameOf });
}

interface FailedSearch {
  origin: Origin;
  groups: WrappedKey[][];
  threshold: number;
  opened: number;
  search: Search;
  nameOf: NameOf | undefined;
}

const MOST_LISTED = 12;

function noKeyError({ origin, groups, threshold, opened, search, nameOf }: FailedSearch): DotsopsError {
  const recipients = groups.flat().map((key) => {
    const name = nameOf?.(key);
    return describeWrapped(key) + (name === undefined ? '' : ` (${shown(name)})`);
  });
  if (recipients.length > MOST_LISTED)
    recipients.splice(MOST_LISTED, Infinity, `and ${recipients.length - MOST_LISTED} more`);
  const misses = [...search.misses].map(([place, miss]) => ({ place, ...miss() }));
  const rows: [string, string][] = [
    ...recipients.map((recipient, index): [string, string] => [index === 0 ? 'It is encrypted for' : '', recipient]),
    ...misses.slice(0, 2 * MOST_LISTED).map(({ place, text }): [string, string] => [place, text]),
  ];
  if (threshold > 1)
    rows.unshift(['It needs', `${threshold} of its ${groups.length} key groups; your keys open ${opened}`]);
  const width = Math.min(56, Math.max(...rows.map(([place]) => place.length)));
  const lines = rows.flatMap(([place, text]) =>
    text.split('\n').map((line, index) => `${(index === 0 ? place : '').padEnd(width)}  ${line}`),
  );

  return new DotsopsError('NO_KEY', {
    problem: `none of your keys opens ${origin.label}`,
    details: lines,
    ...remedyFor(groups.flat(), misses),
    path: origin.path,
  });
}

function remedyFor(wrapped: WrappedKey[], misses: Miss[]): Pick<Failure, 'remedy' | 'command'> {
  const [own] = misses.flatMap(({ recipients = [] }) => recipients);
  if (own !== undefined) {
    // A post-quantum or RSA key would fill the screen.
    const recipient = own.length > 120 ? 'YOUR-PUBLIC-KEY' : own;
    return { remedy: 'Ask someone with access to run:', command: ['dotsops', 'access', 'add', recipient] };
  }
  if (misses.length === 0)
    return { remedy: 'Open it with sops, or ask someone with access to add an age key for you.' };
  if (!wrapped.some(suitsIdentities)) return { remedy: 'Put right what is listed, and try again.' };
  return {
    remedy: 'Put your key in one of these places. To make a new one and learn what to ask for, run: dotsops init',
  };
}

function describeWrapped(key: WrappedKey): string {
  if (key.recipient !== undefined) return shown(key.recipient);
  if (!key.age) return `a key of the kind "${shown(key.kind)}"`;
  return 'age keys that the file does not name';
}
