/** Which files a write may change, so that it changes only the environment that was chosen. */
import fs from 'node:fs';
import path from 'node:path';
import { amended, DotsopsError, fileArgument, shellLine, shown } from '../../errors';
import { describeKey } from '../../keys/kinds';
import { keysNotIn, withoutRepeats } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { ancestry, noSuchFile, originOf, relativeLabel } from '../../platform/paths';
import { isDeliberate, lenderTo } from '../../project/environment';
import { noFile } from '../../project/faults';
import { environmentOf, isGeneralName } from '../../project/file-names';
import { hasSeveralEnvironments, packageOf, search } from '../../project/package';
import { select } from '../../project/selection';
import { findConfig, ruleFor } from '../../rules/config';
import { sopsFileOf } from '../../sops/file';
import type { MasterKey } from '../../sops/metadata';
import { type Location, type Source, tiedWithFirst } from '../../sources/source';
import { fileLocation } from '../../sources/stores';
import { runAsync } from '../../task';
import { isOwn, isUnmadeOverride, secretsFilesIn, type Verb } from './extended';

export interface Aim {
  verb: Verb;
  /** It is for the files that every environment loads. */
  isGeneral?: boolean | undefined;
}

export interface Reach {
  verb: Verb;
  /** The shared files that are loaded, the winner first. */
  sources: Source[];
  /** The environment that the write must keep to. Undefined where its files serve them all, or were named. */
  environment: string | undefined;
  /** Whether a name in a general file is overridden in the environment's own, without a question. */
  overrides: boolean;
  /** The package's own files that could take a new name, the winner first. */
  own: Source[];
  /** The file to make for a new name, if there is none of those. */
  unmade: string | undefined;
}

/** The files that the chosen environment loads, whether or not it has all that it needs. */
export async function sharedSources(context: Context): Promise<{ sources: Source[]; absent: DotsopsError[] }> {
  const { sources, faults, absent } = await runAsync(select(packageOf(context), context.settings));
  const fault = faults.find((found) => !absent.includes(found));
  if (fault) throw fault;
  return { sources, absent };
}

export async function reachOf(aim: Aim, context: Context): Promise<Reach> {
  const { sources, absent } = await sharedSources(context);
  const { locations } = context.settings;
  const reach = await (locations ? amongListed : amongDiscovered)(aim, sources, absent, context);
  const unmade = reach.own.length > 0 ? undefined : reach.unmade;
  if (aim.isGeneral && unmade !== undefined) await refuseShuttingOut(unmade, context);
  return { ...reach, verb: aim.verb, unmade };
}

/** Every start loads a general file, so a new one would stop each reader of an environment whom its rule lacks. */
async function refuseShuttingOut(general: string, context: Context): Promise<void> {
  const wanted = ruleFor(findConfig(context, {}, general), general)?.groups.flat() ?? [];
  const files = await runAsync(secretsFilesIn([path.dirname(general)], context.machine));
  const readers = files.flatMap(({ standing }) =>
    standing?.is === 'encrypted' ? (sopsFileOf(standing.source.content.text)?.metadata.groups.flat() ?? []) : [],
  );
  const [first, ...others] = wanted.length > 0 ? withoutRepeats(keysNotIn(readers, wanted)) : [];
  if (!first) return;
  const grant = (key: MasterKey): string[] => ['dotsops', 'access', 'add', describeKey(key), '--general'];
  throw new DotsopsError('INVALID_OPTION', {
    problem: `a new ${path.basename(general)} would keep some readers of the environments from starting, since its rule lacks them`,
    details: others.map((key) => shellLine(grant(key))),
    remedy: 'Nothing was changed. Set the name in each environment with --env, or first let each of them in:',
    command: grant(first),
  });
}

type Among = (aim: Aim, sources: Source[], absent: DotsopsError[], context: Context) => Promise<Omit<Reach, 'verb'>>;

const amongListed: Among = async ({ verb, isGeneral }, all, [absent], context) => {
  const { locations = [], pathFrom } = context.settings;
  const unmade = all.length === 0 ? locations.find(({ namedStore }) => !namedStore)?.path : undefined;
  const isOnly = unmade !== undefined && locations.length === 1;
  const mayMake =
    verb === 'init' ||
    (isOnly && verb === 'generate') ||
    (isOnly &&
      verb === 'set' &&
      pathFrom === 'the option' &&
      (await runAsync(isUnmadeOverride(unmade, context.machine))));
  if (absent && !mayMake) throw asFileToMake(absent, context);
  const sources = isGeneral ? all.filter(({ address }) => isGeneralName(address)) : all;
  const environment =
    pathFrom === 'the option' ? undefined : sources.map(({ address }) => environmentOf(address)).find(Boolean);
  const own = sources.filter(({ address }) => environment === undefined || !isGeneralName(address));
  return { sources, environment, overrides: verb !== 'unset' && environment !== 'development', own, unmade };
};

