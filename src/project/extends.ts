/** Follows `extends` from folder to folder. */

import { DotsopsError } from '../errors';
import type { Machine } from '../platform/machine';
import { realFolder, resolvePath } from '../platform/paths';
import type { Task } from '../task';
import { type Project, readPackageFile } from './manifest';
import { type Chosen, fromProject } from './options';

export interface ProjectFolder {
  path: string;
  /** Whether it has a package.json. */
  isPackage: boolean;
  project: Project | undefined;
}

/** `home`, and then each folder that it extends, the winner first. */
export function* followExtends(
  settings: Pick<Chosen, 'extends' | 'optional'>,
  home: string,
  machine: Machine,
): Task<ProjectFolder[]> {
  const extended: ProjectFolder[] = [];
  const seen = new Set<string>();
  // Last to first, so that a folder ends up after every folder that extends it.
  function* follow(names: string[] = [], base: string, trail: string[]): Task<void> {
    for (const name of names.toReversed()) {
      const path = resolvePath(name, machine, base);
      if ((yield* machine.files.kind(path)) !== 'folder') {
        if (settings.optional) continue;
        throw absentFolder(path, base);
      }
      const real = realFolder(path);
      if (trail.includes(real)) throw cycle([...trail, real], machine);
      if (seen.has(real)) continue;
      seen.add(real);
      const folder = yield* folderAt(path, machine);
      yield* follow(folder.project && fromProject(folder.project, ['extends']).extends, real, [...trail, real]);
      extended.unshift(folder);
    }
  }
  yield* follow(settings.extends, realFolder(home), [realFolder(home)]);
  return [yield* folderAt(home, machine), ...extended];
}

function* folderAt(path: string, machine: Machine): Task<ProjectFolder> {
  const file = yield* readPackageFile(path, machine);
  return { path, isPackage: file !== undefined, project: file?.project };
}

function absentFolder(folder: string, base: string): DotsopsError {
  return new DotsopsError('FILE_NOT_FOUND', {
    problem: `there is no folder ${folder}, which "extends" names from ${base}`,
    remedy: 'Name a folder, relative to the package.json. If this is an image, copy that folder into it too.',
    path: folder,
  });
}

function cycle(trail: string[], { path }: Machine): DotsopsError {
  return new DotsopsError('INVALID_OPTION', {
    problem: '"extends" leads in a circle',
    details: [trail.join(' → ')],
    remedy: 'Remove it from one of these folders.',
    path: path.resolve(trail.at(-2) ?? '', 'package.json'),
  });
}
