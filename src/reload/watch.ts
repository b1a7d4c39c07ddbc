/** `watch()`, and the loop that it shares with `run --watch`: act once the files have changed and come to rest. */

import { DotsopsError, type ErrorCode, expected } from '../errors';
import type { Repeatable } from '../load/record';
import type { Machine } from '../platform/machine';
import { runAsync, runInTurn } from '../task';
import { type Changes, namesIn, noChanges, type WatchListener } from './changes';
import { newObserver, type Observer } from './observer';
import { faultUnderRun, lastLoad, reload } from './reload';

/** Milliseconds between two looks. One more is added for each path, so that a large folder is looked at less often. */
const PAUSE = 250;
/** Files that never rest are tried anyway after so many looks. */
const MOST_RESTLESS_LOOKS = 20;
/** These can pass with no change to a file, as when a key service was down. */
const PASSING: ErrorCode[] = ['NO_KEY', 'SERVICE_ERROR', 'FILE_UNREADABLE'];
const RETRY_LOOKS = { first: 8, most: 1200 };

export interface Following {
  /** What the first load looked at. Without it, `act` is called at once. */
  observer?: Observer;
  /** Loads again, on the machine of an observer that it gets from `observe`. */
  act(observe: (machine: Machine) => Observer): Promise<void>;
  /** Told of a failure, unless it is the same as the last. */
  report(error: DotsopsError): void;
}

/** Gives the function that stops it. Its timer doesn't keep the process alive. */
export function followFiles({ observer, act, report }: Following): () => void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  let isStopped = false;
  let restless = 0;
  let failure: DotsopsError | undefined;
  let retry: { after: number; waited: number } | undefined;

  const observe = (machine: Machine): Observer => {
    observer = newObserver(machine);
    return observer;
  };
  const actOnce = async (isRetry: boolean): Promise<void> => {
    try {
      await act(observe);
      [failure, retry] = [undefined, undefined];
    } catch (thrown) {
      const error = expected(thrown);
      // A service words each refusal differently.
      const isKnown = isRetry ? error.code === failure?.code : error.message === failure?.message;
      const after = isRetry && retry ? Math.min(retry.after * 2, RETRY_LOOKS.most) : RETRY_LOOKS.first;
      [failure, retry] = [error, PASSING.includes(error.code) ? { after, waited: 0 } : undefined];
      if (!isKnown && !isStopped) report(error);
    }
  };
  const look = async (): Promise<void> => {
    const isMoving = observer !== undefined && (await runAsync(observer.hasChanged()));
    if (isStopped) return;
    if (isMoving && restless < MOST_RESTLESS_LOOKS) restless++;
    else if (restless > 0 || !observer) {
      restless = 0;
      await actOnce(false);
    } else if (retry && ++retry.waited >= retry.after) await actOnce(true);
    if (!isStopped) lookLater();
  };
  const lookLater = (): void => {
    timer = setTimeout(look, observer ? PAUSE + observer.count() : 0).unref();
  };
  lookLater();
  return () => {
    isStopped = true;
    clearTimeout(timer);
  };
}

interface Watch {
  subscribers: Set<{ listener: WatchListener }>;
  stop(): void;
}

/** One for all the listeners of a load. A second would find the changes made already, and have nothing to tell. */
const watches = new Map<Repeatable, Watch>();

export function watchLastLoad(listener: WatchListener, machine: Machine): () => void {
  if (typeof listener !== 'function') {
    throw new DotsopsError('INVALID_OPTION', {
      problem: 'watch() takes a function',
      remedy: 'It is told of each failure, as in: watch((error, changes) => { … })',
    });
  }
  const fault = faultUnderRun(machine);
  if (fault) {
    // The same app may well be started both ways, so this doesn't end it.
    const soon = setImmediate(listener, fault, noChanges());
    return () => clearImmediate(soon);
  }
  const earlier = lastLoad();
  const watch = watches.get(earlier) ?? startWatch(earlier, machine);
  const subscriber = { listener };
  watches.set(earlier, watch);
  watch.subscribers.add(subscriber);
  return () => {
    if (!watch.subscribers.delete(subscriber) || watch.subscribers.size > 0) return;
    watch.stop();
    watches.delete(earlier);
  };
}

function startWatch(earlier: Repeatable, machine: Machine): Watch {
  const subscribers: Watch['subscribers'] = new Set();
  const tell = (error: DotsopsError | null, changes: Changes): void => {
    // What a listener throws is an uncaught error of its own, and the others are still told.
    for (const one of subscribers)
      process.nextTick(() => subscribers.has(one) && one.listener(error, structuredClone(changes)));
  };
  for (const { label, path } of earlier.settings.quiet ? [] : earlier.files)
    if (!path) machine.log(`dotsops: warning: watch() sees only files change, and ${label} is not a file.`);
  const stop = followFiles({
    async act(observe) {
      const changes = await runInTurn(reload(earlier, machine, { observe, onlyIfChanged: true }));
      if (namesIn(changes).length > 0) tell(null, changes);
    },
    report: (error) => tell(error, noChanges()),
  });
  return { subscribers, stop };
}
