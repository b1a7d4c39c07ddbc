/** Changes variables in a file's documents, each where it stands. */

import { DotsopsError, shown } from '../../errors';
import { DEFAULT_SECTION } from '../../formats/ini/sections';
import { type Naming, nodeAt } from '../../load/documents';
import { foldName } from '../../load/names';
import { isMetadataKey } from '../../sops/file';
import type { Secrets } from '../../sources/source';
import { entriesOf, type Mapping, mapping, type Scalar, str, type TreeNode } from '../../tree/tree';
import { changeDotenvText, storedValue } from './dotenv-lines';
import { cannotSet } from './names';
import { removeSpots, type Spot, spotsByName, spotsIn } from './spots';

/** Each name's new value, or undefined to remove it. */
export type Changes = Map<string, string | undefined>;
type Documents = Extract<Secrets, { kind: 'documents' }>;

/** `resolved` is the same file as the loader sees it, with one value for each path. The documents are changed in place. */
export function changeDocuments(file: Documents, resolved: Mapping, changes: Changes, naming: Naming): void {
  const { select = [], prefix = '', quoting = 'standard', platform } = naming;
  const spots = spotsIn(file.documents, { format: file.format, hasTypedKeys: file.asTyped && quoting !== 'sops' });
  const selection = spots.filter(({ path }) => path.length === select.length && startsWith(path, select));
  const scalarFor = (name: string, value: string, old?: TreeNode): Scalar => {
    if (!file.asTyped) return sameKind(value, old);
    const stored = storedValue(value, quoting, old?.kind === 'str' ? old.value : '');
    if (stored === undefined) throw cannotSet(name, `with quoting "${quoting}", a dotenv line can't hold its value`);
    return str(stored);
  };
  const selected = nodeAt(resolved, select);
  if (selected?.kind === 'str') {
    const text = changeDotenvText(selected.value, withoutPrefix(changes, prefix), quoting);
    for (const spot of selection) spot.replace(scalarFor(select.join('/'), text));
    return;
  }
  const named = spotsByName(spots, select, { prefix, platform });
  for (const [name, value] of changes) {
    const found = named.get(foldName(name, platform)) ?? [];
    const leaves = found.filter(({ node }) => !isBranch(node));
    if (value === undefined) {
      removeSpots(leaves);
      continue;
    }
    // Of repeated dotenv lines none may be left behind, and an empty value may not override an encrypted one.
    const targets = inEffect(leaves, resolved, file.format === 'dotenv' || value === '');
    for (const spot of targets) spot.replace(scalarFor(name, value, spot.node));
    if (targets.length > 0) continue;
    const key = keyFor(name, prefix);
    checkNewKey(key, file, found, select);
    const parent = select.length > 0 ? selection.at(-1)?.node : topLevel(file);
    if (parent?.kind !== 'map') throw noBranch(select);
    parent.entries.push({ kind: 'entry', key, value: scalarFor(name, value) });
  }
}

export function withoutPrefix(changes: Changes, prefix: string): Changes {
  return new Map([...changes].map(([name, value]) => [keyFor(name, prefix), value]));
}

function keyFor(name: string, prefix: string): string {
  if (name.startsWith(prefix) && name !== prefix) return name.slice(prefix.length);
  throw cannotSet(
    name,
    'the prefix option is put in front of every name',
    `Give a name that starts with ${shown(prefix)}.`,
  );
}

/** The spot that gives the variable, or else a null that awaits it. With `all`, also those that it overrides. */
function inEffect(leaves: Spot[], resolved: Mapping, all: boolean): Spot[] {
  // Each path is looked up once, since a name may be repeated on every line.
  const nodes = new Map<string, TreeNode | undefined>();
  const live = leaves.flatMap((spot) => {
    const id = JSON.stringify(spot.path);
    if (!nodes.has(id)) nodes.set(id, nodeAt(resolved, spot.path));
    const node = nodes.get(id);
    return node && !isBranch(node) ? [{ spot, node }] : [];
  });
  const given = live.filter(({ node }) => node.kind !== 'null');
  if (given.length === 0) return live.slice(-1).map(({ spot }) => spot);
  const winner = all ? undefined : given.find(({ spot, node }) => spot.node === node);
  return (winner ? [winner] : given).map(({ spot }) => spot);
}

/** A number or boolean stays one, if the new text is its exact spelling. */
function sameKind(text: string, old: TreeNode | undefined): Scalar {
  if (old?.kind === 'bool' && /^(?:true|false)$/.test(text)) return { kind: 'bool', value: text === 'true' };
  const isNumber = /^-?[\d.]{1,15}$/.test(text) && String(Number(text)) === text;
  if (old?.kind === 'int' && isNumber && !text.includes('.')) return { kind: 'int', value: BigInt(text) };
  if ((old?.kind === 'float' || old?.kind === 'int') && isNumber) return { kind: 'float', value: Number(text) };
  return str(text);
}

function checkNewKey(key: string, { format }: Documents, found: Spot[], select: string[]): void {
  if (found.some(({ path, node }) => isBranch(node) && path.length === select.length + 1)) {
    throw cannotSet(key, 'a branch has that name', 'Set a name within it, or change the branch with: dotsops edit');
  }
  if (select.length === 0 && isMetadataKey(key, format)) {
    throw cannotSet(key, 'sops keeps that name for its metadata', 'Choose another name.');
  }
  if (format === 'dotenv' && /^[#\s]|^export\s|[\r\n]|\s$/.test(key))
    throw cannotSet(key, "a dotenv line can't hold its name");
}

function topLevel({ documents, format }: Documents): TreeNode {
  const document = documents.at(-1) ?? mapping();
  if (documents.length === 0) documents.push(document);
  if (format !== 'ini') return document;
  const existing = entriesOf(document).find(({ key }) => key === DEFAULT_SECTION);
  const section = existing?.value ?? mapping();
  if (!existing) document.entries.unshift({ kind: 'entry', key: DEFAULT_SECTION, value: section });
  return section;
}

function noBranch(select: string[]): DotsopsError {
  return new DotsopsError('MISSING_VARIABLE', {
    problem: `it has no mapping at ${shown(select.join('/'))}, which the select option names`,
    remedy: 'Add one with: dotsops edit',
  });
}

function isBranch({ kind }: TreeNode): boolean {
  return kind === 'map' || kind === 'list';
}

function startsWith(path: string[], start: string[]): boolean {
  return start.every((segment, index) => path[index] === segment);
}
