/** The values in a version of a file, in forms that stay the same when one is copied to a file of another format. */
import crypto from 'node:crypto';
import path from 'node:path';
import { fromBase64, toBase64, toExactUtf8 } from '../bytes';
import { expected } from '../errors';
import { typedName } from '../formats/dotenv/typed';
import { formatOfName, type TextFormat } from '../formats/formats';
import { DEFAULT_SECTION } from '../formats/ini/sections';
import { credentialsIn } from '../leaks/parts';
import { documentsOf, unquoteSplitLines } from '../load/documents';
import { type KeyPath, variableName } from '../load/names';
import type { Secrets } from '../sources/source';
import { scalarText } from '../tree/scalars';
import { entriesOf, fromBytes, itemsOf, type Mapping, mapping, type Scalar, str, type TreeNode } from '../tree/tree';

/** One stored value. All the versions that have the same ciphertext share it. */
export interface Value {
  /** As `set -f` takes it. Empty for a file that is one value. */
  name: string;
  path: KeyPath;
  isEncrypted: boolean;
  /** Undefined where no key of ours opens it. */
  plain: Plain | undefined;
  /** In bytes, which its ciphertext shows. Undefined where it has none of its own. */
  size?: number | undefined;
  /** It stays closed, and may be several values of which only some change with its ciphertext. */
  isSeveral?: boolean;
}

export interface Plain {
  /** Undefined for binary or long content, which is secret whatever it holds. */
  text: string | undefined;
  /** Two values are the same if they share one. */
  forms: string[];
  /** As much of it as is searched for credentials. */
  start: string;
}

const LONGEST_KEPT = 4096;

/** Each scalar of the documents with its path. */
export function eachScalar(documents: Mapping[], visit: (scalar: Scalar, path: KeyPath) => void): void {
  const descend = (node: TreeNode, keys: KeyPath): void => {
    if (node.kind === 'map') for (const { key, value } of entriesOf(node)) descend(value, [...keys, key]);
    else if (node.kind === 'list') for (const [index, item] of itemsOf(node).entries()) descend(item, [...keys, index]);
    else if (node.kind !== 'null' && node.value !== '') visit(node, keys);
  };
  for (const document of documents) descend(document, []);
}

export function named(keys: KeyPath, format: TextFormat): Pick<Value, 'name' | 'path'> {
  const own = format === 'ini' && keys[0] === DEFAULT_SECTION ? keys.slice(1) : keys;
  const path = format === 'dotenv' ? own.map((key) => typedName(String(key)) ?? key) : own;
  return { name: variableName(path), path };
}

/** `asTyped` says that it is the rest of a dotenv line, which means what the project's `quoting` made of it then. */
export function plainOf(scalar: Scalar, asTyped = false): Plain {
  if (scalar.kind === 'bytes') return { text: undefined, forms: [digest(scalar.value)], start: '' };
  const stored = scalarText(scalar);
  const readings = asTyped && /["'`#\\\n]/.test(stored) ? dotenvReadings(stored) : [];
  const [text = stored] = readings;
  const forms = [...readings, stored, ...decoded(text)].map(formOf).filter(Boolean);
  return {
    text: text.length > LONGEST_KEPT ? undefined : text,
    forms: [...new Set(forms)],
    start: text.slice(0, LONGEST_KEPT),
  };
}

/** Such as the password in a URL, which stays the secret when the host changes. */
export function credentialsOf({ name, plain }: Value): string[] {
  return credentialsIn(name, plain?.start ?? '').map(formOf);
}

function dotenvReadings(stored: string): string[] {
  const line = mapping([{ kind: 'entry', key: 'NAME', value: str(stored) }]);
  return (['standard', 'dotenv'] as const).flatMap((quoting) =>
    entriesOf(unquoteSplitLines(line, quoting).document).flatMap(({ value }) =>
      value.kind === 'str' ? value.value : [],
    ),
  );
}

/** Kubernetes keeps its values in base64. */
function decoded(text: string): string[] {
  if (text.length % 4 !== 0 || !/^[A-Za-z\d+/]{8,}=?=?$/.test(text)) return [];
  const bytes = fromBase64(text);
  return toBase64(bytes) === text ? [toExactUtf8(bytes) ?? digest(bytes)] : [];
}

function formOf(text: string): string {
  const form = text.trim().replaceAll('\r\n', '\n');
  return form.length > LONGEST_KEPT ? digest(form) : form;
}

function digest(content: string | Uint8Array): string {
  return crypto.hash('sha256', content, 'base64');
}

/** The format in which a file that is encrypted whole, or not at all, holds named values. */
export function innerFormat(file: string): TextFormat | undefined {
  return formatOfName(file) ?? (path.basename(file).startsWith('.env') ? 'dotenv' : undefined);
}

/** The values of content that was opened all at once. What doesn't parse is one value. */
export function valuesIn(secrets: Secrets, file: string, isEncrypted = true): Value[] {
  const format = secrets.kind === 'whole' ? innerFormat(file) : secrets.format;
  const values: Value[] = [];
  try {
    if (format) {
      const documents = documentsOf({ ...secrets, format }, { platform: 'linux', quoting: 'sops' });
      eachScalar(documents, (scalar, keys) =>
        values.push({ ...named(keys, format), isEncrypted, plain: plainOf(scalar, format === 'dotenv') }),
      );
    }
  } catch (error) {
    expected(error);
  }
  if (values.length > 0 || secrets.kind !== 'whole') return values;
  return [{ name: '', path: [], isEncrypted, plain: plainOf(fromBytes(secrets.bytes)) }];
}

export function sizeOf(ciphertext: string): number {
  return fromBase64(/data:([^,]*)/.exec(ciphertext)?.[1] ?? '').length;
}

/** Whether they could be the same, with quotes or without. */
export function areAsLong({ size }: Value, { size: other }: Value): boolean {
  return size === undefined || other === undefined || [0, 2].includes(Math.abs(size - other));
}

export function closedWhole(file: string, isSeveral = innerFormat(file) !== undefined): Value {
  return { name: '', path: [], isEncrypted: true, plain: undefined, isSeveral };
}
