/** From a command's flags to the state that the loader and the writers work with. */
import path from 'node:path';
import { firstFileNote } from '../edit/variables/extended';
import { expected, fileArgument, shellLine, shown } from '../errors';
import { checkLoadsAsTyped, notesOnWrite } from '../inspect/around-a-write';
import { begin, type CommandChoices } from '../load/resolve';
import type { Context } from '../load/settings';
import { finishOverwrite } from '../platform/lock';
import { type Files, thisMachine } from '../platform/machine';
import { chosenBy } from '../project/environment';
import { environmentOf } from '../project/file-names';
import type { Options } from '../project/options';
import { packageOf } from '../project/package';
import { select } from '../project/selection';
import { done, runAsync, runSync } from '../task';
import { usageError } from './arguments';
import type { Flags, FlagValues } from './command';
import { say } from './output';

/** Spread these into the flags of a command that finds files as the loader does. */
export const FILE_FLAGS = {
  file: { short: 'f', value: 'FILE', multiple: true, help: 'Use this file, not discovery; may be repeated' },
  env: { value: 'NAME', help: 'The environment whose files to use' },
} as const satisfies Flags;

/** The same choice of files, for a command that is suggested. */
export function sameFiles({ file, env }: FlagValues<typeof FILE_FLAGS>): string[] {
  return [...file.flatMap((name) => ['-f', fileArgument(name)]), ...(env === undefined ? [] : ['--env', env])];
}

/** The loader's settings for `-f` and `--env`, over its variables and package.json. */
export function contextFor(
  flags: FlagValues<typeof FILE_FLAGS>,
  options: Options = {},
  choices: CommandChoices = {},
  machine = thisMachine(),
): Promise<Context> {
  const path = flags.file.length > 0 ? flags.file : undefined;
  const files = forCommands(machine.files);
  return runAsync(begin({ path, environment: flags.env, ...options }, { ...machine, files }, choices));
}

/** A thread's round trip would cost more than these small reads, of which a workspace has thousands. */
function forCommands(disk: Files): Files {
  return {
    read(file) {
      // Running a command again finishes a write that was cut off.
      finishOverwrite(file);
      return done(runSync(disk.read(file)));
    },
    list: (folder) => done(runSync(disk.list(folder))),
    kind: (file) => done(runSync(disk.kind(file))),
  };
}

/** For a command that needs keys and none of the project's files. */
export function keyContext(keyFiles: string[] = []): Promise<Context> {
  return contextFor({ file: [], env: undefined }, keyFiles.length > 0 ? { identityFile: keyFiles } : {});
}

/** A write must not land in the one configured file when it was meant for another environment. */
export async function changingContext(flags: FlagValues<typeof FILE_FLAGS>, name: string): Promise<Context> {
  const other = flags.env && flags.file.find((file) => (environmentOf(file) ?? flags.env) !== flags.env);
  if (other)
    throw usageError(
      `--env is ${shown(flags.env ?? '')}, but ${shown(other)} is another environment's file; give one of them`,
      name,
    );
  const context = await contextFor(flags);
  if (flags.file.length > 0 || flags.env === undefined || !context.settings.locations) return context;
  throw envChoosesNoFile(name);
}

export function envChoosesNoFile(command: string): Error {
  return usageError(
    '--env chooses no file, since DOTSOPS_PATH or package.json names the files; name one with -f',
    command,
  );
}

/** For each command that has made a file. */
export async function sayIfFirstFile(file: string): Promise<void> {
  for (const line of await runAsync(firstFileNote(file, thisMachine()))) say(line);
}

/** For each command that takes a value as it was typed, before it stores that in a file. */
export function valueCheck(name: string, context: Context): (value: string, file: string) => Promise<void> {
  return (value, file) => runAsync(checkLoadsAsTyped(name, value, path.resolve(file), context));
}

/** For each command that stores a value, or proposes one. */
export async function sayNotesOnWrite(name: string, file: string, context: Context): Promise<void> {
  for (const line of await runAsync(notesOnWrite(name, path.resolve(file), context))) say(line);
}

/** Whether a start from here finds this file by itself. */
async function isFound(file: string): Promise<boolean | undefined> {
  const context = await keyContext().catch((error) => void expected(error));
  const choice = chosenBy('NODE_ENV', environmentOf(file) ?? 'development');
  const selection = context && (await runAsync(select(packageOf(context), choice)));
  return selection?.sources.some(({ address }) => address === path.resolve(file));
}

/** How to start an app on the files that these flags chose. */
export async function startCommand({ file, env }: FlagValues<typeof FILE_FLAGS>): Promise<string> {
  const [only, second] = file;
  // DOTSOPS_PATH would turn off discovery, and with it the files that are loaded with this one.
  if (only && !second && (await isFound(only))) return startCommand({ file: [], env: environmentOf(only) });
  const isDefault = env === undefined || (env === 'development' && (await keyContext()).settings.environment === env);
  const choice =
    file.length > 0 ? `DOTSOPS_PATH=${shellLine([file.join(',')])} ` : isDefault ? '' : `DOTSOPS_ENV=${env} `;
  // Under Yarn's Plug'n'Play, --import finds no package unless the project has Yarn's ESM loader.
  const node = process.versions.pnp ? 'yarn node -r' : 'node --import';
  return `${choice}${node} dotsops/register app.js`;
}
