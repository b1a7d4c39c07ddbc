/** Signs that the app is about to run on another environment's values than its user expects. */

import path from 'node:path';
import { expected, printable, shown } from '../errors';
import { parseAsDotenvPackage } from '../formats/dotenv/package';
import { originOf } from '../platform/paths';
import { environmentFileBeside } from '../sources/discovery';
import { readContent, type Source } from '../sources/source';
import { storeOf } from '../sources/stores';
import type { Task } from '../task';
import type { Plan } from './apply';
import type { Variable } from './names';
import type { Context } from './settings';

export function* warnOfOtherEnvironments(
  sources: Source[],
  winners: Map<string, Variable>,
  plan: Plan,
  context: Context,
): Task<void> {
  const { settings, machine } = context;
  if (settings.source !== undefined || settings.pathFrom === 'the option') return;
  if (machine.variables.DOTENV_CONFIG_PATH && settings.pathFrom !== 'DOTSOPS_PATH')
    context.warn('DOTENV_CONFIG_PATH is set, but dotsops does not read it. To name a file, set DOTSOPS_PATH.');
  const nodeEnv = plan.changes.get('NODE_ENV');
  if (nodeEnv && !settings.isEnvironmentNamed) yield* warnOfLateNodeEnv(nodeEnv, sources, context);
  if (settings.environment === 'development' || plan.changes.size === winners.size) return;
  const kept = [...winners.values()].filter(({ name, value }) => plan.outcome(name) !== value);
  const folders = [machine.cwd(), ...sources.flatMap((source) => (source.path ? path.dirname(source.path) : []))];
  for (const folder of kept.length > 0 ? new Set(folders) : []) {
    for (const name of ['.env', '.env.local', `.env.${settings.environment}`]) {
      const file = path.resolve(folder, name);
      if ((yield* machine.files.kind(file)) === 'file') yield* warnOfLeftover(file, kept, plan, context);
    }
  }
}

/** The files chose `NODE_ENV`, too late for it to choose the files. */
function* warnOfLateNodeEnv({ value, source }: Variable, sources: Source[], context: Context): Task<void> {
  const paths = sources.flatMap(({ path }) => path ?? []);
  const missed = yield* environmentFileBeside(paths, value.trim(), context.machine);
  if (!missed || paths.includes(missed.path)) return;
  context.warn(
    `${source.label} sets NODE_ENV, but ${missed.label} was not loaded, since the environment is chosen first. ` +
      'Set NODE_ENV or DOTSOPS_ENV outside the files.',
  );
}

/** `kept` are the variables that the environment keeps, though the files give another value. */
function* warnOfLeftover(file: string, kept: Variable[], plan: Plan, context: Context): Task<void> {
  const { machine } = context;
  let leftover: Map<string, string>;
  try {
    const content = yield* readContent(file, machine);
    leftover = new Map(content && !storeOf(content) ? parseAsDotenvPackage(content.text) : []);
  } catch (error) {
    // No tool could have read it either.
    expected(error);
    return;
  }
  const names = kept.map(({ name }) => name).filter((name) => leftover.get(name) === plan.outcome(name));
  if (names.length === 0) return;
  context.warn(
    `${names.map(shown).join(', ')} kept the value from the plaintext ${originOf(file, machine).label}, ` +
      `in place of the one for ${printable(context.settings.environment)}. Some tool read that file first: remove it, or set override.`,
  );
}
