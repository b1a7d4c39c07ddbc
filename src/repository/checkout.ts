/** A checkout's packages, and what each loads in each of its environments. It is read once, from disk or git's index. */

import path from 'node:path';
import { type DotsopsError, expected } from '../errors';
import { begin } from '../load/resolve';
import type { Context } from '../load/settings';
import type { Files, Machine, Variables } from '../platform/machine';
import { CHOOSING_VARIABLES, chosenBy } from '../project/environment';
import { discoveryNameOf, isUndeployed } from '../project/file-names';
import { environmentsOf, type Package, packageOf, search } from '../project/package';
import { type Selection, select } from '../project/selection';
import { readContent } from '../sources/source';
import { storeOf } from '../sources/stores';
import { done, type Task } from '../task';
import { indexAsFiles, pathsUnderReview, type Repository, repositoryAround } from './files';
import { withoutExempt } from './survey';

/** A folder in which an app may start. */
export interface Member {
  folder: string;
  /** With the settings that a start there has, and the command's keys. */
  context: Context;
  package: Package;
  /** It has a package.json, or is the working directory. Any other folder may hold files that are for no app. */
  isPackage: boolean;
  /** Its search finds a secrets file of some environment. */
  hasFiles: boolean;
}

export interface Checkout {
  repository: Repository;
  /** The working directory first. */
  members: Member[];
  /** The folders whose settings are wrong, so that nothing starts there. */
  broken: { folder: string; fault: DotsopsError }[];
  /** The folders that .gitattributes exempts from `check`, and those of undeployed files. */
  aside: string[];
  /** The machine whose files it was read from. */
  machine: Machine;
}

/** One package in one environment. */
export interface Start extends Selection {
  member: Member;
  environment: string;
  /** The package's, with this environment chosen. */
  context: Context;
}

/**
 * With `staged`, as the next commit would have it. Outside git, the packages are those below the working directory,
 * which may be a home folder, so a command that can do without them gives `walks: false`.
 */
export function* readCheckout(context: Context, { staged = false, walks = true } = {}): Task<Checkout> {
  const here = context.machine.cwd();
  const repository = repositoryAround(here);
  const disk = context.machine.files;
  const machine = { ...context.machine, files: readOnce(staged ? indexAsFiles(repository, disk) : disk) };
  const signs: { path: string }[] = [];
  for (const file of repository.isCheckout || walks ? pathsUnderReview(repository, staged) : [])
    if (yield* marksPackage(file, machine)) signs.push({ path: file });
  const foldersOf = (files: { path: string }[]): string[] => files.map((file) => path.dirname(file.path));
  const deployed = signs.filter((file) => path.dirname(file.path) !== here && !isUndeployed(file.path));
  const folders = new Set([here, ...foldersOf(withoutExempt(deployed, repository, staged))]);
  const aside = [...new Set(foldersOf(signs))].filter((folder) => !folders.has(folder));
  const checkout: Checkout = { repository, members: [], broken: [], aside, machine };
  const { pathFrom } = context.settings;
  for (const folder of folders) {
    try {
      // The command's own -f or DOTSOPS_PATH speaks of the working directory alone, and the app may well start without it.
      const isGiven = folder === here && (pathFrom === 'the option' || pathFrom === 'DOTSOPS_PATH');
      if (isGiven) checkout.members.push(yield* memberOf({ ...context, machine }));
      checkout.members.push(yield* memberIn(folder, { ...context, machine }));
    } catch (error) {
      checkout.broken.push({ folder, fault: expected(error) });
    }
  }
  return checkout;
}

/** Any other package starts as the nearest of these above it does. */
function* marksPackage(file: string, machine: Machine): Task<boolean> {
  const name = discoveryNameOf(file);
  if (!name?.isBareDotenv && path.basename(file) !== 'package.json') return name !== undefined;
  try {
    const content = (yield* machine.files.kind(file)) === 'file' && (yield* readContent(file, machine));
    return !!content && (name ? storeOf(content) !== undefined : content.text.includes('"dotsops"'));
  } catch (error) {
    expected(error);
    return true;
  }
}

