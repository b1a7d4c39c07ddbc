/** Decrypted sources, in which a value is looked up by its path, such as `db/password`. */
import { fromUtf8 } from '../bytes';
import { blame, DotsopsError, shown } from '../errors';
import { ownershipHere } from '../load/again';
import { type Naming, selectDocument } from '../load/documents';
import { findSources } from '../load/find';
import { foldName, type KeyPath, type Variable, variableName } from '../load/names';
import { type Opened, openSources, textVariables } from '../load/pipeline';
import { expandReferences } from '../load/references';
import type { Context } from '../load/settings';
import { areTied, type Source } from '../sources/source';
import type { Task } from '../task';
import { scalarText } from '../tree/scalars';
import { entriesOf, itemsOf, type TreeNode } from '../tree/tree';

export interface Found {
  source: Source;
  /** Its keys and list indexes, below the selected branch. */
  keys: KeyPath;
  node: TreeNode;
}

/** A source's values by path and by name. */
export interface Index {
  byPath: Map<string, Found>;
  /** By the variable's name, without any prefix. */
  byName: Map<string, Found>;
}

/** The winner first. */
export type Catalogue = (Opened & Index)[];

export function* openCatalogue(context: Context): Task<Catalogue> {
  return catalogueOf(yield* openSources(yield* findSources(context), context), context.settings);
}

export function catalogueOf(opened: Opened[], naming: Naming): Catalogue {
  return opened.map((one) => ({ ...one, ...indexOf(one, naming) }));
}

export function indexOf({ source, secrets }: Opened, naming: Naming): Index {
  const index: Index = { byPath: new Map(), byName: new Map() };
  const visit = (node: TreeNode, keys: KeyPath): void => {
    if (node.kind === 'null') return;
    const found = { source, keys, node };
    index.byPath.set(keys.join('/'), found);
    if (node.kind === 'map') for (const entry of entriesOf(node)) visit(entry.value, [...keys, entry.key]);
    else if (node.kind === 'list')
      for (const [position, item] of itemsOf(node).entries()) visit(item, [...keys, position]);
    else index.byName.set(variableName(keys), found);
  };
  try {
    const selected = selectDocument(secrets, naming);
    for (const entry of selected ? entriesOf(selected.document) : []) visit(entry.value, [entry.key]);
    return index;
  } catch (error) {
    throw blame(source, error);
  }
}

/** Each source's value at a path, the winner first. `db/password` and `DB_PASSWORD` stand for each other. */
export function findAll(catalogue: Index[], path: string): Found[] {
  const name = variableName(path.split('/'));
  return catalogue.flatMap(({ byPath, byName }) => byPath.get(path) ?? byName.get(name) ?? []);
}

/** The winning value's bytes, or undefined if no source has it. */
export function valueAt(catalogue: Catalogue, path: string): Uint8Array | undefined {
  const [winner, ...others] = findAll(catalogue, path);
  if (!winner) return undefined;
  const bytes = bytesOf(winner);
  const rival = others.find(
    (other) => areTied(other.source, winner.source) && Buffer.compare(bytesOf(other), bytes) !== 0,
  );
  if (!rival) return bytes;
  throw new DotsopsError('NAME_COLLISION', {
    problem: `${shown(path)} differs in ${winner.source.label} and ${rival.source.label}, which have the same rank`,
    remedy: 'Keep it in one file, or list the files in path, where the first wins.',
    path: winner.source.path,
  });
}

/** Gives the result of the template at a path, or undefined if `expand` doesn't list the value there. */
export function* templateResults(
  catalogue: Catalogue,
  context: Context,
): Task<(path: string) => Uint8Array | undefined> {
  const { settings, machine } = context;
  const sources = catalogue.map(({ source }) => source);
  const inheritance = yield* ownershipHere(sources, context);
  let expanded: Map<string, Variable> | undefined;
  return (path) => {
    const [found] = findAll(catalogue, path);
    const folded = found && foldName((settings.prefix ?? '') + variableName(found.keys), settings.platform);
    if (!folded || !settings.expand?.some((name) => foldName(name, settings.platform) === folded)) return undefined;
    expanded ??= expandReferences(textVariables(catalogue, settings), machine.variables, settings, inheritance);
    const result = expanded.get(folded);
    return result && fromUtf8(result.value);
  };
}

function bytesOf({ node, keys, source }: Found): Uint8Array {
  if (node.kind === 'bytes') return node.value;
  if ('value' in node) return fromUtf8(scalarText(node));
  throw new DotsopsError('INVALID_VALUE', {
    problem: `${shown(keys.join('/'))} in ${source.label} is a branch, not one value`,
    remedy: 'Name a value inside it.',
    path: source.path,
  });
}
