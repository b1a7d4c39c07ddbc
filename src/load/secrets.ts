/** Decides what is secret, for everything that looks for leaks: which values, and which parts of them on their own. */

import { keyWords } from '../keys/local/identities';
import { type Secret, SHORTEST } from '../leaks/matcher';
import type { Variables } from '../platform/machine';
import { isRecord } from '../tree/data';
import type { Variable } from './names';
import { isOpenToAll } from './public';

/** Settings are made of these, and so is much innocent text. */
const WORDS = new Set(
  `access admin all api app application assets auto backend bearer build cache client com console daily data database db
  debug default dev development disabled dist docker en enabled error example express false frontend host html http https
  index info internal javascript js json lib local localhost log logs main mariadb master memory mongo mongodb mysql net
  no node nodejs none null off on optional org plain postgres postgresql prefer preview private prod production public
  rabbitmq redis release require required root sandbox server service smtp sqlite src stage staging standard static
  stderr stdout storage strict test testing text tmp true undefined unknown uploads us user username usr utf v1 v2 var
  verbose warn warning web worker www xml yes`.split(/\s+/),
);

const ORDINARY = [
  /^(?:password|changeme|change[-_]me|placeholder|(.)\1*)$/i,
  /^\$\{?[A-Z_]+(?:\|url)?\}?$/,
  // A round number, a version, a date, a cloud's region and a time zone.
  /^(?:\d{1,7}000|v?\d{1,3}\.\d{1,3}\.\d{1,3}|(?:19|20)\d\d-\d\d-\d\d)$/,
  /^(?:us|eu|ap|sa|ca|me|af|europe|asia)-(?:central|(?:north|south)?(?:east|west)?)-?\d[a-z]?$/,
  /^(?:Africa|America|Asia|Australia|Etc|Europe|Pacific)\/[A-Za-z_]+$/,
  // An address on this machine, with no password and no token in its path.
  /^(?:[a-z+]+:\/\/)?(?:localhost|127\.0\.0\.1|0\.0\.0\.0|\[::1\])(?::\d+)?(?:\/(?:[a-z_-]{0,16}|v?\d\d?)){0,4}$/,
  // What all keys of a kind have.
  /^-----(?:BEGIN|END) [A-Z\d ]+-----$/,
  /^b3BlbnNzaC1rZXktdjEAAAAABG5vbmUAAAAEbm9uZQAAAAAAAAAB[A-Za-z\d]{18}$/,
];

const LONGEST_ORDINARY = 200;

const NAMES_A_SECRET = /(?:pass|pwd|secret|token|key|credential|auth)(?!.*ur[il]$)/i;

/** Whether a text is too short or too common to look for. */
function isOrdinary(text: string): boolean {
  if (text.length > LONGEST_ORDINARY) return false;
  if (text.length < SHORTEST || ORDINARY.some((pattern) => pattern.test(text))) return true;
  if ('01234567890 abcdefghijklmnopqrstuvwxyz'.includes(text) || isSizeInBytes(text)) return true;
  const words = text.toLowerCase().split(/[ ./:@_-]+/);
  const others = words.filter((word) => word !== '' && !WORDS.has(word));
  return others.length === 0 || (others.length === 1 && /^\d{1,5}$/.test(others.join()));
}

function isSizeInBytes(text: string): boolean {
  return /^\d{1,11}$/.test(text) && Number(text) % 2 ** 16 === 0;
}

/** What to look for of these variables. `listed` is the setting `public`. */
export function secretsAmong(variables: Iterable<Variable>, listed: readonly string[] | undefined): Secret[] {
  return [...variables].flatMap((variable) =>
    isOpenToAll(variable, listed) ? [] : secretsIn(variable.name, variable.value, variable.source.label),
  );
}

export type Secrecy = 'looked for' | 'public or in clear' | 'too short or ordinary';

export function secrecyOf(variable: Variable, listed: readonly string[] | undefined): Secrecy {
  if (isOpenToAll(variable, listed)) return 'public or in clear';
  return isOrdinary(variable.value.trim()) ? 'too short or ordinary' : 'looked for';
}

/** What to look for of a value that is neither public nor stored in clear: itself, and its parts. */
export function secretsIn(name: string, value: string, from?: string): Secret[] {
  return [...new Set(partsOf(value, 0))].map((text) => ({ name, text, from }));
}

function partsOf(value: string, depth: number): string[] {
  const whole = value.trim();
  if (isOrdinary(whole)) return [];
  const data = depth < 3 ? parsedJson(whole) : undefined;
  if (data !== undefined) return [whole, ...secretStrings(data).flatMap((text) => partsOf(text, depth + 1))];
  const lines = whole.split(/[\r\n]+/).map((line) => line.trim());
  const ownLines = lines.length > 1 ? lines.filter((line) => !isOrdinaryLine(line)) : [];
  return [whole, ...[...ownLines, ...lines.flatMap(passwordsIn)].filter((part) => !isOrdinary(part))];
}

function parsedJson(text: string): unknown {
  try {
    return /^[[{"]/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

/** A service account's file also names its type and its provider's addresses, which any SDK holds too. */
function secretStrings(data: unknown): string[] {
  const strings: string[] = [];
  const fields: [string, unknown][] = [['', data]];
  for (const [key, value] of fields) {
    if (Array.isArray(value)) for (const item of value) fields.push([key, item]);
    else if (isRecord(value)) for (const field of Object.entries(value)) fields.push(field);
    else if (typeof value === 'string' && (NAMES_A_SECRET.test(key) || !isDescriptive(value))) strings.push(value);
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

/** As they are written and as they are meant. A token may stand in the place of a URL's user. */
function passwordsIn(line: string): string[] {
  const patterns = [
    /:\/\/[^\s:/@]*:([^\s@]{1,512})@/g,
    /:\/\/[^\s:/@]*:([^\s/]{1,512})@/g,
    /:\/\/([^\s:/@]{20,512}):?@/g,
    /[?&;](?:password|pwd)=([^\s&;]+)/gi,
  ];
  const found = patterns.flatMap((pattern) => [...line.matchAll(pattern)].map(([, password = '']) => password));
  return found.flatMap((password) => {
    try {
      // A URL object encodes some characters and leaves others.
      return [password, decodeURIComponent(password), Object.assign(new URL('x://x'), { password }).password];
    } catch {
      return [password];
    }
  });
}

/** The private keys in these texts and in SOPS_AGE_KEY. A key file's comments are no secret. */
export function keySecrets(texts: Iterable<string>, { SOPS_AGE_KEY = '' }: Variables): Secret[] {
  const keysIn = (text: string): string[] => [
    ...keyWords(text),
    ...(text.match(/-----BEGIN [A-Z ]*PRIVATE KEY-----[\s\S]*?-----END [A-Z ]*-----/g) ?? []),
  ];
  return [
    ...keysIn(SOPS_AGE_KEY).flatMap((key) => secretsIn('SOPS_AGE_KEY', key)),
    ...[...texts].flatMap(keysIn).flatMap((key) => secretsIn('private key', key)),
  ];
}
