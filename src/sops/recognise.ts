/** Tells from a text alone whether sops wrote it, and in which format. */
import { ARMOR_BEGIN } from '../age/armor';
import { DotsopsError } from '../errors';
import type { TextFormat } from '../formats/formats';
import { badMetadata } from './metadata';
import { CIPHERTEXT_START } from './value';

// In this order, since a JSON or INI file may hold lines that look like a later format's.
// The plain searches come first because compiling a regex is a noticeable part of a start.
const METADATA_MARKS: [TextFormat, (text: string) => boolean][] = [
  [
    'json',
    (text) => text.includes('"sops"') && startsAsJson(text) && (text.includes('"sops":') || /"sops"\s*:/.test(text)),
  ],
  ['ini', (text) => text.includes('[sops]') && (text.includes('\n[sops]\n') || /^\[sops\](?!=)/m.test(text))],
  ['dotenv', (text) => text.includes('\nsops_lastmodified=')],
  ['yaml', (text) => text.includes('\nsops:') || /^["']?sops["']? *:/m.test(text)],
  // Looser marks, for a file that was indented or cut short. A YAML value may hold such lines too.
  ['ini', (text) => /^[ \t]+\[sops\]/m.test(text)],
  ['dotenv', (text) => /^sops_\w+=/m.test(text)],
];

export function startsAsJson(text: string): boolean {
  const firstLineOfContent = /^[ \t]*(?![ \t]|#|\/\/|\/?\*)(.)/m;
  return text[0] === '{' || firstLineOfContent.exec(text)?.[1] === '{';
}

/** The format of a SOPS file, or undefined for plaintext. A file that is neither is an error. */
export function recogniseSops(text: string): TextFormat | undefined {
  if (text.includes(ARMOR_BEGIN)) refuseConflict(text);
  if (!text.includes(CIPHERTEXT_START) && !text.includes('lastmodified')) return undefined;
  const format = METADATA_MARKS.find(([, isMarked]) => isMarked(text))?.[0];
  if (format === undefined && !/(?:^|\n)[^#;\n]*ENC\[AES256_GCM,data:/.test(text)) return undefined;
  refuseConflict(text);
  if (format === undefined) throw badMetadata('is missing, though it has encrypted values; the file may be cut short');
  return format;
}

function refuseConflict(text: string): void {
  const start = text.includes('<<<<<<<') ? text.search(/^<{7,}(?: |$)/m) : -1;
  if (start < 0) return;
  const line = text.slice(0, start).split('\n').length;
  throw new DotsopsError('MERGE_CONFLICT', `line ${line} starts a git conflict\nResolve it with: dotsops edit`);
}
