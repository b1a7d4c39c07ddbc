/** The warning for variables that Node has read by the time that we set them. A usual start doesn't load it. */

import { type Plan, READ_BY_NODE } from './apply';
import type { Context } from './settings';

export const READ_TOO_EARLY_NOTE =
  'Node reads these before dotsops runs, so they reach only child processes. Set them in the environment, or use dotsops run';

export function warnOfLateVariables({ target, changes }: Plan, { machine, warn }: Context): void {
  // A child's environment, or an object of the caller's, is in time.
  if (target !== machine.variables) return;
  const late = [...changes.values()].filter(({ name, value }) => READ_BY_NODE.includes(name) && target[name] !== value);
  if (late.length > 0) warn(`${READ_TOO_EARLY_NOTE}: ${late.map(({ name }) => name).join(', ')}`);
}
