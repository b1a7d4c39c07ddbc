/** Chooses the files in which a variable is set or unset. */
import path from 'node:path';
import { foldName, type Layer, type Variable } from '../env/names';
import { DotsopsError, fileWord, type Origin, shown } from '../errors';
import type { Context } from '../host/host';
import { readLayers } from '../load';
import type { Source } from '../sources/source';
import { runAsync } from '../task';

/**
 * The files that may be changed, the winner first. An environment that was asked for by name has only its own:
 * a change to a general file would reach every other environment.
 */
export async function changeableSources(context: Context): Promise<Source[]> {
  const { needsEnvironmentFile, path: named } = context.settings;
  const sources = await runAsync(context.host.sources(withSettings(context, { optional: false }))).catch((error) => {
    throw named ? asFileToMake(error) : error;
  });
  return needsEnvironmentFile && !named ? sources.filter(({ rank }) => rank === 0) : sources;
}

/** The loader's advice is for a deploy that lacks the file. Someone who writes may not have made it yet. */
function asFileToMake(error: unknown): unknown {
  if (!(error instanceof DotsopsError) || error.code !== 'FILE_NOT_FOUND' || error.path === undefined) return error;
  if (!error.message.startsWith('there is no file')) return error;
  const origin = { label: path.relative('', error.path), path: error.path };
  const next = `Check the path, or make it with: dotsops init -f ${fileWord(origin)}`;
  return new DotsopsError('FILE_NOT_FOUND', `there is no file ${origin.label}\n${next}`, error.path);
}

export interface Holders {
  /** The files that give the variable: one, or several of the same rank. */
  winners: Source[];
  /** The file that would give it if those didn't. */
  next: Source | undefined;
  /** Every variable of every file. */
  known: Variable[];
}

export async function holdersOf(name: string, sources: Source[], context: Context): Promise<Holders> {
  const layers = await runAsync(readLayers(sources, { ...context, warn() {} }));
  const holders = layers.filter((layer) => gives(layer, foldName(name, context.host.platform), layers));
  const best = holders[0]?.source.rank;
  return {
    winners: holders.map(({ source }) => source).filter(({ rank }) => rank === best),
    next: holders.find(({ source }) => source.rank !== best)?.source,
    known: layers.flatMap(({ variables }) => [...variables.values()]),
  };
}

/** A list is taken whole from the best file that has it, so an item of another's gives nothing. */
function gives({ variables, source }: Layer, name: string, layers: Layer[]): boolean {
  const list = variables.get(name)?.list;
  if (list === undefined) return variables.has(name);
  return !layers.some((other) => other.source.rank < source.rank && other.lists.has(list));
}

/** Where the variable stands, or else the highest-ranking file. */
export async function sourcesToSet(name: string, sources: Source[], context: Context): Promise<Source[]> {
  // One file needs no choosing, and is then decrypted only once.
  if (sources.length === 1) return sources;
  const { winners } = await holdersOf(name, sources, context);
  return winners.length > 0 ? winners : [highestOf(sources, `the new ${shown(name)}`)];
}

/** `what` is to be put there, for the message about a tie. */
export function highestOf(sources: Source[], what: string): Source {
  const tied = sources.filter(({ rank }) => rank === sources[0]?.rank);
  if (tied.length === 1 && tied[0]) return tied[0];
  const labels = tied.map(({ label }) => label).join(' or ');
  throw new DotsopsError('INVALID_OPTION', `${what} could go in ${labels || 'no file'}\nName one with -f.`);
}

export function writablePath({ label, path: file }: Origin): string {
  if (file !== undefined && !/^(?:dir|vault):/.test(label)) return file;
  throw new DotsopsError('INVALID_OPTION', `${label} is a store that dotsops only loads\nName a SOPS file with -f.`);
}

/** The path for the environment's first file, beside the general one and named like it. Undefined if it has a file. */
export async function missingEnvironmentFile(context: Context): Promise<string | undefined> {
  const sources = await runAsync(
    context.host.sources(withSettings(context, { needsEnvironmentFile: false, optional: true })),
  );
  if (sources[0]?.rank === 0) return undefined;
  const general = sources[0]?.path ?? path.resolve('secrets.env');
  // `.env.<env>` is so often plaintext that git is told to ignore it, and sops takes it for a binary file.
  const model = path.basename(general) === '.env' ? 'secrets.env' : path.basename(general);
  const name = model.replace(/^(?:secrets|\.env)/, `$&.${context.settings.environment}`);
  return path.join(path.dirname(general), name);
}

export function withSettings(context: Context, settings: Partial<Context['settings']>): Context {
  return { ...context, settings: { ...context.settings, ...settings } };
}
