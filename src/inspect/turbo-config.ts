/** Reads turbo.json as Turborepo 2 does: what each task is given, and what goes into its hash. */

import path from 'node:path';
import globrex from 'globrex';
import stripJsonComments from 'strip-json-comments';
import { fieldOf, isRecord } from '../tree/data';

/** A folder with a package.json, and its own turbo.json if it has one. */
export interface TurboPackage {
  folder: string;
  manifest: Record<string, unknown>;
  config: Record<string, unknown> | undefined;
}

/** One script of one package, as Turborepo would run it. */
export interface TurboTask {
  name: string;
  isCached: boolean;
  /** Its hash includes those of the packages that it depends on. */
  followsDependencies: boolean;
  receives(variable: string): boolean;
  hashesVariable(variable: string): boolean;
  hashesFile(file: string): boolean;
}

type Definition = Record<string, unknown>;

/** Undefined for a broken file, which Turborepo and npm report themselves. */
export function parseJsonc(text: string): Record<string, unknown> | undefined {
  try {
    const data: unknown = JSON.parse(stripJsonComments(text, { trailingCommas: true }));
    return isRecord(data) ? data : undefined;
  } catch {
    return undefined;
  }
}

/** Undefined if no turbo.json makes a task of that script. With no `others`, the root is the only package. */
export function taskOf(
  name: string,
  own: TurboPackage,
  root: TurboPackage,
  others: TurboPackage[],
): TurboTask | undefined {
  const inRoot = (key: string): unknown => fieldOf(root.config, 'tasks', key);
  const general = own === root && others.length > 0 ? undefined : inRoot(name);
  const first = inRoot(`${own === root ? '//' : own.manifest.name}#${name}`) ?? general;
  const definition = (own === root ? [] : chainOf(own, others, new Set()))
    .map(({ config }) => fieldOf(config, 'tasks', name))
    .reduce<Definition | undefined>(merged, isRecord(first) ? first : undefined);
  if (!definition) return undefined;

  // The future flag `globalConfiguration` moves these under "global".
  const globally = (key: string, moved: string): unknown => root.config?.[key] ?? fieldOf(root.config, 'global', moved);
  const hashesVariable = (variable: string): boolean =>
    [globally('globalEnv', 'env'), definition.env].some((list) => namesVariable(list, variable));
  const passed = [globally('globalPassThroughEnv', 'passThroughEnv'), definition.passThroughEnv];
  const inputs = Array.isArray(definition.inputs) ? definition.inputs.flatMap(globsOfInput) : [];
  return {
    name,
    isCached: definition.cache !== false,
    followsDependencies: textsIn(definition.dependsOn).some((task) => task.startsWith('^')),
    hashesVariable,
    receives: (variable) =>
      globally('envMode', 'envMode') === 'loose' ||
      hashesVariable(variable) ||
      passed.some((list) => namesVariable(list, variable)),
    hashesFile: (file) =>
      namesFile(textsIn(globally('globalDependencies', 'inputs')), file, root.folder, root.folder) ||
      namesFile(inputs.length > 0 ? inputs : ['$TURBO_DEFAULT$'], file, own.folder, root.folder),
  };
}

/** The packages whose turbo.json a package's own extends, and then itself. */
function chainOf(own: TurboPackage, all: TurboPackage[], seen: Set<TurboPackage>): TurboPackage[] {
  if (seen.has(own)) return [];
  seen.add(own);
  const bases = textsIn(own.config?.extends).flatMap((name) => all.filter(({ manifest }) => manifest.name === name));
  return [...bases.flatMap((base) => chainOf(base, all, seen)), own];
}

/** A list replaces the inherited one, unless it names it. */
function merged(inherited: Definition | undefined, own: unknown): Definition | undefined {
  if (!isRecord(own)) return inherited;
  if (own.extends === false) return Object.keys(own).length > 1 ? own : undefined;
  const fields = Object.entries(own).map(([key, value]) => [
    key,
    Array.isArray(value)
      ? value.flatMap((item) => (item === '$TURBO_EXTENDS$' ? (inherited?.[key] ?? []) : item))
      : value,
  ]);
  return { ...inherited, ...Object.fromEntries(fields) };
}

function textsIn(list: unknown): string[] {
  return Array.isArray(list) ? list.filter((item) => typeof item === 'string') : [];
}

/** An input may be an object, which says when its files are hashed. */
function globsOfInput(input: unknown): string[] {
  return typeof input === 'string' ? [input] : textsIn(fieldOf(input, 'globs'));
}

/** A pattern that starts with `!` wins over the others, in any order. */
function isSelected(patterns: string[], matches: (pattern: string) => boolean): boolean {
  const found = patterns.filter((pattern) => matches(pattern.replace(/^!/, '')));
  return found.length > 0 && !found.some((pattern) => pattern.startsWith('!'));
}

function isMatch(texts: string[], pattern: string): boolean {
  try {
    const { regex } = globrex(pattern, { globstar: true, extended: true });
    return texts.some((text) => regex.test(text));
  } catch {
    // An unclosed bracket, which Turborepo refuses too.
    return false;
  }
}

function namesVariable(list: unknown, variable: string): boolean {
  return isSelected(textsIn(list), (pattern) => isMatch([variable], pattern));
}

/** A glob that matches a folder matches all that is in it. */
function namesFile(globs: string[], file: string, folder: string, root: string): boolean {
  return isSelected(globs, (glob) => {
    const [, fromRoot, rest = ''] = /^(\$TURBO_ROOT\$\/)?(.*)$/s.exec(glob === '$TURBO_DEFAULT$' ? '**' : glob) ?? [];
    const [, upwards = '', pattern = ''] = /^((?:\.\.\/)*)(.*?)\/?$/s.exec(path.posix.normalize(rest)) ?? [];
    const parts = path.relative(path.resolve(fromRoot ? root : folder, upwards), file).split(path.sep);
    return (
      parts[0] !== '..' &&
      isMatch(
        parts.map((_, index) => parts.slice(0, index + 1).join('/')),
        pattern,
      )
    );
  });
}
