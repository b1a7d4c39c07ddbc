/** The error for a file that no key opens: whom it is for, and what each place held. */

import { DotsopsError, type Failure, type Origin, shown } from '../errors';
import type { Machine } from '../platform/machine';
import type { Task } from '../task';
import type { Keyring } from './keyring';
import { namingFor } from './names';
import { ageKeyOf, KEY_WITHHELD } from './withheld';
import { type Miss, type Search, suitsIdentities, type WrappedKey } from './wrapped-key';

interface FailedSearch {
  origin: Origin;
  groups: WrappedKey[][];
  threshold: number;
  opened: number;
  search: Search;
}

const MOST_LISTED = 12;

export function* noKeyError(
  { origin, groups, threshold, opened, search }: FailedSearch,
  { runtime }: Keyring,
): Task<DotsopsError> {
  const { machine } = runtime;
  const nameOf = origin.path === undefined || !machine.hasSystem ? undefined : yield* namingFor(origin.path, machine);
  const recipients = groups.flat().map((key) => {
    const name = nameOf?.(key);
    return describeWrapped(key) + (name === undefined ? '' : ` (${shown(name)})`);
  });
  if (recipients.length > MOST_LISTED)
    recipients.splice(MOST_LISTED, Infinity, `and ${recipients.length - MOST_LISTED} more`);
  const misses = [...search.misses].map(([place, miss]) => ({ place, ...miss() }));
  const rows: [string, string][] = [
    ...recipients.map((recipient, index): [string, string] => [index === 0 ? 'It is encrypted for' : '', recipient]),
    ...misses.slice(0, 2 * MOST_LISTED).map(({ place, text }): [string, string] => [place, text]),
  ];
  if (threshold > 1)
    rows.unshift(['It needs', `${threshold} of its ${groups.length} key groups; your keys open ${opened}`]);
  const width = Math.min(56, Math.max(...rows.map(([place]) => place.length)));
  const lines = rows.flatMap(([place, text]) =>
    text.split('\n').map((line, index) => `${(index === 0 ? place : '').padEnd(width)}  ${line}`),
  );

  return new DotsopsError('NO_KEY', {
    problem: `none of your keys opens ${origin.label}`,
    details: lines,
    ...(isWithheld(runtime.machine) ? { remedy: WITHHELD } : remedyFor(groups.flat(), misses)),
    path: origin.path,
  });
}

const WITHHELD =
  'The process that started this one took SOPS_AGE_KEY out of its environment. To pass the key on, give that process the option keepKey, or DOTSOPS_KEEP_KEY=1.';

function isWithheld(machine: Machine): boolean {
  return machine.variables[KEY_WITHHELD] !== undefined && ageKeyOf(machine) === undefined;
}

function remedyFor(wrapped: WrappedKey[], misses: Miss[]): Pick<Failure, 'remedy' | 'command'> {
  const [own] = misses.flatMap(({ recipients = [] }) => recipients);
  // An RSA or post-quantum key fills many lines, but the command must work as it is printed.
  if (own !== undefined)
    return { remedy: 'Ask someone with access to run:', command: ['dotsops', 'access', 'add', own] };
  if (misses.length === 0)
    return { remedy: 'Open it with sops, or ask someone with access to add an age key for you.' };
  if (!wrapped.some(suitsIdentities)) return { remedy: 'Put right what is listed, and try again.' };
  return {
    remedy: 'Put your key in one of these places. To make a new one and learn what to ask for, run: dotsops init',
  };
}

function describeWrapped(key: WrappedKey): string {
  if (key.recipient !== undefined) return shown(key.recipient);
  if (!key.age) return `a key of the kind "${shown(key.kind)}"`;
  return 'age keys that the file does not name';
}
