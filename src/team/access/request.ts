/** A change of access as the user asked for it, and what it does to one list of readers. */
import { DotsopsError, fileArgument } from '../../errors';
import { describeKey } from '../../keys/kinds';
import { type Access, keysNotIn, withoutRepeats } from '../../keys/recipients';
import type { MasterKey } from '../../sops/metadata';
import type { Selection } from './governed';

export interface AccessRequest extends Selection {
  action: 'add' | 'remove';
  /** Several only to add, and then without a name. */
  keys: [MasterKey, ...MasterKey[]];
  /** Takes the place and the name of the key that is removed, which makes this `access replace`. */
  successor: MasterKey | undefined;
  /** Nobody has the key that is replaced. */
  destroyed: boolean;
  /** To keep in `.sops.yaml` for a recipient who is added. */
  name: string | undefined;
  all: boolean;
  keepDataKey: boolean;
  /** Even if the user is locked out. */
  force: boolean;
  dryRun: boolean;
}

export function has({ groups }: Access, keys: MasterKey[]): boolean {
  return keysNotIn(keys, groups.flat()).length === 0;
}

export function isDone(access: Access | undefined, { action, keys }: AccessRequest): boolean {
  return (access !== undefined && has(access, keys)) === (action === 'add');
}

/** A new recipient joins the first key group, as in sops. */
export function changed({ groups, threshold }: Access, { action, keys, successor }: AccessRequest): Access {
  const [first = [], ...others] = groups;
  if (action === 'add') return { groups: [[...first, ...keysNotIn(keys, groups.flat())], ...others], threshold };
  const kept = groups.map((group) =>
    withoutRepeats(group.flatMap((key) => keysNotIn([key], keys)[0] ?? successor ?? [])),
  );
  if (kept.every((group) => group.length > 0)) return { groups: kept, threshold };
  const isOneGroup = groups.length === 1;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `that is the last key${isOneGroup ? ', and without it nobody could open the secrets' : ' of a key group, which may not be empty'}`,
    details: isOneGroup
      ? []
      : ['To do without that group, take it out of .sops.yaml and run: dotsops updatekeys --all'],
    remedy: isOneGroup
      ? 'First add another with: dotsops access add RECIPIENT'
      : 'To give its place to another key, run: dotsops access replace NAME RECIPIENT',
  });
}

/** The command that makes this removal. It names keys, since a name goes with the removal. */
export function removalCommand({
  keys,
  successor,
  destroyed,
  files,
  environment,
  general,
  dryRun,
}: AccessRequest): string[] {
  return [
    ...['dotsops', 'access', successor ? 'replace' : 'remove'],
    ...[keys[0], successor].flatMap((key) => (key ? describeKey(key) : [])),
    ...files.flatMap((file) => ['-f', fileArgument(file)]),
    ...(environment === undefined ? [] : ['--env', environment]),
    ...(general ? ['--general'] : []),
    ...(destroyed ? ['--destroyed'] : []),
    ...(dryRun ? ['--dry-run'] : []),
  ];
}
