/** `dotsops/register`: loads before the app's first line, or keeps the app from starting. */

import threads from 'node:worker_threads';
import { amended, type DotsopsError, expected, headlineOf } from '../errors';
import { forgetLoads } from '../load/earlier-loads';
import { preload } from '../load/start';
import { type Machine, thisMachine } from '../platform/machine';
import { runSync } from '../task';

export function register(): void {
  // `pm2 save` would write the variables of pm2's own command and daemon to disk. Each app loads for itself.
  // Its commands for containers save nothing, and keep what they were given.
  const pm2 = /[\\/]pm2(?:(-runtime|-dev|-docker)|[\\/]lib[\\/]Daemon\.js)?$/.exec(process.argv[1] ?? '');
  const machine = thisMachine();
  try {
    if (!pm2) runSync(preload(machine));
    else if (!pm2[1]) forgetLoads(machine);
  } catch (error) {
    refuseToStart(expected(error), machine);
  }
}

/** Stops the app with a short text. Left uncaught, the error would be buried in a stack of bundled source. */
function refuseToStart(error: DotsopsError, machine: Machine): never {
  // Whoever catches it may show only the message.
  if (!mayExit()) throw amended(error, { subject: undefined, problem: `[${error.code}] ${headlineOf(error)}` });
  machine.log(`DotsopsError [${error.code}]: ${error.message}`);
  process.exit(1);
}

/** A test runner reports an exit as a crash, and in a worker thread an exit would leave the app running. */
function mayExit(): boolean {
  return (
    !(Symbol.for('jest-native-promise') in globalThis || '__vitest_worker__' in globalThis) && threads.isMainThread
  );
}
