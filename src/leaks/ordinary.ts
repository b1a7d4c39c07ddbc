/** Tells a text that would be found in innocent places from one that only a secret could be. */

import { SHORTEST } from './forms';

/** What stands where a secret is still to be filled in, or is not needed. */
const PLACEHOLDERS = [
  /^(?:password|secret|token|change[-_ ]?(?:me|it)|replace[-_ ]?me|placeholder|example|dummy|fake|test|todo|(.)\1*)$/i,
  /^(?:true|false|none|null|undefined|unset|empty|disabled|your[-_ ][a-z_ -]+|<[a-z_ -]+>)$/i,
  /^\$\{?[A-Z_]+(?:\|url)?\}?$/,
];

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

export function isPlaceholder(text: string): boolean {
  return text.length <= LONGEST_ORDINARY && PLACEHOLDERS.some((pattern) => pattern.test(text));
}

/** Whether a text is too short or too common to look for. */
export function isOrdinary(text: string): boolean {
  return text.length < SHORTEST || isCommonValue(text);
}

/** Whether a text, however short, is what settings are made of. */
export function isCommonValue(text: string): boolean {
  if (text.length > LONGEST_ORDINARY) return false;
  if (isPlaceholder(text) || ORDINARY.some((pattern) => pattern.test(text))) return true;
  if (text.length >= SHORTEST && '01234567890 abcdefghijklmnopqrstuvwxyz'.includes(text)) return true;
  if (isSizeInBytes(text)) return true;
  const words = text.toLowerCase().split(/[ ./:@_-]+/);
  const others = words.filter((word) => word !== '' && !WORDS.has(word));
  return others.length === 0 || (others.length === 1 && /^\d{1,5}$/.test(others.join()));
}

function isSizeInBytes(text: string): boolean {
  return /^\d{1,11}$/.test(text) && Number(text) % 2 ** 16 === 0;
}

/** Whether a machine chose these characters, as in a token. People write words, and keep their digits together. */
export function looksRandom(text: string): boolean {
  if (/^[\da-f]{8}-?(?:[\da-f]{4}-?){3}[\da-f]{12}$/i.test(text)) return true;
  const runs = text.match(/[A-Za-z\d]{4,}/g) ?? [];
  const turns = runs.join(' ').match(/[a-z](?=[A-Z\d])|[A-Z](?=\d)|\d(?=[A-Za-z])/g)?.length ?? 0;
  const isWordy = (run: string): boolean =>
    run.replace(/[A-Z]?[a-z]{2,14}/g, '').length <= run.length / 5 && !/[^aeiouy]{6}/i.test(run);
  return (turns >= 3 && turns >= text.length / 5) || runs.some((run) => run.length >= 16 && !isWordy(run));
}
