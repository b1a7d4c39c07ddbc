/** Tells a dev server when a load would give other values. */

import { followFiles } from '../reload/watch';
import { type Outcome, tryAgain } from './load';

export interface DevServer {
  restart(): Promise<void> | void;
  complain(message: string): void;
}

/** Gives the function that stops it. A file that a load would refuse leaves the server as it is. */
export function restartOnChange(outcome: Outcome, server: DevServer): () => void {
  if (outcome.isSkipped) return () => {};
  return followFiles({
    observer: outcome.observer,
    async act(observe) {
      const { winners, variables } = tryAgain(outcome, observe);
      const names = [...winners.values(), ...outcome.winners.values()].map(({ name }) => name);
      if (names.some((name) => variables[name] !== outcome.variables[name])) await server.restart();
    },
    report: (error) => server.complain(`dotsops keeps the old values. [${error.code}] ${error.message}`),
  });
}
