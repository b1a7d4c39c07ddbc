/** The package.json files that a start reads, on its way from its folder to the root. */

import { savedText } from '../bytes';
import { DotsopsError, expected } from '../errors';
import type { Machine } from '../platform/machine';
import { ancestry, parentsInCheckout, readUnlessAbsent, realFolder } from '../platform/paths';
import type { Task } from '../task';
import { isRecord } from '../tree/data';

/** The `"dotsops"` key of a package.json, or a manifest of that shape. */
export interface Project {
  path: string;
  /** Where its relative paths start. */
  folder: string;
  settings: Record<string, unknown>;
}

export interface PackageFile {
  folder: string;
  data: Record<string, unknown>;
  /** Undefined if it has no `"dotsops"` key. */
  project: Project | undefined;
}

/** The folder of the nearest package.json. */
export function* packageFolder(start: string, machine: Machine): Task<string | undefined> {
  for (const folder of ancestry(start, machine)) if (yield* hasFile(folder, 'package.json', machine)) return folder;
  return undefined;
}

/** The folders above a package that give it settings: up to the root of its checkout, or else of its workspace. */
export function* foldersAbove(home: string, machine: Machine): Task<string[]> {
  const inCheckout = yield* parentsInCheckout(home, machine);
  if (inCheckout) return inCheckout;
  const folders = ancestry(home, machine);
  for (const [index, folder] of folders.entries())
    if (index > 0 && (yield* isWorkspaceRoot(folder, machine))) return folders.slice(1, index + 1);
  return [];
}

/** The settings of the package that `start` is in, and of those above it, the nearest first. */
export function* projectsFrom(start: string, machine: Machine): Task<Project[]> {
  const home = yield* packageFolder(start, machine);
  const projects: Project[] = [];
  for (const folder of home === undefined ? [] : [home, ...(yield* foldersAbove(realFolder(home), machine))]) {
    const project = (yield* readPackageFile(folder, machine))?.project;
    if (project) projects.push(project);
  }
  return projects;
}

/** The nearest settings, which are the ones that a start in the working directory has as its own. */
export function* findProject(machine: Machine): Task<Project | undefined> {
  return (yield* projectsFrom(machine.cwd(), machine))[0];
}

/** Undefined if the folder has none. One that can't be read is an error, since its settings would be lost unseen. */
export function* readPackageFile(folder: string, machine: Machine): Task<PackageFile | undefined> {
  const file = machine.path.resolve(folder, 'package.json');
  const text = yield* textOf(folder, machine);
  if (text === undefined) return undefined;
  const data = parsePackageFile(text, file);
  return { folder, data, project: data.dotsops === undefined ? undefined : projectOf(data.dotsops, file, folder) };
}

/** The settings that a file holds. */
export function projectOf(settings: unknown, file: string, folder: string): Project {
  if (isRecord(settings)) return { path: file, folder, settings };
  throw new DotsopsError('INVALID_OPTION', {
    problem: `"dotsops" in ${file} must be an object`,
    remedy: 'For example: { "required": ["DATABASE_URL"] }',
    path: file,
  });
}

export function parsePackageFile(text: string, file: string): Record<string, unknown> {
  try {
    const data: unknown = JSON.parse(text);
    if (isRecord(data)) return data;
  } catch {
    // The parser's message may quote the file.
  }
  throw new DotsopsError('PARSE_ERROR', {
    problem: `${file} is not valid JSON, so its settings can't be read`,
    remedy: 'Correct it.',
    path: file,
  });
}

/** A package.json that merely lies above the app is none of its business, so only one that has the word is parsed. */
function* isWorkspaceRoot(folder: string, machine: Machine): Task<boolean> {
  if (yield* hasFile(folder, 'pnpm-workspace.yaml', machine)) return true;
  let text: string | undefined;
  try {
    text = yield* textOf(folder, machine);
  } catch (error) {
    expected(error);
  }
  if (!text?.includes('"workspaces"')) return false;
  return 'workspaces' in parsePackageFile(text, machine.path.resolve(folder, 'package.json'));
}

function* textOf(folder: string, machine: Machine): Task<string | undefined> {
  if (!(yield* hasFile(folder, 'package.json', machine))) return undefined;
  const file = machine.path.resolve(folder, 'package.json');
  const bytes = yield* readUnlessAbsent({ label: file, path: file }, machine);
  return bytes && savedText(bytes);
}

function* hasFile(folder: string, name: string, machine: Machine): Task<boolean> {
  return (yield* machine.files.kind(machine.path.resolve(folder, name))) === 'file';
}
