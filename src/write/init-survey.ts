/** What a project already has, as `init` needs to know it. Nothing is decrypted or written. */
import fs from 'node:fs';
import path from 'node:path';
import { DotsopsError } from '../errors';
import type { Context } from '../host/host';
import { parseSopsFile } from '../sops/envelope';
import { recogniseSops } from '../sops/recognise';
import { parseDiscoveryName, twinsOf } from '../sources/discovery';
import { filePath } from '../sources/find';
import type { Source } from '../sources/source';
import { runAsync } from '../task';
import type { ExistingFile } from './first-config';
import { readIfThere } from './open';
import { missingEnvironmentFile, withSettings } from './variable-files';

const FIRST_FILE = 'secrets.env';

export interface Survey {
  /** The files that the loader reads, the winner first. */
  sources: Source[];
  /** The file that is to be made, if one is. */
  missing: string | undefined;
  /** Where a new `.sops.yaml` belongs. */
  folder: string;
}

/** `imported` is the path of a file that is to be replaced by a SOPS file, and so doesn't count as one. */
export async function survey(context: Context, imported: string | undefined): Promise<Survey> {
  const { path: named, needsEnvironmentFile } = context.settings;
  const lenient = withSettings(context, { optional: true, needsEnvironmentFile: false, wait: 0 });
  const replaced = imported !== undefined && (await sopsFilesAmong([imported])).length === 0 ? imported : undefined;
  let sources: Source[];
  try {
    sources = (await runAsync(context.host.sources(lenient))).filter((source) => !replaced || source.path !== replaced);
  } catch (error) {
    if (!(error instanceof DotsopsError) || error.code !== 'NOT_ENCRYPTED' || error.path === undefined) throw error;
    if (error.path === imported) return { sources: [], missing: twinOf(imported), folder: path.dirname(imported) };
    const label = path.relative('', error.path);
    throw new DotsopsError(
      'NOT_ENCRYPTED',
      `${label} is not encrypted\nTake it in with: dotsops init --import ${label}`,
      error.path,
    );
  }
  if (named) {
    const file = named.find((given) => !/^(?:dir|vault):/.test(given));
    const missing = sources.length === 0 && file !== undefined ? path.resolve(filePath(file)) : undefined;
    return { sources, missing, folder: process.cwd() };
  }
  const folder = sources[0]?.path === undefined ? process.cwd() : path.dirname(sources[0].path);
  if (needsEnvironmentFile) return { sources, missing: await missingEnvironmentFile(lenient), folder };
  const first = path.join(folder, FIRST_FILE);
  return { sources, missing: sources.length > 0 ? undefined : first === replaced ? twinOf(first) : first, folder };
}

/** The name beside which discovery passes over a plaintext file. */
function twinOf(file: string): string {
  return path.join(path.dirname(file), twinsOf(path.basename(file))[0] ?? FIRST_FILE);
}

/** The files of every environment. */
export function usualFilesIn(folder: string): string[] {
  return fs.readdirSync(folder).flatMap((name) => (parseDiscoveryName(name) ? [path.join(folder, name)] : []));
}

/** A file that is damaged is left out: loading it will say what is wrong. */
export async function sopsFilesAmong(files: string[]): Promise<ExistingFile[]> {
  const found: ExistingFile[] = [];
  for (const file of new Set(files)) {
    try {
      const text = fs.statSync(file).isFile() ? ((await readIfThere(file))?.text ?? '') : '';
      const format = recogniseSops(text);
      if (format) found.push({ path: file, metadata: parseSopsFile(text, format).metadata });
    } catch {
      // As said above.
    }
  }
  return found;
}
