/** Finds a manifest, and reads its objects field by field. A fault's value is never shown. */
import { savedText } from '../../bytes';
import { blame, DotsopsError, MAX_DEPTH, shown, tooDeep } from '../../errors';
import { parseJsonValue } from '../../formats/json';
import { nearestClause } from '../../nearest';
import type { Machine } from '../../platform/machine';
import { resolvePath } from '../../platform/paths';
import { findProject, type Project, projectOf } from '../../project/manifest';
import { listOf as readList, type ValueType } from '../../project/options';
import { readContent } from '../../sources/source';
import type { Task } from '../../task';
import { isRecord, toData } from '../../tree/data';

/** Undefined if no file is given and no package.json has settings. */
export function* findManifest(given: string | undefined, machine: Machine): Task<Project | undefined> {
  if (given === undefined) return yield* findProject(machine);
  const file = resolvePath(given, machine);
  const content = yield* readContent(file, machine);
  if (!content)
    throw new DotsopsError('FILE_NOT_FOUND', {
      problem: `there is no manifest ${file}`,
      remedy: 'Check the path.',
      path: file,
    });
  let data: unknown;
  try {
    data = toData(parseJsonValue(savedText(content.bytes)));
  } catch (error) {
    throw blame(content.origin, error);
  }
  return projectOf(isRecord(data) && 'dotsops' in data ? data.dotsops : data, file, machine.path.dirname(file));
}

export function nothingDeclared(key: 'files' | 'generators', manifest: Project | undefined): DotsopsError {
  const example = key === 'files' ? '{ "tls.key": { "from": "tls/key" } }' : '{ "SESSION_SECRET": { "random": 32 } }';
  return new DotsopsError('INVALID_OPTION', {
    problem: `no "${key}" are declared${manifest ? ` in ${manifest.path}` : ''}`,
    remedy: `Add them under "dotsops" in package.json, or give --manifest FILE. For example: "${key}": ${example}`,
    path: manifest?.path,
  });
}

/** Where a declaration stands. */
export interface Declaration {
  /** The manifest's absolute path. */
  file: string;
  /** Such as `files > tls.key`. */
  trail: string;
}

export type FieldValues<Table> = { [Name in keyof Table]?: Table[Name] extends ValueType<infer Value> ? Value : never };

export function textLike(pattern: RegExp, expects: string): ValueType<string> {
  return { expects, read: (value) => (typeof value === 'string' && pattern.test(value) ? value : undefined) };
}

export function listOf(kind: ValueType<string>, expects: string): ValueType<string[]> {
  return { expects, read: (value) => readList(value, kind.read) };
}

export const TEXT = textLike(/^/, 'text');
export const VARIABLE_NAME = textLike(/^[^=\0]+$/, "a variable's name");
export const SECRET_PATH = textLike(/^[^/](?!.*\/\/)(?:.*[^/])?$/s, 'the path of a value, such as "db/password"');
export const OBJECT: ValueType<Record<string, unknown>> = {
  expects: 'an object',
  read: (value) => (isRecord(value) ? value : undefined),
};

export function within({ file, trail }: Declaration, name: string): Declaration {
  return { file, trail: trail ? `${trail} > ${shown(name)}` : shown(name) };
}

export function badDeclaration({ file, trail }: Declaration, problem: string, remedy = 'Correct it.'): DotsopsError {
  return new DotsopsError('INVALID_OPTION', { problem: `${trail} in ${file} ${problem}`, remedy, path: file });
}

export function readFields<Table extends Record<string, ValueType<unknown>>>(
  declared: unknown,
  table: Table,
  declaration: Declaration,
): FieldValues<Table> {
  if (!isRecord(declared)) throw badDeclaration(declaration, 'must be an object');
  const fields: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(declared)) {
    const kind = Object.hasOwn(table, name) ? table[name] : undefined;
    if (!kind) {
      const known = Object.keys(table);
      const problem = `has no field "${shown(name)}"${nearestClause(name, known, (field) => `"${field}"`)}`;
      throw badDeclaration(declaration, problem, `Its fields are: ${known.join(', ')}`);
    }
    fields[name] = kind.read(value);
    if (fields[name] === undefined) throw badDeclaration(within(declaration, name), `must be ${kind.expects}`);
  }
  // Each field came from the reader that the table has under its name.
  return fields as FieldValues<Table>;
}

/** Each member of an object of declarations, which may be absent. */
export function readEach<T>(
  declared: unknown,
  declaration: Declaration,
  read: (name: string, value: unknown, declaration: Declaration) => T,
): T[] {
  if (declared === undefined) return [];
  if (!isRecord(declared)) throw badDeclaration(declaration, 'must be an object');
  return Object.entries(declared).map(([name, value]) => read(name, value, within(declaration, name)));
}

/** Refuses a name that, joined to a folder, could lead anywhere but below it. */
export function checkStaysInside(name: string, declaration: Declaration): void {
  const isPlain = (part: string): boolean => !/^\.{0,2}$|[\\\p{Cc}]/u.test(part);
  if (name.split('/').every(isPlain) && !/^[A-Za-z]:/.test(name)) return;
  const remedy = 'Use a relative name with "/" between its parts, and no "..", "." or control character.';
  throw badDeclaration(declaration, 'is not a name that stays inside its folder', remedy);
}

/** The first pair of names that can't both be files: they are equal, or the one is a folder of the other. */
export function findOverlap(names: string[]): [string, string] | undefined {
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name)) return [name, name];
    seen.add(name);
  }
  for (const name of names) {
    if (name.split('/').length > MAX_DEPTH) throw blame({ label: shown(name), path: undefined }, tooDeep());
    for (let end = name.indexOf('/'); end >= 0; end = name.indexOf('/', end + 1)) {
      if (seen.has(name.slice(0, end))) return [name.slice(0, end), name];
    }
  }
  return undefined;
}
