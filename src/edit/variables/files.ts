/** Chooses the files in which a variable is set or unset. */
import path from 'node:path';
import { amended, DotsopsError, fileArgument, shown } from '../../errors';
import { foldName, type Layer, type NamedValue } from '../../load/names';
import { nameSources, openSources } from '../../load/pipeline';
import type { Context, Settings } from '../../load/settings';
import { noSuchFile, originOf, relativeLabel } from '../../platform/paths';
import { isDeliberate } from '../../project/environment';
import { noFile } from '../../project/faults';
import { environmentOf } from '../../project/file-names';
import { packageOf, search } from '../../project/package';
import { select } from '../../project/selection';
import { areTied, type Location, type Source, tiedWithFirst } from '../../sources/source';
import { runAsync } from '../../task';
import { fileLike, isOwn, isUnmadeOverride, sharedName, type Verb } from './extended';

/** The shared files of a write. An environment that was asked for borrows none. With `mayBeNone`, none need be there. */
export async function sharedSources(context: Context, mayBeNone = false): Promise<Source[]> {
  const { settings } = context;
  const { environment } = settings;
  const one = packageOf(context);
  const { sources, faults, absent, passedOver } = await runAsync(select(one, settings));
  const fault = (mayBeNone ? faults : [...faults, ...absent]).find((found) => !mayBeNone || !absent.includes(found));
  if (fault) throw asFileToMake(fault, context);
  if (!isDeliberate(settings) || settings.locations) return sources;
  const own = sources.filter(({ address }) => (environmentOf(address) ?? environment) === environment);
  if (mayBeNone || own.some(({ role }) => role === 'environment')) return own;
  throw await runAsync(noFile(environment, await runAsync(search(one, environment)), passedOver, one));
}

/** The files that may be changed, the winner first. */
export async function changeableSources(context: Context, optional = false): Promise<Source[]> {
  return (await sharedSources(context, optional)).filter((source) => isChangeable(source, context.settings));
}

/** An environment that was asked for by name has only its own files: a change to a general one would reach all others. */
export function isChangeable({ role }: Source, settings: Settings): boolean {
  return role !== 'local' && (role !== 'general' || !isDeliberate(settings));
}

/** The loader's advice is for a deploy that lacks the file. Someone who writes may not have made it yet. */
function asFileToMake(error: DotsopsError, { machine }: Context): DotsopsError {
  if (error.reason !== 'named-file' || error.path === undefined) return error;
  const origin = originOf(error.path, machine);
  const command = ['dotsops', 'init', '-f', fileArgument(origin.label)];
  return amended(noSuchFile(origin), { remedy: 'Check the path, or make it with:', command });
}

export interface Holders {
  /** The files that give the variable: one, or several of the same rank. */
  winners: Source[];
  /** The file that would give it if those didn't. */
  next: Source | undefined;
  /** Every variable of every file. */
  known: NamedValue[];
}

export async function holdersOf(name: string, sources: Source[], context: Context): Promise<Holders> {
  const layers = nameSources(await runAsync(openSources(sources, context)), context.settings);
  const folded = foldName(name, context.machine.platform);
  const holders = layers.filter((layer) => gives(layer, folded, layers)).map(({ source }) => source);
  const winners = tiedWithFirst(holders);
  return { winners, next: holders[winners.length], known: layers.flatMap(({ variables }) => [...variables.values()]) };
}

/** A list is taken whole from the best file that has it, so an item of another's gives nothing. */
function gives({ variables, source }: Layer, name: string, layers: Layer[]): boolean {
  const list = variables.get(name)?.list;
  if (list === undefined) return variables.has(name);
  return areTied(source, layers.find(({ lists }) => lists.has(list))?.source ?? source);
}

