/** Values of a plaintext that are stored otherwise than their author may think. Only their names are ever told. */
import { shown } from '../../errors';
import { isQuoted, type Quoting, splitDotenvText, typedName } from '../../formats/dotenv/typed';
import type { TextFormat } from '../../formats/formats';
import { parseIni } from '../../formats/ini/sections';
import { parseJson } from '../../formats/json';
import { parseYaml } from '../../formats/yaml/read';
import { isRespelt } from '../../formats/yaml/scalars';
import { leavesOf } from '../../sops/outline';
import { type Comment, entriesOf, type Mapping, type Spellings, type TreeNode } from '../../tree/tree';

export interface Doubt {
  /** What happened to them and what to do about it, as a sentence that leads up to the names. */
  note: string;
  names: string[];
  /** It doesn't hold for a name that is listed in `expand`. */
  isForText?: boolean;
}

type Pairs = (readonly [name: string, value: string])[];

const MOST_NAMED = 20;

export function someNames(names: string[]): string {
  const more = names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : '';
  return names.slice(0, MOST_NAMED).map(shown).join(', ') + more;
}

export function doubt(note: string, names: string[]): Doubt[] {
  return names.length > 0 ? [{ note, names: [...new Set(names)] }] : [];
}

/** What reading this plaintext as sops does makes of it. The text must parse. */
export function doubtsAsSops(text: string, format: TextFormat, quoting: Quoting = 'standard'): Doubt[] {
  if (format === 'dotenv') return dotenvDoubts(text, quoting);
  if (format === 'ini') return iniDoubts(text, parseIni);
  const respelt = new Set<TreeNode | Comment>();
  const { documents, doubts } = readNested(text, format, (value, spelling) => {
    if (isRespelt(value, spelling)) respelt.add(value);
    return value;
  });
  const note =
    'As in sops, these are read as numbers, booleans or dates, and lose their spelling unless you put them in quotes';
  return [...doubt(note, pathsOf(documents, respelt)), ...doubts];
}

/** YAML or JSON, with `unquoted` deciding what such a value is. */
export function readNested(
  text: string,
  format: 'yaml' | 'json',
  unquoted: Spellings['unquoted'],
): { documents: Mapping[]; doubts: Doubt[] } {
  const tagged = new Set<TreeNode | Comment>();
  const documents = (format === 'yaml' ? parseYaml : parseJson)(text, {
    unquoted,
    untagged: (node) => tagged.add(node),
  });
  const note = 'These lose their YAML tag, and what follows it is stored as it stands';
  return { documents, doubts: doubt(note, pathsOf(documents, tagged)) };
}

function pathsOf(documents: Mapping[], wanted: Set<TreeNode | Comment>): string[] {
  const paths: string[] = [];
  const visit = (node: TreeNode | Comment, path: (string | number)[]): void => {
    if (wanted.has(node)) paths.push(path.join('/') || 'the document');
    if (node.kind === 'map') for (const { key, value } of entriesOf(node)) visit(value, [...path, key]);
    if (node.kind !== 'list') return;
    const items = node.items.filter((item) => item.kind !== 'comment');
    for (const [index, item] of items.entries()) visit(item, [...path, index]);
  };
  if (wanted.size > 0) for (const document of documents) visit(document, []);
  return paths;
}

export function iniDoubts(text: string, parse: (text: string) => Mapping[]): Doubt[] {
  return [
    ...doubt(
      'These end at a "#" or ";". If it was part of the value, store that with dotsops set',
      changedInIni(text, parse, /[#;]/g),
    ),
    ...doubt('These end in a backslash, which joins the next line to them', changedInIni(text, parse, /\\$/g)),
  ];
}

/** The text is read again with stand-ins for the characters in question, so that no rule of `parse` is repeated here. */
export function changedInIni(text: string, parse: (text: string) => Mapping[], characters: RegExp): string[] {
  const masked = text.replace(/^([ \t]*[^\s#;[][^=:\n]*[=:])(.*)$/gm, (_, key: string, value: string) => {
    return key + value.replace(characters, STAND_IN);
  });
  if (masked === text) return [];
  const whole = new Map(textsOf(attempt(() => parse(masked))));
  const plain = (value = ''): string => value.replace(/[#;\\\uE000]/g, STAND_IN);
  return textsOf(parse(text)).flatMap(([path, value]) =>
    plain(whole.get(path) ?? value) === plain(value) ? [] : [path],
  );
}

export function iniPath(path: (string | number)[]): string {
  return path.join('/').replace(/^DEFAULT\//, '');
}

const STAND_IN = '\uE000';

/** A line that continued a value may not parse on its own. Then it was meant to continue it. */
function attempt(parse: () => Mapping[]): Mapping[] {
  try {
    return parse();
  } catch {
    return [];
  }
}

function textsOf(documents: Mapping[]): Pairs {
  return leavesOf(documents).flatMap(({ path, node }) =>
    node.kind === 'str' ? [[iniPath(path), node.value] as const] : [],
  );
}

function dotenvDoubts(text: string, quoting: Quoting): Doubt[] {
  const lines: Pairs = entriesOf(splitDotenvText(text)).map(({ key, value }) => [
    typedName(key) ?? key,
    value.kind === 'str' ? value.value : '',
  ]);
  const keepsComment = (typed: string): boolean =>
    quoting !== 'dotenv' && /\s#/.test(typed) && (!isQuoted(typed) || (quoting === 'sops' && !/["']\s*$/.test(typed)));
  return [
    ...doubt(
      'As in sops, the " #" and what follows it are part of these values. Put a comment on a line of its own',
      lines.flatMap(([name, typed]) => (keepsComment(typed) ? [name] : [])),
    ),
    ...foreignSyntax(lines.map(([name, typed]) => [name, typed.trim().replace(/^["'`]/, '')])),
  ];
}

export const DOTENVX_CIPHERTEXT = /^encrypted:[A-Za-z0-9+/]{20}/;

const ESCAPED_DOLLAR = /\\\$/;

const FOREIGN: [RegExp, string][] = [
  [DOTENVX_CIPHERTEXT, "These hold dotenvx's ciphertext, and not the secret. Run dotenvx decrypt first"],
  [/^op:\/\//, 'These hold a 1Password reference, and not the secret. Run op inject first'],
  [ESCAPED_DOLLAR, 'These keep the backslash of "\\$", which dotenv-expand and dotenvx would remove'],
];

/** Values that another loader would have turned into something else. */
export function foreignSyntax(pairs: Pairs): Doubt[] {
  return FOREIGN.flatMap(([pattern, note]) =>
    doubt(
      note,
      pairs.flatMap(([name, value]) => (pattern.test(value) ? [name] : [])),
    ).map((found) => (pattern === ESCAPED_DOLLAR ? { ...found, isForText: true } : found)),
  );
}
