/** Encrypts a tree's values and comments, takes their MAC, and adds the metadata. */
import crypto from 'node:crypto';
import { fromUtf8, toBase64 } from '../bytes';
import { TAG_BYTES } from '../crypto/primitives';
import { DotsopsError } from '../errors';
import { FORMATS, type TextFormat } from '../formats/formats';
import { isRecord } from '../tree/data';
import { fromData } from '../tree/from-data';
import { type Comment, type Entry, type Mapping, mapping, type Scalar, str } from '../tree/tree';
import { COVERAGE_KINDS, type Coverage, matcherFor, walk } from './coverage';
import { FLAT_PREFIX } from './file';
import type { MasterKey, Metadata } from './metadata';
import { compileRegex } from './plain-regex';
import { type DataKey, decryptValue, ivOf, plaintextOf, startMac } from './value';

const IV_BYTES = 32;

export interface Encrypted {
  documents: Mapping[];
  /** The MAC, before it is encrypted. */
  digest: string;
  /** Whether any value or comment needed a new ciphertext. */
  hasNewCiphertext: boolean;
}

export function encryptValue(
  value: Scalar | Comment,
  aad: string,
  key: DataKey,
  iv: Uint8Array = crypto.randomBytes(IV_BYTES),
): string {
  const cipher = crypto.createCipheriv('aes-256-gcm', key.bytes, iv, { authTagLength: TAG_BYTES });
  cipher.setAAD(fromUtf8(aad));
  const data = toBase64(Buffer.concat([cipher.update(bytesOf(value)), cipher.final()]));
  const type = value.kind === 'bytes' ? 'str' : value.kind;
  return `ENC[AES256_GCM,data:${data},iv:${toBase64(iv)},tag:${toBase64(cipher.getAuthTag())},type:${type}]`;
}

/**
 * `before` is the file as it was decrypted under the same key, and has no document only if the key is new.
 * What is unchanged since then keeps its ciphertext.
 */
export function encryptDocuments(
  documents: Mapping[],
  { coverage, macOnlyEncrypted }: Pick<Metadata, 'coverage' | 'macOnlyEncrypted'>,
  key: DataKey,
  before: Mapping[],
): Encrypted {
  checkCoverage(coverage);
  const mac = startMac(macOnlyEncrypted, key.crypto);
  const ciphertexts = new Ciphertexts(before, coverage, key);
  const turnsOff = coverage.name === 'unencrypted_comment_regex' ? matcherFor(coverage) : undefined;
  const encrypted = walk(documents, coverage, {
    scalar(scalar, position) {
      mac.add(scalar, position.encrypted);
      return position.encrypted && scalar.value !== '' ? str(ciphertexts.of(scalar, position.aad)) : scalar;
    },
    comment(given, position) {
      // sops takes a bare "#" in a list for an empty item.
      const comment = given.text === '' && position.inList && position.encrypted ? { ...given, text: ' ' } : given;
      if (!position.encrypted || comment.text === '') return comment;
      const text = ciphertexts.of(comment, position.aad);
      if (turnsOff?.(text)) throw unreadableComment();
      // The same text comes back only for a comment that stays as it was typed.
      return text === comment.text ? comment : { ...comment, text, ciphertext: text };
    },
  });
  return { documents: encrypted, digest: mac.digest(), hasNewCiphertext: ciphertexts.hasNew };
}

