/** Numbers and times as Go prints and reads them. The MAC is taken over these spellings. */
import type { Scalar } from './tree';

/** A scalar as a variable or a file holds it. */
export function scalarText(scalar: Exclude<Scalar, { kind: 'bytes' }>): string {
  return scalar.kind === 'float' ? formatFloat(scalar.value) : String(scalar.value);
}

/** The shortest digits that give the number back, with no exponent. */
export function formatFloat(value: number): string {
  if (Number.isNaN(value)) return 'NaN';
  if (!Number.isFinite(value)) return value > 0 ? '+Inf' : '-Inf';
  if (Object.is(value, -0)) return '-0';
  const [mantissa = '', exponent] = String(Math.abs(value)).split('e');
  if (exponent === undefined) return String(value);
  const digits = mantissa.replace('.', '');
  const power = Number(exponent);
  const plain = power < 0 ? `0.${'0'.repeat(-power - 1)}${digits}` : digits.padEnd(power + 1, '0');
  return value < 0 ? `-${plain}` : plain;
}

/** A finite number in decimal notation; undefined for anything else, an overflow included. */
export function parseDecimal(text: string): number | undefined {
  if (!/^[-+]?(?:\.\d+|\d+(?:\.\d*)?)(?:[eE][-+]?\d+)?$/.test(text)) return undefined;
  const value = Number(text);
  return Number.isFinite(value) ? value : undefined;
}

const TIME = /^(\d{4})-(\d\d?)-(\d\d?)(?:([Tt]| +)(\d\d?):(\d\d?):(\d\d?)(?:[.,](\d+))?(Z|[-+]\d\d:\d\d)?)?$/;

/** RFC 3339 for any of the timestamps that Go's YAML knows; undefined for other text. */
export function parseTime(text: string): string | undefined {
  const match = TIME.exec(text);
  if (!match) return undefined;
  const [, year = '', month = '', day = '', separator, hour = '0', minute = '0', second = '0', fraction, zone] = match;
  // A zone is needed after "T", and not allowed after a space.
  if (separator !== undefined && separator.startsWith(' ') === (zone !== undefined)) return undefined;
  if (+day < 1 || +day > daysIn(+year, +month) || +hour > 23 || +minute > 59 || +second > 59) return undefined;
  const two = (part: string): string => part.padStart(2, '0');
  const nanoseconds = `.${fraction?.slice(0, 9) ?? ''}`.replace(/\.?0*$/, '');
  const offset = zone === undefined || zone.endsWith('00:00') ? 'Z' : zone;
  return `${year}-${two(month)}-${two(day)}T${two(hour)}:${two(minute)}:${two(second)}${nanoseconds}${offset}`;
}

/** The present in RFC 3339, to the second, as sops and age-keygen stamp their files. */
export function now(): string {
  return new Date().toISOString().replace(/\.\d+/, '');
}

function daysIn(year: number, month: number): number {
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  return [31, leap ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month - 1] ?? 0;
}
