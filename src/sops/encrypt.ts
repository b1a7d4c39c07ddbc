/** Encrypts a tree's values and comments by the file's rule, and takes their MAC. */
import crypto from 'node:crypto';
import { fromUtf8, toBase64 } from '../bytes';
import { TAG_BYTES } from '../crypto/primitives';
import { DotsopsError } from '../errors';
import { type Comment, type Mapping, type Scalar, str } from '../tree/tree';
import { startMac } from './mac';
import type { Metadata } from './metadata';
import { compileRegex, matcherFor, RULE_KINDS, type Rule } from './rules';
import { type DataKey, decryptValue, plaintextOf } from './value';
import { walk } from './walk';

const IV_BYTES = 32;

export interface Encrypted {
  documents: Mapping[];
  /** The MAC, before it is encrypted. */
  digest: string;
  /** Whether any value or comment needed a new ciphertext. */
  hasNewCiphertext: boolean;
}

export function encryptValue(value: Scalar | Comment, aad: string, key: DataKey): string {
  const iv = crypto.randomBytes(IV_BYTES);
  const cipher = crypto.createCipheriv('aes-256-gcm', key.bytes, iv, { authTagLength: TAG_BYTES });
  cipher.setAAD(fromUtf8(aad));
  const data = toBase64(Buffer.concat([cipher.update(bytesOf(value)), cipher.final()]));
  const type = value.kind === 'bytes' ? 'str' : value.kind;
  return `ENC[AES256_GCM,data:${data},iv:${toBase64(iv)},tag:${toBase64(cipher.getAuthTag())},type:${type}]`;
}

/** `before` is the file as it was decrypted under the same key. What is unchanged since then keeps its ciphertext. */
export function encryptDocuments(
  documents: Mapping[],
  { rule, macOnlyEncrypted }: Pick<Metadata, 'rule' | 'macOnlyEncrypted'>,
  key: DataKey,
  before: Mapping[],
): Encrypted {
  checkRule(rule);
  const mac = startMac(macOnlyEncrypted, key.crypto);
  const ciphertexts = new Ciphertexts(before, rule, key);
  const turnsOff = rule.name === 'unencrypted_comment_regex' ? matcherFor(rule) : undefined;
  const encrypted = walk(documents, rule, {
    scalar(scalar, place) {
      mac.add(scalar, place.encrypted);
      return place.encrypted && scalar.value !== '' ? str(ciphertexts.of(scalar, place.aad)) : scalar;
    },
    comment(comment, place) {
      if (!place.encrypted || comment.text === '') return comment;
      const text = ciphertexts.of(comment, place.aad);
      if (turnsOff?.(text)) throw unreadableComment();
      // The same text comes back only for a comment that stays as it was typed.
      return text === comment.text ? comment : { ...comment, text, ciphertext: text };
    },
  });
  return { documents: encrypted, digest: mac.digest(), hasNewCiphertext: ciphertexts.hasNew };
}

/** To sops a regex that doesn't compile matches nothing, which can leave every value in clear. */
export function checkRule({ name, pattern }: Rule): void {
  if (RULE_KINDS[name].by === 'suffix' || compileRegex(pattern)) return;
  throw new DotsopsError(
    'INVALID_OPTION',
    `${name} is not a valid regular expression\nCorrect it; the syntax is Go's.`,
  );
}

/** Hands out each earlier ciphertext once, to the same value in the same place, and otherwise makes a new one. */
class Ciphertexts {
  hasNew = false;
  /** By `identityOf`, the last first. */
  private readonly earlier = new Map<string, string[]>();
  private readonly identities = new Map<string, string>();
  private readonly used = new Set<string>();

  constructor(
    before: Mapping[],
    rule: Rule,
    private readonly key: DataKey,
  ) {
    const note = <Value extends Scalar | Comment>(value: Value, aad: string, stored: string | undefined): Value => {
      if (stored === undefined) return value;
      const identity = identityOf(value, aad);
      const texts = this.earlier.get(identity) ?? [];
      texts.push(stored);
      this.earlier.set(identity, texts);
      if (value.ciphertext) this.identities.set(stored, identity);
      return value;
    };
    walk(before, rule, {
      scalar: (scalar, { aad }) => note(scalar, aad, scalar.ciphertext),
      // A comment that was typed into the encrypted file stays as it is.
      comment: (comment, { aad, encrypted }) =>
        note(comment, aad, comment.ciphertext ?? (encrypted ? comment.text : undefined)),
    });
    for (const texts of this.earlier.values()) texts.reverse();
  }

  of(value: Scalar | Comment, aad: string): string {
    const identity = identityOf(value, aad);
    let text = value.ciphertext;
    if (text === undefined || this.used.has(text) || this.identityIn(text, aad) !== identity) {
      const texts = this.earlier.get(identity);
      do text = texts?.pop();
      while (text !== undefined && this.used.has(text));
    }
    this.hasNew ||= text === undefined;
    text ??= encryptValue(value, aad, this.key);
    if (text.startsWith('ENC[')) this.used.add(text);
    return text;
  }

  /** A ciphertext that a value brings along, as in a merge, counts only if it really is that value's. */
  private identityIn(text: string, aad: string): string | undefined {
    const known = this.identities.get(text);
    const value = known === undefined ? decryptValue(text, aad, this.key) : undefined;
    return value ? identityOf(value, aad) : known;
  }
}

function bytesOf(value: Scalar | Comment): Uint8Array {
  return value.kind === 'comment' ? fromUtf8(value.text) : plaintextOf(value);
}

/** In an editor the float 2 looks like the integer 2, so they count as one value. */
function identityOf(value: Scalar | Comment, aad: string): string {
  const content = value.kind === 'str' ? value.value : toBase64(bytesOf(value));
  // The length says where the content ends and the place begins.
  return `${value.kind === 'float' ? 'int' : value.kind} ${content.length} ${content}${aad}`;
}

function unreadableComment(): DotsopsError {
  return new DotsopsError(
    'INVALID_OPTION',
    'an encrypted comment would match unencrypted_comment_regex, so the file could not be read back\n' +
      'Choose a pattern that ENC[AES256_GCM,…] cannot match, such as sops:clear.',
  );
}
