/** With several environments and none asked for by name, the starts for which the choice would be a guess. */

import { savedText } from '../bytes';
import { DotsopsError, shown } from '../errors';
import { ancestry, readUnlessAbsent } from '../platform/paths';
import type { Task } from '../task';
import { commandsIn, commandsRunBy } from './command';
import { type Choice, chosenBy, functionHost } from './environment';
import { describeChoice } from './faults';
import { environmentsOf, hasSeveralEnvironments, type Package } from './package';
import { type Selection, select } from './selection';

/** The program that is to get the variables. */
export interface Launch {
  /** `dotsops run` starts it, or it is Vite with the preload. */
  by: 'run' | 'vite';
  words: string[];
}

export const TURBO_FILES = ['turbo.json', 'turbo.jsonc'];

export function* guessOf(one: Package, choice: Choice, launch: Launch | undefined): Task<DotsopsError | undefined> {
  const { settings, machine } = one;
  const { variables } = machine;
  if (settings.locations || !(yield* hasSeveralEnvironments(one))) return undefined;
  const environments = yield* environmentsOf(one);
  const stop = (problem: string, remedy: string): DotsopsError =>
    new DotsopsError('INVALID_OPTION', { problem, details: [`The project has ${environments.join(', ')}`], remedy });
  const withFlag = (name: string): string =>
    launch?.by === 'vite'
      ? `Load with the plug-in dotsops/vite, which follows the mode, or set DOTSOPS_ENV=${name}`
      : `Name the environment before the command, as in: dotsops run --env ${name} -- …`;
  const example = environments.find((name) => name === 'production') ?? 'NAME';

  for (const [sign, name] of (yield* commandsRunBy(launch?.words ?? [], machine)).flatMap(namesIn))
    if (environments.includes(name) && !(yield* loadsTheSame(one, choice, name)))
      return stop(`${describeChoice(choice)}, but the command has ${shown(sign)}`, withFlag(name));
  if (variables.TURBO_HASH && isBuild(variables.npm_lifecycle_event) && (yield* turboStripsVariable(one))) {
    return stop(
      'Turborepo runs this build, and removes DOTSOPS_ENV since turbo.json does not name it',
      'Add the lines that this prints to turbo.json: dotsops check',
    );
  }
  if (choice.environmentFrom !== 'the default') return undefined;
  const host = functionHost(variables);
  if (host) {
    return stop(
      `${host} is set, so this is a deployed function, but nothing says for which environment`,
      `Set DOTSOPS_ENV in the function's settings, as in DOTSOPS_ENV=${example}`,
    );
  }
  if (launch?.by === 'run' && commandsIn(launch.words).flat().some(isBuild))
    return stop('the command is a build, but nothing says for which environment', withFlag(example));
  return undefined;
}

function isBuild(word = ''): boolean {
  return word === 'build' || word.startsWith('build:');
}

/** Each environment that the command names, with the words that do so. */
function namesIn(words: string[]): [sign: string, name: string][] {
  const naming = /(?<![\w-])(?:(?:NODE|DOTSOPS)_ENV=|--mode[= ])["']?([\w-]+)["']?/g;
  // Only to Vite does -m mean the mode.
  const line = words.join(' ').replace(/(?<=\bvite\b.*\s)-m(?=[= ])/g, '--mode');
  return [...line.matchAll(naming)].map(([sign, name = '']) => [sign, name]);
}

/** As `test` does while it uses development's files. */
function* loadsTheSame(one: Package, choice: Choice, other: string): Task<boolean> {
  const files = ({ local, sources, faults }: Selection): string =>
    [faults.length, ...[...local, ...sources].map(({ address }) => address)].join('\0');
  return files(yield* select(one, choice)) === files(yield* select(one, chosenBy('NODE_ENV', other)));
}

/** A package's own turbo.json adds to the root's, so every one on the way up counts. */
function* turboStripsVariable({ machine }: Package): Task<boolean> {
  let isFound = false;
  for (const folder of ancestry(machine.cwd(), machine)) {
    for (const path of TURBO_FILES.map((name) => machine.path.resolve(folder, name))) {
      const bytes = (yield* machine.files.kind(path)) && (yield* readUnlessAbsent({ label: path, path }, machine));
      if (bytes && savedText(bytes).includes('DOTSOPS_')) return false;
      isFound ||= bytes !== undefined;
    }
  }
  return isFound;
}
