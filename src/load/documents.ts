/** From a source's secrets to one document whose values mean what they say: quoting applied, and `select` followed. */

import { isSavedText, savedText } from '../bytes';
import { DotsopsError, type Origin, shown, THE_FILE } from '../errors';
import { parseAsDotenvPackage } from '../formats/dotenv/package';
import { isQuoted, type Quoting, splitDotenvText, typedName, unquote } from '../formats/dotenv/typed';
import { FORMATS, type TextFormat } from '../formats/formats';
import { parseAsIniPackage } from '../formats/ini/package';
import { withSectionsJoined } from '../formats/ini/sections';
import type { Secrets } from '../sources/source';
import {
  type Comment,
  type Entry,
  entriesOf,
  itemsOf,
  type Mapping,
  mapping,
  str,
  type TreeNode,
  withBoundedPaths,
  withValue,
} from '../tree/tree';
import { mergeMaps, resolveMap } from './duplicates';

/** The settings that decide which variables a source gives. */
export interface Naming {
  select?: string[] | undefined;
  prefix?: string | undefined;
  quoting?: Quoting | undefined;
  platform: string;
}

/** Told the names whose unquoted `\n` could be read in two ways, unless a quoting was chosen. */
export type OnAmbiguous = (names: string[]) => void;

export interface Selected {
  document: Mapping;
  /** Each value in it was encrypted, whether it has a `ciphertext` or not. */
  isAllEncrypted: boolean;
}

/** A source as one document, or its selected branch. Undefined if it lacks that branch. */
export function selectDocument(secrets: Secrets, naming: Naming, onAmbiguous?: OnAmbiguous): Selected | undefined {
  const { isAllEncrypted } = secrets;
  const { select = [] } = naming;
  const node = nodeAt(mergeDocuments(resolvedDocuments(secrets, naming, onAmbiguous)), select);
  if (node === undefined || node.kind === 'null') return undefined;
  if (node.kind === 'map') return { document: node, isAllEncrypted };
  if (node.kind === 'list') {
    const entries = itemsOf(node).map((value, index): Entry => ({ kind: 'entry', key: String(index), value }));
    return { document: mapping(entries), isAllEncrypted };
  }
  if (node.kind === 'str') {
    const document = resolveDuplicates(
      mergeDocuments(documentsOfText(node.value, 'dotenv', naming, onAmbiguous)),
      false,
    );
    return { document, isAllEncrypted: isAllEncrypted || 'ciphertext' in node };
  }
  throw new DotsopsError('INVALID_VALUE', {
    problem: `${shown(select.join('/'))} is a single value`,
    remedy: 'Select a branch, or a value that holds dotenv text.',
  });
}

/** A source's documents, each with one value for each path. */
export function resolvedDocuments(secrets: Secrets, naming: Naming, onAmbiguous?: OnAmbiguous): Mapping[] {
  return documentsOf(secrets, naming, onAmbiguous).map((document) =>
    resolveDuplicates(document, secrets.format === 'yaml'),
  );
}

/** A mapping with no key twice. In YAML, `<<` is merged. */
export function resolveDuplicates(document: Mapping, isYaml: boolean): Mapping {
  return hasOverlap(document) ? resolveMap(document, isYaml) : document;
}

/** Resolved documents as one. The later wins; mappings are merged and lists are not. */
export function mergeDocuments(documents: Mapping[]): Mapping {
  return documents.length === 1 && documents[0] ? documents[0] : mergeMaps(documents);
}

/** Whether any mapping repeats a key, or has YAML's merge key. */
function hasOverlap(node: TreeNode | Comment): boolean {
  if (node.kind !== 'map') return node.kind === 'list' && node.items.some(hasOverlap);
  const seen = new Set<string>();
  for (const entry of node.entries) {
    if (entry.kind === 'comment') continue;
    if (entry.key === '<<' || seen.has(entry.key) || hasOverlap(entry.value)) return true;
    seen.add(entry.key);
  }
  return false;
}

export function documentsOf(secrets: Secrets, naming: Naming, onAmbiguous?: OnAmbiguous): Mapping[] {
  if (secrets.kind === 'whole') return documentsOfText(plaintextIn(secrets.bytes), secrets.format, naming, onAmbiguous);
  if (secrets.format === 'ini') return secrets.documents.map(withSectionsJoined);
  if (!secrets.asTyped) return secrets.documents;
  return secrets.documents.map((document) => reported(unquoteSplitLines(document, naming.quoting), onAmbiguous));
}

/** Reads plaintext: the content of a whole-file secret, or a selected value. */
export function documentsOfText(
  text: string,
  format: TextFormat,
  naming: Naming,
  onAmbiguous?: OnAmbiguous,
): Mapping[] {
  if (format === 'ini') return withBoundedPaths([parseAsIniPackage(text)]);
  if (format !== 'dotenv') return FORMATS[format].parse(text);
  const { quoting } = naming;
  if (quoting !== 'dotenv')
    return [
      reported(
        readEntries(splitDotenvText(text), quoting, (value) => value),
        onAmbiguous,
      ),
    ];
  return [mapping(parseAsDotenvPackage(text).map(([key, value]) => ({ kind: 'entry', key, value: str(value) })))];
}

