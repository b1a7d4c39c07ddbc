/** The package's environments, as the commands that work across them need it. */
import type { Context } from '../load/settings';
import { memberOf, type Start, startOf, startsOf } from '../repository/checkout';
import { runAsync } from '../task';

/**
 * These environments, or all. An environment of the package's may lack its file, but a mistyped one is an error, and
 * so is a file that is there and can't be read.
 */
export async function environmentsHere(context: Context, names?: string[]): Promise<Start[]> {
  const member = await runAsync(memberOf(context));
  const all = await runAsync(startsOf(member));
  const chosen: Start[] = names ? [] : all;
  for (const name of names ?? []) {
    const start = await runAsync(startOf(member, name, { byName: true }));
    const isKnown = all.some(({ environment }) => environment === name);
    if (!isKnown && start.faults[0]) throw start.faults[0];
    chosen.push(start);
  }
  for (const start of chosen) checkReadable(start);
  const lack = all.every(({ sources }) => sources.length === 0) && all[0]?.absent[0];
  if (lack) throw lack;
  return chosen;
}

export function checkReadable({ faults, absent }: Start): void {
  for (const fault of faults) if (!absent.includes(fault)) throw fault;
}
