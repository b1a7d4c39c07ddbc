/** Decrypted sources, in which a value is looked up by its path, such as `db/password`. */
import { fromUtf8 } from '../bytes';
import { selectedDocument } from '../env/layer';
import { variableName } from '../env/names';
import { DotsopsError, shown } from '../errors';
import type { Context } from '../host/host';
import { opened } from '../load';
import type { Secrets, Source } from '../sources/source';
import type { Task } from '../task';
import { scalarText } from '../tree/scalars';
import { entriesOf, itemsOf, type Mapping, type TreeNode } from '../tree/tree';

export type Steps = (string | number)[];

export interface Found {
  source: Source;
  /** Its keys and list indexes, below the selected branch. */
  steps: Steps;
  node: TreeNode;
}

export interface OpenSource {
  source: Source;
  /** The selected branch; undefined if the source lacks it. */
  document: Mapping | undefined;
  byPath: Map<string, Found>;
  /** By the variable's name, without any prefix. */
  byName: Map<string, Found>;
}

/** The winner first. */
export type Catalogue = OpenSource[];

export function* openCatalogue(context: Context): Task<Catalogue> {
  const catalogue: Catalogue = [];
  for (const source of yield* context.host.sources(context)) {
    catalogue.push(yield* opened(source, context, (secrets) => openSource(secrets, source, context)));
  }
  return catalogue;
}

export function openSource(secrets: Secrets, source: Source, context: Context): OpenSource {
  const document = selectedDocument(secrets, source, context);
  const open: OpenSource = { source, document, byPath: new Map(), byName: new Map() };
  const visit = (node: TreeNode, steps: Steps): void => {
    if (node.kind === 'null') return;
    const found = { source, steps, node };
    open.byPath.set(steps.join('/'), found);
    if (node.kind === 'map') for (const entry of entriesOf(node)) visit(entry.value, [...steps, entry.key]);
    else if (node.kind === 'list') for (const [index, item] of itemsOf(node).entries()) visit(item, [...steps, index]);
    else open.byName.set(variableName(steps), found);
  };
  for (const entry of document ? entriesOf(document) : []) visit(entry.value, [entry.key]);
  return open;
}

/** Each source's value at a path, the winner first. `db/password` and `DB_PASSWORD` stand for each other. */
export function findAll(catalogue: Catalogue, path: string): Found[] {
  const name = variableName(path.split('/'));
  return catalogue.flatMap(({ byPath, byName }) => byPath.get(path) ?? byName.get(name) ?? []);
}

/** The winning value's bytes, or undefined if no source has it. */
export function valueAt(catalogue: Catalogue, path: string): Uint8Array | undefined {
  const [winner, ...others] = findAll(catalogue, path);
  if (!winner) return undefined;
  const bytes = bytesOf(winner);
  const rival = others.find(
    (other) => other.source.rank === winner.source.rank && Buffer.compare(bytesOf(other), bytes) !== 0,
  );
  if (!rival) return bytes;
  throw new DotsopsError(
    'NAME_COLLISION',
    `${shown(path)} differs in ${winner.source.label} and ${rival.source.label}, which have the same rank\n` +
      'Keep it in one file, or list the files in path, where the first wins.',
    winner.source.path,
  );
}

function bytesOf({ node, steps, source }: Found): Uint8Array {
  if (node.kind === 'bytes') return node.value;
  if ('value' in node) return fromUtf8(scalarText(node));
  throw new DotsopsError(
    'INVALID_VALUE',
    `${shown(steps.join('/'))} in ${source.label} is a branch, not one value\nName a value inside it.`,
    source.path,
  );
}
