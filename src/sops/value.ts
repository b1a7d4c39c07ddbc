/** One `ENC[…]` value, and the MAC over all of a file's values. */
import { concat, fromBase64, fromUtf8, toExactUtf8, toHex, toUtf8 } from '../bytes';
import type { Primitives } from '../crypto/primitives';
import { parseDecimal, parseTime, scalarText } from '../tree/scalars';
import type { Comment, Scalar } from '../tree/tree';

export const CIPHERTEXT_START = 'ENC[AES256_GCM,';

// An editor may leave space or a comment behind the bracket.
const CIPHERTEXT = /^\s*(ENC\[AES256_GCM,data:([^,]*),iv:([^,]+),tag:([^,]+),type:([a-z]+)\])\s*(?:#.*)?$/;

export interface DataKey {
  bytes: Uint8Array;
  crypto: Primitives;
}

export function isCiphertext(text: string): boolean {
  return CIPHERTEXT.test(text);
}

export function ivOf(text: string): Uint8Array | undefined {
  const iv = CIPHERTEXT.exec(text)?.[3];
  return iv === undefined ? undefined : fromBase64(iv);
}

/** Undefined unless `text` is a value that was encrypted under this key, at the path that `aad` spells. */
export function decryptValue(text: string, aad: string, key: DataKey): Scalar | Comment | undefined {
  const match = CIPHERTEXT.exec(text);
  if (!match) return undefined;
  const data = fromBase64(match[2] ?? '');
  const iv = fromBase64(match[3] ?? '');
  const tag = fromBase64(match[4] ?? '');
  const plaintext = key.crypto.openAesGcm(key.bytes, iv, data, tag, fromUtf8(aad));
  if (!plaintext) return undefined;
  const ciphertext = match[1] ?? '';
  if (match[5] !== 'str' && match[5] !== 'bytes') {
    const value = typed(match[5] ?? '', toUtf8(plaintext));
    return value && { ...value, ciphertext };
  }
  const value = toExactUtf8(plaintext);
  return value === undefined ? { kind: 'bytes', value: plaintext, ciphertext } : { kind: 'str', value, ciphertext };
}

const NOT_FINITE = new Map([
  ['+Inf', Infinity],
  ['-Inf', -Infinity],
  ['NaN', Number.NaN],
]);

function typed(type: string, text: string): Scalar | Comment | undefined {
  switch (type) {
    case 'comment':
      return { kind: 'comment', text };
    case 'int':
      return /^[-+]?\d{1,20}$/.test(text) ? { kind: 'int', value: BigInt(text) } : undefined;
    case 'float': {
      const value = NOT_FINITE.get(text) ?? parseDecimal(text);
      return value === undefined ? undefined : { kind: 'float', value };
    }
    case 'bool': {
      const word = text.toLowerCase();
      return word === 'true' || word === 'false' ? { kind: 'bool', value: word === 'true' } : undefined;
    }
    case 'time': {
      const value = parseTime(text);
      return value === undefined ? undefined : { kind: 'time', value };
    }
    default:
      return undefined;
  }
}

/** The bytes that sops encrypts and hashes for a scalar. */
export function plaintextOf(scalar: Scalar): Uint8Array {
  switch (scalar.kind) {
    case 'bytes':
      return scalar.value;
    case 'bool':
      // sops spells booleans as Python prints them.
      return fromUtf8(scalar.value ? 'True' : 'False');
    default:
      return fromUtf8(scalarText(scalar));
  }
}

function endsInHalfCharacter(text: string): boolean {
  return (text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800;
}

/** Gathers a file's values in order, and gives their MAC. */
export interface Mac {
  add(scalar: Scalar, encrypted: boolean): void;
  digest(): string;
}

export function startMac(onlyEncrypted: boolean, crypto: Primitives): Mac {
  // The prefix keeps one kind of MAC from passing for the other.
  const parts = onlyEncrypted ? [crypto.sha256(fromUtf8('sops'))] : [];
  // Texts are joined before they are encoded, which spares a buffer for each. Two halves of a character must not meet.
  let run = '';
  return {
    add(scalar, encrypted) {
      if (!encrypted && onlyEncrypted) return;
      if (scalar.kind === 'str' && !endsInHalfCharacter(scalar.value)) run += scalar.value;
      else {
        parts.push(fromUtf8(run), plaintextOf(scalar));
        run = '';
      }
    },
    digest: () => toHex(crypto.sha512(concat([...parts, fromUtf8(run)]))).toUpperCase(),
  };
}
