/** Chooses the files in which a variable is set or unset, among those in a write's reach. */
import { DotsopsError, expected, fileArgument, shellLine, shown } from '../../errors';
import { foldName, type Layer, type NamedValue } from '../../load/names';
import { nameSources, openSources } from '../../load/pipeline';
import type { Context } from '../../load/settings';
import { chosenBy, lenderTo } from '../../project/environment';
import { isGeneralName } from '../../project/file-names';
import { environmentsOf, hasSeveralEnvironments, packageOf } from '../../project/package';
import { select } from '../../project/selection';
import { sopsFileOf } from '../../sops/file';
import { outlineOf } from '../../sops/outline';
import { areTied, type Location, mappedSecrets, NO_ENCRYPTION, type Source, tiedWithFirst } from '../../sources/source';
import { secretsOfSopsFile, sopsStore } from '../../sources/stores/sops-and-age';
import { done, runAsync } from '../../task';
import { mapping } from '../../tree/tree';
import { isOwn, sharedName } from './extended';
import { fileForNew, type Reach } from './reach';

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

/** The source as it shows without a key. One whose names are encrypted too has none. */
export function outlined(source: Source): Source {
  const file = source.store === sopsStore ? sopsFileOf(source.content.text) : undefined;
  const secrets = file && secretsOfSopsFile(file, outlineOf(file).documents, source);
  const outline = secrets?.kind === 'documents' ? secrets : mappedSecrets(mapping(), true);
  return { ...source, store: { ...NO_ENCRYPTION, parse: () => done(outline) } };
}

/** Those whose value for a name is changed where it stands, or else stops the write. */
export function sourcesToSearch({ sources, environment, overrides }: Reach): Source[] {
  return sources.filter(({ address }) => !(overrides && environment !== undefined && isGeneralName(address)));
}

/** Where the variable stands, or else the file for a new name. `view` is how the files are read. */
export async function filesToSet(
  name: string,
  reach: Reach,
  context: Context,
  view = (source: Source): Source => source,
): Promise<Location[]> {
  const sources = sourcesToSearch(reach);
  // One file needs no choosing, and is then decrypted only once.
  if (sources.length === 1 && reach.own[0] === sources[0]) return sources;
  const { winners } = await holdersOf(name, sources.map(view), context);
  await refuseShared({ name, variable: name }, winners, reach, context);
  return winners.length > 0 ? winners : [fileForNew(`the new ${shown(name)}`, reach, context)];
}

export interface Subject {
  /** As the command is given it: a variable's name, or a generator's. */
  name: string;
  variable: string;
}

/** The first of `holders` gives the variable now. Changing it there must reach no other app or environment. */
export async function refuseShared(
  subject: Subject,
  [holder]: Source[],
  reach: Reach,
  context: Context,
): Promise<void> {
  if (!holder) return;
  if (!isOwn(holder)) {
    const own = reach.unmade ?? reach.own[0]?.address ?? holder.address;
    throw sharedName(reach.verb, subject.name, holder, own, context);
  }
  const { environment } = reach;
  if (environment === undefined || !isGeneralName(holder.address)) return;
  if (await isLoadedByOthers(subject.variable, context)) throw generalName(subject.name, holder, reach, context);
}

/** An environment that is listed counts even with no file here, since a deploy may have one. */
async function isLoadedByOthers(name: string, context: Context): Promise<boolean> {
  const { environment: chosen, locations } = context.settings;
  const one = packageOf(context);
  if (locations || !(await runAsync(hasSeveralEnvironments(one)))) return true;
  const listed = context.settings.environments ?? ['development', ...(await runAsync(environmentsOf(one)))];
  for (const environment of listed.filter((other) => other !== chosen)) {
    const { sources } = await runAsync(select(one, chosenBy('the option', environment)));
    // Without a file of its own, test is development by another name.
    if (lenderTo(environment, sources) !== environment) continue;
    const holders = await holdersOf(name, sources.map(outlined), context).catch((error) => void expected(error));
    if (holders?.winners[0]?.role !== 'environment') return true;
  }
  return false;
}

function generalName(name: string, holder: Source, reach: Reach, { settings }: Context): DotsopsError {
  const { verb, environment = '', own } = reach;
  const words = (action: string): string[] => ['dotsops', action, ...(verb === 'generate' ? ['--force'] : []), name];
  const forOne = settings.locations ? ['-f', fileArgument(own[0]?.label ?? '')] : ['--env', environment];
  return new DotsopsError('INVALID_OPTION', {
    problem: `${shown(name)} is in ${holder.label}, which other environments load too, so nothing was changed`,
    details: [
      `To ${verb === 'unset' ? 'remove' : 'change'} it for all of them: ${shellLine([...words(verb), '--general'])}`,
    ],
    remedy: `To override it in ${shown(environment)} alone:`,
    command: [...words(verb === 'unset' ? 'set' : verb), ...forOne],
    path: holder.path,
  });
}

export function writablePath({ label, path: file, namedStore }: Location): string {
  if (file !== undefined && !namedStore) return file;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${label} is a store that dotsops can read but not change`,
    remedy: 'Name a SOPS file with -f.',
  });
}
