/** The words for each reason why a package can't start in an environment, with the command that mends it. */

import { DotsopsError, type Origin, shellLine, shown } from '../errors';
import { nearestClause } from '../nearest';
import type { Machine } from '../platform/machine';
import { originOf, relativeLabel } from '../platform/paths';
import type { Location } from '../sources/source';
import type { Task } from '../task';
import { type Choice, isForDevelopers, servedBy } from './environment';
import { environmentOf, isLocalName } from './file-names';
import { foldersAbove, type Project, packageFolder } from './manifest';
import { firstFileIn, folderAt, type Package, type Search, type SecretsFile, standingOf } from './package';
import type { PackageSettings } from './settings';

export function unknownEnvironment(environment: string, known: readonly string[], from = 'the option'): DotsopsError {
  const near = nearestClause(environment, [...known], (name) => `"${name}"`);
  // An option wins over DOTSOPS_ENV. And a new file for test would hide development's values from the tests.
  const choose = `Choose one of them${from === 'the option' ? '' : ' with DOTSOPS_ENV'}.`;
  const add =
    environment === 'test'
      ? `Or add "test" to that list in package.json. It uses development's files until it has its own.`
      : `To add one, run: dotsops init --env ${near || !/^\w[\w-]*$/.test(environment) ? 'NAME' : environment}`;
  return new DotsopsError('INVALID_OPTION', {
    problem: `the environment "${shown(environment)}", from ${from}, is not one of this project's${near}`,
    details: [`"environments" lists ${known.join(', ')}`],
    remedy: `${choose} ${add}`,
  });
}

export function* noFile(environment: string, found: Search, passedOver: string[], one: Package): Task<DotsopsError> {
  const { trail, folders } = found;
  const others: string[] = [];
  let hasFiles = false;
  for (const folder of folders) {
    hasFiles ||= (yield* firstFileIn(folder, one, () => true)) !== undefined;
    for (const file of folder.files)
      if (file.environment && (yield* standingOf(file, folder, one)).is === 'encrypted') others.push(file.name);
  }
  const list = (items: string[]): string => items.slice(0, 10).map(shown).join(', ');
  const rows = [
    ['Looked in', trail.map(({ path }) => path).join(', ')],
    ['For', `.env[.${environment}][.enc|.sops] and secrets[.${environment}][.enc|.sops].{env,yaml,yml,json,ini}`],
    ['Passed over', list(passedOver)],
    ['Other environments', list(others)],
  ];
  const details = rows.filter(([, text]) => text).map(([title = '', text]) => `${title.padEnd(18)}  ${text}`);
  const plaintext = (name: string): SecretsFile | undefined =>
    trail.flatMap(({ files }) => files).find((file) => file.name === name && file.standing?.is === 'plaintext');
  // A plain init would leave a dotenv user with an empty file, and an app that starts without its secrets.
  const own = plaintext(`.env.${environment}`);
  const imported = own ? ['--import', originOf(own.path, one.machine).label] : [];
  const makeOwn = ['dotsops', 'init', ...imported, '--env', environment];
  const root = yield* rootWithFiles(one, environment, folders[0]?.path);
  if (root && !own && (root.hasEnvironment || !hasFiles)) {
    // Alone, a new and empty file would start the app with none of the secrets that it may be counting on.
    const needsOwn = hasFiles && !isForDevelopers(environment);
    const steps = [['npm', 'pkg', 'set', `dotsops.extends=${root.setting}`], ...(needsOwn ? [makeOwn] : [])];
    return new DotsopsError('FILE_NOT_FOUND', {
      problem: `the environment "${environment}" has no file of its own`,
      details: [...details, `For secrets that are this package's alone: ${shellLine(makeOwn)}`],
      remedy: `To load the files in ${root.path} too, set "extends": ${steps.map(shellLine).join(' && ')}`,
    });
  }
  if (hasFiles) {
    return new DotsopsError('FILE_NOT_FOUND', {
      problem: `the environment "${environment}" has no file of its own`,
      details,
      remedy: 'Check its spelling, and that a deploy has the file. To make it, run:',
      command: makeOwn,
    });
  }
  const problem = `found no encrypted file for the environment "${environment}"`;
  // A plaintext .env is for development, so it is never offered as the file of an environment that the project lists.
  const isOwnNeeded = own || (one.settings.environments && !isForDevelopers(environment));
  return new DotsopsError('FILE_NOT_FOUND', {
    problem,
    details: [...details, 'If this is a bundle or image, the file was likely left out of it.'],
    remedy: 'Name one in DOTSOPS_PATH or the path option, or make one with:',
    command: isOwnNeeded ? makeOwn : ['dotsops', plaintext('.env') ? 'migrate' : 'init'],
  });
}

/** A folder above the package whose files the search did not reach. It `ended` in the package, or for the lack of a checkout. */
function* rootWithFiles(
  one: Package,
  environment: string,
  ended: string | undefined,
): Task<{ path: string; setting: string; hasEnvironment: boolean } | undefined> {
  const { machine, settings } = one;
  const home = yield* packageFolder(machine.cwd(), machine);
  if (home === undefined || settings.folders || (ended ?? home) !== home) return undefined;
  for (const path of yield* foldersAbove(home, machine)) {
    const setting = machine.path.relative(home, path).replaceAll(machine.path.sep, '/');
    const folder = yield* folderAt(path, one);
    if (!(yield* firstFileIn(folder, one, () => true))) continue;
    const serving = [undefined, ...servedBy(environment)];
    return { path, setting, hasEnvironment: !!(yield* firstFileIn(folder, one, (name) => serving.includes(name))) };
  }
  return undefined;
}

