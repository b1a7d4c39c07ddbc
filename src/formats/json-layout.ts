/** Adds to a JSON text that people keep, such as package.json. Every character that it has stays as it is. */

interface Child {
  /** Undefined for an item of a list. */
  key: string | undefined;
  /** Where its key begins, or its value if it has none. */
  from: number;
  value: Span;
}

interface Span {
  start: number;
  end: number;
  children: Child[];
}

/** `text` is valid JSON, and `keys` lead to an object in it, which lacks `key`. */
export function withMember(text: string, keys: string[], key: string, value: unknown): string {
  const spell = (margin: string | undefined): string =>
    `${JSON.stringify(key)}${colonOf(text)}${spelt(value, margin, text)}`;
  return appended(text, spanAt(text, keys), spell);
}

/** `text` is valid JSON, and `keys` lead to a list in it. */
export function withItems(text: string, keys: string[], items: string[]): string {
  const list = spanAt(text, keys);
  const last = list.children.at(-1);
  const margin = last && marginAt(text, last.from);
  const comma = margin === undefined ? commaOf(text) : `,${lineEndOf(text)}${margin}`;
  const at = last?.value.end ?? list.start + 1;
  const added = items.map((item, index) => (last || index > 0 ? comma : '') + JSON.stringify(item));
  return text.slice(0, at) + added.join('') + text.slice(at);
}

/** `text` is valid JSON, and `keys`, among which a list's index is its digits, lead to the value to replace. */
export function withValueAt(text: string, keys: string[], value: string): string {
  const { start, end } = spanAt(text, keys);
  return text.slice(0, start) + JSON.stringify(value) + text.slice(end);
}

function appended(text: string, object: Span, spell: (margin: string | undefined) => string): string {
  const last = object.children.at(-1);
  if (last) {
    const margin = marginAt(text, last.from);
    const comma = margin === undefined ? commaOf(text) : `,${lineEndOf(text)}${margin}`;
    return text.slice(0, last.value.end) + comma + spell(margin) + text.slice(last.value.end);
  }
  const outer = /^[ \t]*/.exec(text.slice(text.lastIndexOf('\n', object.start) + 1))?.[0] ?? '';
  const margin = outer + indentOf(text);
  const lines = ['{', margin + spell(margin), `${outer}}`];
  return text.slice(0, object.start) + lines.join(lineEndOf(text)) + text.slice(object.end);
}

/** A list goes on one line. So does an object, unless it has a margin to start its lines from. */
function spelt(value: unknown, margin: string | undefined, text: string): string {
  if (Array.isArray(value)) return `[${value.map((item) => JSON.stringify(item)).join(commaOf(text))}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const inner = margin === undefined ? undefined : margin + indentOf(text);
  const members = Object.entries(value).map(
    ([key, member]) => `${JSON.stringify(key)}${colonOf(text)}${spelt(member, inner, text)}`,
  );
  if (inner === undefined) return `{${members.join(commaOf(text))}}`;
  const lineEnd = lineEndOf(text);
  return `{${members.map((member) => lineEnd + inner + member).join(',')}${lineEnd}${margin}}`;
}

function lineEndOf(text: string): string {
  return text.includes('\r\n') ? '\r\n' : '\n';
}

function indentOf(text: string): string {
  return /^[ \t]+(?=")/m.exec(text)?.[0] ?? '  ';
}

function colonOf(text: string): string {
  return /"\s*:(?!\s)/.exec(text) && !/": /.test(text) ? ':' : ': ';
}

function commaOf(text: string): string {
  return colonOf(text).replace(':', ',');
}

/** The space before something that starts its line. */
function marginAt(text: string, offset: number): string | undefined {
  const start = text.lastIndexOf('\n', offset) + 1;
  const before = text.slice(start, offset);
  return start > 0 && before.trim() === '' ? before : undefined;
}

function spanAt(text: string, keys: string[]): Span {
  let span = outline(text);
  for (const key of keys) {
    // As in JSON.parse, the last of two equal keys counts.
    const child = span.children.findLast((candidate, index) => (candidate.key ?? String(index)) === key);
    if (!child) throw new TypeError('there is nothing at these keys');
    span = child.value;
  }
  return span;
}

/** Where each value stands. */
function outline(text: string): Span {
  const whole: Span = { start: 0, end: text.length, children: [] };
  const open = [whole];
  let key: { name: string; from: number } | undefined;
  for (const { 0: token, index } of text.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]]|[\w.+-]+/g)) {
    const parent = open.at(-1) ?? whole;
    if (token === '}' || token === ']') {
      parent.end = index + 1;
      open.pop();
    } else if (parent !== whole && text[parent.start] === '{' && !key) key = { name: JSON.parse(token), from: index };
    else {
      const value: Span = { start: index, end: index + token.length, children: [] };
      parent.children.push({ key: key?.name, from: key?.from ?? index, value });
      key = undefined;
      if (token === '{' || token === '[') open.push(value);
    }
  }
  return whole.children[0]?.value ?? whole;
}
