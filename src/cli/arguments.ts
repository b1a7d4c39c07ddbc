/** Takes a command line apart by a command's flags. No message repeats an argument that may be a secret. */
import util from 'node:util';
import { DotsopsError } from '../errors';
import { nearest } from '../nearest';
import type { Call, Command, Flag, Flags } from './command';

type Token =
  | { kind: 'word'; index: number; text: string }
  | { kind: 'flag'; index: number; name: string; typed: string; value: string | undefined }
  | { kind: 'end'; index: number };

/** Flags of sops that we leave out. They are refused by name, never ignored. */
const LEFT_OUT = new Set(['keyservice', 'hckms', 'add-hckms', 'rm-hckms', 'check-for-updates', 'show-master-keys']);

const PRIVATE_KEY = /AGE-SECRET-KEY-[\w-]{20}|PRIVATE KEY-----/i;

export function usageError(problem: string, name = ''): DotsopsError {
  return new DotsopsError('INVALID_OPTION', { problem, remedy: `See: dotsops ${name && `${name} `}--help` });
}

/** Whether a word may be repeated in a message: it has the shape of a mistyped name, not of a secret. */
export function looksLikeName(word: string): boolean {
  return /^[a-z][a-z-]{0,30}$/i.test(word);
}

export function tokensOf(args: string[], flags: Flags, isAsInSops = false): Token[] {
  const options = Object.fromEntries(
    Object.entries(flags).map(([name, { value, short }]) => [
      name,
      { type: value ? ('string' as const) : ('boolean' as const), ...(short && { short }) },
    ]),
  );
  // A negative number is a value. parseArgs is shown a stand-in, and the real text is taken by its index.
  const masked = args.map((arg) => (/^-\d/.test(arg) ? '0' : isAsInSops && isLong(arg, flags) ? `-${arg}` : arg));
  const { tokens } = util.parseArgs({ args: masked, options, strict: false, tokens: true });
  return tokens.map((token): Token => {
    const { index } = token;
    if (token.kind === 'option-terminator') return { kind: 'end', index };
    if (token.kind === 'positional') return { kind: 'word', index, text: args[index] ?? '' };
    const value = token.inlineValue === false ? args[index + 1] : token.value;
    return { kind: 'flag', index, name: token.name, typed: token.rawName, value };
  });
}

/** Go's programs take `-age` for `--age`. */
function isLong(arg: string, flags: Flags): boolean {
  const name = /^-([a-z][a-z-]+)(?:=|$)/.exec(arg)?.[1] ?? '';
  return Object.hasOwn(flags, name) || LEFT_OUT.has(name) || name === 'help' || name === 'version';
}

/** Undefined if help was asked for. */
export function parseCall(args: string[], command: Command): Call<Record<string, unknown>> | undefined {
  const [least, most] = command.words;
  const call: Call<Record<string, unknown>> = { flags: defaultsOf(command.flags), words: [], program: [] };
  const given = new Set<string>();
  for (const token of tokensOf(args, command.flags, command.isAsInSops)) {
    const startsProgram = token.kind === 'end' || (token.kind === 'word' && call.words.length === most);
    if (command.runsProgram && startsProgram) {
      call.program = args.slice(token.kind === 'end' ? token.index + 1 : token.index);
      break;
    }
    if (token.kind === 'word') call.words.push(token.text);
    if (token.kind !== 'flag') continue;
    if (token.typed === '--help' || token.typed === '-h') return undefined;
    const flag = Object.hasOwn(command.flags, token.name) ? command.flags[token.name] : undefined;
    if (!flag) throw unknownFlag(token.name, token.typed, command);
    // A flag replaces its variable; it doesn't add to it.
    const earlier = given.has(token.name) ? call.flags[token.name] : undefined;
    given.add(token.name);
    const value = flagValue(flag, token.value, token.typed, command.name);
    // In sops the last one wins, and scripts rely on that to override a wrapper's flags.
    if (!flag.multiple && !command.isAsInSops && (earlier ?? value) !== value)
      throw usageError(`--${token.name} is given twice, and takes only one value`, command.name);
    call.flags[token.name] = flag.multiple ? [earlier ?? [], value].flat() : value;
  }
  refusePrivateKeys(call, command);
  refuseDamagedText(call, command);
  if (call.words.length < least || call.words.length > most) {
    const problem = call.words.length < least ? 'too few' : 'too many';
    const form = ['dotsops', command.name, command.usage || flagsUsage(command.flags)].filter(Boolean).join(' ');
    throw usageError(`${problem} arguments; the form is: ${form}`, command.name);
  }
  return call;
}

