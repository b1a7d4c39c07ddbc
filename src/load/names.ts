/** Gives each value of a document its variable's name, and each name its winner among the sources. */

import { DotsopsError, shown, THE_FILE } from '../errors';
import { areTied, type Secrets, type Source } from '../sources/source';
import { scalarText } from '../tree/scalars';
import { itemsOf, type List, type Scalar, type TreeNode } from '../tree/tree';
import { type Naming, type Selected, selectDocument } from './documents';

export type KeyPath = (string | number)[];

/** A value of one source, with the name of its variable. */
export interface NamedValue {
  name: string;
  value: string;
  /** Its keys and list indexes in the document. */
  path: KeyPath;
  /** The name of the outermost list that it is in. */
  list: string | undefined;
  isEncrypted: boolean;
}

export interface Names {
  /** By `foldName`. */
  variables: Map<string, NamedValue>;
  /** The length of each outermost list, by name. */
  lists: Map<string, number>;
}

/** A value that won. */
export interface Variable extends NamedValue {
  source: Source;
  /** For a template that was filled in: the folded names in it. */
  refersTo?: string[];
}

/** The variables of one source. */
export interface Layer extends Names {
  source: Source;
  /** The names whose unquoted `\n` could be read in two ways. */
  ambiguous?: string[];
}

/** What makes two names the same variable. */
export function foldName(name: string, platform: string): string {
  return platform === 'win32' ? name.toUpperCase() : name;
}

/** A top-level key is a name as it stands. A longer path is joined and upper-cased. */
export function variableName(path: KeyPath): string {
  return path.length === 1 ? String(path[0]) : joinedName(path);
}

function joinedName(path: KeyPath): string {
  return path
    .join('_')
    .toUpperCase()
    .replace(/[^A-Z0-9_]/gu, '_');
}

/** The variables that a source's secrets give. Undefined if they lack the selected branch. */
export function namesOf(secrets: Secrets, naming: Naming): Names | undefined {
  const selected = selectDocument(secrets, naming);
  return selected && nameValues(selected, naming);
}

/** A file may hold such a value, but no variable can. */
export function isBinary(node: TreeNode): boolean {
  return node.kind === 'bytes' || (node.kind === 'str' && node.value.includes('\0'));
}

/** A value that `isWithheld` gets no name, and so need not be fit for a variable. */
export function nameValues(
  { document, isAllEncrypted }: Selected,
  { prefix = '', platform }: Naming,
  isWithheld?: (path: KeyPath, node: TreeNode) => boolean,
): Names {
  const names: Names = { variables: new Map(), lists: new Map() };
  const faults: Fault[] = [];
  const collisions: [NamedValue, NamedValue][] = [];
  const visit = (node: TreeNode, path: KeyPath, list: string | undefined): void => {
    if (node.kind === 'map') {
      for (const entry of node.entries) if (entry.kind === 'entry') visit(entry.value, [...path, entry.key], list);
    } else if (node.kind === 'list') visitList(node, path, list);
    else if (node.kind !== 'null' && !isWithheld?.(path, node)) {
      const name = prefix + variableName(path);
      const isEncrypted = isAllEncrypted || node.ciphertext !== undefined;
      const variable = { name, value: node.kind === 'bytes' ? '' : scalarText(node), path, list, isEncrypted };
      const problem = problemOf(variable, node);
      if (problem) faults.push({ path, problem });
      const folded = foldName(name, platform);
      const other = names.variables.get(folded);
      if (other) collisions.push([other, variable]);
      names.variables.set(folded, variable);
    }
  };
  const visitList = (node: List, path: KeyPath, list: string | undefined): void => {
    const items = itemsOf(node);
    if (list === undefined) names.lists.set(joinedName(path), items.length);
    for (const [index, item] of items.entries()) visit(item, [...path, index], list ?? joinedName(path));
  };
  visit(document, [], undefined);
  if (faults.length > 0) throw invalidError(faults);
  if (collisions.length > 0) throw collisionError(collisions);
  return names;
}

function problemOf({ name, value, path }: NamedValue, scalar: Scalar): string | undefined {
  if (path.length === 1 && path[0] === '') return 'is an empty name';
  if (name.includes('=') || name.includes('\0')) return 'has "=" or NUL in its name';
  if (scalar.kind === 'bytes') return 'is not UTF-8 text';
  return value.includes('\0') ? 'holds a NUL' : undefined;
}

interface Fault {
  path: KeyPath;
  problem: string;
}

function invalidError(faults: Fault[]): DotsopsError {
  const lines = faults.map(({ path, problem }) => `${describe(path)} ${problem}`);
  return new DotsopsError('INVALID_VALUE', {
    problem: 'no variable can hold this',
    details: lines,
    remedy: 'Read it with decrypt(), or change it with:',
    command: ['dotsops', 'edit', THE_FILE],
  });
}

function collisionError(collisions: [NamedValue, NamedValue][]): DotsopsError {
  const lines = collisions.map(
    ([first, second]) => `${describe(first.path)} and ${describe(second.path)} both give ${shown(second.name)}`,
  );
  return new DotsopsError('NAME_COLLISION', {
    problem: 'two keys give one name',
    details: lines,
    remedy: 'Rename one of them, or load one branch with select.',
  });
}

function describe(path: KeyPath): string {
  return shown(path.join('/')) || '""';
}

/** Each name's value from the best layer that has it, by folded name. The layers come winner first. */
export function stackLayers(layers: Layer[]): Map<string, Variable> {
  const { winners, disagreements } = compareLayers(layers);
  if (disagreements.length === 0) return winners;
  throw new DotsopsError('NAME_COLLISION', {
    problem: 'two files of the same rank disagree',
    details: disagreements,
    remedy: 'Keep each name in one file, or list the files in path, where the first wins.',
    path: layers[0]?.source.path,
  });
}

/** The same, but where tied layers disagree, the first is taken and that is noted. */
export function compareLayers(layers: Layer[]): { winners: Map<string, Variable>; disagreements: string[] } {
  const winners = new Map<string, Variable>();
  const lists = new Map<string, { source: Source; length: number }>();
  const disagreements: string[] = [];
  const differs = (name: string, first: Source, second: Source): void => {
    if (areTied(first, second)) disagreements.push(`${shown(name)} differs in ${first.label} and ${second.label}`);
  };
  for (const { source, variables, lists: own } of layers) {
    variables.forEach(({ name, value, path, list, isEncrypted }, folded) => {
      const winner = winners.get(folded);
      if (winner && winner.value !== value) differs(name, winner.source, source);
      // A list is taken whole from the winner: no items are left over from a longer one.
      if (!winner && (list === undefined || !lists.has(list)))
        winners.set(folded, { name, value, path, list, isEncrypted, source });
    });
    for (const [name, length] of own) {
      const winner = lists.get(name);
      if (!winner) lists.set(name, { source, length });
      else if (winner.length !== length) differs(`the list ${name}`, winner.source, source);
    }
  }
  return { winners, disagreements };
}
