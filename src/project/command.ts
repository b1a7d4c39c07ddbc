/** What a command line will run, as far as its words and the package's scripts tell. */

import type { Machine } from '../platform/machine';
import type { Task } from '../task';
import { fieldOf } from '../tree/data';
import { packageFolder, readPackageFile } from './manifest';

const PACKAGE_MANAGER = /^(?:npm|pnpm|yarn|bun)$/;
const NAMES_FOLDER = /^(?:-w|--workspace|-C|--dir|--prefix|--cwd)$/;
/** What may stand before a program: a flag, a variable, or a tool that only starts it. */
const PRELUDE = /^(?:-.*|\w+=.*|env|cross-env|exec|dlx|x|npx|pnpx|bunx|npm|pnpm|yarn|bun)$/s;

/** The command itself, and each in a shell's script that it holds. */
export function commandsIn(words: string[]): string[][] {
  const isScript = (at: number): boolean => /^(?:-[a-z]*c|\/c|cross-env-shell)$/i.test(words[at - 1] ?? '');
  return [words, ...words.filter((_, at) => isScript(at)).flatMap(stepsOf)];
}

/** The same, and those in the package scripts that it runs. A step of a longer script is not followed further. */
export function* commandsRunBy(words: string[], machine: Machine): Task<string[][]> {
  const commands = commandsIn(words);
  const followed = [...commands];
  const seen = new Set<string>();
  for (const command of followed) {
    const script = yield* scriptOf(command, machine);
    if (script === undefined || seen.has(script)) continue;
    seen.add(script);
    const steps = stepsOf(script);
    commands.push(...steps);
    if (steps.length === 1) followed.push(...steps);
  }
  return commands;
}

export function programOf(command: string[]): string | undefined {
  return command.map(nameOf).find((name) => !PRELUDE.test(name));
}

function nameOf(word: string): string {
  return word.includes('=') ? word : word.replace(/^.*[\\/]|\.(?:cmd|exe|ps1)$/gi, '');
}

function stepsOf(script: string): string[][] {
  return script.split(/[;&|()\n]+/).map((step) => step.trim().split(/\s+/));
}

/** The text of the script that a command such as `npm start` or `pnpm -C api run dev` runs. */
function* scriptOf(command: string[], machine: Machine): Task<string | undefined> {
  const start = command.map(nameOf).findIndex((name) => PACKAGE_MANAGER.test(name) || !PRELUDE.test(name));
  if (!PACKAGE_MANAGER.test(nameOf(command[start] ?? ''))) return undefined;
  const words = command.slice(start + 1).flatMap((word) => (word.startsWith('--') ? word.split('=') : word));
  // Only the package manager knows which packages these mean.
  if (words.some((word) => /^(?:--filter|-F|-r|--recursive|--workspaces|workspaces?)$/.test(word))) return undefined;
  const isAfter = (flag: RegExp, at: number): boolean => flag.test(words[at - 1] ?? '');
  const name = words.find(
    (word, at) => !/^(?:-|run(?:-script)?$)/.test(word) && !isAfter(NAMES_FOLDER, at) && !isAfter(/^--loglevel$/, at),
  );
  const given = words.find((_, at) => isAfter(NAMES_FOLDER, at));
  const folder = given ? machine.path.resolve(machine.cwd(), given) : yield* packageFolder(machine.cwd(), machine);
  const script = name && folder && fieldOf((yield* readPackageFile(folder, machine))?.data, 'scripts', name);
  return typeof script === 'string' ? script : undefined;
}
