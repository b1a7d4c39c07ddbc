/** Plaintext INI that sops never split, as the ini package reads it, and changes to it that keep every other line. */
import { parse } from 'ini';
import { MAX_DEPTH, tooDeep } from '../../errors';
import { isRecord } from '../../tree/data';
import { entriesOf, itemsOf, type Mapping, mapping, NULL, str, type TreeNode } from '../../tree/tree';
import { writeJson } from '../json';

/** Plaintext INI that sops never split, as Node programs read it. Every value is text. */
export function parseAsIniPackage(text: string): Mapping {
  return toMapping(parse(text), 0);
}

function toMapping(section: Record<string, unknown>, depth: number): Mapping {
  if (depth > MAX_DEPTH) throw tooDeep();
  return mapping(Object.entries(section).map(([key, value]) => ({ kind: 'entry', key, value: toNode(value, depth) })));
}

function toNode(value: unknown, depth: number): TreeNode {
  if (Array.isArray(value)) return { kind: 'list', items: value.map((item) => str(String(item))) };
  return isRecord(value) ? toMapping(value, depth + 1) : str(String(value));
}

/** Each value's text, by its keys and list index with a NUL before each. */
type Values = Map<string, string>;

const HEADER = /^\[[^\]]*\]\s*$/;

/** `before` is the text's document, and `after` has values replaced, removed or added. The caller checks the result. */
export function patchIni(source: string, [before = NULL]: TreeNode[], [after = NULL]: TreeNode[]): string {
  const [old, wanted] = [valuesOf(before), valuesOf(after)];
  const added = new Map([...wanted].filter(([path]) => !old.has(path)));
  const listLengths = new Map<string, number>();
  const patched = (line: string, section: string): string[] => {
    const [own] = valuesOf(parseAsIniPackage(line)).keys();
    if (own === undefined) return [line];
    let path = section + own;
    if (own.endsWith('\x000') && own.lastIndexOf('\0') > 0) {
      const index = listLengths.get(path) ?? 0;
      listLengths.set(path, index + 1);
      path = path.slice(0, -1) + index;
    }
    const value = wanted.get(path);
    if (value === old.get(path)) return [line];
    return value === undefined ? [] : [(/^[^=]*= ?/.exec(line)?.[0] ?? `${line}=`) + spelt(value)];
  };
  const lines = sectionsOf(source).flatMap(({ header, body }) => {
    const section = pathOf(header);
    const kept = body.flatMap((line) => patched(line, section));
    // Comments and blank lines at the end are about the next section.
    const end = kept.findLastIndex((line) => !/^\s*(?:[;#]|$)/.test(line)) + 1;
    return [...(header ? [header] : []), ...kept.slice(0, end), ...takeLines(added, section), ...kept.slice(end)];
  });
  return lines.join(source.includes('\r\n') ? '\r\n' : '\n');
}

function valuesOf(node: TreeNode, path = '', values: Values = new Map()): Values {
  if (node.kind === 'map') for (const { key, value } of entriesOf(node)) valuesOf(value, `${path}\0${key}`, values);
  else if (node.kind === 'list')
    for (const [index, item] of itemsOf(node).entries()) valuesOf(item, `${path}\0${index}`, values);
  else if (node.kind !== 'null') values.set(path, String(node.value));
  return values;
}

/** The first has no header. */
function sectionsOf(source: string): { header: string; body: string[] }[] {
  const sections = [{ header: '', body: [] as string[] }];
  for (const line of source.split(/\r?\n/)) {
    if (HEADER.test(line)) sections.push({ header: line, body: [] });
    else sections.at(-1)?.body.push(line);
  }
  return sections;
}

/** The package splits a section's name at its dots, so it is asked where a key of the section lands. */
function pathOf(header: string): string {
  const [path = ''] = valuesOf(parseAsIniPackage(`${header}\nkey`)).keys();
  return path.slice(0, -'\0key'.length);
}

/** Removes the values that belong straight in the section, and gives their lines. */
function takeLines(added: Values, section: string): string[] {
  const own = [...added].filter(([path]) => path.slice(0, path.lastIndexOf('\0')) === section);
  for (const [path] of own) added.delete(path);
  return own.map(([path, value]) => `${spelt(path.slice(section.length + 1))}=${spelt(value)}`);
}

/** The package reads a text in double quotes as JSON. */
function spelt(text: string): string {
  return /^[\s"'[]|[;#\\\r\n\u2028\u2029]|\s$/.test(text) ? writeJson(str(text)) : text;
}
