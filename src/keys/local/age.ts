/** age recipients as a kind of key, and the making of age files and age keys. */
import { armor } from '../../age/armor';
import { toMontgomery } from '../../age/curves';
import { encodeHeader, type Stanza } from '../../age/header';
import { encodeKey, hybridIdentity } from '../../age/identities';
import { chunkNonce, SEALED_CHUNK_BYTES } from '../../age/payload';
import { type NativeRecipient, parseAgeRecipient, wrapWithPassphrase } from '../../age/recipients';
import { parsePublicKeyLine } from '../../age/ssh';
import { concat } from '../../bytes';
import { nodePrimitives, randomBytes, sealChaCha } from '../../crypto/node';
import { TAG_BYTES } from '../../crypto/primitives';
import { DotsopsError } from '../../errors';
import type { Runtime } from '../../platform/machine';
import type { Task } from '../../task';
import { badRecipient, type KeyKind, textOf } from '../kind';
import { wrapWithPlugin } from './plugin';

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

/** A new file key, and the header that holds it. The payload's nonce comes next. */
export function* newAgeHeader(to: SealTo, runtime: Runtime): Task<{ fileKey: Uint8Array; header: Uint8Array }> {
  const { crypto } = runtime.machine;
  const fileKey = randomBytes(16);
  if ('passphrase' in to && to.passphrase === '')
    throw new DotsopsError('INVALID_OPTION', {
      problem: 'the passphrase is empty',
      remedy: 'Choose one, or encrypt to a key.',
    });
  const stanzas =
    'passphrase' in to
      ? [wrapWithPassphrase(to.passphrase, fileKey, crypto)]
      : yield* wrapForAll(to.recipients, fileKey, runtime);
  return { fileKey, header: encodeHeader(stanzas, fileKey, crypto) };
}

/** A whole age file, in binary form. */
export function* sealAgeFile(plaintext: Uint8Array, to: SealTo, runtime: Runtime): Task<Uint8Array> {
  const { fileKey, header } = yield* newAgeHeader(to, runtime);
  const nonce = randomBytes(16);
  const key = runtime.machine.crypto.hkdf(fileKey, nonce, 'payload');
  const size = SEALED_CHUNK_BYTES - TAG_BYTES;
  const count = Math.max(1, Math.ceil(plaintext.length / size));
  const chunks = Array.from({ length: count }, (_, index) =>
    sealChaCha(key, chunkNonce(index, index === count - 1), plaintext.subarray(index * size, (index + 1) * size)),
  );
  return concat([header, nonce, ...chunks]);
}

export function newAgeIdentity(postQuantum: boolean): { identity: string; recipient: string } {
  const secret = randomBytes(32);
  return {
    identity: encodeKey(postQuantum ? 'age-secret-key-pq-' : 'age-secret-key-', secret).toUpperCase(),
    recipient: postQuantum
      ? hybridIdentity(secret, nodePrimitives).recipient
      : encodeKey('age', nodePrimitives.x25519(secret).publicKey),
  };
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

function* wrapForAll(recipients: string[], fileKey: Uint8Array, runtime: Runtime): Task<Stanza[]> {
  if (recipients.length === 0)
    throw new DotsopsError('INVALID_OPTION', {
      problem: 'there is no recipient to encrypt to',
      remedy: 'Name at least one.',
    });
  const stanzas: Stanza[] = [];
  const labelSets = new Set<string>();
  for (const text of new Set(recipients.map((recipient) => recipient.trim()))) {
    const recipient = recipientOf(text);
    const wrapped =
      'plugin' in recipient
        ? yield* wrapWithPlugin(recipient.plugin, text, fileKey, runtime)
        : { labels: recipient.labels, stanzas: recipient.wrap(fileKey, runtime.machine.crypto) };
    if (!wrapped.stanzas) throw notRecipient(text);
    stanzas.push(...wrapped.stanzas);
    labelSets.add(wrapped.labels.toSorted().join(' '));
  }
  if (labelSets.size === 1) return stanzas;
  const why = labelSets.has('postquantum')
    ? 'a post-quantum key gains nothing beside a classic one'
    : 'a plug-in forbids it';
  throw new DotsopsError('INVALID_OPTION', {
    problem: `these recipients can't share an age file: ${why}`,
    remedy: 'Encrypt a copy for each kind of recipient.',
  });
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
