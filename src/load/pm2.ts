/**
 * pm2 forks a cluster worker with its daemon's variables and folder. The app's own arrive as JSON in `pm2_env`,
 * which pm2 copies over the environment after the preloads have run.
 */
import type { Machine } from '../platform/machine';
import type { Task } from '../task';
import { isRecord } from '../tree/data';
import { forgetLoads } from './earlier-loads';

/** Runs a load as the app will be, and keeps pm2 from undoing it. */
export function* asPm2Worker<Result>(machine: Machine, load: (machine: Machine) => Task<Result>): Task<Result> {
  const { variables } = machine;
  let app: unknown;
  try {
    app = JSON.parse(variables.pm2_env ?? '');
  } catch {
    // It is not pm2's.
  }
  if (!isRecord(app)) return yield* load(machine);
  // Whatever was loaded for the daemon was meant for the first app that it started.
  forgetLoads(machine);
  const given = Object.entries(app).filter(([, value]) => typeof value !== 'object');
  for (const [name, value] of given) variables[name] = String(value);
  const { pm_cwd: folder } = app;
  const result = yield* load(typeof folder === 'string' ? { ...machine, cwd: () => folder } : machine);
  for (const [name, value] of given) if (variables[name] !== String(value)) app[name] = variables[name];
  variables.pm2_env = JSON.stringify(app);
  return result;
}
