/** A project's environments side by side, and the names that each has. */
import path from 'node:path';
import { layerOf, settledDocuments } from '../env/layer';
import { mergeDocuments } from '../env/merge';
import type { Layer } from '../env/names';
import { nodeAt } from '../env/select.lazy';
import { blame } from '../errors';
import type { Context } from '../host/host';
import type { SopsFile } from '../sops/envelope';
import { parseDiscoveryName } from '../sources/discovery';
import type { Secrets, Source } from '../sources/source';
import { isWholeFile, outlineOf } from './outline';

/**
 * The files that each environment would load from one folder, the winner first.
 * Where there are general files, the `fallback` environment counts even with no file of its own.
 */
export function byEnvironment<File>(
  files: File[],
  pathOf: (file: File) => string,
  fallback = 'development',
): Map<string, File[]> {
  const general: File[] = [];
  const own = new Map<string, File[]>();
  for (const file of files) {
    const environment = environmentOf(pathOf(file));
    if (environment === undefined) general.push(file);
    else own.set(environment, [...(own.get(environment) ?? []), file]);
  }
  if (general.length > 0 && !own.has(fallback)) own.set(fallback, []);
  return new Map([...own].map(([environment, specific]) => [environment, [...specific, ...general]]));
}

/** Undefined for a file that serves every environment. */
export function environmentOf(file: string): string | undefined {
  return parseDiscoveryName(path.basename(file))?.environment;
}

/** The file's variables, with stand-ins for the encrypted values. `needs key` if the names are encrypted too. */
export function layerWithoutKey(file: SopsFile, source: Source, context: Context): Layer | undefined | 'needs key' {
  if (isWholeFile(file, source.label)) return 'needs key';
  const { format } = file;
  const secrets: Secrets = {
    kind: 'documents',
    format,
    documents: outlineOf(file).documents,
    asTyped: format === 'dotenv',
  };
  const silent = { ...context, warn() {} };
  try {
    const { select } = context.settings;
    const branch = select && nodeAt(mergeDocuments(settledDocuments(secrets, source, silent)), select);
    return branch?.kind === 'str' ? 'needs key' : layerOf(secrets, source, silent);
  } catch (error) {
    throw blame(source, error);
  }
}
