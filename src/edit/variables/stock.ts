/** What `init` finds: the project's files, the one to make, and the one that an import goes in. */
import path from 'node:path';
import { DotsopsError, fileArgument } from '../../errors';
import type { Context } from '../../load/settings';
import { chosenBy, isDeliberate } from '../../project/environment';
import { twinsOf } from '../../project/file-names';
import type { Source } from '../../sources/source';
import { plaintextStore } from '../../sources/stores';
import { sopsStore } from '../../sources/stores/sops-and-age';
import type { Imported } from '../init/import';
import { writablePath } from './files';
import { fileForNew, type Reach, reachOf } from './reach';
import { hasRule } from './variables';

export const FIRST_FILE = 'secrets.development.env';

export interface Stock {
  /** The files that the loader reads, the winner first. */
  sources: Source[];
  /** The file that is to be made, if one is. */
  missing: string | undefined;
  /** That file, or the one that an import goes in. */
  target: string | undefined;
  /** The other files whose values an import keeps. */
  beneath: Source[];
  /** Where a new `.sops.yaml` belongs. */
  folder: string;
}

export async function takeStock(context: Context, imported: Imported | undefined): Promise<Stock> {
  const { settings } = context;
  let reach: Reach;
  try {
    // A variable that every tool reads is no request for a file.
    const isChosen =
      imported !== undefined ||
      isDeliberate(settings) ||
      settings.locations ||
      settings.environments?.includes('development') === false;
    const chosen = isChosen ? settings : { ...settings, ...chosenBy('the default', 'development') };
    reach = await reachOf({ verb: 'init' }, { ...context, settings: chosen });
  } catch (error) {
    if (!(error instanceof DotsopsError) || error.code !== 'NOT_ENCRYPTED' || error.path === undefined) throw error;
    if (error.path !== imported?.path) throw notYetEncrypted(error.path, 'Take it in with:', ['init', '--import']);
    const twin = twinOf(error.path);
    return { sources: [], beneath: [], missing: twin, target: twin, folder: path.dirname(twin) };
  }
  // Another tool's file is to be replaced by a SOPS file, and so doesn't count as one.
  const replaced =
    imported?.path !== undefined &&
    !reach.sources.some((source) => source.path === imported.path && source.store === sopsStore)
      ? imported.path
      : undefined;
  const sources = reach.sources.filter((source) => !replaced || source.path !== replaced);
  const plain = sources.find(({ store, allowPlaintext }) => store === plaintextStore && !allowPlaintext);
  if (plain?.path) {
    // `encrypt` needs a rule, and a project may have none yet.
    throw hasRule(plain.path, context)
      ? notYetEncrypted(plain.path, 'Encrypt it with:', ['encrypt', '-i'])
      : notYetEncrypted(plain.path, 'Take it into an encrypted file with:', ['init', '--import']);
  }
  const own = reach.own.filter((source) => sources.includes(source));
  const unmade = replaced !== undefined && own.length === 0 ? (reach.unmade ?? twinOf(replaced)) : reach.unmade;
  const isWanted = imported !== undefined || sources.length === 0 || isDeliberate(settings);
  const missing = isWanted ? unmade : undefined;
  const target = imported ? writablePath(fileForNew('the imported variables', { own, unmade }, context)) : missing;
  // An environment's file may override the others.
  const beneath = reach.overrides && reach.environment ? [] : sources.filter((source) => source.path !== target);
  const first = missing ?? sources[0]?.path;
  const folder =
    settings.locations || first === undefined ? process.cwd() : (settings.folders?.[0]?.path ?? path.dirname(first));
  return { sources, missing, target, beneath, folder };
}

function notYetEncrypted(file: string, remedy: string, words: string[]): DotsopsError {
  const label = path.relative('', file);
  const command = ['dotsops', ...words, fileArgument(label)];
  return new DotsopsError('NOT_ENCRYPTED', { problem: `${label} is not encrypted`, remedy, command, path: file });
}

/** The name beside which discovery passes over a plaintext file. */
function twinOf(file: string): string {
  return path.join(path.dirname(file), twinsOf(path.basename(file))[0] ?? FIRST_FILE);
}
