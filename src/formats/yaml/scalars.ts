/** YAML scalars as Go types and spells them. The MAC of a clear value depends on its type. */

import { toBase64 } from '../../bytes';
import { parseDecimal, parseTime, scalarText } from '../../tree/scalars';
import { NULL, type Null, type Scalar, str } from '../../tree/tree';

const NULLS = ['', '~', 'null', 'Null', 'NULL'];
const BOOLEANS = ['true', 'True', 'TRUE', 'false', 'False', 'FALSE'];

export function plainScalar(text: string): Scalar | Null {
  if (NULLS.includes(text)) return NULL;
  if (BOOLEANS.includes(text)) return { kind: 'bool', value: text.toLowerCase() === 'true' };
  // No number or time has two points, as the version in every sops file has.
  const mayBeNumber = '-+.0123456789'.includes(text.charAt(0)) && text.indexOf('.') === text.lastIndexOf('.');
  return (mayBeNumber ? numberOrTime(text) : undefined) ?? str(text);
}

/** Whether a variable would hold other text than was written, as `5349` for `012345`. */
export function isRespelt(value: Scalar | Null, spelling: string): boolean {
  return value.kind !== 'null' && value.kind !== 'bytes' && scalarText(value) !== spelling;
}

/** A number, boolean or date stays one only if that keeps its text. */
export function asWritten(value: Scalar | Null, spelling: string): Scalar | Null {
  return isRespelt(value, spelling) ? str(spelling) : value;
}

function numberOrTime(text: string): Scalar | undefined {
  if (/^[-+]?\.(?:inf|Inf|INF)$/.test(text)) return { kind: 'float', value: text[0] === '-' ? -Infinity : Infinity };
  if (/^\.(?:nan|NaN|NAN)$/.test(text)) return { kind: 'float', value: Number.NaN };
  const time = parseTime(text);
  if (time !== undefined) return { kind: 'time', value: time };
  // After a leading point, an underscore may stand only between digits.
  const digits = text.replace(text[0] === '.' ? /(?<=\d)_(?=\d)/g : /_/g, '');
  const integer = parseInteger(digits);
  if (integer !== undefined) return { kind: 'int', value: integer };
  const float = parseDecimal(digits);
  return float === undefined ? undefined : { kind: 'float', value: float };
}

function parseInteger(text: string): bigint | undefined {
  const [, sign, digits] = /^([-+]?)(0x[\da-f]{1,99}|0b[01]{1,99}|0o?[0-7]{1,99}|0|[1-9]\d{0,19})$/i.exec(text) ?? [];
  if (digits === undefined) return undefined;
  const size = BigInt(/^0\d/.test(digits) ? `0o${digits}` : digits);
  const value = sign === '-' ? -size : size;
  return value >= -(2n ** 63n) && value < 2n ** (sign ? 63n : 64n) ? value : undefined;
}

/** What only double quotes can hold. */
const SPECIAL = /[^\t\n -~\u00a0-\u2027\u202a-\ud7ff\ue000-\ufefe\uff00-\ufffd]/u;
/** Booleans and base-60 numbers to a reader of YAML 1.1. */
const OLD_TYPES = /^(?:[yYnN]|yes|Yes|YES|no|No|NO|on|On|ON|off|Off|OFF|<<|[-+]?\d[\d_]*(?::[0-5]?\d)+(?:\.[\d_]*)?)$/;
const READS_AS_SYNTAX = /^(?:[ #,[\]{}&*!|>'"%@`]|[-?](?: |$)|---|\.\.\.)|:(?: |$)| #| $/;

const ESCAPES: Record<string, string> = {
  '\0': '0',
  '\x07': 'a',
  '\b': 'b',
  '\t': 't',
  '\n': 'n',
  '\v': 'v',
  '\f': 'f',
  '\r': 'r',
  '\x1b': 'e',
  '"': '"',
  '\\': '\\',
  '\x85': 'N',
  '\u2028': 'L',
  '\u2029': 'P',
};

export function oneLineScalar(node: Scalar | Null): string {
  switch (node.kind) {
    case 'null':
      return 'null';
    case 'str':
      return oneLineText(node.value);
    case 'float':
      return floatText(node.value);
    case 'bytes':
      return `!!binary ${toBase64(node.value)}`;
    default:
      return String(node.value);
  }
}

export function oneLineText(text: string): string {
  if (SPECIAL.test(text) || /[\t\n]/.test(text) || OLD_TYPES.test(text) || plainScalar(text).kind !== 'str') {
    return `"${text.replace(new RegExp(`["\\\\\t\n]|${SPECIAL.source}`, 'gu'), escaped)}"`;
  }
  return READS_AS_SYNTAX.test(text) ? `'${text.replaceAll("'", "''")}'` : text;
}

/** The header and lines of a `|` block, for a text that can be one. `step` is how far the lines are indented. */
export function literalBlock(text: string, step: number): { header: string; lines: string[] } | undefined {
  // Go misreads a block that starts with a tab, and editors trim the space at a line's end.
  if (!text.includes('\n') || SPECIAL.test(text) || /^\n*\t| \n| $/.test(text) || text.trim() === '') return undefined;
  const chomping = text.endsWith('\n\n') ? '+' : text.endsWith('\n') ? '' : '-';
  const lines = (text.endsWith('\n') ? text.slice(0, -1) : text).split('\n');
  return { header: `|${/^[ \n]/.test(text) ? step : ''}${chomping}`, lines };
}

function escaped(character: string): string {
  const code = character.codePointAt(0) ?? 0;
  const [letter, width] = code < 0x100 ? ['x', 2] : code < 0x10000 ? ['u', 4] : ['U', 8];
  return `\\${ESCAPES[character] ?? letter + code.toString(16).toUpperCase().padStart(width, '0')}`;
}

function floatText(value: number): string {
  if (Number.isNaN(value)) return '.nan';
  if (!Number.isFinite(value)) return value > 0 ? '.inf' : '-.inf';
  // Plain "-0" would come back as the integer 0, which the MAC spells differently.
  if (Object.is(value, -0)) return '-0.0';
  const size = Math.abs(value);
  if (size === 0 || (size >= 1e-4 && size < 1e6)) return String(value);
  return value.toExponential().replace(/e([-+])(\d)$/, 'e$10$2');
}
