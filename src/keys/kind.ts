/** What a kind of master key must be able to do. */

import { DotsopsError, shown } from '../errors';
import type { Runtime } from '../platform/machine';
import type { MasterKey } from '../sops/metadata';
import type { Task } from '../task';

export type Fields = MasterKey['fields'];

/** What sops's flags and rules say once for all their AWS KMS keys. */
export interface RecipientExtras {
  context?: string | Record<string, unknown> | undefined;
  awsProfile?: string | undefined;
}

/** One kind of master key. A failure is a DotsopsError whose message says why, without naming the key. */
export interface KeyKind {
  /** Its name in a file's metadata. */
  name: string;
  /** Its field in a rule of `.sops.yaml`, and in one of the rule's `key_groups`. */
  inRule: string;
  inGroup: string;
  /** sops's flag for a list of such recipients. */
  flag?: { name: string; short?: string; variable: string; help: string };
  /** Its entry in a key group, where sops takes that only as a mapping. */
  groupEntry?(fields: Fields): Fields;
  /** The fields that such a mapping may have. */
  groupFields?: string[];
  /** How its recipients start, which tells it from the other kinds. */
  looksLike?: RegExp;
  /** The variables that choose where its keys come from, which server it calls, or whom it trusts. */
  steeredBy?: RegExp;
  /** From a recipient as sops's flags spell it, or an entry of `key_groups`. */
  parse(given: string | Fields, extras: RecipientExtras): Fields;
  /** As sops spells it. */
  describe(fields: Fields): string;
  /** The same for every spelling of one key. By default, its description. */
  identify?(fields: Fields): string;
  /** Where a recipient may leave out its version: the recipient with the one that `wrap` would use now. */
  withVersion?(fields: Fields, runtime: Runtime): Task<Fields>;
  /** The key's entry in a file, with its fields in sops's order. */
  wrap(secret: Uint8Array, fields: Fields, runtime: Runtime): Task<Fields>;
  /** age has none: its keys are found in places, and tried on every wrapped key. */
  unwrap?(fields: Fields, runtime: Runtime): Task<Uint8Array>;
}

/** A field of unauthenticated metadata as text; empty if it is absent or no scalar. */
export function textOf(value: unknown): string {
  return value === undefined || typeof value === 'object' ? '' : String(value).trim();
}

/** `expected` is what it should have been, and `remedy` shows how one looks. */
export function badRecipient(given: string, expected: string, remedy: string): DotsopsError {
  if (/AGE-SECRET-KEY-|AGE-PLUGIN-|PRIVATE KEY/i.test(given)) {
    return new DotsopsError('INVALID_OPTION', {
      problem: 'a private key was given as a recipient',
      remedy: 'Give its public key, which starts with age1 or ssh-.',
    });
  }
  // An address may have a password before its host.
  const named = shown(given.replace(/\/\/[^/]*@/, '//…@'));
  return new DotsopsError('INVALID_OPTION', { problem: `"${named}" is not ${expected}`, remedy });
}
