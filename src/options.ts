/** Settles each option: an argument beats a variable, which beats package.json. */
import type { Host } from './host/host';
import { OPTION_VARIABLES } from './option-variables';
import { type Chosen, fromArgument, withOtherOptions } from './options.lazy';
import type { Task } from './task';

export interface Settings extends Chosen {
  environment: string;
  /** The environment was asked for by name, so a typo must not fall back on the general files. */
  needsEnvironmentFile: boolean;
}

export function* resolveSettings(options: unknown, host: Host): Task<Settings> {
  const { variables } = host;
  const given = options === undefined ? {} : fromArgument(options);
  const project = given.path || given.source !== undefined ? undefined : yield* host.project();
  const hasOthers = project || Object.values(OPTION_VARIABLES).some((name) => variables[name] !== undefined);
  const chosen = hasOthers ? withOtherOptions(given, variables, project) : given;
  const environment = chosen.environment ?? (variables.NODE_ENV || 'development');
  return { ...chosen, environment, needsEnvironmentFile: chosen.environment !== undefined };
}
