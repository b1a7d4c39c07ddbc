/** Gives each value of a settled document its variable's name and text. */
import type { Context } from '../host/host';
import type { Source } from '../sources/source';
import { scalarText } from '../tree/scalars';
import { itemsOf, type List, type Mapping, type Scalar, type TreeNode } from '../tree/tree';
import { collisionError, type Fault, invalidError } from './faults.lazy';

export interface Variable {
  name: string;
  value: string;
  /** Its keys and list indexes in the document. */
  path: (string | number)[];
  /** The name of the outermost list that it is in. */
  list: string | undefined;
  source: Source;
}

/** The variables of one source. */
export interface Layer {
  source: Source;
  /** By `foldName`. */
  variables: Map<string, Variable>;
  /** The length of each outermost list, by name. */
  lists: Map<string, number>;
}

/** What makes two names the same variable. */
export function foldName(name: string, platform: string): string {
  return platform === 'win32' ? name.toUpperCase() : name;
}

/** A top-level key is a name as it stands. A longer path is joined and upper-cased. */
export function variableName(path: (string | number)[]): string {
  return path.length === 1 ? String(path[0]) : joinedName(path);
}

function joinedName(path: (string | number)[]): string {
  return path
    .join('_')
    .toUpperCase()
    .replace(/[^A-Z0-9_]/gu, '_');
}

export function nameValues(document: Mapping, source: Source, { host, settings }: Context): Layer {
  const layer: Layer = { source, variables: new Map(), lists: new Map() };
  const faults: Fault[] = [];
  const collisions: [Variable, Variable][] = [];
  const visit = (node: TreeNode, path: Variable['path'], list: string | undefined): void => {
    if (node.kind === 'map') {
      for (const entry of node.entries) if (entry.kind === 'entry') visit(entry.value, [...path, entry.key], list);
    } else if (node.kind === 'list') visitList(node, path, list);
    else if (node.kind !== 'null') {
      const name = (settings.prefix ?? '') + variableName(path);
      const variable = { name, value: node.kind === 'bytes' ? '' : scalarText(node), path, list, source };
      const problem = problemOf(variable, node);
      if (problem) faults.push({ path, problem });
      const folded = foldName(name, host.platform);
      const other = layer.variables.get(folded);
      if (other) collisions.push([other, variable]);
      layer.variables.set(folded, variable);
    }
  };
  const visitList = (node: List, path: Variable['path'], list: string | undefined): void => {
    const items = itemsOf(node);
    if (list === undefined) layer.lists.set(joinedName(path), items.length);
    for (const [index, item] of items.entries()) visit(item, [...path, index], list ?? joinedName(path));
  };
  visit(document, [], undefined);
  if (faults.length > 0) throw invalidError(faults);
  if (collisions.length > 0) throw collisionError(collisions);
  return layer;
}

function problemOf({ name, value, path }: Variable, scalar: Scalar): string | undefined {
  if (path.length === 1 && path[0] === '') return 'is an empty name';
  if (name.includes('=') || name.includes('\0')) return 'has "=" or NUL in its name';
  if (scalar.kind === 'bytes') return 'is not UTF-8 text';
  return value.includes('\0') ? 'holds a NUL' : undefined;
}
