/**
 * What each loader makes of references when no other variable is set, oddities included. Tests hold these to the real
 * packages, which aren't used here since they run commands, and never return from some cycles.
 */

export interface Assignment {
  name: string;
  value: string;
  /** No `$` in it means anything. */
  isLiteral?: boolean;
}

/** Undefined for a value that only running the loader would tell: a command's output, or a cycle that doesn't end. */
export type Loaded = Map<string, string | undefined>;

/** `files` are in order of rank, the winner first. */
export type Expansion = (files: Assignment[][]) => Loaded;

const REFERENCE = /(?<!\\)\$(?:\{([^{}]+)\}|([A-Za-z_]\w*))/;
const MOST_STEPS = 200;
const MOST_GROWTH = 1 << 14;

export function hasCommand(value: string): boolean {
  const start = value.indexOf('$(');
  return start >= 0 && value.includes(')', start);
}

export function withPlainDollars(value: string): string {
  return value.replaceAll('\\$', '$');
}

/** As dotenv merges files: the winner's names come first. */
export function merged(files: Assignment[][]): Map<string, string> {
  const values = new Map<string, string>();
  for (const file of files) {
    for (const [name, value] of valuesOf(file)) if (!values.has(name)) values.set(name, value);
  }
  return values;
}

/** As Vite and dotenv-flow merge them: the same values, but the winner's names come last. */
export function mergedUpwards(files: Assignment[][]): Map<string, string> {
  return valuesOf(files.toReversed().flat());
}

function valuesOf(file: Assignment[]): Map<string, string> {
  return new Map(file.map(({ name, value }) => [name, value]));
}

/**
 * dotenv-expand 12 and 13. What a reference `sees` depends on its caller: the values as typed once dotenv has set them,
 * only the earlier results in NestJS, and those over the typed values in Vite.
 */
export function byDotenvExpand(typed: Map<string, string>, sees: 'typed' | 'earlier' | 'both'): Loaded {
  const results: Loaded = new Map(sees === 'both' ? typed : []);
  for (const [name, value] of typed) {
    const versions = new Set<string>();
    const filled = filledFromTheLeft(value, (text, { target, operator, other }) => {
      versions.add(text);
      const held = (sees === 'typed' ? typed : results).get(target) ?? '';
      const inserted = operator.endsWith('+') ? held && other : held === '' || versions.has(held) ? other : held;
      return { inserted, endsAt: results.get(target) };
    });
    results.set(name, filled && withPlainDollars(filled));
  }
  return results;
}

/** dotenv-expand 1000, which has dotenvx's references and then runs commands. */
export function byDotenvExpand1000(typed: Map<string, string>): Loaded {
  const results: Loaded = new Map(typed);
  for (const [name, value] of typed) {
    const filled = filledAsDotenvx(value, results);
    results.set(name, filled === undefined || hasCommand(filled) ? undefined : withPlainDollars(filled));
  }
  return results;
}

/** Line by line, so that a reference sees only what is above it, or in a file of higher rank. */
export function byDotenvx(files: Assignment[][]): Loaded {
  const results: Loaded = new Map();
  for (const file of files) {
    const set = new Set(results.keys());
    const literals = new Map<string, string | undefined>();
    for (const { name, value, isLiteral } of file) {
      if (isLiteral) literals.set(name, set.has(name) ? results.get(name) : value);
      if (set.has(name)) continue;
      const filled = isLiteral || hasCommand(value) ? undefined : filledAsDotenvx(value, results, literals);
      results.set(name, isLiteral ? value : filled && withPlainDollars(filled));
    }
  }
  return results;
}

function filledAsDotenvx(value: string, known: Loaded, literals: Loaded = new Map()): string | undefined {
  return filledFromTheLeft(value, (_, { target, operator, other }) => {
    const held = known.get(target);
    const counts = operator.startsWith(':') ? Boolean(held) : known.has(target);
    const inserted = operator.endsWith('+') ? (counts ? other : '') : counts ? held : other;
    return { inserted, endsAt: held, isLast: /\$(?:\{[^}]+\}|[A-Za-z_])/.test(literals.get(target) ?? '') };
  });
}

/** dotenv-expand 10, which Next.js runs on each file apart. What a file of higher rank gave is expanded once more. */
export function byDotenvExpand10(files: Assignment[][], isPreset = false): Loaded {
  const set: Loaded = new Map(isPreset ? merged(files) : []);
  const results: Loaded = new Map();
  for (const file of files) {
    const own: Loaded = valuesOf(file);
    for (const [name, value] of own) {
      const typed = set.has(name) ? set.get(name) : value;
      const filled = typed && filledFromTheRight(typed, (target, other) => set.get(target) || other || own.get(target));
      own.set(name, filled && withPlainDollars(filled));
    }
    for (const [name, value] of own) {
      set.set(name, value);
      if (!results.has(name) || value === undefined) results.set(name, value);
    }
  }
  return results;
}

interface Reference {
  target: string;
  operator: string;
  /** What follows the operator. */
  other: string;
}

/** The filling ends early if the text has become `endsAt`. */
type Step = { inserted: string | undefined; endsAt: string | undefined; isLast?: boolean };

function filledFromTheLeft(value: string, step: (text: string, reference: Reference) => Step): string | undefined {
  let text = value;
  for (let count = 0; count < MOST_STEPS && text.length < value.length + MOST_GROWTH; count++) {
    // Inserted text is read again, so each search starts from the beginning.
    const [reference, braced, bare] = REFERENCE.exec(text) ?? [];
    if (reference === undefined) return text;
    const [, target = '', operator = '', other = ''] = /^(.*?)(?:(:?[+-])(.*))?$/s.exec(braced ?? bare ?? '') ?? [];
    const { inserted, endsAt, isLast } = step(text, { target, operator, other });
    if (inserted === undefined) return undefined;
    // As there, "$$" and "$&" in the inserted text are patterns of replace.
    text = text.replace(reference, inserted);
    if (isLast || text === endsAt) return text;
  }
  return undefined;
}

function filledFromTheRight(
  value: string,
  lookUp: (target: string, fallback: string | undefined) => string | undefined,
): string | undefined {
  let text = value;
  for (let count = 0; count < MOST_STEPS && text.length < value.length + MOST_GROWTH; count++) {
    const last = [...text.matchAll(/(?<!\\)\$/g)].at(-1);
    const [reference, target = '', fallback] =
      (last && /^\$\{?(\w+)(?::-([^}\\]*))?\}?/.exec(text.slice(last.index))) ?? [];
    if (reference === undefined) return text;
    text = text.replace(reference, lookUp(target, fallback) ?? '');
  }
  return undefined;
}
