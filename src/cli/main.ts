/** Chooses the command, runs it, and turns a failure into words and an exit status. */
import fs from 'node:fs';
import path from 'node:path';
import { DotsopsError } from '../errors';
import { nearestClause } from '../nearest';
import { noteDescriptors } from '../platform/descriptors';
import { SOPS_VERSION, VERSION } from '../version';
import { looksLikeName, parseCall, tokensOf, usageError } from './arguments';
import type { Command, ListedCommand } from './command';
import { allCommands, COMMAND_NAMES, SECTIONS } from './commands';
import { helpFor, overview } from './help';
import { outliveStderr, printAtOnce, sayFailure } from './output';
import { withPhrase } from './sops/phrases';
import { SHORT_FORMS } from './sops/short-forms';
import { noFile } from './sops/transfer';

/** Commands of sops that we leave out. They are refused by name, never taken for a file. */
const LEFT_OUT = ['publish', 'keyservice', 'groups'];

/** Words that users of other tools try, and what does that here. */
const GUESSES = new Map([
  ['version', '--version'],
  ['import', 'init --import FILE'],
  ['ls', 'list'],
  ['add', 'set NAME'],
  ['rm', 'unset NAME'],
  ['remove', 'unset NAME'],
  ['delete', 'unset NAME'],
  ['exec', 'run -- PROGRAM'],
]);

/** `startedAs` is the path that the program was started by. Gives the exit status. */
export async function main(args: string[], startedAs: string): Promise<number> {
  let command: Command | undefined;
  try {
    const { name, rest, asks } = split(args);
    if (asks === 'version') return printed(versionText(startedAs));
    if (name === 'help') return printed(helpText(rest[0]));
    if (args.length === 0 && isSops(startedAs)) throw noFile();
    if (args.length === 0 || asks === 'help') return printed(helpText(undefined));
    command = name === undefined ? SHORT_FORMS : choose(name, rest);
    const call = parseCall(rest, command);
    if (!call) return printed(name === undefined ? helpFor(SHORT_FORMS) : helpText(name));
    noteDescriptors();
    outliveStderr();
    return (await command.run(call)) ?? 0;
  } catch (error) {
    outliveStderr();
    sayFailure(command?.isAsInSops ? withPhrase(error) : error);
    return (error instanceof DotsopsError ? error.status : undefined) ?? command?.statusOf?.(error) ?? 1;
  }
}

interface Split {
  /** Undefined for the short forms, such as `-d FILE`. */
  name?: string;
  rest: string[];
  asks?: 'version' | 'help';
}

/** The command is the first word, since sops allows flags such as --config before it. */
function split(args: string[]): Split {
  const [first = '', ...rest] = args;
  // The usual calls need no look at the short forms' flags, and so none of their code.
  if (COMMAND_NAMES.includes(first)) return { name: first, rest };
  if (first === '--version') return { rest: [], asks: 'version' };
  if (rest.length === 0 && /^(?:--help|-h)$/.test(first)) return { rest: [], asks: 'help' };
  let hasFlags = false;
  for (const token of tokensOf(args, SHORT_FORMS.flags, true)) {
    if (token.kind === 'end') break;
    if (token.kind === 'flag') {
      if (token.typed === '--version' || token.typed === '-v') return { rest: [], asks: 'version' };
      hasFlags = true;
      continue;
    }
    const isKnown = ['help', ...LEFT_OUT, ...COMMAND_NAMES].includes(token.text);
    const isFile = hasFlags || /[./\\]/.test(token.text) || fs.existsSync(token.text);
    if (isKnown || !isFile) return { name: token.text, rest: args.toSpliced(token.index, 1) };
    break;
  }
  return { rest: args };
}

function named(name: string): [ListedCommand, ...ListedCommand[]] {
  const [first, ...others] = allCommands(name);
  if (first) return [first, ...others];
  if (LEFT_OUT.includes(name)) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `dotsops leaves out sops's command "${name}"`,
      remedy: 'Use sops itself for that.',
    });
  }
  if (!looksLikeName(name)) throw usageError('the first argument is neither a command nor a file');
  const meant = GUESSES.get(name);
  const names = ['help', ...COMMAND_NAMES];
  const advice = meant ? `; use: dotsops ${meant}` : nearestClause(name, names, (near) => `"${near}"`);
  throw usageError(`there is no command "${name}"${advice}`);
}

function choose(name: string, args: string[]): Command {
  const candidates = named(name);
  const usual = candidates.find((candidate) => !candidate.claims) ?? candidates[0];
  const isClaimedBy = ({ flags, claims, isAsInSops }: Command): boolean => {
    const tokens = tokensOf(args, { ...usual.flags, ...flags }, isAsInSops);
    // A flag that only the usual command has settles it.
    const isUsualOnly = (flag: string): boolean => flag in usual.flags && !(flag in flags);
    if (tokens.some((token) => token.kind === 'flag' && isUsualOnly(token.name))) return false;
    return claims?.(tokens.flatMap((token) => (token.kind === 'word' ? [token.text] : []))) ?? false;
  };
  return candidates.find(isClaimedBy) ?? usual;
}

function helpText(name: string | undefined): string {
  return name === undefined ? overview(SECTIONS) : named(name).map(helpFor).join('\n');
}

function isSops(startedAs: string): boolean {
  return path.parse(startedAs).name === 'sops';
}

/** Clients take a number after "sops " for the version of sops, so ours has a v. */
function versionText(startedAs: string): string {
  return isSops(startedAs) ? `sops ${SOPS_VERSION} (dotsops v${VERSION})\n` : `dotsops ${VERSION}\n`;
}

function printed(text: string): number {
  printAtOnce(text);
  return 0;
}
