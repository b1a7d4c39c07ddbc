/** age recipients as a kind of key, and the making of age files and age keys. */
import { armor } from '../../age/armor';
import { toMontgomery } from '../../age/curves';
import { encryptAge, type Recipient } from '../../age/encrypt';
import { parseAgeFile } from '../../age/header';
import { encodeKey } from '../../age/identities';
import { type NativeRecipient, parseAgeRecipient, wrapWithPassphrase } from '../../age/recipients';
import { parsePublicKeyLine } from '../../age/ssh';
import { TAG_BYTES } from '../../crypto/primitives';
import { DotsopsError } from '../../errors';
import type { Runtime } from '../../platform/machine';
import { awaited, runAsync, type Task } from '../../task';
import { badRecipient, type KeyKind, textOf } from '../kind';
import { wrapWithPlugin } from './plugin';

export { newAgeIdentity } from '../../age/encrypt';

export const age: KeyKind = {
  name: 'age',
  inRule: 'age',
  inGroup: 'age',
  flag: { name: 'age', short: 'a', variable: 'SOPS_AGE_RECIPIENTS', help: 'age or SSH recipients' },
  looksLike: /^(?:age1|ssh-)/,
  parse(given) {
    const recipient = textOf(typeof given === 'string' ? given : given.recipient);
    recipientOf(recipient);
    return { recipient };
  },
  describe: (fields) => textOf(fields.recipient),
  // An SSH key's comment is no part of it.
  identify: (fields) => textOf(fields.recipient).split(/\s+/, 2).join(' '),
  *wrap(secret, fields, runtime) {
    const recipient = textOf(fields.recipient);
    return { enc: armor(yield* sealAgeFile(secret, { recipients: [recipient] }, runtime)), recipient };
  },
};

export type SealTo = { recipients: string[] } | { passphrase: string };

/** A whole age file, in binary form. */
export function sealAgeFile(plaintext: Uint8Array, to: SealTo, runtime: Runtime): Task<Uint8Array> {
  return awaited(() => seal(plaintext, to, runtime));
}

/** A new file key and its header, for a stream: Node's cipher is several times as fast as the package's. */
export function newAgeHeader(to: SealTo, runtime: Runtime): Task<{ fileKey: Uint8Array; header: Uint8Array }> {
  return awaited(async () => {
    const fileKey = new Uint8Array(16);
    const keepKey: Recipient = async (made) => {
      fileKey.set(made);
      return [];
    };
    const empty = await seal(new Uint8Array(), to, runtime, [keepKey]);
    return { fileKey, header: empty.subarray(0, -parseAgeFile(empty).nonce.length - TAG_BYTES) };
  });
}

/** The recipient that `ssh-to-age` gives for a line of a `.pub` file. */
export function sshToAgeRecipient(line: string): string {
  const key = parsePublicKeyLine(line);
  const point = key?.type === 'ssh-ed25519' ? toMontgomery(key.point) : undefined;
  if (point) return encodeKey('age', point);
  throw badRecipient(
    line.trim(),
    'an Ed25519 SSH public key',
    'Give a .pub file that starts with ssh-ed25519. An RSA public key is a recipient as it stands.',
  );
}

async function seal(plaintext: Uint8Array, to: SealTo, runtime: Runtime, more: Recipient[] = []): Promise<Uint8Array> {
  if ('passphrase' in to) return encryptAge(plaintext, [passphraseRecipient(to.passphrase, runtime), ...more]);
  if (to.recipients.length === 0)
    throw new DotsopsError('INVALID_OPTION', {
      problem: 'there is no recipient to encrypt to',
      remedy: 'Name at least one.',
    });
  const labelSets = new Set<string>();
  const texts = [...new Set(to.recipients.map((text) => text.trim()))];
  const recipients = texts.map((text) =>
    keyRecipient(text, runtime, (labels) => labelSets.add(labels.toSorted().join(' '))),
  );
  const sealed = await encryptAge(plaintext, [...recipients, ...more]).catch(async (error) => {
    // The package doesn't say whose public key is no usable point.
    for (const text of recipients.filter((recipient) => typeof recipient === 'string'))
      await encryptAge(new Uint8Array(), [text]).catch(() => Promise.reject(notRecipient(text)));
    throw error;
  });
  if (labelSets.size === 1) return sealed;
  const why = labelSets.has('postquantum')
    ? 'a post-quantum key gains nothing beside a classic one'
    : 'a plug-in forbids it';
  throw new DotsopsError('INVALID_OPTION', {
    problem: `these recipients can't share an age file: ${why}`,
    remedy: 'Encrypt a copy for each kind of recipient.',
  });
}

function passphraseRecipient(passphrase: string, { machine }: Runtime): Recipient {
  if (passphrase !== '') return async (fileKey) => [wrapWithPassphrase(passphrase, fileKey, machine.crypto)];
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'the passphrase is empty',
    remedy: 'Choose one, or encrypt to a key.',
  });
}

/** A plug-in tells its labels only as it wraps. */
function keyRecipient(text: string, runtime: Runtime, noteLabels: (labels: string[]) => void): Recipient {
  const recipient = recipientOf(text);
  if ('plugin' in recipient) {
    return async (fileKey) => {
      const { stanzas, labels } = await runAsync(wrapWithPlugin(recipient.plugin, text, fileKey, runtime));
      noteLabels(labels);
      return stanzas;
    };
  }
  const { labels, wrap } = recipient;
  noteLabels(labels);
  return wrap ? async (fileKey) => wrap(fileKey, runtime.machine.crypto) ?? Promise.reject(notRecipient(text)) : text;
}

function recipientOf(text: string): NativeRecipient | { plugin: string } {
  const recipient = parseAgeRecipient(text);
  if (!recipient) throw notRecipient(text);
  return recipient;
}

function notRecipient(text: string): DotsopsError {
  const next = 'Check that it is whole. One starts with age1, ssh-ed25519 or ssh-rsa (of 2048 bits or more).';
  return badRecipient(text, 'an age recipient', next);
}
