/** Resolves the options of a call, once: an argument beats a variable, which beats package.json. */

import { DotsopsError, printable } from '../errors';
import { type KeyOptions, newKeyring } from '../keys/keyring';
import { unknownOption } from '../nearest';
import type { Machine, Runtime, Variables } from '../platform/machine';
import { resolvePath } from '../platform/paths';
import { parseLocation } from '../sources/stores';
import type { Task } from '../task';
import { isRecord } from '../tree/data';
import { inheritedEnvironment } from './earlier-loads';
import { withExtended } from './extends';
import { type Chosen, COMMAND_SETTINGS, OPTION_ROWS } from './options';
import { wasLoadedBefore } from './record';
import { type Context, findProject, type Project, type Settings } from './settings';

/** What only commands choose. */
export interface CommandChoices extends Pick<KeyOptions, 'firstKinds'> {
  /** Stands in for package.json. */
  manifest?: Project | undefined;
}

export function* begin(
  options: unknown,
  actual: Machine,
  { manifest, firstKinds }: CommandChoices = {},
): Task<Context> {
  const given = fromArgument(options);
  const folder = given.cwd && resolvePath(given.cwd, actual);
  const machine = folder ? { ...actual, cwd: () => folder } : actual;
  return contextOf(yield* resolveSettings(given, machine, manifest), machine, actual, firstKinds);
}

export function contextOf(settings: Settings, machine: Machine, actual: Machine, firstKinds?: string[]): Context {
  const { identity, identityFile, passphrase, timeout, sdks } = settings;
  const runtime: Runtime = {
    machine,
    timeout,
    sdks,
    warn(message) {
      if (!settings.quiet) machine.log(`dotsops: warning: ${message}`);
    },
    debug(message) {
      if (settings.debug) machine.log(`dotsops: ${printable(message)}`);
    },
  };
  // A key file that a variable names is still found from the real working directory.
  const keyring = newKeyring({ identity, identityFile, passphrase, firstKinds }, { ...runtime, machine: actual });
  return { ...runtime, settings, keyring };
}

function* resolveSettings(given: Chosen, machine: Machine, manifest?: Project): Task<Settings> {
  const { variables } = machine;
  const project = given.path || given.source !== undefined ? undefined : (manifest ?? (yield* findProject(machine)));
  const stored = project ? fromProject(project) : {};
  const ambient = fromVariables(variables);
  // A key in the call replaces the package's key file.
  if (given.identity) delete stored.identityFile;
  const { path: paths, ...chosen } = { ...stored, ...ambient, ...given };
  const baseOf = (name: keyof Chosen): string | undefined =>
    given[name] || ambient[name] ? undefined : project?.folder;
  const [environmentFrom, environment] = chooseEnvironment(given, ambient, stored, machine);
  const isEnvironmentNamed = ['the option', 'an earlier load', 'DOTSOPS_ENV'].includes(environmentFrom);
  if (chosen.identityFile)
    chosen.identityFile = chosen.identityFile.map((file) => resolvePath(file, machine, baseOf('identityFile')));
  if (typeof chosen.schema === 'string') chosen.schema = resolvePath(chosen.schema, machine, baseOf('schema'));
  const settings: Settings = {
    ...chosen,
    locations:
      chosen.source === undefined ? paths?.map((item) => parseLocation(item, machine, baseOf('path'))) : undefined,
    environment,
    environmentFrom,
    isEnvironmentNamed,
    needsEnvironmentFile: isEnvironmentNamed || environmentFrom === 'package.json',
    pathFrom: paths && (given.path ? 'the option' : ambient.path ? 'DOTSOPS_PATH' : 'package.json'),
    platform: machine.platform,
    project,
  };
  if (!chosen.extends) return settings;
  return yield* withExtended(settings, baseOf('extends') ?? machine.cwd(), machine, fromProject);
}

/** The first that is given. What an earlier load's files set doesn't count, or the two loads would disagree. */
function chooseEnvironment(
  given: Chosen,
  ambient: Chosen,
  stored: Chosen,
  machine: Machine,
): [Settings['environmentFrom'], string] {
  const { variables } = machine;
  const isInheriting = (given.processEnv ?? variables) === variables && wasLoadedBefore(variables);
  const earlier = isInheriting ? inheritedEnvironment(machine) : undefined;
  const candidates: [Settings['environmentFrom'], string | undefined][] = [
    ['the option', given.environment],
    ['an earlier load', earlier?.named === ambient.environment ? undefined : earlier?.named],
    ['DOTSOPS_ENV', earlier?.ownVariables.has('DOTSOPS_ENV') ? undefined : ambient.environment],
    ['NODE_ENV', earlier?.ownVariables.has('NODE_ENV') ? undefined : variables.NODE_ENV?.trim()],
    ['the bundle', machine.bundledNodeEnv?.trim()],
    ['package.json', stored.environment],
  ];
  const [from = 'the default', name = 'development'] = candidates.find(([, candidate]) => candidate) ?? [];
  return [from, name];
}

export function fromArgument(options: unknown): Chosen {
  const isPath = !isRecord(options) || typeof options.href === 'string';
  const given = readAll(Object.entries(isPath ? { path: options } : options), (name) => `the option "${name}"`);
  if (given.path && given.source !== undefined)
    throw new DotsopsError('INVALID_OPTION', {
      problem: '"path" and "source" were both given',
      remedy: 'Give one of them.',
    });
  return given;
}

function fromVariables(variables: Variables): Chosen {
  const pairs: [string, unknown][] = [];
  for (const [name, { variable, fromText }] of OPTION_ROWS) {
    const text = variable && variables[variable]?.trim();
    if (text !== undefined) pairs.push([name, fromText ? fromText(text) : text || undefined]);
  }
  return readAll(pairs, (name) => OPTION_ROWS.get(name)?.variable ?? name);
}

function fromProject({ settings, path }: Project): Chosen {
  const pairs = Object.entries(settings).filter(([name]) => !COMMAND_SETTINGS.includes(name));
  const describe = (name: string): string => `"${name}" under "dotsops" in ${path}`;
  const [refused] = pairs.find(([name]) => OPTION_ROWS.get(name)?.codeOnly) ?? [];
  if (refused) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `${describe(refused)} is not allowed`,
      remedy: "Give it to config(), or by a variable, where it isn't committed.",
      path,
    });
  }
  return readAll(pairs, describe, path);
}

function readAll(pairs: [string, unknown][], describe: (name: string) => string, path?: string): Chosen {
  const chosen: Record<string, unknown> = {};
  for (const [name, value] of pairs) {
    if (value === undefined) continue;
    const row = OPTION_ROWS.get(name);
    if (!row) throw unknownOption(name, describe, [...OPTION_ROWS.keys()], path);
    chosen[name] = row.read(value);
    // The value is never shown: it may be a key in the wrong place.
    if (chosen[name] === undefined)
      throw new DotsopsError('INVALID_OPTION', { problem: `${describe(name)} must be ${row.expects}`, path });
  }
  return chosen;
}
