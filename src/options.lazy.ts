/** Reads and checks the options of an argument, the variables and package.json. A start with none skips this. */
import { DotsopsError } from './errors';
import type { Project, Variables } from './host/host';
import { unknownOption } from './option-errors.lazy';
import { COMMAND_SETTINGS, OPTIONS, type OptionRow } from './option-table';
import { OPTION_VARIABLES } from './option-variables';
import { isRecord } from './tree/data';

export type Chosen = { [Name in keyof typeof OPTIONS]?: NonNullable<ReturnType<(typeof OPTIONS)[Name]['read']>> };

const ROWS = new Map<string, OptionRow<unknown>>(Object.entries(OPTIONS));
const VARIABLES = new Map(Object.entries(OPTION_VARIABLES));

export function fromArgument(options: unknown): Chosen {
  const isPath = !isRecord(options) || typeof options.href === 'string';
  const given = readAll(Object.entries(isPath ? { path: options } : options), (name) => `the option "${name}"`);
  if (given.path && given.source !== undefined)
    throw new DotsopsError('INVALID_OPTION', '"path" and "source" were both given\nGive one of them.');
  return given;
}

/** Adds what the variables and package.json say of the options that the call leaves open. */
export function withOtherOptions(given: Chosen, variables: Variables, project: Project | undefined): Chosen {
  const stored = project ? fromProject(project) : {};
  // A key in the call replaces the package's key file.
  if (given.identity) delete stored.identityFile;
  if (variables.NODE_ENV) delete stored.environment;
  return { ...stored, ...fromVariables(variables), ...given };
}

function fromVariables(variables: Variables): Chosen {
  const pairs: [string, unknown][] = [];
  for (const [name, variable] of VARIABLES) {
    const text = variables[variable]?.trim();
    const fromText = ROWS.get(name)?.fromText;
    if (text !== undefined) pairs.push([name, fromText ? fromText(text) : text || undefined]);
  }
  return readAll(pairs, (name) => VARIABLES.get(name) ?? name);
}

function fromProject({ settings, path }: Project): Chosen {
  const pairs = Object.entries(settings).filter(([name]) => !COMMAND_SETTINGS.includes(name));
  const describe = (name: string): string => `"${name}" under "dotsops" in ${path}`;
  const [refused] = pairs.find(([name]) => ROWS.get(name)?.codeOnly) ?? [];
  if (refused) {
    throw new DotsopsError(
      'INVALID_OPTION',
      `${describe(refused)} is not allowed\nGive it to config(), or by a variable, where it isn't committed.`,
      path,
    );
  }
  return readAll(pairs, describe, path);
}

function readAll(pairs: [string, unknown][], describe: (name: string) => string, path?: string): Chosen {
  const chosen: Record<string, unknown> = {};
  for (const [name, value] of pairs) {
    if (value === undefined) continue;
    const row = ROWS.get(name);
    if (!row) throw unknownOption(name, describe, [...ROWS.keys()], path);
    chosen[name] = row.read(value);
    // The value is never shown: it may be a key in the wrong place.
    if (chosen[name] === undefined)
      throw new DotsopsError('INVALID_OPTION', `${describe(name)} must be ${row.expects}`, path);
  }
  return chosen;
}
