/** Discovery for a project that extends other folders. */

import path from 'node:path';
import { amended, DotsopsError, expected, printable, systemCode } from '../errors';
import type { Machine, Runtime } from '../platform/machine';
import { unreadable } from '../platform/paths';
import type { Task } from '../task';
import { type DiscoveryQuery, discover, discoverEnvironments, needsOwnFile } from './discovery';
import type { Source } from './source';

export interface ProjectFolder {
  path: string;
  /** What its package.json does, which says whether it may well have no files. A `plain` folder has none. */
  kind: 'extends' | 'lists files' | 'package' | 'plain';
}

/** Each folder's file for the environment, and then each folder's general file. The project's own folder is the first. */
export function* discoverExtended(
  folders: ProjectFolder[],
  query: DiscoveryQuery,
  runtime: Pick<Runtime, 'machine' | 'debug' | 'warn'>,
): Task<Source[]> {
  const { machine } = runtime;
  const isNeeded = needsOwnFile(query) && !query.optional;
  const sources: Source[] = [];
  for (const [extension, { path: folder, kind }] of folders.entries()) {
    const found = yield* discover({ ...query, folder, optional: true }, runtime);
    for (const source of found)
      sources.push(extension === 0 ? source : { ...source, extension, label: relativeLabel(source.address, machine) });
    if (query.optional || found[0]?.role === 'environment' || (found.length > 0 && !isNeeded)) continue;
    yield* checkListable(folder, machine);
    const present = yield* environmentsIn([folder], machine);
    const others = present.filter((name) => name !== undefined);
    if (isNeeded && others.length > 0) throw lacksEnvironment(folder, query.environment, others, machine);
    if (present.length > 0 || found.length > 0 || kind === 'extends') continue;
    const error = emptyFolder({ path: folder, kind });
    if (kind !== 'package') throw error;
    runtime.warn(`${error.problem}. ${error.remedy}`);
  }
  const ofEnvironment = sources.filter(({ role }) => role === 'environment');
  if (!query.optional && (isNeeded ? ofEnvironment : sources).length === 0) {
    // Discovery in the project's own folder has the words for it.
    try {
      yield* discover({ ...query, folder: folders[0]?.path }, runtime);
    } catch (error) {
      const failure = expected(error);
      const extended = folders.slice(1).map((folder) => folder.path);
      throw amended(failure, { details: [...(failure.details ?? []), `It extends ${extended.join(', ')}`] });
    }
  }
  return [...ofEnvironment, ...sources.filter(({ role }) => role === 'general')];
}

/** The environments that have an encrypted file in any of these folders. Undefined stands for a general file. */
export function* environmentsIn(folders: string[], machine: Machine): Task<(string | undefined)[]> {
  const found: (string | undefined)[] = [];
  // An encrypted .env.local is one person's, and no environment's.
  for (const folder of folders)
    found.push(...(yield* discoverEnvironments(machine, { folder, ignored: '.env.local' })));
  return found;
}

/** A path from the working directory, also for a file above it. */
export function relativeLabel(file: string, machine: Machine): string {
  return printable(path.relative(machine.cwd(), file) || '.');
}

/** Optional discovery takes a folder that is closed to us for an empty one. */
function* checkListable(folder: string, machine: Machine): Task<void> {
  try {
    yield* machine.files.list(folder);
  } catch (error) {
    throw unreadable({ label: `the folder ${folder}`, path: folder }, systemCode(error));
  }
}

function lacksEnvironment(folder: string, environment: string, others: string[], machine: Machine): DotsopsError {
  const label = relativeLabel(folder, machine);
  return new DotsopsError('FILE_NOT_FOUND', {
    problem: `the environment "${environment}" has no file of its own in ${folder}`,
    details: [`That folder has files for ${[...new Set(others)].join(', ')}, so its values depend on the environment.`],
    remedy: `Check its spelling, or make its file${label === '.' ? '' : `, in the folder ${label},`} with:`,
    command: ['dotsops', 'init', '--env', environment],
  });
}

function emptyFolder({ path: folder, kind }: ProjectFolder): DotsopsError {
  return new DotsopsError('FILE_NOT_FOUND', {
    problem: `"extends" names ${folder}, which has no encrypted file`,
    remedy:
      kind === 'lists files'
        ? 'The "path" in its package.json is not followed. Give its files the usual names, such as secrets.env.'
        : 'If this is an image or a deployed package, copy the files of that folder there too.',
    path: folder,
  });
}
