/**
 * Runs ordinary Go regexes on JavaScript's own engine, which saves loading re2js. That engine backtracks, so the most
 * work that a text can take is worked out first, and re2js gets whatever might take long.
 */
import { compileGoRegex } from './go-regex';

export type Matcher = (text: string) => boolean;

/** What one regex may spend on all its texts together. It takes less time than loading re2js does. */
const MOST_STEPS = 5_000_000;
const LONGEST_PATTERN = 1000;
/** Beyond ASCII, even Node's versions differ: on 26, `/a[^b]$/u` doesn't match an `a` and an emoji. */
const BEYOND_ASCII = /[\x80-\uffff]/;

const ESCAPE = String.raw`\\[dws.^$|*+?()[\]{}\\/]`;
const CLASS = String.raw`\[\^?-?(?:\w-\w|[\w .:/]|\\[dw.])+-?\]`;
/** A bracket, a bar, an anchor, or one character that may be repeated. A group may be optional, but not repeated. */
const TOKEN = new RegExp(String.raw`\((?:\?:)?|\)\??|[|^$]|(?:[\w .:=@#/,-]|${ESCAPE}|${CLASS})([*+?]?)`, 'gy');

interface Token {
  text: string;
  repeat: string | undefined;
}

/** A Go regex that no text can keep busy for long, or undefined if it isn't valid. */
export function compileRegex(pattern: string): Matcher | undefined {
  const plain = plainRegex(pattern);
  if (!plain) return compileGoRegex(pattern);
  const costs = new Map<number, number>();
  let spent = 0;
  let linear: Matcher | undefined;
  return (text) => {
    const cost = costs.get(text.length) ?? mostSteps(plain.tokens, text.length);
    costs.set(text.length, cost);
    spent += cost;
    if (spent <= MOST_STEPS && !BEYOND_ASCII.test(text)) return plain.regex.test(text);
    linear ??= compileGoRegex(pattern);
    return linear?.(text) ?? false;
  };
}

/** The same regex in JavaScript. Undefined if it has anything that the two languages might read differently. */
export function plainRegex(pattern: string): { regex: RegExp; tokens: Token[] } | undefined {
  if (pattern.length > LONGEST_PATTERN) return undefined;
  const body = pattern.replace(/^(\^?)\(\?i\)/, '$1');
  const tokens = Array.from(body.matchAll(TOKEN), ([text, repeat]) => ({ text, repeat }));
  if (tokens.map(({ text }) => text).join('') !== body) return undefined;
  // In JavaScript, a dot also refuses a carriage return, and \s also takes a vertical tab.
  const source = tokens.map(({ text }) => text.replace(/^\./, '[^\\n]').replace(/^\\s/, '[\\t\\n\\f\\r ]')).join('');
  try {
    return { regex: new RegExp(source, body === pattern ? 'u' : 'iu'), tokens };
  } catch {
    return undefined;
  }
}

/** The steps of a search that tries every way through the regex, from every place in a text of this length. */
function mostSteps(tokens: Token[], length: number): number {
  let ways = length + 1;
  let steps = 0;
  const whole = { entering: ways, leaving: 0 };
  const groups: (typeof whole)[] = [];
  for (const { text, repeat } of tokens) {
    const group = groups.at(-1) ?? whole;
    if (text[0] === '(') groups.push({ entering: ways, leaving: 0 });
    else if (text === '|') {
      group.leaving += ways;
      ways = group.entering;
    } else if (text[0] === ')') {
      ways += group.leaving + (text === ')?' ? group.entering : 0);
      groups.pop();
    } else if (repeat) ways *= repeat === '?' ? 2 : length + 1;
    steps += ways;
  }
  return steps;
}
