/** Follows `extends` from folder to folder, and takes over the settings that are inherited. */

import fs from 'node:fs';
import path from 'node:path';
import { DotsopsError } from '../errors';
import type { Machine } from '../platform/machine';
import { resolvePath } from '../platform/paths';
import type { ProjectFolder } from '../sources/extended';
import type { Task } from '../task';
import type { Chosen } from './options';
import { type Project, projectIn, readPackage, type Settings } from './settings';

/** The nearest folder that sets one decides. */
const INHERITED = ['environments', 'quoting', 'redact'];
const ADDED_UP = ['expand', 'public'] as const;

interface Extended extends ProjectFolder {
  stored: Chosen;
}

/**
 * The settings with their `folders`, and with what they inherit. `home` is the project's own folder, and `read` checks
 * the settings in a package.json.
 */
export function* withExtended(
  settings: Settings,
  home: string,
  machine: Machine,
  read: (project: Project) => Chosen,
): Task<Settings> {
  if (settings.pathFrom === 'package.json') throw bothPathAndExtends(settings.project?.path);
  if (settings.locations || settings.source !== undefined) return settings;

  const extended: Extended[] = [];
  const seen = new Set<string>();
  // Last to first, so that a folder ends up after every folder that extends it.
  function* follow(names: string[], base: string, trail: string[]): Task<void> {
    for (const name of [...names].reverse()) {
      const folder = resolvePath(name, machine, base);
      if ((yield* machine.files.kind(folder)) !== 'folder') {
        if (settings.optional) continue;
        throw absentFolder(folder, base);
      }
      const real = realFolder(folder);
      if (trail.includes(real)) throw cycle([...trail, real]);
      if (seen.has(real)) continue;
      seen.add(real);
      const text = yield* readPackage(folder, machine);
      const project = projectIn(text ?? '', folder);
      const stored = project ? read(project) : {};
      yield* follow(stored.extends ?? [], real, [...trail, real]);
      const kind = stored.path ? 'lists files' : stored.extends ? 'extends' : text === undefined ? 'plain' : 'package';
      extended.unshift({ path: folder, kind, stored });
    }
  }
  yield* follow(settings.extends ?? [], home, [realFolder(home)]);

  const result: Settings = { ...settings, folders: [{ path: home, kind: 'extends' }, ...extended] };
  for (const { stored } of extended) {
    for (const [name, value] of Object.entries(stored))
      if (INHERITED.includes(name) && Reflect.get(result, name) === undefined) Reflect.set(result, name, value);
    for (const name of ADDED_UP)
      if (stored[name]) result[name] = [...new Set([...(result[name] ?? []), ...stored[name]])];
  }
  return result;
}

/** A package manager links a workspace's folders, and their own `extends` start from where they really are. */
function realFolder(folder: string): string {
  try {
    return fs.realpathSync.native(folder);
  } catch {
    return folder;
  }
}

function bothPathAndExtends(file: string | undefined): DotsopsError {
  return new DotsopsError('INVALID_OPTION', {
    problem: `"path" in ${file} turns discovery off, so "extends" would do nothing`,
    remedy: 'Remove one of the two.',
    path: file,
  });
}

function absentFolder(folder: string, base: string): DotsopsError {
  return new DotsopsError('FILE_NOT_FOUND', {
    problem: `there is no folder ${folder}, which "extends" names from ${base}`,
    remedy: 'Name a folder, relative to the package.json. If this is an image, copy that folder into it too.',
    path: folder,
  });
}

function cycle(trail: string[]): DotsopsError {
  return new DotsopsError('INVALID_OPTION', {
    problem: '"extends" leads in a circle',
    details: [trail.join(' → ')],
    remedy: 'Remove it from one of these folders.',
    path: path.join(trail.at(-2) ?? '', 'package.json'),
  });
}
