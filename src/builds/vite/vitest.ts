/** Vitest's projects share one process, so each gets its variables through its own `test.env`. */

import type { ViteDevServer } from 'vite';
import { DotsopsError, shown } from '../../errors';
import { foldName } from '../../load/names';
import type { Variables } from '../../platform/machine';
import { fieldOf } from '../../tree/data';
import { differences, isExposed, type Outcome } from '../load';

/** The part that is used of what Vitest hands to the hook `configureVitest`. */
export interface VitestContext {
  vitest: { vite: ViteDevServer; config: { watch: boolean } };
  project: { vite: ViteDevServer; config: { env?: Variables; browser: { enabled: boolean } } };
}

interface ReportedConfig {
  env: Variables;
  projects?: ReportedConfig[];
}

/** The names that were put in some project's `test.env`, and are not for `import.meta.env`. */
const unreported = new Set<string>();

/** Vitest adds plug-ins of its own to each config. Only they tell its root from a project. */
export function vitestRole(plugins: readonly unknown[] = []): 'root' | 'project' | undefined {
  const names = plugins.flat(Infinity).map((plugin) => String(fieldOf(plugin, 'name')));
  if (names.includes('vitest:project') || names.includes('vitest:browser')) return 'project';
  return names.some((name) => /^vitest(?::|$)/.test(name)) ? 'root' : undefined;
}

/** A worker gets `process.env`, then Vite's `import.meta.env` over it, and then `test.env`. */
export function giveToProject({ vitest, project }: VitestContext, outcome: Outcome): void {
  const { vite, config } = project;
  const { variables, winners, request, context } = outcome;
  const { environment, platform } = context.settings;
  const changed = differences(process.env, variables);
  const stale = changed.filter((name) => variables[name] === undefined && !name.startsWith('DOTSOPS_LOADED'));
  if (stale.length > 0) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `a project's environment is "${environment}", but Vitest itself has another's variables`,
      details: [`It can't unset ${stale.slice(0, 10).map(shown).join(', ')} for one project.`],
      remedy: `Use one environment for the whole run. Under dotsops run, give --env ${environment}.`,
    });
  }
  const covered = Object.keys(vite.config.env).filter((name) => winners.has(foldName(name, platform)));
  // In browser mode, the browser gets all of `test.env`.
  const isGiven = (name: string): boolean => !config.browser.enabled || isExposed(name, request);
  const given = [...changed, ...covered].filter(isGiven).map((name) => [name, variables[name] ?? '']);
  config.env = { ...Object.fromEntries(given), ...config.env };
  for (const name of changed) if (!isExposed(name, request)) unreported.add(name);
  keepOutOfReports(vitest);
}

/** Vitest's UI and its html reporter publish this copy of the config, which has each project's `test.env`. */
function keepOutOfReports(vitest: object): void {
  const key = 'serializedRootConfig';
  const cleaned = ({ env, projects, ...rest }: ReportedConfig): ReportedConfig => ({
    ...rest,
    env: Object.fromEntries(Object.entries(env).filter(([name]) => !unreported.has(name))),
    ...(projects && { projects: projects.map(cleaned) }),
  });
  const get = (): ReportedConfig => cleaned(Reflect.get(Object.getPrototypeOf(vitest), key, vitest));
  if (key in vitest) Object.defineProperty(vitest, key, { get, configurable: true });
}