function flagsUsage(flags: Flags): string {
  return Object.entries(flags)
    .map(([name, { short, value }]) => `[${short ? `-${short}` : `--${name}`}${value ? ` ${value}` : ''}]`)
    .join(' ');
}

/** In the place of a name, a path or a recipient, a private key would end up in a message or a file. */
function refusePrivateKeys({ flags, words }: Call<Record<string, unknown>>, command: Command): void {
  const named = command.takesValue ? words.slice(0, 1) : words;
  const values = Object.entries(flags).flatMap(([name, value]) => (command.flags[name]?.isSecret ? [] : [value]));
  if (![...named, ...values].some((given) => PRIVATE_KEY.test(String(given)))) return;
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'an argument holds a private key, which belongs in SOPS_AGE_KEY or a key file',
    remedy: "A recipient is the public key, age1…. Check your shell's history for the private one.",
  });
}

/** Node, ours or npx's, has put U+FFFD for any bytes that are not UTF-8, so one that was meant can't be told apart. */
function refuseDamagedText({ flags, words }: Call<Record<string, unknown>>, command: Command): void {
  const values = Object.entries(flags).flatMap(([name, value]) => (command.flags[name]?.isSecret ? [value] : []));
  if (![...(command.takesValue ? words : []), ...values].some((given) => String(given).includes('\uFFFD'))) return;
  throw new DotsopsError('INVALID_VALUE', {
    problem: 'an argument is not UTF-8 text, or holds U+FFFD, so nothing was changed',
    remedy: 'Give the value on stdin as UTF-8, or store it as base64.',
  });
}

function defaultsOf(flags: Flags): Record<string, unknown> {
  const defaultOf = ({ multiple, value, variable, isOn }: Flag): unknown => {
    const text = (variable && process.env[variable]) || undefined;
    if (multiple) return text ? [text] : [];
    return value ? text : /^(?:1|true)$/i.test(text ?? String(isOn));
  };
  return Object.fromEntries(Object.entries(flags).map(([name, flag]) => [name, defaultOf(flag)]));
}

function flagValue(flag: Flag, value: string | undefined, typed: string, name: string): string | boolean {
  if (flag.value) {
    if (value === undefined) throw usageError(`${typed} needs a value: ${typed} ${flag.value}`, name);
    return value;
  }
  // Go's programs take --flag=false.
  if (!/^(?:1|true|0|false)$/i.test(value ?? 'true')) throw usageError(`${typed} takes no value`, name);
  return /^[1t]/i.test(value ?? 'true');
}

function unknownFlag(name: string, typed: string, command: Command): DotsopsError {
  // -s is short for --show-master-keys.
  if (LEFT_OUT.has(name) || (name === 's' && /^(?:edit)?$/.test(command.name))) {
    return new DotsopsError('INVALID_OPTION', {
      problem: `dotsops leaves out sops's flag ${typed}`,
      remedy: 'Use sops itself for that.',
    });
  }
  const known = [...Object.keys(command.flags), 'help', ...(command.name === '' ? ['version'] : [])];
  // Where a command takes a value, a word that is no flag may be that value.
  if (!looksLikeName(name) || command.takesValue) {
    const near = name.length > 1 ? nearest(name, known) : undefined;
    const slip = near === undefined ? '' : ` (the nearest is --${near})`;
    const problem = `an argument starts with "-" and is no flag${slip}; if it is a value, put -- before it`;
    return usageError(problem, command.name);
  }
  return usageError(`there is no flag ${typed}${flagAdvice(name, known, command)}`, command.name);
}

function flagAdvice(name: string, known: string[], command: Command): string {
  if (/^(?:f|file|env)$/.test(name) && command.takesFile) {
    return `; the file is an argument here: dotsops ${command.name} ${command.usage}`;
  }
  // One letter is like too many words, so it counts only as a flag's first.
  const near = name.length > 1 ? nearest(name, known) : known.findLast((flag) => flag[0] === name.toLowerCase());
  return near === undefined ? '' : `; the nearest is --${near}`;
}
