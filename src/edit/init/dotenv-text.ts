/** A plaintext dotenv file as its lines were typed: its assignments, its comments, and what a parser silently drops. */
import { parseAsDotenvPackage } from '../../formats/dotenv/package';
import type { Assignment } from './expansions';

export interface TypedAssignment extends Assignment {
  /** The first character after the `=`, if it is a quote. */
  quote: string;
}

const START = /^(\s*(?:export\s+)?[\w.-]+)(?=\s*[=:]\s*(["'`])?)/;
const MARK = /\.dotsops-line-(\d+)-/g;

/** In order, repeated names included. Each name is marked with its line, so that dotenv's own parser does the work. */
export function assignmentsIn(text: string): TypedAssignment[] {
  const lines = linesIn(text);
  const marked = lines.map((line, index) => line.replace(START, `$1.dotsops-line-${index}-`));
  return parseAsDotenvPackage(marked.join('\n')).map(([name, value]) => {
    const [mark] = name.matchAll(MARK);
    const quote = START.exec(lines[Number(mark?.[1])] ?? '')?.[2] ?? '';
    return { name: name.replace(MARK, ''), value: value.replace(MARK, ''), quote };
  });
}

function linesIn(text: string): string[] {
  return text.split(/\r\n?|\n/);
}

const NAME = /^(?:export\s+)?([\w.-]+)\s*[=:]/;

/** The comment lines above each name, without their "#". */
export function commentsIn(text: string, variables: Map<string, string>): Map<string, string[]> {
  const linesOfValues = new Set([...variables.values()].flatMap((value) => value.split('\n').slice(1)));
  const comments = new Map<string, string[]>();
  let waiting: string[] = [];
  for (const line of linesIn(text)) {
    const name = NAME.exec(line.trimStart())?.[1];
    if (name !== undefined && variables.has(name) && !comments.has(name)) {
      comments.set(name, waiting);
      waiting = [];
    } else if (line.trimStart().startsWith('#') && !linesOfValues.has(line.replace(/["'`]\s*$/, ''))) {
      waiting.push(line.trim().slice(1));
    }
  }
  return comments;
}

/** It is told before the user deletes the plaintext. */
export interface ImportDoubts {
  /** Names whose value ends at a `#` in the middle of a word. */
  cutShort: string[];
  /** Names whose quotes or escapes mean one thing to the tools that export dotenv, and another to the dotenv package. */
  ambiguous: string[];
  /** Lines that are neither a variable, a part of one, nor a comment. */
  skippedLines: number[];
}

/**
 * Between double quotes: `\"` or `\\`, or a bare quote beside `\n`, as in the JSON that Vercel writes. Between single ones:
 * a shell's two ways to put in another.
 */
const ESCAPES: Record<string, RegExp> = { '"': /\\["\\]|^(?=.*")(?=.*\n)/s, "'": /'\\''|'"'"'/ };

export function importDoubts(text: string): ImportDoubts {
  const assignments = new Map(assignmentsIn(text).map((one) => [one.name, one]));
  const laterLines = new Set([...assignments.values()].flatMap(({ value }) => value.split('\n').slice(1, -1)));
  const cutShort = new Set<string>();
  const ambiguous = new Set<string>();
  const skippedLines: number[] = [];
  let openQuote: string | undefined;
  for (const [index, line] of linesIn(text).entries()) {
    if (openQuote !== undefined) {
      if (!laterLines.has(line) && line.includes(openQuote)) openQuote = undefined;
      continue;
    }
    const [start = '', name = ''] = NAME.exec(line.trimStart()) ?? [];
    const value = assignments.get(name)?.value;
    if (value === undefined) {
      if (!/^\s*(?:#|$)/.test(line)) skippedLines.push(index + 1);
      continue;
    }
    const typed = line.trimStart().slice(start.length);
    if (typed.trimStart().startsWith(`${value}#`) && (value !== '' || typed.startsWith('#'))) cutShort.add(name);
    const quote = /^\s*(["'`])/.exec(typed)?.[1];
    // A quote inside the value has ended it, and a "#" has made a comment of the rest.
    const rest = typed.trim().slice(value.length + 1);
    if (quote && typed.trim().startsWith(quote + value) && rest.startsWith(`${quote}#`) && rest.endsWith(quote))
      ambiguous.add(name);
    if (quote && value.includes('\n') && !typed.trim().slice(1).replaceAll(`\\${quote}`, '').includes(quote)) {
      openQuote = quote;
    }
  }
  for (const { name, value, quote } of assignments.values()) if (ESCAPES[quote]?.test(value)) ambiguous.add(name);
  return { cutShort: [...cutShort], ambiguous: [...ambiguous], skippedLines };
}
