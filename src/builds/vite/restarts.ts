/** Restarts a dev server when a load would give other values. */

import type { ViteDevServer } from 'vite';
import { followFiles } from '../../reload/watch';
import { type Outcome, tryAgain } from '../load';

/** Vitest's projects share one server, and a file that they share must give one restart. */
const restarts = new WeakMap<ViteDevServer, Promise<void>>();

/** Vite's own watcher would miss a change during a restart, and a new file outside its root. */
export function restartOnChange(server: ViteDevServer, outcome: Outcome): void {
  const { watcher, config } = server;
  if (config.server.watch === null) return;
  let isClosed = false;
  const restart = async (): Promise<void> => {
    if (isClosed) return;
    config.logger.info('a secret changed, restarting server...', { timestamp: true });
    await server.restart().catch((error: Error) => config.logger.error(error.message, { timestamp: true }));
  };
  const stop = followFiles({
    observer: outcome.observer,
    async act(observe) {
      // Vitest stops before it starts again, so a bad file must be found first.
      const { winners, variables } = tryAgain(outcome, observe);
      const names = [...winners.values(), ...outcome.winners.values()].map(({ name }) => name);
      if (names.every((name) => variables[name] === outcome.variables[name])) return;
      restarts.set(server, (restarts.get(server) ?? Promise.resolve()).then(restart));
      await restarts.get(server);
    },
    report: (error) =>
      config.logger.error(`dotsops keeps the old values. [${error.code}] ${error.message}`, { timestamp: true }),
  });

  // The watcher is closed when the server ends or is replaced, and when Vitest doesn't watch. No hook tells of all three.
  const close = watcher.close.bind(watcher);
  watcher.close = () => {
    isClosed = true;
    stop();
    return close();
  };
}
