/** The first step of the pipeline: the sources that the project's model selects, or its first fault. */

import { blame } from '../errors';
import type { Machine } from '../platform/machine';
import { functionHost } from '../project/environment';
import { notThere } from '../project/faults';
import { guessOf } from '../project/guesses';
import { packageOf } from '../project/package';
import { select } from '../project/selection';
import { nameOfSource, type Source } from '../sources/source';
import { poll, type Task } from '../task';
import type { Context } from './settings';

const POLL_MILLISECONDS = 50;

/** The winner first. */
export function* findSources(context: Context): Task<Source[]> {
  const { settings, debug } = context;
  if (settings.wait) yield* waitForFiles(performance.now() + settings.wait, context);
  const one = packageOf(context);
  const guess = mayBeGuess(context) ? yield* guessOf(one, settings, settings.launch) : undefined;
  if (guess) throw guess;
  const { sources, local, faults, absent, passedOver } = yield* select(one, settings);
  for (const file of passedOver) debug(`passed over ${file}`);
  if (faults[0]) throw faults[0];
  for (const { problem } of absent) debug(`${problem}, which is optional`);
  return [...local, ...(yield* withStoresFound(sources, context))];
}

/** The file that `dotenv/config` would be told to load, by its variable or by its argument. */
export function dotenvPathOf({ variables, hasSystem }: Machine): string | undefined {
  const argument = hasSystem ? process.argv.find((word) => word.startsWith('dotenv_config_path=')) : undefined;
  return (argument?.slice(argument.indexOf('=') + 1) ?? variables.DOTENV_CONFIG_PATH)?.trim();
}

/** A usual start has none of these signs, and is spared the question. */
function mayBeGuess({ settings, machine: { variables } }: Context): boolean {
  if (settings.isEnvironmentNamed) return false;
  return Boolean(settings.launch || variables.TURBO_HASH || functionHost(variables));
}

/** The model asks no service and lists no `dir:` folder, so whether those are there shows only now. */
function* withStoresFound(sources: Source[], context: Context): Task<Source[]> {
  const { settings } = context;
  const found: Source[] = [];
  for (const source of sources) {
    try {
      const content = source.namedStore ? yield* source.namedStore.find(source, settings, context) : source.content;
      if (content) found.push(content === source.content ? source : { ...source, content });
      else if (settings.optional) context.debug(`${nameOfSource(source)} is not there, and is optional`);
      else throw notThere(source, settings.wait);
    } catch (error) {
      throw blame(source, error);
    }
  }
  return found;
}

/** Holds the start until another program, such as Vault agent, has written the files. */
function* waitForFiles(deadline: number, context: Context): Task<void> {
  const { settings, machine, debug } = context;
  function* isDiscovered(): Task<boolean> {
    const { faults, absent } = yield* select(packageOf(context), settings);
    return absent.length === 0 || faults.some((fault) => !absent.includes(fault));
  }
  if (!settings.locations) return yield* poll(isDiscovered, deadline, POLL_MILLISECONDS);
  // A service does its own waiting.
  for (const { path, label } of settings.locations) {
    if (path === undefined || (yield* isFilled(path, machine))) continue;
    debug(`waiting for ${label}`);
    yield* poll(() => isFilled(path, machine), deadline, POLL_MILLISECONDS);
  }
}

/** An empty file or folder has been made, and not yet filled. A pipe is left unread. */
function* isFilled(file: string, { files }: Machine): Task<boolean> {
  const kind = yield* files.kind(file);
  if (kind === undefined || kind === 'other') return kind === 'other';
  try {
    if (kind === 'file') return (yield* files.read(file)).length > 0;
    return (yield* files.list(file)).some((name) => !name.startsWith('.'));
  } catch {
    // Its owner and mode may be set a moment after it is written.
    return false;
  }
}