const amongDiscovered: Among = async ({ verb, isGeneral }, all, [absent], context) => {
  const { settings } = context;
  const one = packageOf(context);
  const found = await runAsync(search(one, settings.environment));
  const home = found.folders[0]?.path ?? context.machine.cwd();
  const isSeveral = await runAsync(hasSeveralEnvironments(one));
  const isByFlag = settings.environmentFrom === 'the option';
  if (isGeneral || !(isSeveral || isDeliberate(settings))) {
    if (absent && all.length === 0 && !isSeveral && verb !== 'init') throw absent;
    const sources = all.filter(({ role }) => role === 'general' || !isGeneral);
    // A new project starts with an environment's file.
    const first = lenderTo(settings.environment, all);
    const unmade = fileFor(isGeneral || all.length > 0 ? environmentOf(sources[0]?.address ?? '') : first, home);
    return { sources, environment: undefined, overrides: false, own: sources.filter(isOwn), unmade };
  }
  const { environment } = settings;
  const own = all.filter((source) => isOwn(source) && source.role === 'environment');
  const isBorrowing = own.some(({ address }) => environmentOf(address) !== environment);
  if (isBorrowing && !(verb === 'init' && isByFlag)) throw testBorrows();
  // Where one file has served all environments, a slip in a variable must not start a second.
  const mayMake = isSeveral || verb === 'init' || (verb === 'set' && isByFlag);
  if (own.length === 0 && !mayMake && !all.some(({ role }) => role === 'environment'))
    throw await runAsync(noFile(environment, found, [], one));
  return {
    sources: isBorrowing ? all.filter((source) => !own.includes(source)) : all,
    environment,
    overrides: verb !== 'unset' && (isByFlag || environment !== 'development'),
    own: isBorrowing ? [] : own,
    unmade: fileFor(environment, home, all.find((source) => isOwn(source) && source.role === 'general')?.address),
  };
};

/** An environment's first file is named like the general one. */
function fileFor(environment: string | undefined, home: string, general = 'secrets.env'): string {
  // `.env.<env>` is so often plaintext that git is told to ignore it, and sops takes it for a binary file.
  const model = path.basename(general) === '.env' ? 'secrets.env' : path.basename(general);
  if (environment === undefined) return path.join(home, model);
  const name = model.replace(/^(?:secrets|\.env)/, (start) => `${start}.${environment}`);
  if (environmentOf(name) === environment) return path.join(home, name);
  throw new DotsopsError('INVALID_OPTION', {
    problem: `no file can be named for the environment "${shown(environment)}"`,
    remedy: 'Choose another name, of letters, digits, "-" and "_".',
  });
}

/** The file that takes a new name. `what` is to be put there, for the message about a tie. */
export function fileForNew(
  what: string,
  { own, unmade }: Pick<Reach, 'own' | 'unmade'>,
  { machine }: Context,
): Location {
  if (unmade !== undefined) return fileLocation(originOf(unmade, machine));
  const tied = tiedWithFirst(own);
  if (tied.length === 1 && tied[0]) return tied[0];
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${what} could go in ${tied.map(({ label }) => label).join(' or ') || 'no file'}`,
    remedy: 'Choose the file with -f.',
  });
}

/** The loader's advice is for a deploy that lacks the file. Someone who writes may not have made it yet. */
function asFileToMake(error: DotsopsError, { machine }: Context): DotsopsError {
  if (error.reason !== 'named-file' || error.path === undefined) return error;
  const origin = originOf(error.path, machine);
  // A command that was printed in one folder is often pasted in another, where a new file would hide the real one.
  const meant = ancestry(machine.cwd())
    .map((folder) => path.resolve(folder, origin.label))
    .find(fs.existsSync);
  if (meant) return amended(noSuchFile(origin), { remedy: `Did you mean ${relativeLabel(meant, machine)}?` });
  const command = ['dotsops', 'init', '-f', fileArgument(origin.label)];
  return amended(noSuchFile(origin), { remedy: 'Check the path, or make it with:', command });
}

function testBorrows(): DotsopsError {
  return new DotsopsError('INVALID_OPTION', {
    problem: "test has no file of its own, and loads development's, so nothing was changed",
    details: ['To change both, give --env development.'],
    remedy: "To give test a file, after which it gets none of development's values, run:",
    command: ['dotsops', 'init', '--env', 'test'],
  });
}
