/** Lists of recipients: reading them, comparing them, and wrapping a data key for them. */

import { randomBytes } from '../crypto/node';
import { DotsopsError, expected, shown } from '../errors';
import type { Runtime } from '../platform/machine';
import type { MasterKey } from '../sops/metadata';
import { splitSecret } from '../sops/shamir';
import type { Task } from '../task';
import type { RecipientExtras } from './kind';
import { describeKey, keyId, kindNamed, parseRecipient, sameKey, wrapSecret } from './kinds';

/** Who can open a file: any one key of each of `threshold` groups. */
export interface Access {
  groups: MasterKey[][];
  threshold: number;
}

/** Recipients of one kind, with commas between them. */
export function parseRecipients(kind: string, text: string, extras: RecipientExtras = {}): MasterKey[] {
  const items = text.split(',').map((item) => item.trim());
  return items.filter(Boolean).map((item) => parseRecipient(kind, item, extras));
}

export function withoutRepeats(keys: MasterKey[]): MasterKey[] {
  const byId = new Map<string, MasterKey>();
  for (const key of keys) if (!byId.has(keyId(key))) byId.set(keyId(key), key);
  return [...byId.values()];
}

/** The keys that aren't among `others`. */
export function keysNotIn(keys: MasterKey[], others: MasterKey[]): MasterKey[] {
  const byId = new Map<string, MasterKey[]>();
  for (const other of others) {
    const alike = byId.get(keyId(other)) ?? [];
    alike.push(other);
    byId.set(keyId(other), alike);
  }
  return keys.filter((key) => !byId.get(keyId(key))?.some((other) => sameKey(key, other)));
}

export function isSameAccess(left: Access, right: Access): boolean {
  const isSameGroup = (group: MasterKey[], index: number): boolean => {
    const other = right.groups[index] ?? [];
    return keysNotIn(group, other).length === 0 && keysNotIn(other, group).length === 0;
  };
  return (
    left.threshold === right.threshold && left.groups.length === right.groups.length && left.groups.every(isSameGroup)
  );
}

/**
 * `wanted`, with the newest version of each key that names none, so that a rotation in the service counts as a change.
 * A key that is new to the file gets its version when it is wrapped for.
 */
export function* withNewestVersions(wanted: Access, current: Access, runtime: Runtime): Task<Access> {
  const held = new Map(current.groups.flat().map((key) => [keyId(key), key]));
  const groups: MasterKey[][] = [];
  for (const group of wanted.groups) {
    const keys: MasterKey[] = [];
    for (const key of group) {
      const inFile = held.get(keyId(key));
      keys.push(inFile ? yield* withNewestVersion(key, inFile, runtime) : key);
    }
    groups.push(keys);
  }
  return { groups, threshold: wanted.threshold };
}

function* withNewestVersion(key: MasterKey, inFile: MasterKey, runtime: Runtime): Task<MasterKey> {
  const { withVersion } = kindNamed(key.kind);
  try {
    return withVersion ? { ...key, fields: yield* withVersion(key.fields, runtime) } : key;
  } catch (error) {
    // Someone who may not look can still change the other recipients, with the version that the file has.
    runtime.warn(`can't tell whether ${shown(describeKey(key))} has a newer version: ${expected(error).message}`);
    return inFile;
  }
}

/** One line for each key. */
export function listed(keys: MasterKey[], mark = '  '): string[] {
  return keys.map((key) => `${mark}${shown(describeKey(key))}`);
}

const MOST_GROUPS = 255;

/**
 * Wraps the data key anew for every key. With several groups each gets one share, and `threshold` of them
 * (0 for all) rebuild it. With one group, wrapped keys that are left out stay valid.
 */
export function* wrapDataKey(
  dataKey: Uint8Array,
  groups: MasterKey[][],
  threshold: number,
  runtime: Runtime,
): Task<MasterKey[][]> {
  const secrets = groups.length === 1 ? [dataKey] : sharesFor(dataKey, groups, threshold || groups.length);
  const wrapped: MasterKey[][] = [];
  for (const [index, secret] of secrets.entries()) {
    const keys: MasterKey[] = [];
    for (const key of groups[index] ?? []) keys.push(yield* wrapSecret(secret, key, runtime));
    wrapped.push(keys);
  }
  return wrapped;
}

function sharesFor(dataKey: Uint8Array, groups: MasterKey[][], threshold: number): Uint8Array[] {
  const count = groups.length;
  if (count === 0 || count > MOST_GROUPS || groups.some((group) => group.length === 0)) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `a file needs 1 to ${MOST_GROUPS} key groups, each with a key`,
      remedy: 'Check key_groups in .sops.yaml.',
    });
  }
  if (!Number.isInteger(threshold) || threshold < 2 || threshold > count) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `a Shamir threshold of ${threshold} doesn't suit ${count} key groups`,
      remedy: `Choose one from 2 to ${count}.`,
    });
  }
  return splitSecret(dataKey, count, threshold, randomBytes);
}
