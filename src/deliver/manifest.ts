/** Finds the declarations of `files` and `generators`: in a file of their own, or in package.json. */
import path from 'node:path';
import { savedText } from '../bytes';
import { blame, DotsopsError } from '../errors';
import { parseJsonValue } from '../formats/json.lazy';
import type { Project } from '../host/host';
import type { Machine } from '../host/machine';
import { readContent } from '../sources/file';
import { findProject, projectOf } from '../sources/project';
import type { Task } from '../task';
import { isRecord, toData } from '../tree/data';

/** Undefined if no file is given and no package.json has settings. */
export function* findManifest(given: string | undefined, machine: Machine): Task<Project | undefined> {
  if (given === undefined) return yield* findProject(machine);
  const file = path.resolve(machine.cwd(), given);
  const content = yield* readContent(file, machine);
  if (!content) throw new DotsopsError('FILE_NOT_FOUND', `there is no manifest ${file}\nCheck the path.`, file);
  let data: unknown;
  try {
    data = toData(parseJsonValue(savedText(content.bytes)));
  } catch (error) {
    throw blame(content.origin, error);
  }
  return projectOf(isRecord(data) && 'dotsops' in data ? data.dotsops : data, file);
}

export function nothingDeclared(key: 'files' | 'generators', manifest: Project | undefined): DotsopsError {
  const example = key === 'files' ? '{ "tls.key": { "from": "tls/key" } }' : '{ "SESSION_SECRET": { "random": 32 } }';
  return new DotsopsError(
    'INVALID_OPTION',
    `no "${key}" are declared${manifest ? ` in ${manifest.path}` : ''}\n` +
      `Add them under "dotsops" in package.json, or give --manifest FILE. For example: "${key}": ${example}`,
    manifest?.path,
  );
}
