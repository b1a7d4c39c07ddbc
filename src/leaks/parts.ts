/** The parts of a value that are secret on their own, since programs take values apart and print the pieces. */

import { fromBase64, toUtf8 } from '../bytes';
import { isRecord } from '../tree/data';
import { isOrdinary, looksRandom } from './ordinary';

/** How often a value is unpacked, as when base64 holds JSON that holds a URL. */
const DEEPEST = 3;

const NAMES_A_SECRET = /(?:pass|pwd|secret|token|key|credential|auth)(?!.*ur[il]$)/i;
/** Stricter, since `authMechanism` and `SharedAccessKeyName` are the same for everyone. */
const NAMES_A_SECRET_FIELD = /(?:pass(?:word|wd|phrase)?|pwd|secret|token|key|sig(?:nature)?|credentials?)$/i;

/** The trimmed value first, and then its parts. None if it is ordinary. */
export function partsOf(value: string, depth = 0): string[] {
  const whole = value.trim();
  if (isOrdinary(whole)) return [];
  const partsOfAll = (texts: string[]): string[] => texts.flatMap((text) => partsOf(text, depth + 1));
  const data = depth < DEEPEST ? parsedJson(whole) : undefined;
  if (data !== undefined)
    return [whole, ...partsOfAll(secretStrings(data, (key, text) => NAMES_A_SECRET.test(key) || !isDescriptive(text)))];
  // A key is often stored on one line, and the app turns each \n into a line feed.
  const lines = whole.split(/[\r\n]+|(?:\\r)?\\n/).map((line) => line.trim());
  const ownLines = lines.length > 1 ? lines.filter((line) => !isOrdinaryLine(line)) : [];
  const isTelling = (key: string, text: string): boolean => NAMES_A_SECRET_FIELD.test(key) || looksRandom(text);
  const credentials = lines.flatMap((line) => [
    ...passwordsIn(line),
    ...fieldsIn(line, isTelling),
    ...tokensInUrls(line),
  ]);
  return [
    whole,
    ...[...ownLines, ...credentials.flatMap(asWrittenAndMeant)].filter((part) => !isOrdinary(part)),
    ...(depth < DEEPEST ? partsOfAll(textInBase64(lines.join(''))) : []),
  ];
}

/** Only those parts that are a credential for certain. The others, such as an account's name, may outlast a rotation. */
export function credentialsIn(name: string, value: string): string[] {
  if (!/[:=,]/.test(value)) return [];
  const isNamed = (key: string): boolean => NAMES_A_SECRET_FIELD.test(key);
  const data = parsedJson(value.trim());
  const found =
    data === undefined
      ? [
          ...fieldsIn(value, isNamed),
          ...(NAMES_A_SECRET.test(name) && /^[\w+/=., -]+$/.test(value) ? value.split(/, ?/).filter(looksRandom) : []),
        ]
      : secretStrings(data, isNamed);
  return [...new Set([...passwordsIn(value), ...found].flatMap(asWrittenAndMeant))].filter((part) => part !== value);
}

function parsedJson(text: string): unknown {
  try {
    return /^[[{"]/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

/** A service account's file also names its type and its provider's addresses, which any SDK holds too. */
function secretStrings(data: unknown, counts: (key: string, value: string) => boolean): string[] {
  const strings: string[] = [];
  const fields: [string, unknown][] = [['', data]];
  for (const [key, value] of fields) {
    if (Array.isArray(value)) for (const item of value) fields.push([key, item]);
    else if (isRecord(value)) for (const field of Object.entries(value)) fields.push(field);
    else if (typeof value === 'string' && counts(key, value)) strings.push(value);
  }
  return strings;
}

function isDescriptive(text: string): boolean {
  return /^(?:[a-z]{1,12}(?:[_.][a-z]{1,12})?|https?:\/\/[a-z\d.-]+(?:\/[a-z]{0,12}\d?)*)$/.test(text);
}

/** In a file of settings: a heading, or a setting whose value is ordinary. */
function isOrdinaryLine(line: string): boolean {
  const [, key = '', value] = /^(?:- )?([A-Za-z][a-z_-]*(?:[A-Z][a-z]+)*)(?::$|: | ?= ?(?=[^=]))(.*)$/.exec(line) ?? [];
  if (value === undefined) return /^\[[a-z ]+\]$/.test(line);
  return value === '' || (!NAMES_A_SECRET.test(key) && isOrdinary(value));
}

/** A token may stand in the place of a URL's user. Go's MySQL driver takes `user:password@tcp(host)`. */
function passwordsIn(line: string): string[] {
  const patterns = [
    /:\/\/[^\s:/@]*:([^\s@]{1,512})@/g,
    /:\/\/[^\s:/@]*:([^\s/]{1,512})@/g,
    /:\/\/([^\s:/@]{20,512}):?@/g,
    /^[\w.-]+:(?!\/\/)(\S{1,512})@\w+\(/g,
  ];
  return patterns.flatMap((pattern) => [...line.matchAll(pattern)].map(([, password = '']) => password));
}

/** Of a query or a connection string. A separator is one only where another field follows. */
function fieldsIn(line: string, counts: (key: string, value: string) => boolean): string[] {
  if (!line.includes('=')) return [];
  return line.split(/[?#&;,\s](?=[A-Za-z][\w .-]{0,40}=)/).flatMap((field) => {
    const [, key = '', typed = ''] = /^([A-Za-z][\w .-]{0,40}?) ?= ?(.*?)[;,]?$/.exec(field.trim()) ?? [];
    const value = /^(?:".*"|'.*'|\{.*\})$/.test(typed) ? typed.slice(1, -1) : typed;
    return counts(key, value) ? [value] : [];
  });
}

/** As in a webhook's path. */
function tokensInUrls(line: string): string[] {
  const rests = [...line.matchAll(/:\/\/[^\s/?]*([/?][^\s;]*)/g)].map(([, rest = '']) => rest);
  return rests.flatMap((rest) => rest.split(/[/?&#]/)).filter((one) => !/=[^=]/.test(one) && looksRandom(one));
}

function asWrittenAndMeant(part: string): string[] {
  try {
    return [part, decodeURIComponent(part)];
  } catch {
    return [part];
  }
}

/** The text that it stands for, if that is text, and the password if that is `user:password`. */
function textInBase64(value: string): string[] {
  const text = /^[\w+/-]+={0,2}$/.test(value) ? toUtf8(fromBase64(value)) : undefined;
  if (text === undefined || /[^\P{Cc}\t\r\n]|\uFFFD/u.test(text)) return [];
  return [text, /^[\w.@-]+:(?!\/\/)(\S+)\s*$/.exec(text)?.[1] ?? ''];
}
