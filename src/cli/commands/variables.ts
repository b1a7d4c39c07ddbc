/** The commands that read and change variables by name: `set`, `get`, `unset`, `list` and `export`. */
import fs from 'node:fs';
import path from 'node:path';
import { EXPORT_FORMATS, exportVariables, misreadByNode, type Pair } from '../../deliver/export';
import { appendToGithubEnv, githubMasks } from '../../deliver/github';
import { sopsFilesAmong } from '../../edit/file/open';
import { addSettings } from '../../edit/init/settings';
import { localFileFor, overridingFile } from '../../edit/variables/local';
import { unknownVariable } from '../../edit/variables/names';
import { localChanger, unsetVariable, variableSetter } from '../../edit/variables/variables';
import { amended, DotsopsError, expected, fileArgument, printable, shellLine, shown } from '../../errors';
import { listed } from '../../keys/recipients';
import { foldName, type Variable } from '../../load/names';
import { readVariables } from '../../load/pipeline';
import { secrecyOf, secretsAmong } from '../../load/secrets';
import type { Context } from '../../load/settings';
import { committedAsDotenv } from '../../migrate/back';
import { tryGit } from '../../platform/git';
import { isGeneralName } from '../../project/file-names';
import { runAsync } from '../../task';
import { proposer } from '../../team/proposals/propose';
import { usageError } from '../arguments';
import { command, type Flags, type FlagValues } from '../command';
import {
  changingContext,
  contextFor,
  FILE_FLAGS,
  sameFiles,
  sayIfFirstFile,
  sayNotesOnWrite,
  startCommand,
  valueCheck,
} from '../context';
import { print, printWhole, say } from '../output';
import { inputValue } from './hidden-input';
import { settingsLines } from './import-notes';
import { ignoredNote } from './init';

export const SHARED_WRITE_FLAGS = {
  ...FILE_FLAGS,
  general: { help: 'Use the file that every environment loads' },
} as const satisfies Flags;

const WRITE_FLAGS = {
  ...SHARED_WRITE_FLAGS,
  local: { help: 'Change your own .env.local, or with --env your .env.<env>.local' },
} as const satisfies Flags;

type WriteFlags = FlagValues<typeof SHARED_WRITE_FLAGS> & { local?: boolean };

/** The same choice of file, for a command that is suggested. */
export function sameChoice(flags: WriteFlags): string[] {
  return [...sameFiles(flags), ...(flags.general ? ['--general'] : []), ...(flags.local ? ['--local'] : [])];
}

export function writingContext(flags: WriteFlags, name: string): Promise<Context> {
  if (flags.general && sameChoice(flags).length > 1)
    throw usageError(
      `--general and ${sameChoice({ ...flags, general: false })[0]} each choose the file; give one of them`,
      name,
    );
  if (!flags.local) return changingContext(flags, name);
  if (flags.file.length > 0) throw usageError('--local and -f each choose the file; give one of them', name);
  return contextFor(flags);
}

/** Empty input is what a command that failed leaves, so only a value on the command line can be empty. */
export async function valueFromInput(name: string, words: string[]): Promise<string> {
  const value = await inputValue(name, words);
  if (value !== '') return value;
  throw new DotsopsError('INVALID_VALUE', {
    problem: 'the input is empty, so nothing was changed',
    remedy: 'Check the command that gives the input. If the value is meant to be empty, run:',
    command: ['dotsops', ...words, name, ''],
  });
}

async function setLocally(name: string, getValue: () => Promise<string>, context: Context): Promise<void> {
  const changeTo = await localChanger(name, context);
  const value = await getValue();
  await valueCheck(name, context)(value, await localFileFor(name, context));
  const { label, path: file = label, outcome } = await changeTo(value);
  if (outcome === 'made') say(`Made ${label}, which is plaintext and for you alone.`);
  say(
    outcome === 'unchanged' ? `${shown(name)} already has that value in ${label}.` : `Set ${shown(name)} in ${label}.`,
  );
  await sayNotesOnWrite(name, file, context);
  if (tryGit(path.dirname(file), ['check-ignore', '-q', '--', file])?.status === 1)
    say(
      outcome === 'made' && excludeFromGit(file)
        ? `Added ${LOCAL_PATTERN} to this clone's .git/info/exclude.`
        : `git does not ignore it. Add this line to .gitignore: ${LOCAL_PATTERN}`,
    );
  const change = context.settings.local === undefined && (await addSettings(path.dirname(file), { local: true }));
  if (change) say(settingsLines(change).join('\n'));
  else if (!context.settings.local)
    say('It is not loaded until you add this under "dotsops" in package.json: "local": true');
  else if (context.settings.pathFrom === 'DOTSOPS_PATH') say('It is not loaded while DOTSOPS_PATH is set.');
}

