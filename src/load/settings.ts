/** The settings of one call, and the package.json in which a project stores some. */

import path from 'node:path';
import { savedText } from '../bytes';
import { blame, DotsopsError } from '../errors';
import type { Keyring } from '../keys/keyring';
import type { Machine, Runtime } from '../platform/machine';
import { ancestry, parentsInCheckout } from '../platform/paths';
import type { Query } from '../sources/find';
import type { Location } from '../sources/source';
import type { Task } from '../task';
import { isRecord } from '../tree/data';
import type { Chosen } from './options';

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
  environmentFrom:
    | 'the option'
    | 'an earlier load'
    | 'DOTSOPS_ENV'
    | 'NODE_ENV'
    | 'the bundle'
    | 'package.json'
    | 'the default';
  /** It was asked for by name, and so holds for later loads. */
  isEnvironmentNamed: boolean;
  needsEnvironmentFile: boolean;
  pathFrom: Query['pathFrom'];
  /** With `extends`: the project's own folder, and then those that it extends. */
  folders?: Query['folders'];
  /** As in `process.platform`. On Windows, names that differ only in case are one variable. */
  platform: string;
  /** Where the stored settings came from, if any were read. */
  project: Project | undefined;
}

/** The state of one call. */
export interface Context extends Runtime {
  settings: Settings;
  keyring: Keyring;
  /** The command itself names or refuses a value that a write would leave in clear, so the write needn't warn. */
  judgesClearValues?: true;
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

export function* readPackage(folder: string, { files }: Machine): Task<string | undefined> {
  const file = path.resolve(folder, 'package.json');
  try {
    return (yield* files.kind(file)) === 'file' ? savedText(yield* files.read(file)) : undefined;
  } catch (error) {
    // Too large. Passing over it would drop its settings unseen.
    if (error instanceof DotsopsError) throw blame({ label: file, path: file }, error);
    return undefined;
  }
}

export function projectIn(text: string, folder: string): Project | undefined {
  if (!text.includes('"dotsops"')) return undefined;
  const file = path.resolve(folder, 'package.json');
  const settings = parseSettingsFile(text, file);
  return settings === undefined ? undefined : projectOf(settings, file);
}

/** What is under `"dotsops"` in a file's text. */
export function parseSettingsFile(text: string, file: string): unknown {
  try {
    return JSON.parse(text).dotsops;
  } catch {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `${file} is not valid JSON, so its settings can't be read`,
      remedy: 'Correct it.',
      path: file,
    });
  }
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
