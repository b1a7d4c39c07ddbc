import path from 'node:path';
import { DotsopsError } from '../errors';
import type { Project } from '../host/host';
import { isRecord } from '../tree/data';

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
