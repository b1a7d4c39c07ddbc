/**
 * The values that dotenv-expand 12 gives, oddities included, for the proof to compare with. A test holds this to the
 * real package, which isn't used here since it never returns from some cycles.
 */

const REFERENCE = /(?<!\\)\$(?:\{([^{}]+)\}|([A-Za-z_]\w*))/;
const MOST_STEPS = 1000;
const MOST_LENGTH = 1 << 16;

/** `values` are dotenv's, and no other variable is set. Undefined for a name whose expansion doesn't end. */
export function asDotenvExpand(values: Map<string, string>): Map<string, string | undefined> {
  const results = new Map<string, string | undefined>();
  for (const [name, value] of values) results.set(name, filledIn(value, values, results)?.replaceAll('\\$', '$'));
  return results;
}

function filledIn(
  value: string,
  values: Map<string, string>,
  earlier: Map<string, string | undefined>,
): string | undefined {
  const versions = new Set<string>();
  let text = value;
  for (let step = 0; step < MOST_STEPS && text.length < value.length + MOST_LENGTH; step++) {
    // Inserted text is read again, so each search starts from the beginning.
    const [reference, braced, bare] = REFERENCE.exec(text) ?? [];
    if (reference === undefined) return text;
    versions.add(text);
    const [, name = '', operator = '', other = ''] = /^(.*?)(?:(:?[+-])(.*))?$/s.exec(braced ?? bare ?? '') ?? [];
    const held = values.get(name) ?? '';
    const inserted = operator.endsWith('+') ? held && other : held === '' || versions.has(held) ? other : held;
    // As there, "$$" and "$&" in the inserted text are patterns of replace.
    text = text.replace(reference, inserted);
    if (text === earlier.get(name)) return text;
  }
  return undefined;
}
