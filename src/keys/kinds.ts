/** The table of the kinds of master key, and what is asked of a key whatever its kind. */

import { amended, DotsopsError, expected, headlineOf, shown } from '../errors';
import type { Runtime } from '../platform/machine';
import type { MasterKey } from '../sops/metadata';
import type { Task } from '../task';
import { isRecord } from '../tree/data';
import { badRecipient, type Fields, type KeyKind, type RecipientExtras, textOf } from './kind';
import { age } from './local/age';
import { pgp } from './local/pgp';
import { awsKms } from './services/aws-kms';
import { azureKeyVault } from './services/azure-key-vault';
import { gcpKms } from './services/gcp-kms';
import { vaultTransit } from './services/vault-transit';
import type { Unwrapper } from './wrapped-key';

/** In the order in which they are tried. */
export const KEY_KINDS: KeyKind[] = [age, pgp, awsKms, gcpKms, foreignKind('hckms'), azureKeyVault, vaultTransit];

export function kindNamed(name: string): KeyKind {
  return KEY_KINDS.find((kind) => kind.name === name) ?? foreignKind(name);
}

/** A kind that only sops can use. Its keys can be compared and kept, but not wrapped for. */
function foreignKind(name: string): KeyKind {
  const naming = (fields: Fields): Fields =>
    Object.fromEntries(Object.entries(fields).filter(([field]) => field !== 'enc' && field !== 'created_at'));
  return {
    name,
    inRule: name,
    inGroup: name,
    groupEntry: naming,
    parse: (given) => (typeof given === 'string' ? { key_id: given } : given),
    describe: (fields) => Object.values(naming(fields)).map(textOf).join(' '),
    wrap() {
      const problem = `dotsops doesn't know the kind "${shown(name)}"`;
      throw new DotsopsError('SERVICE_ERROR', { problem, remedy: 'Make this change with sops.' });
    },
  };
}

/** One recipient, as text or as an entry of `key_groups`. */
export function parseRecipient(kind: string, given: unknown, extras: RecipientExtras = {}): MasterKey {
  return { kind, fields: kindNamed(kind).parse(isRecord(given) ? given : textOf(given), extras) };
}

/** A recipient whose kind is told by its look. */
export function parseAnyRecipient(text: string): MasterKey {
  const kind = KEY_KINDS.find(({ looksLike }) => looksLike?.test(text.trim()));
  if (kind) return parseRecipient(kind.name, text);
  throw badRecipient(
    text,
    'a recipient',
    'Give an age or SSH public key, a PGP fingerprint, or the ARN, resource ID or URL of a key in a service.',
  );
}

/** The recipient as sops spells it. It is text from a file: pass it through `shown`. */
export function describeKey({ kind, fields }: MasterKey): string {
  return kindNamed(kind).describe(fields);
}

/** The recipient as a mapping for `key_groups`. Undefined where its text serves. */
export function groupEntryOf({ kind, fields }: MasterKey): Fields | undefined {
  const entry = kindNamed(kind).groupEntry?.(fields);
  return entry && Object.fromEntries(Object.entries(entry).filter(([, value]) => value));
}

/** The same for every spelling of one key, wrapped or not. */
export function keyId(key: MasterKey): string {
  return `${key.kind} ${kindNamed(key.kind).identify?.(key.fields) ?? describeKey(key)}`;
}

/** As `keyId`, but two versions of an Azure key differ where both are named. */
export function sameKey(left: MasterKey, right: MasterKey): boolean {
  const versions = new Set([left, right].map(({ fields }) => textOf(fields.version)).filter(Boolean));
  return keyId(left) === keyId(right) && versions.size < 2;
}

export function* wrapSecret(secret: Uint8Array, key: MasterKey, runtime: Runtime): Task<MasterKey> {
  try {
    return { kind: key.kind, fields: yield* kindNamed(key.kind).wrap(secret, key.fields, runtime) };
  } catch (error) {
    const cause = expected(error);
    if (cause.code !== 'SERVICE_ERROR') throw cause;
    const problem = `the data key can't be wrapped for ${shown(describeKey(key))}: ${headlineOf(cause)}`;
    throw amended(cause, { subject: undefined, problem }, 'WRITE_FAILED');
  }
}

/** A line of the key search for each kind that a program or a service unwraps. */
export function byServices(runtime: Runtime): Unwrapper[] {
  return KEY_KINDS.flatMap(({ name, describe, unwrap }) => {
    if (!unwrap) return [];
    const unwrapper: Unwrapper = {
      place: name,
      *unwrap(wrapped, search) {
        for (const key of wrapped.filter(({ kind }) => kind === name)) {
          key.recipient = describe(key.fields);
          unwrapper.place = `${name} ${shown(key.recipient)}`;
          try {
            return yield* unwrap(key.fields, runtime);
          } catch (error) {
            const { message } = expected(error);
            search.misses.set(unwrapper.place, () => ({ text: message }));
          }
        }
        return undefined;
      },
    };
    return [unwrapper];
  });
}
