/** The type of an unquoted YAML scalar by Go's rules. The MAC of a clear value depends on it. */
import { parseDecimal, parseTime } from '../tree/scalars';
import { NULL, type Null, type Scalar, str } from '../tree/tree';

const NULLS = ['', '~', 'null', 'Null', 'NULL'];
const BOOLEANS = ['true', 'True', 'TRUE', 'false', 'False', 'FALSE'];

export function plainScalar(text: string): Scalar | Null {
  if (NULLS.includes(text)) return NULL;
  if (BOOLEANS.includes(text)) return { kind: 'bool', value: text.toLowerCase() === 'true' };
  // No number or time has two points, as the version in every sops file has.
  const mayBeNumber = '-+.0123456789'.includes(text.charAt(0)) && text.indexOf('.') === text.lastIndexOf('.');
  return (mayBeNumber ? numberOrTime(text) : undefined) ?? str(text);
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
