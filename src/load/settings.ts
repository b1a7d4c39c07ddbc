/** Resolves the options of a call, once: an argument beats a variable, which beats package.json. */

import path from 'node:path';
import { savedText } from '../bytes';
import { blame, DotsopsError, printable } from '../errors';
import { type KeyOptions, type Keyring, newKeyring } from '../keys/keyring';
import { unknownOption } from '../nearest';
import type { Machine, Runtime, Variables } from '../platform/machine';
import { ancestry, parentsInCheckout, resolvePath } from '../platform/paths';
import type { Location } from '../sources/source';
import { parseLocation } from '../sources/stores';
import type { Task } from '../task';
import { isRecord } from '../tree/data';
import { type Chosen, COMMAND_SETTINGS, OPTION_ROWS } from './options';

/** The `"dotsops"` key of a package.json, or a manifest of that shape. */
export interface Project {
  path: string;
  /** Where its relative paths start. */
  folder: string;
  settings: Record<string, unknown>;
}

export interface Settings extends Omit<Chosen, 'path' | 'environment'> {
  /** What `path` names. Undefined for discovery. */
  locations: Location[] | undefined;
  environment: string;
  environmentFrom: 'the option' | 'DOTSOPS_ENV' | 'NODE_ENV' | 'package.json' | 'the default';
  needsEnvironmentFile: boolean;
  /** As in `process.platform`. On Windows, names that differ only in case are one variable. */
  platform: string;
  /** Where the stored settings came from, if any were read. */
  project: Project | undefined;
}

/** The state of one call. */
export interface Context extends Runtime {
  settings: Settings;
  keyring: Keyring;
}

/** What only commands choose. */
export interface CommandChoices extends Pick<KeyOptions, 'firstKinds'> {
  /** Stands in for package.json. */
  manifest?: Project | undefined;
}

export function* begin(
  options: unknown,
  machine: Machine,
  { manifest, firstKinds }: CommandChoices = {},
): Task<Context> {
  const settings = yield* resolveSettings(options, machine, manifest);
  const { identity, identityFile, passphrase, timeout, sdks } = settings;
  const runtime: Runtime = {
    machine,
    timeout,
    sdks,
    warn(message) {
      if (!settings.quiet) machine.log(`dotsops: warning: ${message}`);
    },
    debug(message) {
      if (settings.debug) machine.log(`dotsops: ${printable(message)}`);
    },
  };
  return { ...runtime, settings, keyring: newKeyring({ identity, identityFile, passphrase, firstKinds }, runtime) };
}

export function* resolveSettings(options: unknown, machine: Machine, manifest?: Project): Task<Settings> {
  const { variables } = machine;
  const given = fromArgument(options);
  const project = given.path || given.source !== undefined ? undefined : (manifest ?? (yield* findProject(machine)));
  const stored = project ? fromProject(project) : {};
  const ambient = fromVariables(variables);
  // A key in the call replaces the package's key file.
  if (given.identity) delete stored.identityFile;
  const { path: paths, ...chosen } = { ...stored, ...ambient, ...given };
  const baseOf = (name: keyof Chosen): string | undefined =>
    given[name] || ambient[name] ? undefined : project?.folder;
  const environments: [Settings['environmentFrom'], string | undefined][] = [
    ['the option', given.environment],
    ['DOTSOPS_ENV', ambient.environment],
    ['NODE_ENV', variables.NODE_ENV],
    ['package.json', stored.environment],
  ];
  const [environmentFrom = 'the default', environment = 'development'] = environments.find(([, name]) => name) ?? [];
  if (chosen.identityFile)
    chosen.identityFile = chosen.identityFile.map((file) => resolvePath(file, machine, baseOf('identityFile')));
  return {
    ...chosen,
    locations:
      chosen.source === undefined ? paths?.map((item) => parseLocation(item, machine, baseOf('path'))) : undefined,
    environment,
    environmentFrom,
    needsEnvironmentFile: environmentFrom !== 'NODE_ENV' && environmentFrom !== 'the default',
    platform: machine.platform,
    project,
  };
}