function reported({ document, ambiguous }: Unquoted, onAmbiguous?: OnAmbiguous): Mapping {
  if (ambiguous.length > 0) onAmbiguous?.(ambiguous);
  return document;
}

export function plaintextIn(bytes: Uint8Array): string {
  if (isSavedText(bytes)) return savedText(bytes);
  throw new DotsopsError('INVALID_VALUE', {
    problem: 'its content is not UTF-8 text',
    remedy: 'Save it as UTF-8, or read it with decryptBytes().',
  });
}

/** The node at a path of keys and list indexes. */
export function nodeAt(document: Mapping, path: string[]): TreeNode | undefined {
  let node: TreeNode | undefined = document;
  for (const segment of path) {
    if (node?.kind === 'map') node = entriesOf(node).find((entry) => entry.key === segment)?.value;
    else node = node?.kind === 'list' && /^\d+$/.test(segment) ? itemsOf(node)[Number(segment)] : undefined;
  }
  return node;
}

export function missingBranch(sources: Origin[], path: string[]): DotsopsError {
  return new DotsopsError('MISSING_VARIABLE', {
    problem: `there is no branch ${shown(path.join('/'))} in ${sources.map((source) => source.label).join(' or ')}`,
    remedy: 'Check the select option against the keys in the file.',
    path: sources[0]?.path,
  });
}

export interface Unquoted {
  document: Mapping;
  /** Names with an unquoted `\n`, which a user of sops means as a line feed and a user of dotenv does not. */
  ambiguous: string[];
}

/** For a file that sops split: it turned each `\n` into a line feed, which is undone first. */
export function unquoteSplitLines(document: Mapping, quoting: Quoting | undefined): Unquoted {
  if (quoting === 'sops') return { document, ambiguous: [] };
  return readEntries(document, quoting, (value) => (value.includes('\n') ? value.replaceAll('\n', '\\n') : value));
}

function readEntries(document: Mapping, quoting: Quoting | undefined, asTyped: (value: string) => string): Unquoted {
  const result: Unquoted = { document: mapping(), ambiguous: [] };
  const encryptedAs = new Map<string, string>();
  for (const entry of entriesOf(document)) {
    const { value } = entry;
    const typed = value.kind === 'str' ? asTyped(value.value) : '';
    const { name, text: read } = READ[quoting ?? 'standard'](entry, typed);
    if (name === undefined) continue;
    const meant = quoting === undefined && typed.includes('\\n') && !isQuoted(typed) ? evidentMeaning(read) : read;
    if (meant === undefined) result.ambiguous.push(name);
    const text = meant ?? read;
    if ('ciphertext' in value) encryptedAs.set(name, entry.key);
    else if ((encryptedAs.get(name) ?? entry.key) !== entry.key) throw shadowed(name, entry);
    const isChanged = value.kind === 'str' && value.value !== text;
    if (!isChanged && name === entry.key) result.document.entries.push(entry);
    else result.document.entries.push(withValue(entry, isChanged ? { ...value, value: text } : value, name));
  }
  return result;
}

/** Of a value with an unquoted `\n`: a PEM block has lines, and JSON has escapes of its own. Undefined for any other. */
function evidentMeaning(text: string): string | undefined {
  if (/^-----BEGIN [^-]+-----.*-----END [^-]+-----(?:\\n)*$/s.test(text)) return text.replace(/(?:\\r)?\\n/g, '\n');
  try {
    JSON.parse(text);
    return text;
  } catch {
    return undefined;
  }
}

/** A line that sets nothing has no name. */
type LineReader = (entry: Entry, typed: string) => { name: string | undefined; text: string };

const READ: Record<Quoting, LineReader> = {
  standard: ({ key }, typed) => ({ name: typedName(key), text: unquote(typed) }),
  sops: ({ key }, typed) => ({ name: key, text: typed.replaceAll('\\n', '\n') }),
  dotenv({ key, value }, typed) {
    // The MAC doesn't cover a clear value's name, so one such as "A: x #" must not be read as a value.
    const isTrusted = 'ciphertext' in value || /^[\w.-]+$/.test(typedName(key) ?? '');
    const [name, text = ''] = (isTrusted && parseAsDotenvPackage(`${key}=${typed}`)[0]) || [];
    return { name, text };
  },
};

function shadowed(name: string, { line }: Entry): DotsopsError {
  return new DotsopsError('NAME_COLLISION', {
    problem: `the unencrypted line ${line} would replace the encrypted ${shown(name)}`,
    remedy: 'Remove one of the two with:',
    command: ['dotsops', 'edit', THE_FILE],
    line,
  });
}

export function ambiguousValues(names: string[]): DotsopsError {
  return new DotsopsError('INVALID_VALUE', {
    problem: `the unquoted \\n in ${names.map(shown).join(', ')} may be a line feed, or two characters`,
    details: ['"quoting": "sops" makes it a line feed, as sops does', '"quoting": "standard" keeps the two characters'],
    remedy: 'Put one of these under "dotsops" in package.json, or set DOTSOPS_QUOTING.',
  });
}
