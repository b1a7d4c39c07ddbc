/**
 * Whether a message from the project's own code, such as a validator's, holds a value or a part of one. It undoes the
 * same escapes as the matcher, and is stricter, since a validator may cut what it quotes.
 */

import { decoded } from '../leaks/decoder';
import { formsOf } from '../leaks/forms';

/** A run of this many characters is taken to come from the value that has it. */
const TELLING_LENGTH = 8;
const LONGEST_MESSAGE = 500;
/** Messages say these for their own reasons. */
const ORDINARY = /^(?:.{0,3}|true|false|test|development|staging|production|localhost)$/s;

/** `own` is the value that the message is about. It is looked for more closely than the `others`. */
export function quotesValue(message: string, own: string | undefined, others: string[]): boolean {
  // A named HTML reference is taken for a quote unread, since dotsops/web lacks their table.
  if (message.length > LONGEST_MESSAGE || /(?:&|%26)[a-z]\w*(?:;|%3b)/i.test(message)) return true;
  const text = [...new Set([message, decoded(message)])].join('\0').toLowerCase();
  const runs = Array.from({ length: text.length - TELLING_LENGTH + 1 }, (_, at) => text.slice(at, at + TELLING_LENGTH));
  const isQuoted = (form: string): boolean =>
    form.length < TELLING_LENGTH ? text.includes(form) : runs.some((run) => form.includes(run));
  const telling = [own ?? '', ...others].filter((value) => !ORDINARY.test(value.trim()));
  if (telling.some((value) => formsOf(value.trim()).some((form) => isQuoted(form.toLowerCase())))) return true;
  const value = own?.trim().toLowerCase();
  if (!value) return false;
  if (value.length > 3 || !/^\w+$/.test(value) ? text.includes(value) : text.split(/\W+/).includes(value)) return true;
  // A validator may have cut the value up or made a number of it, and then quotes that.
  const pieces = [...text.matchAll(/"([^"]+)"|'([^']+)'|`([^`]+)`|(\w*\d\w\w+)/g)];
  return pieces.some(([, ...groups]) => groups.some((piece) => piece !== undefined && value.includes(piece)));
}