export function misnamed({ label }: Origin, environment: string): DotsopsError {
  const why = isLocalName(label) ? "holds one person's overrides" : 'is not a name that is looked for';
  return new DotsopsError('FILE_NOT_FOUND', {
    problem: `the environment "${environment}" has no file of its own, since ${label} ${why}`,
    remedy: "To make those values the environment's, run:",
    command: ['dotsops', 'init', '--import', label, '--env', environment],
  });
}

/** `project` has the settings that the file's package follows. */
export function ownFileLeftOut(file: string, project: Project, { settings, machine }: Package): DotsopsError {
  const { path } = machine;
  const alone = ['npm', 'pkg', 'set', '--json', 'dotsops={}'];
  const both = [
    'npm',
    'pkg',
    'set',
    `dotsops.extends=${path.relative(path.dirname(file), project.folder).replaceAll(path.sep, '/')}`,
  ];
  return new DotsopsError('INVALID_OPTION', {
    problem: `this package follows "${settings.folders ? 'extends' : 'path'}" in ${relativeLabel(project.path, machine)}, which leaves out its own ${originOf(file, machine).label}`,
    details: settings.folders && [`To load only its own files: ${shellLine(alone)}`],
    remedy: settings.folders ? 'To load both, run:' : 'To load its own files instead, run:',
    command: settings.folders ? both : alone,
    path: file,
  });
}

/** `sign` is the file that shows that the folder should have one. */
export function lacksEnvironment(
  folder: string,
  environment: string,
  sign: SecretsFile,
  machine: Machine,
): DotsopsError {
  const label = relativeLabel(folder, machine);
  const why = sign.environment ? `has a file for ${sign.environment}` : `lists ${environment} in its package.json`;
  return new DotsopsError('FILE_NOT_FOUND', {
    problem: `the environment "${environment}" has no file of its own in ${folder}`,
    details: [`That folder ${why}, so its values depend on the environment.`],
    remedy: `If this is a deploy, copy the file there. Otherwise make it${label === '.' ? '' : `, in the folder ${label},`} with:`,
    command: ['dotsops', 'init', '--env', environment],
  });
}

export function emptyExtendedFolder(folder: string, listsFiles: boolean): DotsopsError {
  return new DotsopsError('FILE_NOT_FOUND', {
    problem: `"extends" names ${folder}, which has no encrypted file`,
    remedy: listsFiles
      ? 'The "path" in its package.json is not followed. Give its files the usual names, such as secrets.env.'
      : 'If this is an image or a deployed package, copy the files of that folder there too.',
    path: folder,
  });
}

export function notThere({ namedStore, address, path }: Location, wait: number | undefined): DotsopsError {
  const kind = namedStore ? 'folder' : 'file';
  return new DotsopsError('FILE_NOT_FOUND', {
    problem: `there is no ${kind} ${address}`,
    remedy: wait
      ? `It did not appear within ${wait} ms. Check the program that writes it, or wait longer.`
      : `Check the path. If this is a bundle or image, the ${kind} was likely left out of it.`,
    reason: namedStore ? undefined : 'named-file',
    path,
  });
}

export function environmentLeftOut(
  own: Origin & { path: string },
  choice: Choice,
  { settings, machine }: Package,
): DotsopsError {
  const setting = pathSetting(settings);
  const { path } = machine;
  const isStored = settings.pathFrom === 'package.json';
  const folder = path.relative((isStored && settings.project?.folder) || machine.cwd(), path.dirname(own.path));
  // Discovery looks in no folder below. And in package.json, a listed file would be loaded in every environment.
  const elsewhere = isStored
    ? `Replace "path" with "extends": ${JSON.stringify(folder.replaceAll(path.sep, '/'))}, so that the files there are discovered.`
    : 'List that file too, before the others.';
  return new DotsopsError('INVALID_OPTION', {
    problem: `${describeChoice(choice)}, but ${setting} leaves out its file ${own.label}`,
    remedy: folder === '' ? `Remove ${setting}, so that both files are discovered.` : elsewhere,
    path: own.path,
  });
}

export function otherEnvironmentListed(other: Origin, choice: Choice, settings: PackageSettings): DotsopsError {
  const setting = pathSetting(settings);
  return new DotsopsError('INVALID_OPTION', {
    problem: `${describeChoice(choice)}, but ${setting} names ${other.label}, which is another environment's`,
    remedy: `If that is the file that you mean, choose its environment, as with DOTSOPS_ENV=${environmentOf(other.label)}. If not, name the right file in ${setting}.`,
    path: other.path,
  });
}

export function describeChoice({ environment, environmentFrom }: Choice): string {
  return `the environment is "${shown(environment)}", from ${environmentFrom}`;
}

function pathSetting({ pathFrom, project }: PackageSettings): string {
  return pathFrom === 'package.json'
    ? `"path" in ${shown(project?.path.split(/[\\/]/).at(-1) ?? pathFrom)}`
    : 'DOTSOPS_PATH';
}