/** To sops a regex that doesn't compile matches nothing, which can leave every value in clear. */
export function checkCoverage({ name, pattern }: Coverage): void {
  if (COVERAGE_KINDS[name].by === 'suffix' || compileRegex(pattern)) return;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${name} is not a valid regular expression`,
    remedy: "Correct it; the syntax is Go's.",
  });
}

/** Hands out each earlier ciphertext once, to the same value at the same path, and otherwise makes a new one. */
class Ciphertexts {
  hasNew = false;
  /** By `identityOf`, the last first. */
  private readonly earlier = new Map<string, string[]>();
  private readonly identities = new Map<string, string>();
  private readonly used = new Set<string>();
  /** The IVs that were carried over to a new key. Undefined for a key that has been used before. */
  private readonly carried: Set<string> | undefined;

  constructor(
    before: Mapping[],
    coverage: Coverage,
    private readonly key: DataKey,
  ) {
    this.carried = before.length === 0 ? new Set() : undefined;
    const note = <Value extends Scalar | Comment>(value: Value, aad: string, stored: string | undefined): Value => {
      if (stored === undefined) return value;
      const identity = identityOf(value, aad);
      const texts = this.earlier.get(identity) ?? [];
      texts.push(stored);
      this.earlier.set(identity, texts);
      if (value.ciphertext) this.identities.set(stored, identity);
      return value;
    };
    walk(before, coverage, {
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
    text ??= encryptValue(value, aad, this.key, this.earlierIv(value));
    if (text.startsWith('ENC[')) this.used.add(text);
    return text;
  }

  /**
   * As in sops, a value keeps its IV under a new data key, which shows without a key that it is the same value.
   * GCM must never use an IV twice with one key, so only a key that has encrypted nothing gets one, and only once.
   */
  private earlierIv({ ciphertext = '' }: Scalar | Comment): Uint8Array | undefined {
    const iv = this.carried && ivOf(ciphertext);
    if (iv?.length !== IV_BYTES || this.carried?.has(toBase64(iv))) return undefined;
    this.carried?.add(toBase64(iv));
    return iv;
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
  // The length says where the content ends and the path begins.
  return `${value.kind === 'float' ? 'int' : value.kind} ${content.length} ${content}${aad}`;
}

function unreadableComment(): DotsopsError {
  return new DotsopsError('INVALID_OPTION', {
    problem: 'an encrypted comment would match unencrypted_comment_regex, so the file could not be read back',
    reason: 'comment-matches',
    remedy: 'Choose a pattern that ENC[AES256_GCM,…] cannot match, such as sops:clear.',
  });
}

type Fields = Record<string, unknown>;

export function withMetadata(documents: Mapping[], fields: Fields, format: TextFormat): Mapping[] {
  const { metadata } = FORMATS[format];
  const added: Entry[] =
    metadata === 'prefixed'
      ? flattened(fields, FLAT_PREFIX)
      : [
          {
            kind: 'entry',
            key: 'sops',
            value: metadata === 'section' ? mapping(flattened(fields, '')) : fromData(fields),
          },
        ];
  return documents.map(({ entries }) => mapping([...entries, ...added]));
}

function flattened(fields: Fields, prefix: string): Entry[] {
  const entries = (value: unknown, key: string): Entry[] => {
    if (Array.isArray(value)) return value.flatMap((item, index) => entries(item, `${key}__list_${index}`));
    if (isRecord(value)) return Object.entries(value).flatMap(([name, item]) => entries(item, `${key}__map_${name}`));
    return value === undefined || value === null ? [] : [{ kind: 'entry', key, value: str(String(value)) }];
  };
  return Object.entries(fields).flatMap(([name, value]) => entries(value, prefix + name));
}

/** The fields with their wrapped keys replaced. Those that stay keep their order. */
export function withKeys(fields: Fields, groups: MasterKey[][], threshold: number): Fields {
  const [first = []] = groups;
  const keys = groups.length > 1 ? { key_groups: groups.map(byKind), shamir_threshold: threshold } : byKind(first);
  const holdsKeys = (name: string, value: unknown): boolean =>
    name === 'shamir_threshold' || (Array.isArray(value) && value.length > 0);
  const kept = Object.entries(fields).filter(([name, value]) => name in keys || !holdsKeys(name, value));
  const merged = { ...Object.fromEntries(kept), ...keys };
  return Object.keys(keys).every((name) => name in fields) ? merged : sorted(merged);
}

function byKind(group: MasterKey[]): Fields {
  const kinds = new Map<string, Fields[]>();
  for (const { kind, fields } of group) {
    const keys = kinds.get(kind) ?? [];
    keys.push(fields);
    kinds.set(kind, keys);
  }
  return sorted(Object.fromEntries(kinds));
}

/** sops writes fields in the order of their names. */
export function sorted(fields: Fields): Fields {
  return Object.fromEntries(Object.entries(fields).sort(([left], [right]) => (left < right ? -1 : 1)));
}