const LOCAL_PATTERN = '.env*.local';

/** Keeps the next `git add -A` from taking a plaintext, and changes no file that is shared. Says whether it could. */
function excludeFromGit(file: string): boolean {
  const folder = path.dirname(file);
  const exclude = tryGit(folder, ['rev-parse', '--git-path', 'info/exclude'])?.stdout.toString().trim();
  try {
    if (exclude) fs.appendFileSync(path.resolve(folder, exclude), `\n${LOCAL_PATTERN}\n`);
    return Boolean(exclude);
  } catch {
    return false;
  }
}

async function sayIfOverridden(name: string, context: Context): Promise<void> {
  const local = await overridingFile(name, context);
  if (local) say(`Your ${local.label} still overrides ${shown(name)}. To remove it there, use unset --local.`);
}

/** Someone who only has a value to give need not be made a reader of all the others. */
async function offerProposal(error: unknown, name: string, flags: WriteFlags, context: Context): Promise<never> {
  const failure = expected(error);
  if (
    failure.code !== 'NO_KEY' ||
    !(await proposer(name, context, { isGeneral: flags.general }).catch((other) => void expected(other)))
  )
    throw error;
  const line = shellLine(['dotsops', 'propose', ...sameChoice(flags), name]);
  throw amended(failure, { details: [...(failure.details ?? []), `With no access, you can offer the value: ${line}`] });
}

export const setCommand = command({
  name: 'set',
  usage: 'NAME [VALUE]',
  takesValue: true,
  details:
    "With no VALUE it is read from stdin, less one final line feed, or asked for unseen. That keeps it out of the shell's\n" +
    'history. Only the chosen environment changes, and its file is made if need be; --general is for all of them.',
  examples: ['dotsops set TOKEN', 'dotsops set TLS_KEY < tls.key', 'dotsops set PORT 443 --env production'],
  words: [1, 2],
  flags: WRITE_FLAGS,
  async run({ flags, words: [name = '', given] }) {
    // Otherwise `set secrets.env TOKEN` would store the word TOKEN under the name secrets.env.
    if (flags.file.length === 0 && (await sopsFilesAmong([name])).length > 0) {
      throw usageError(`${shown(name)} is a file, not a name; use: dotsops set -f FILE NAME`, 'set');
    }
    const context = await writingContext(flags, 'set');
    const words = ['set', ...sameChoice(flags)];
    const getValue = async (): Promise<string> => given ?? valueFromInput(name, words);
    if (flags.local) return setLocally(name, getValue, context);
    const orPropose = (error: unknown): Promise<never> => offerProposal(error, name, flags, context);
    const setTo = await variableSetter(name, context, {
      isGeneral: flags.general,
      check: valueCheck(name, context),
    }).catch(orPropose);
    const value = await getValue();
    const { files, settings } = await setTo(value).catch(orPropose);
    if (settings) say(settingsLines(settings).join('\n'));
    for (const { label, path, outcome, recipients } of files) {
      if (outcome === 'made') {
        say([`Made ${label}, encrypted for:`, ...listed(recipients), ...ignoredNote(path ?? label)].join('\n'));
        await sayIfFirstFile(path ?? label);
      }
      if (outcome === 'unchanged') say(`${shown(name)} already has that value in ${label}.`);
      else say(`Set ${shown(name)}${value === '' ? ' to an empty value' : ''} in ${label}.`);
      await sayNotesOnWrite(name, path ?? label, context);
    }
    await sayIfOverridden(name, context);
    say(`Load it with: ${await startCommand(flags)}`);
  },
});

export const getCommand = command({
  name: 'get',
  usage: 'NAME',
  details: 'The value is the one in the files, followed by one line feed.',
  examples: ['dotsops get TOKEN', 'dotsops get DATABASE_URL --env production'],
  words: [1, 1],
  flags: FILE_FLAGS,
  async run({ flags, words: [name = ''] }) {
    const context = await contextFor(flags);
    // With -f it gives what the file holds, and so a template as it is.
    if (flags.file.length > 0) delete context.settings.expand;
    const variables = await runAsync(readVariables(context));
    const variable = variables.get(foldName(name, context.machine.platform));
    if (!variable) throw unknownVariable(name, [...variables.values()]);
    print(`${variable.value}\n`);
  },
});

