/** Restarts Vite's dev server when a load would give other values. */

import type { ViteDevServer } from 'vite';
import type { Outcome } from '../load';
import { restartOnChange } from '../restarts';

/** Vitest's projects share one server, and a file that they share must give one restart. */
const restarts = new WeakMap<ViteDevServer, Promise<void>>();

/** Vite's own watcher would miss a change during a restart, and a new file outside its root. */
export function followWith(server: ViteDevServer, outcome: Outcome): void {
  const { watcher, config } = server;
  if (config.server.watch === null) return;
  let isClosed = false;
  const restart = async (): Promise<void> => {
    if (isClosed) return;
    config.logger.info('a secret changed, restarting server...', { timestamp: true });
    await server.restart().catch((error: Error) => config.logger.error(error.message, { timestamp: true }));
  };
  const stop = restartOnChange(outcome, {
    restart() {
      restarts.set(server, (restarts.get(server) ?? Promise.resolve()).then(restart));
      return restarts.get(server);
    },
    complain: (message) => config.logger.error(message, { timestamp: true }),
  });

  // The watcher is closed when the server ends or is replaced, and when Vitest doesn't watch. No hook tells of all three.
  const close = watcher.close.bind(watcher);
  watcher.close = () => {
    isClosed = true;
    stop();
    return close();
  };
}
