/** The syntax of a value that is listed in `expand`. */

import { MAX_DEPTH } from '../errors';

export interface Reference {
  name: string;
  /** `${NAME|url}` */
  isForUrl?: boolean;
  /** `${NAME:-text}` or `${NAME-text}`. The text may hold references of its own. */
  fallback?: Part[];
  /** With no colon, as in a shell, an empty value is used as it is. */
  takesEmpty?: boolean;
}

export type Part = string | Reference;

const TOKEN = /\\\$|\$([A-Za-z_]\w*)|\$\{(?:([A-Za-z_][\w.]*)(\}|\|url\}|:?-))?|\}/g;

/** Undefined if a `${` starts none of the known forms, or is never closed. Any other `$` is text. */
export function parseTemplate(text: string): Part[] | undefined {
  const { parts, isSound } = scan(text);
  return isSound ? parts : undefined;
}

/** The names that a value would refer to if it were listed in `expand`, each once, those in fallbacks included. */
export function referencesIn(text: string): string[] {
  return [...new Set(scan(text).names)];
}

function scan(text: string): { parts: Part[]; names: string[]; isSound: boolean } {
  const names: string[] = [];
  const outer: Part[][] = [];
  let parts: Part[] = [];
  let isSound = true;
  let end = 0;
  for (const { 0: token, 1: bare, 2: braced, 3: ending, index } of text.matchAll(TOKEN)) {
    if (index > end) parts.push(text.slice(end, index));
    end = index + token.length;
    const name = bare ?? braced;
    if (name !== undefined) {
      const fallback = ending?.endsWith('-') ? [] : undefined;
      names.push(name);
      parts.push(fallback ? { name, fallback, takesEmpty: ending === '-' } : { name, isForUrl: ending === '|url}' });
      if (fallback && outer.push(parts) > MAX_DEPTH) isSound = false;
      parts = fallback ?? parts;
    } else if (token === '${') isSound = false;
    else if (token === '}' && outer.length > 0) parts = outer.pop() ?? parts;
    else parts.push(token.slice(-1));
  }
  parts.push(text.slice(end));
  return { parts, names, isSound: isSound && outer.length === 0 };
}