export function fromArgument(options: unknown): Chosen {
  const isPath = !isRecord(options) || typeof options.href === 'string';
  const given = readAll(Object.entries(isPath ? { path: options } : options), (name) => `the option "${name}"`);
  if (given.path && given.source !== undefined)
    throw new DotsopsError('INVALID_OPTION', {
      problem: '"path" and "source" were both given',
      remedy: 'Give one of them.',
    });
  return given;
}

function fromVariables(variables: Variables): Chosen {
  const pairs: [string, unknown][] = [];
  for (const [name, { variable, fromText }] of OPTION_ROWS) {
    const text = variable && variables[variable]?.trim();
    if (text !== undefined) pairs.push([name, fromText ? fromText(text) : text || undefined]);
  }
  return readAll(pairs, (name) => OPTION_ROWS.get(name)?.variable ?? name);
}

function fromProject({ settings, path }: Project): Chosen {
  const pairs = Object.entries(settings).filter(([name]) => !COMMAND_SETTINGS.includes(name));
  const describe = (name: string): string => `"${name}" under "dotsops" in ${path}`;
  const [refused] = pairs.find(([name]) => OPTION_ROWS.get(name)?.codeOnly) ?? [];
  if (refused) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `${describe(refused)} is not allowed`,
      remedy: "Give it to config(), or by a variable, where it isn't committed.",
      path,
    });
  }
  return readAll(pairs, describe, path);
}

function readAll(pairs: [string, unknown][], describe: (name: string) => string, path?: string): Chosen {
  const chosen: Record<string, unknown> = {};
  for (const [name, value] of pairs) {
    if (value === undefined) continue;
    const row = OPTION_ROWS.get(name);
    if (!row) throw unknownOption(name, describe, [...OPTION_ROWS.keys()], path);
    chosen[name] = row.read(value);
    // The value is never shown: it may be a key in the wrong place.
    if (chosen[name] === undefined)
      throw new DotsopsError('INVALID_OPTION', { problem: `${describe(name)} must be ${row.expects}`, path });
  }
  return chosen;
}

/** The `"dotsops"` key of the nearest package.json, or else of one above it in the same git checkout. */
export function* findProject(machine: Machine): Task<Project | undefined> {
  for (const folder of ancestry(machine.cwd())) {
    const nearest = yield* readPackage(folder, machine);
    if (nearest === undefined) continue;
    let project = projectIn(nearest, folder);
    for (const parent of project ? [] : yield* parentsInCheckout(folder, machine)) {
      project ??= projectIn((yield* readPackage(parent, machine)) ?? '', parent);
    }
    return project;
  }
  return undefined;
}

function* readPackage(folder: string, { files }: Machine): Task<string | undefined> {
  const file = path.resolve(folder, 'package.json');
  try {
    return (yield* files.kind(file)) === 'file' ? savedText(yield* files.read(file)) : undefined;
  } catch (error) {
    // Too large. Passing over it would drop its settings unseen.
    if (error instanceof DotsopsError) throw blame({ label: file, path: file }, error);
    return undefined;
  }
}

function projectIn(text: string, folder: string): Project | undefined {
  if (!text.includes('"dotsops"')) return undefined;
  const file = path.resolve(folder, 'package.json');
  let settings: unknown;
  try {
    settings = JSON.parse(text).dotsops;
  } catch {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `${file} is not valid JSON, so its settings can't be read`,
      remedy: 'Correct it.',
      path: file,
    });
  }
  return settings === undefined ? undefined : projectOf(settings, file);
}

/** The settings that a file holds. */
export function projectOf(settings: unknown, file: string): Project {
  if (isRecord(settings)) return { path: file, folder: path.dirname(file), settings };
  throw new DotsopsError('INVALID_OPTION', {
    problem: `"dotsops" in ${file} must be an object`,
    remedy: 'For example: { "path": "secrets.env" }',
    path: file,
  });
}
