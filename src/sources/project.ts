import path from 'node:path';
import { savedText } from '../bytes';
import { blame, DotsopsError } from '../errors';
import type { Project } from '../host/host';
import type { Machine } from '../host/machine';
import type { Task } from '../task';
import { isRecord } from '../tree/data';
import { ancestry, parentsInCheckout } from './checkout';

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
    throw new DotsopsError(
      'INVALID_OPTION',
      `${file} is not valid JSON, so its settings can't be read\nCorrect it.`,
      file,
    );
  }
  return settings === undefined ? undefined : projectOf(settings, file);
}

/** The settings that a file holds, with their paths made absolute. */
export function projectOf(settings: unknown, file: string): Project {
  const folder = path.dirname(file);
  if (!isRecord(settings)) {
    throw new DotsopsError(
      'INVALID_OPTION',
      `"dotsops" in ${file} must be an object\nFor example: { "path": "secrets.env" }`,
      file,
    );
  }
  return {
    path: file,
    folder,
    settings: { ...settings, ...anchored(settings, 'path', folder), ...anchored(settings, 'identityFile', folder) },
  };
}

/** Makes an option's paths relative to the package. What isn't a path is left for the options to refuse. */
function anchored(settings: Record<string, unknown>, option: string, folder: string): Record<string, unknown> {
  const anchor = (given: unknown): unknown => (typeof given === 'string' ? anchoredPath(given, folder) : given);
  const value = settings[option];
  return { [option]: Array.isArray(value) ? value.map(anchor) : anchor(value) };
}

export function anchoredPath(given: string, folder: string): string {
  if (/^(?:$|dir:$|file:|vault:|~[/\\])/.test(given)) return given;
  return given.startsWith('dir:') ? `dir:${path.resolve(folder, given.slice(4))}` : path.resolve(folder, given);
}