export const unsetCommand = command({
  name: 'unset',
  usage: 'NAME',
  details: 'Only the chosen environment changes; --general is for all of them.',
  examples: ['dotsops unset TOKEN', 'dotsops unset DEBUG --env production'],
  words: [1, 1],
  flags: WRITE_FLAGS,
  async run({ flags, words: [name = ''] }) {
    const context = await writingContext(flags, 'unset');
    if (flags.local) {
      const { label, outcome } = await (await localChanger(name, context))(undefined);
      if (outcome === 'unchanged') throw unknownVariable(name, []);
      return say(`Removed ${shown(name)} from ${label}.`);
    }
    const { files, stillIn } = await unsetVariable(name, context, { isGeneral: flags.general });
    for (const { label } of files) say(`Removed ${shown(name)} from ${label}.`);
    if (stillIn) {
      const isShared = flags.file.length === 0 && isGeneralName(stillIn.address);
      const choice = stillIn.extension
        ? ['-f', fileArgument(stillIn.label)]
        : isShared
          ? ['--general']
          : sameChoice(flags);
      say(
        `It now comes from ${stillIn.label}. To remove that too, run: ${shellLine(['dotsops', 'unset', name, ...choice])}`,
      );
    }
    await sayIfOverridden(name, context);
  },
});

const WIDEST_COLUMN = 40;

export const listCommand = command({
  name: 'list',
  usage: '',
  examples: ['dotsops list', 'dotsops list --env production'],
  words: [0, 0],
  flags: { json: { help: 'Print JSON' }, ...FILE_FLAGS },
  async run({ flags }) {
    const variables = [...(await runAsync(readVariables(await contextFor(flags)))).values()];
    const rows = variables.map(({ name, source }) => ({ name, file: source.label }));
    if (flags.json) return print(`${JSON.stringify(rows, undefined, 2)}\n`);
    if (variables.length === 0)
      return say(
        `There are no variables yet. Add one with: ${shellLine(['dotsops', 'set', ...sameFiles(flags), 'NAME'])}`,
      );
    const longest = variables.reduce((most, { name }) => Math.max(most, name.length), 0);
    const width = Math.min(longest, WIDEST_COLUMN);
    print(variables.map(({ name, source }) => `${printable(name).padEnd(width)}  ${source.label}\n`).join(''));
  },
});

export const exportCommand = command({
  name: 'export',
  usage: '',
  details:
    "If the format can't hold a name or a value, nothing is printed.\n" +
    'The format github prints masks for the log, and appends the variables to the file in GITHUB_ENV.',
  examples: [
    'eval "$(dotsops export --format shell)"',
    'docker run --env-file <(dotsops export --format docker) IMAGE',
  ],
  words: [0, 0],
  flags: {
    format: { value: 'FORMAT', help: `One of ${EXPORT_FORMATS.join(', ')}` },
    committed: { help: 'For leaving dotsops: keep the comments, and take no personal override' },
    ...FILE_FLAGS,
  },
  async run({ flags }) {
    const format = EXPORT_FORMATS.find((known) => known === flags.format);
    if (!format) throw usageError(`give --format with one of ${EXPORT_FORMATS.join(', ')}`, 'export');
    if (flags.committed && format !== 'dotenv') throw usageError('--committed needs --format dotenv', 'export');
    const context = await contextFor(flags);
    if (flags.committed) return print(await committedAsDotenv(context));
    const variables = await runAsync(readVariables(context));
    const pairs = [...variables.values()].map(({ name, value }): Pair => [name, value]);
    const text = exportVariables(pairs, format);
    if (format === 'github') return exportToGithub([...variables.values()], text, context);
    const misread = format === 'dotenv' ? misreadByNode(pairs) : [];
    if (misread.length > 0)
      context.warn(
        `the dotenv package reads these back, but node --env-file will not: ${misread.map(shown).join(', ')}`,
      );
    print(text);
  },
});

async function exportToGithub(variables: Variable[], blocks: string, { settings, machine }: Context): Promise<void> {
  const secrets = secretsAmong(variables, settings.public);
  await appendToGithubEnv(machine.variables.GITHUB_ENV, blocks, () => printWhole(githubMasks(secrets)));
  const bare = variables.filter((one) => one.value && secrecyOf(one, settings.public) === 'too short or ordinary');
  if (bare.length > 0 && !settings.quiet)
    say(`Too short or ordinary to mask: ${bare.map(({ name }) => shown(name)).join(', ')}`);
}