/** Where the variable stands, or else the highest-ranking file. */
export async function sourcesToSet(
  name: string,
  sources: Source[],
  context: Context,
  verb: Verb = 'set',
): Promise<Source[]> {
  // One file needs no choosing, and is then decrypted only once.
  if (sources.length === 1 && sources.every(isOwn)) return sources;
  const { winners } = await holdersOf(name, sources, context);
  refuseShared(verb, name, winners, sources, context);
  return winners.length > 0 ? winners : [highestOf(sources, `the new ${shown(name)}`, context)];
}

/** `winners` give the name now. */
export function refuseShared(verb: Verb, name: string, [holder]: Source[], sources: Source[], context: Context): void {
  if (holder && !isOwn(holder)) throw sharedName(verb, name, holder, sources, context);
}

/** The file that `set` must make first, if there is none in which the name could go. */
export async function fileToMake(
  name: string,
  context: Context,
  mayMakeEnvironment: boolean,
): Promise<string | undefined> {
  const { locations, folders, pathFrom } = context.settings;
  if (locations) {
    const file = pathFrom === 'the option' && locations.length === 1 ? locations[0]?.path : undefined;
    return file !== undefined && (await runAsync(isUnmadeOverride(file, context.machine))) ? file : undefined;
  }
  const ofEnvironment = mayMakeEnvironment ? await missingEnvironmentFile(context) : undefined;
  if (!folders?.[0]) return ofEnvironment;
  const sources = await sourcesToChange(context, mayMakeEnvironment);
  if (sources.some(isOwn)) return undefined;
  refuseShared('set', name, (await holdersOf(name, sources, context)).winners, sources, context);
  return ofEnvironment ?? fileLike(sources[0], folders[0].path);
}

/** The same as `changeableSources`, but under `extends` a write needs no file in the folders that it leaves alone. */
export async function sourcesToChange(context: Context, mayBeNone = false): Promise<Source[]> {
  if (!context.settings.folders) return changeableSources(context);
  const sources = await changeableSources(context, true);
  return sources.length > 0 || mayBeNone ? sources : changeableSources(context);
}

/** Among the project's own files. `what` is to be put there, for the message about a tie. */
export function highestOf(sources: Source[], what: string, { settings, machine }: Context): Source {
  const tied = tiedWithFirst(sources.filter(isOwn));
  if (tied.length === 1 && tied[0]) return tied[0];
  if (tied.length === 0 && sources.length > 0) {
    const own = fileLike(sources[0], settings.folders?.[0]?.path ?? machine.cwd());
    throw new DotsopsError('FILE_NOT_FOUND', {
      problem: `${what} would go in the project's own file, and it has none`,
      remedy: 'Make one beside its package.json with:',
      command: ['dotsops', 'init', '-f', fileArgument(relativeLabel(own, machine))],
    });
  }
  const labels = tied.map(({ label }) => label).join(' or ');
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${what} could go in ${labels || 'no file'}`,
    remedy: 'Choose the file with -f.',
  });
}

export function writablePath({ label, path: file, namedStore }: Location): string {
  if (file !== undefined && !namedStore) return file;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${label} is a store that dotsops can read but not change`,
    remedy: 'Name a SOPS file with -f.',
  });
}

/** The path for the environment's first file, beside the general one and named like it. Undefined if it has a file. */
export async function missingEnvironmentFile(context: Context): Promise<string | undefined> {
  const { environment, folders } = context.settings;
  const sources = (await sharedSources(context, true)).filter(
    (source) => isOwn(source) && (environmentOf(source.address) ?? environment) === environment,
  );
  if (sources[0]?.role === 'environment') return undefined;
  const [home] = (await runAsync(search(packageOf(context), environment))).folders;
  const general = sources[0]?.path ?? path.resolve(folders?.[0]?.path ?? home?.path ?? '', 'secrets.env');
  // `.env.<env>` is so often plaintext that git is told to ignore it, and sops takes it for a binary file.
  const model = path.basename(general) === '.env' ? 'secrets.env' : path.basename(general);
  const name = model.replace(/^(?:secrets|\.env)/, `$&.${context.settings.environment}`);
  return path.join(path.dirname(general), name);
}
