/** The commands that read and change variables by name: `set`, `get`, `unset`, `list` and `export`. */

import { EXPORT_FORMATS, exportVariables, misreadByNode, type Pair } from '../../deliver/export';
import { sopsFilesAmong } from '../../edit/init/init';
import { unknownVariable } from '../../edit/variables/names';
import { unsetVariable, variableSetter } from '../../edit/variables/variables';
import { printable, shown } from '../../errors';
import { listed } from '../../keys/recipients';
import { foldName } from '../../load/names';
import { readVariables } from '../../load/pipeline';
import { runAsync } from '../../task';
import { usageError } from '../arguments';
import { command } from '../command';
import { changingContext, contextFor, FILE_FLAGS, startCommand } from '../context';
import { print, say } from '../output';
import { inputValue } from './hidden-input';
import { ignoredNote } from './init';

export const setCommand = command({
  name: 'set',
  usage: 'NAME [VALUE]',
  takesValue: true,
  summary: 'Sets a variable, where it stands or as a new one',
  details:
    "With no VALUE it is read from stdin, less one final line feed, or asked for unseen. That keeps it out of the shell's\n" +
    "history. With --env, only that environment's file is changed, and it is made if there is none.",
  examples: ['dotsops set TOKEN', 'dotsops set TLS_KEY < tls.key', 'dotsops set PORT 443 --env production'],
  words: [1, 2],
  flags: FILE_FLAGS,
  async run({ flags, words: [name = '', given] }) {
    // Otherwise `set secrets.env TOKEN` would store the word TOKEN under the name secrets.env.
    if (flags.file.length === 0 && (await sopsFilesAmong([name])).length > 0) {
      throw usageError(`${shown(name)} is a file, not a name; use: dotsops set -f FILE NAME`, 'set');
    }
    const context = await changingContext(flags, 'set');
    const setTo = await variableSetter(name, context, {
      makeEnvironment: flags.env !== undefined,
      neverErase: given === undefined,
    });
    const value = given ?? (await inputValue(name));
    for (const { label, path, outcome, recipients } of await setTo(value)) {
      if (outcome === 'made') {
        say([`Made ${label}, encrypted for:`, ...listed(recipients), ...ignoredNote(path ?? label)].join('\n'));
      }
      if (outcome === 'unchanged') say(`${shown(name)} already has that value in ${label}.`);
      else say(`Set ${shown(name)}${value === '' ? ' to an empty value' : ''} in ${label}.`);
    }
    say(`Load it with: ${startCommand(flags)}`);
  },
});

export const getCommand = command({
  name: 'get',
  usage: 'NAME',
  summary: "Prints one variable's value",
  details: 'The value is the one in the files, followed by one line feed.',
  examples: ['dotsops get TOKEN', 'dotsops get DATABASE_URL --env production'],
  words: [1, 1],
  flags: FILE_FLAGS,
  async run({ flags, words: [name = ''] }) {
    const context = await contextFor(flags);
    const variables = await runAsync(readVariables(context));
    const variable = variables.get(foldName(name, context.machine.platform));
    if (!variable) throw unknownVariable(name, [...variables.values()]);
    print(`${variable.value}\n`);
  },
});

export const unsetCommand = command({
  name: 'unset',
  usage: 'NAME',
  summary: 'Removes a variable from the file that gives it',
  details: "With --env, only that environment's file is changed.",
  examples: ['dotsops unset TOKEN', 'dotsops unset DEBUG --env production'],
  words: [1, 1],
  flags: FILE_FLAGS,
  async run({ flags, words: [name = ''] }) {
    const { files, stillIn } = await unsetVariable(name, await changingContext(flags, 'unset'));
    for (const { label } of files) say(`Removed ${shown(name)} from ${label}.`);
    if (stillIn) say(`It now comes from ${stillIn.label}. To remove that too, run the command again.`);
  },
});

const WIDEST_COLUMN = 40;

export const listCommand = command({
  name: 'list',
  usage: '',
  summary: "Prints each variable's name and file, and no values",
  examples: ['dotsops list', 'dotsops list --env production'],
  words: [0, 0],
  flags: FILE_FLAGS,
  async run({ flags }) {
    const variables = [...(await runAsync(readVariables(await contextFor(flags)))).values()];
    if (variables.length === 0) return say('There are no variables yet. Add one with: dotsops set NAME');
    const longest = variables.reduce((most, { name }) => Math.max(most, name.length), 0);
    const width = Math.min(longest, WIDEST_COLUMN);
    print(variables.map(({ name, source }) => `${printable(name).padEnd(width)}  ${source.label}\n`).join(''));
  },
});

export const exportCommand = command({
  name: 'export',
  usage: '',
  summary: 'Prints the variables in plaintext, quoted for a shell, Docker, systemd or another reader',
  details: "If the format can't hold a name or a value, nothing is printed.",
  examples: [
    'eval "$(dotsops export --format shell)"',
    'docker run --env-file <(dotsops export --format docker) IMAGE',
  ],
  words: [0, 0],
  flags: { format: { value: 'FORMAT', help: `One of ${EXPORT_FORMATS.join(', ')}` }, ...FILE_FLAGS },
  async run({ flags }) {
    const format = EXPORT_FORMATS.find((known) => known === flags.format);
    if (!format) throw usageError(`give --format with one of ${EXPORT_FORMATS.join(', ')}`, 'export');
    const context = await contextFor(flags);
    const variables = await runAsync(readVariables(context));
    const pairs = [...variables.values()].map(({ name, value }): Pair => [name, value]);
    const text = exportVariables(pairs, format);
    const misread = format === 'dotenv' ? misreadByNode(pairs) : [];
    if (misread.length > 0)
      context.warn(
        `the dotenv package reads these back, but node --env-file will not: ${misread.map(shown).join(', ')}`,
      );
    print(text);
  },
});
