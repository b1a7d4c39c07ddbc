import path from 'node:path';
import { savedText } from '../bytes';
import { blame, DotsopsError } from '../errors';
import type { Project } from '../host/host';
import type { Machine } from '../host/machine';
import type { Task } from '../task';
import { ancestry, parentsInCheckout } from './checkout';
import { projectOf } from './project-settings.lazy';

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
