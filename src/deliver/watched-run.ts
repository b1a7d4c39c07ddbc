/** `dotsops run --watch`: restarts the program when what it was given has changed, and is verified. */

import type { ChildProcess } from 'node:child_process';
import { toBase64 } from '../bytes';
import { type DotsopsError, expected, shown } from '../errors';
import { findSources } from '../load/find';
import { loadedFile } from '../load/record';
import type { Context } from '../load/settings';
import { runProgram } from '../platform/foreground';
import { type Machine, thisMachine, type Variables } from '../platform/machine';
import { endProcessTree, isRunning } from '../platform/process-tree';
import { changesBetween, namesIn } from '../reload/changes';
import { newObserver, type Observer } from '../reload/observer';
import { typedPassphrases, valuesIn } from '../reload/reload';
import { checkNextStart, checkNoneEmptied, checkRereadable, checkSettingsFiles } from '../reload/replaced-files';
import { followFiles } from '../reload/watch';
import type { Source } from '../sources/source';
import { runAsync } from '../task';
import type { DeclaredFile } from './manifest/files';
import { type Delivery, prepareDelivery, runWith } from './run';

/** As long as `docker stop` waits. */
const GRACE_SECONDS = 10;
const MOST_NAMES_SHOWN = 10;

/** Reads the settings and declarations, on that machine. */
type ReadProject = (machine: Machine) => Promise<{ declared: DeclaredFile[]; context: Context }>;

interface Voice {
  say(text: string): void;
  sayFailure(error: DotsopsError): void;
}

/** Gives the status of the first program that ends without our asking. */
export async function runWatched(
  program: string[],
  inherited: Variables,
  read: ReadProject,
  { say, sayFailure }: Voice,
): Promise<number> {
  const observer = newObserver(thisMachine());
  let latest = await prepare(inherited, read, observer);
  let child: ChildProcess | undefined;
  let restart: Promise<void> | undefined;
  let isEnding = false;
  const note = (text: string): void => void (latest.context.settings.quiet || say(`dotsops: ${text}`));
  for (const { label, path } of latest.sources)
    if (!path) latest.context.warn(`--watch sees only files change, and ${label} is not a file.`);

  const stopWatching = followFiles({
    observer,
    async act(observe) {
      const fresh = observe(thisMachine());
      const next = await prepare(inherited, read, fresh, latest);
      // A swap between two reads would give one new value and one old. The next look sees it too.
      if (await runAsync(fresh.hasChanged('peek'))) return;
      const names = namesIn(changesBetween(givenBy(latest), givenBy(next)));
      latest = next;
      if (names.length === 0 || isEnding || restart || !child || !isRunning(child)) return;
      const more = names.length > MOST_NAMES_SHOWN ? ` and ${names.length - MOST_NAMES_SHOWN} more` : '';
      note(
        `restarting the program, since these changed: ${names.slice(0, MOST_NAMES_SHOWN).map(shown).join(', ')}${more}`,
      );
      restart = endProcessTree(child, GRACE_SECONDS * 1000).then((hasEnded) => {
        if (!hasEnded) note(`it did not end within ${GRACE_SECONDS} seconds of SIGTERM, and was killed`);
      });
    },
    report(error) {
      sayFailure(error);
      say('dotsops: the program goes on with the values that it has.');
    },
  });
  const onSignal = (signal: NodeJS.Signals): void => {
    // Many programs take the other two as a request, and go on running.
    if (signal !== 'SIGINT' && signal !== 'SIGTERM' && !restart) return;
    isEnding = true;
    stopWatching();
  };
  // Its secret files and its pipes must last until all that it started has ended.
  const run: typeof runProgram = async (command, options, started) => {
    const status = await runProgram(command, options, (one) => {
      child = one;
      started?.(one);
    });
    await restart;
    return status;
  };

  const signals: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'];
  for (const signal of signals) process.on(signal, onSignal);
  try {
    for (;;) {
      restart = undefined;
      const status = await runWith(latest, program, run);
      if (!restart || isEnding) return status;
    }
  } finally {
    stopWatching();
    for (const signal of signals) process.off(signal, onSignal);
  }
}

/** What a new `dotsops run` would deliver, unless that may not take the place of `last`. */
async function prepare(
  inherited: Variables,
  read: ReadProject,
  observer: Observer,
  last?: Delivery,
): Promise<Delivery> {
  const { declared, context } = await read(observer.machine);
  const { settings } = context;
  observer.expect([...(settings.locations ?? []), ...declared.map(({ location }) => location)]);
  context.keyring.passphrases.typed = typedPassphrases;
  if (!last) return prepareDelivery(inherited, declared, context, 'never');

  delete settings.wait;
  await runAsync(checkRereadable(last.sources.map(loadedFile), context));
  await runAsync(checkSettingsFiles(last.context.settings, context.machine));
  const checkFiles = (sources: Source[]): Promise<void> => runAsync(checkNextStart(last, { sources, context }));
  const next = await prepareDelivery(inherited, declared, context, 'never').catch(async (error: unknown) => {
    // A variable may be missing only because its file is.
    if (!settings.locations && ['MISSING_VARIABLE', 'INVALID_VALUE'].includes(expected(error).code))
      await checkFiles(await runAsync(findSources(context)));
    throw error;
  });
  await checkFiles(next.sources);
  checkNoneEmptied(next.winners, (folded) => last.winners.get(folded)?.value);
  // The program may have stored an old secret, and print it after its restart.
  const secrets = next.secrets && new Map([...(last.secrets ?? []), ...next.secrets].map((one) => [one.text, one]));
  return { ...next, secrets: secrets && [...secrets.values()] };
}

/** Each variable and file by name. Which files they came from is no reason to restart. */
function givenBy({ env, files, secrets }: Delivery): Map<string, unknown> {
  const given = valuesIn({ ...env, DOTSOPS_LOADED: undefined });
  // Output can be redacted only from the program's start.
  if (secrets) given.set('the setting redact', true);
  for (const { name, bytes, mode, uid, gid, env: variable } of files)
    given.set(`the file ${name}`, [toBase64(bytes), mode, uid, gid, variable].join());
  return given;
}
