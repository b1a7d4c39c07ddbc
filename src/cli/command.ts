/** What a command is: its flags, its help, and what it does. */

export interface Flag {
  help: string;
  /** One letter. */
  short?: string;
  /** What help calls its value, such as `FILE`. A flag without one is a switch. */
  value?: string;
  /** It may be given several times, and is then a list. */
  multiple?: boolean;
  /** The variable that stands in for it when it isn't given. */
  variable?: string;
  /** Its value may be a secret. */
  isSecret?: boolean;
  /** A switch that is on until `--name=false`. */
  isOn?: boolean;
  /** Accepted for the sake of scripts, but left out of the help. */
  hidden?: boolean;
}

/** By long name, without the dashes. */
export type Flags = Record<string, Flag>;

export type FlagValues<Declared extends Flags> = {
  [Name in keyof Declared]: Declared[Name] extends { multiple: true }
    ? string[]
    : Declared[Name] extends { value: string }
      ? string | undefined
      : boolean;
};

/** One command line, taken apart. */
export interface Call<Values> {
  flags: Values;
  /** The arguments before any `--` that aren't flags. For a command that `runsProgram` only; else all of them. */
  words: string[];
  /** For a command that `runsProgram`: the program and its arguments, untouched. */
  program: string[];
}

interface Description {
  name: string;
  /** What follows the name, such as `NAME [VALUE]`. */
  usage: string;
  /** Further paragraphs for the command's own help. */
  details?: string;
  /** Whole command lines. */
  examples: [string, ...string[]];
  /** The fewest and the most words that it takes. */
  words: [least: number, most: number];
  /** All after `--`, or from the first word beyond the most that it takes, is a program and its arguments. */
  runsProgram?: boolean;
  /** Its words after the first are a value, which may be a secret. */
  takesValue?: boolean;
  /** It takes its file as a word, where others take `-f`. */
  takesFile?: boolean;
  /** Its long flags may have one dash, and its errors carry the phrases of sops. */
  isAsInSops?: boolean;
  /** Where two commands share a name: whether these words are meant for this one. The other gets the rest. */
  claims?(words: string[]): boolean;
  /** The exit status for a failure, where it isn't 1. */
  statusOf?(error: unknown): number | undefined;
}

/** The exit status; nothing means 0. A failure is a thrown DotsopsError. */
// biome-ignore lint/suspicious/noConfusingVoidType: most commands return nothing
type Outcome = number | void;

export interface Command<Declared extends Flags = Flags, Values = Record<string, unknown>> extends Description {
  flags: Declared;
  run(call: Call<Values>): Outcome | Promise<Outcome>;
}

/** As the table of commands gives it. */
export interface ListedCommand extends Command {
  /** One line. */
  summary: string;
}

/** Declares a command, so that `run` knows the type of each flag. */
export function command<const Declared extends Flags>(declared: Command<Declared, FlagValues<Declared>>): Command {
  return declared;
}
