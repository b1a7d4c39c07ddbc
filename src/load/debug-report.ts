/** What `debug` says about each variable. A usual start doesn't load it. */

import { shown } from '../errors';
import type { Inheritance, Plan } from './apply';
import type { Variable } from './names';
import type { Context } from './settings';

export function reportChanges(
  winners: Map<string, Variable>,
  plan: Plan,
  inheritance: Inheritance | undefined,
  { debug }: Context,
): void {
  winners.forEach(({ name, source }, folded) => {
    const replaces = inheritance?.replaceable.has(folded) ? ", in place of an earlier load's value" : '';
    const outcome = plan.changes.has(folded)
      ? `from ${source.label}${replaces}`
      : `kept from the environment, over ${source.label}`;
    debug(`${shown(name)} ${outcome}`);
  });
  for (const name of plan.removals) debug(`${shown(name)} removed: an earlier load set it`);
}
