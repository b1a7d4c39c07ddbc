/** Begins a call: reads its settings, chooses its environment, and sets up its key search. */

import { printable } from '../errors';
import { type KeyOptions, newKeyring } from '../keys/keyring';
import type { Machine, Runtime } from '../platform/machine';
import { resolvePath } from '../platform/paths';
import { type Choice, chooseEnvironment, type Signs } from '../project/environment';
import { inMemory } from '../project/memory';
import { type Chosen, fromArgument } from '../project/options';
import { readSettings, type Stored } from '../project/settings';
import type { Task } from '../task';
import { signsAfterLoads } from './earlier-loads';
import { wasLoadedBefore } from './record';
import type { Context, Settings, View } from './settings';

/** What only commands and plug-ins choose. */
export interface CommandChoices
  extends Pick<KeyOptions, 'firstKinds'>,
    Pick<Stored, 'manifest'>,
    Pick<Signs, 'mode'>,
    Pick<Settings, 'launch'> {}

export function* begin(options: unknown, actual: Machine, choices: CommandChoices = {}): Task<Context> {
  const given = fromArgument(options);
  const view = viewOf(given, actual);
  if (given.source instanceof Map) delete given.source;
  const stored = yield* readSettings(given, view(actual), choices);
  const choice = choiceFor(given, { mode: choices.mode, stored: stored.storedEnvironment }, actual);
  return contextOf({ ...stored, ...choice, launch: choices.launch }, actual, view, choices.firstKinds);
}

function viewOf({ source, cwd }: Chosen, actual: Machine): View {
  if (source instanceof Map) return (machine) => inMemory(source, machine, cwd);
  const folder = cwd && resolvePath(cwd, actual);
  return (machine) => (folder ? { ...machine, cwd: () => folder } : machine);
}

/** What an earlier load's files set doesn't count, or the two loads would disagree. */
export function choiceFor(given: Chosen, signs: Pick<Signs, 'mode' | 'stored'>, machine: Machine): Choice {
  const isInheriting = (given.processEnv ?? machine.variables) === machine.variables;
  const { earlier, variables } =
    isInheriting && wasLoadedBefore(machine.variables)
      ? signsAfterLoads(machine)
      : { earlier: undefined, variables: machine.variables };
  return chooseEnvironment({ ...signs, option: given.environment, earlier }, variables, machine);
}

export function contextOf(settings: Settings, actual: Machine, view: View, firstKinds?: string[]): Context {
  const { identity, identityFile, passphrase, timeout, sdks } = settings;
  const machine = view(actual);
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
  return { ...runtime, settings, keyring, view };
}
