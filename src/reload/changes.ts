/** What a reload changed, as its caller is told. */

import type { DotsopsError } from '../errors';

/** The names of the variables, each list in alphabetical order. */
export interface Changes {
  added: string[];
  changed: string[];
  removed: string[];
}

/** After an error nothing has changed, so the lists are empty. */
export type WatchListener = (error: DotsopsError | null, changes: Changes) => void;

export function noChanges(): Changes {
  return { added: [], changed: [], removed: [] };
}

export function changesBetween(before: Map<string, unknown>, after: Map<string, unknown>): Changes {
  const names = [...after.keys()].sort();
  return {
    added: names.filter((name) => !before.has(name)),
    changed: names.filter((name) => before.has(name) && before.get(name) !== after.get(name)),
    removed: [...before.keys()].filter((name) => !after.has(name)).sort(),
  };
}

export function namesIn({ added, changed, removed }: Changes): string[] {
  return [...added, ...changed, ...removed];
}
