/** What may come next on a command line, by the table of commands. It uses no key, service or code of the project. */

import { EXPORT_FORMATS } from '../deliver/export';
import { declaredGenerators } from '../deliver/manifest/generators';
import { findManifest } from '../deliver/manifest/manifest';
import { expected, printable } from '../errors';
import { FORMAT_NAMES } from '../formats/formats';
import { namesFrom } from '../keys/names';
import { stackLayers } from '../load/names';
import type { Context } from '../load/settings';
import { layerWithoutKey } from '../load/without-key';
import { thisMachine } from '../platform/machine';
import { environmentsOf, packageOf } from '../project/package';
import { select } from '../project/selection';
import type { Location } from '../sources/source';
import { runAsync, type Task } from '../task';
import { tokensOf } from './arguments';
import type { Command, Flag, Flags } from './command';
import { contextFor } from './context';

export interface Suggestions {
  /** The shell knows files and programs better than we do. */
  kind: 'words' | 'files' | 'programs';
  words: string[];
}

type Offer = 'files' | 'programs' | readonly string[];

/** The values that a flag was given so far. */
type Given = (flag: string) => string[];

/** What the help calls a path. */
const PATH_WORD = /\b(?:FILE|PATH|DIR|OUT|KEY)\b/;

/** `typed` are the words between `dotsops` and `current`, which is the start of the one to complete. */
export async function suggest(typed: string[], current: string, commands: Command[]): Promise<Suggestions> {
  const [, flag = '', start = current] = (!typed.includes('--') && /^(--[\w-]+=)(.*)$/s.exec(current)) || [];
  let offer: Offer = [];
  try {
    offer = await offerFor(flag ? [...typed, flag.slice(0, -1)] : typed, start, commands);
  } catch (error) {
    // A broken project is for the command itself to report.
    expected(error);
  }
  if (typeof offer === 'string') return { kind: offer, words: [] };
  // No line break or terminal code from a file gets into the shell.
  const words = [...new Set(offer)].filter((word) => word.startsWith(start) && printable(word) === word);
  return { kind: 'words', words: words.map((word) => flag + word) };
}

async function offerFor([name, ...args]: string[], current: string, commands: Command[]): Promise<Offer> {
  const names = commands.map((command) => command.name);
  if (name === undefined) return current.startsWith('-') ? ['--help', '--version'] : [...names, 'help'];
  if (name === 'help') return args.length === 0 ? names : [];
  const namesakes = commands.filter((command) => command.name === name);
  const [command] = namesakes;
  // As in `dotsops -d FILE`.
  if (!command) return 'files';

  const flags: Flags = Object.assign({}, ...namesakes.toReversed().map((one) => one.flags));
  const tokens = tokensOf(args, flags, command.isAsInSops);
  const words = tokens.filter(({ kind }) => kind === 'word').length;
  const hasEnded = tokens.some(({ kind }) => kind === 'end');
  const given: Given = (flag) =>
    tokens.flatMap((token) => (token.kind === 'flag' && token.name === flag ? (token.value ?? []) : []));
  if (command.runsProgram && words > command.words[1]) return 'files';
  if (command.runsProgram && hasEnded) return tokens.at(-1)?.kind === 'end' ? 'programs' : 'files';

  const last = tokens.at(-1);
  const open = last?.kind === 'flag' && last.value === undefined ? last.name : '';
  if (flags[open]?.value) return valuesOf(open, flags[open]);
  if (current.startsWith('-') && !hasEnded)
    return [...Object.keys(flags).filter((long) => !flags[long]?.hidden), 'help'].map((long) => `--${long}`);
  if (words >= command.words[1]) return command.runsProgram ? 'programs' : [];
  return wordsOf(command, words, given);
}

async function valuesOf(name: string, { value = '' }: Flag): Promise<Offer> {
  if (name === 'env' || value === 'ENV') return environmentNames();
  if (value === 'FORMAT') return EXPORT_FORMATS;
  if (value === 'TYPE') return FORMAT_NAMES;
  return PATH_WORD.test(value) ? 'files' : [];
}

/** What the usage says of the word at that position. */
async function wordsOf({ name, usage }: Command, position: number, given: Given): Promise<Offer> {
  const [first = ''] = usage.split(' ');
  if (name === 'generate') {
    const manifest = await runAsync(findManifest(given('manifest').at(-1), thisMachine()));
    return (manifest ? declaredGenerators(manifest) : []).map((generator) => generator.name).filter(isNoFlag);
  }
  if (name === 'access' && position === 1)
    return (await runAsync(namesFrom(process.cwd(), thisMachine()))).map((reader) => reader.name).filter(isNoFlag);
  if (PATH_WORD.test(usage)) return 'files';
  if (position > 0 && !first.endsWith('…')) return [];
  if (first.includes('|')) return first.split('|');
  const word = first.replace(/[[\]…]/g, '');
  if (word === 'ENV') return environmentNames();
  if (word !== 'NAME' && word !== 'OLD') return [];
  const context = await contextFor({ file: given('file'), env: given('env').at(-1) ?? given('from').at(-1) });
  return (await runAsync(variableNames(context))).filter(isNoFlag);
}

async function environmentNames(): Promise<string[]> {
  return runAsync(environmentsOf(packageOf(await contextFor({ file: [], env: undefined }))));
}

function isNoFlag(name: string): boolean {
  return !name.startsWith('-');
}

/** Those that SOPS files show in clear. */
function* variableNames(context: Context): Task<string[]> {
  const { settings, machine } = context;
  // A pipe or a service would hold up the shell.
  const files: Location[] = [];
  for (const location of settings.locations ?? [])
    if (location.path && (yield* machine.files.kind(location.path)) === 'file') files.push(location);
  const one = packageOf({ settings: { ...settings, locations: settings.locations && files }, machine });
  return (yield* select(one, settings)).sources.flatMap((source) => {
    const layer = layerWithoutKey(source, settings);
    return typeof layer === 'object' ? [...stackLayers([layer]).values()].map(({ name }) => name) : [];
  });
}