/** By the folder's package.json alone, whatever files and environment the command was given. */
export function* memberIn(folder: string, context: Context): Task<Member> {
  const { machine, keyring } = context;
  const variables: Variables = { ...machine.variables };
  for (const name of [...CHOOSING_VARIABLES, 'DOTSOPS_PATH', 'DOTENV_CONFIG_PATH']) delete variables[name];
  const own = { ...(yield* begin({ cwd: folder }, { ...machine, variables })), keyring };
  return yield* memberOf(
    own,
    folder === machine.cwd() || !!(yield* machine.files.kind(path.join(folder, 'package.json'))),
  );
}

/** The package of a command's own settings. */
export function* memberOf(context: Context, isPackage = true): Task<Member> {
  const one = packageOf(context);
  const hasFiles = (yield* search(one, 'development')).folders.length > 0;
  return { folder: context.machine.cwd(), context, package: one, isPackage, hasFiles };
}

/** As with `NODE_ENV`, unless the environment is asked for by name. */
export function* startOf(member: Member, environment: string, { byName = false } = {}): Task<Start> {
  const choice = chosenBy(
    byName ? 'the option' : environment === 'development' ? 'the default' : 'NODE_ENV',
    environment,
  );
  const context = { ...member.context, settings: { ...member.context.settings, ...choice } };
  return { ...(yield* select(member.package, choice)), member, environment, context };
}

/** A start in each of the package's environments. Without a list, development is one if it has something to load. */
export function* startsOf(member: Member): Task<Start[]> {
  const names = yield* environmentsOf(member.package);
  const starts: Start[] = [];
  for (const name of names) starts.push(yield* startOf(member, name));
  if (member.context.settings.environments || names.includes('development')) return starts;
  const usual = yield* startOf(member, 'development');
  const loadsSomething = usual.sources.length > 0 || usual.faults.length > usual.absent.length;
  return loadsSomething || names.length === 0 ? [usual, ...starts] : starts;
}

/** Every package in each of its environments. */
export function* allStarts({ members }: Checkout): Task<Start[]> {
  const starts: Start[] = [];
  for (const member of members) starts.push(...(yield* startsOf(member)));
  return starts;
}

/** The packages of the checkout, and the files that each loads. */
export function* loadersIn(context: Context): Task<Map<string, Context[]>> {
  return loadersOf(yield* allStarts(yield* readCheckout(context)));
}

/** Every package that may run in the environment: those that list it, and those that have no list. */
export function* startsIn({ members }: Checkout, environment: string): Task<Start[]> {
  const starts: Start[] = [];
  for (const member of members)
    if (member.context.settings.environments?.includes(environment) ?? true)
      starts.push(yield* startOf(member, environment));
  return starts;
}

/** The packages that load each file, the one in the file's own folder first. */
export function loadersOf(starts: Start[]): Map<string, Context[]> {
  const loaders = new Map<string, Set<Member>>();
  for (const { member, sources } of starts)
    for (const { address } of sources) loaders.set(address, (loaders.get(address) ?? new Set()).add(member));
  return new Map(
    [...loaders].map(([file, members]) => {
      const isHome = ({ folder }: Member): number => Number(folder === path.dirname(file));
      return [file, [...members].sort((left, right) => isHome(right) - isHome(left)).map(({ context }) => context)];
    }),
  );
}

/** Many packages read the same root. A failure is not kept, and is met again. */
function readOnce(files: Files): Files {
  function once<Result>(ask: (file: string) => Task<Result>): (file: string) => Task<Result> {
    const known = new Map<string, Result>();
    function* first(file: string): Task<Result> {
      const result = yield* ask(file);
      known.set(file, result);
      return result;
    }
    // An absent file's kind is undefined, so `has` tells.
    return (file) => (known.has(file) ? done(known.get(file) as Result) : first(file));
  }
  return { read: once(files.read), list: once(files.list), kind: once(files.kind) };
}
