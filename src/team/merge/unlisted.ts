/** Holds a merged file's readers against its rule. While the driver runs, the `.sops.yaml` on disk is still our side's. */
import path from 'node:path';
import type { OpenSopsFile } from '../../edit/file/open';
import { expected } from '../../errors';
import { keysNotIn } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { type ConfigReader, governance, ruleFor } from '../../rules/config';
import type { MasterKey } from '../../sops/metadata';
import type { SopsSides } from './keys';
import { askGit, commitOf } from './removed';

/** Those whom the merged rule won't list: as in any merge, a reader of the base needs both sides, and a new one either. */
export function unlistedReaders(keyed: OpenSopsFile, { base, theirs }: SopsSides, context: Context): MasterKey[] {
  const file = keyed.origin.path ?? keyed.origin.label;
  const readers = keyed.metadata.groups.flat();
  const lackedBy = (read?: ConfigReader): MasterKey[] | undefined => {
    try {
      const rule = ruleFor(governance({ ...context, warn() {} }, {}, read)(file), file);
      return rule?.groups.length ? keysNotIn(readers, rule.groups.flat()) : undefined;
    } catch (error) {
      // git may have got to .sops.yaml first, and left a conflict in it.
      expected(error);
      return undefined;
    }
  };
  // git merge names the other side's commit in a variable. A rebase and a cherry-pick don't.
  const named = Object.keys(context.machine.variables).flatMap((name) => /^GITHEAD_([0-9a-f]+)$/.exec(name)?.[1] ?? []);
  const commit = named.length === 1 ? named[0] : commitOf(theirs);
  const byOurs = lackedBy();
  const byTheirs = commit === undefined ? undefined : lackedBy((config) => committed(config, commit, file));
  const newcomers = keysNotIn(readers, base?.metadata.groups.flat() ?? []);
  const verdicts = [byOurs, byTheirs].filter((lacked) => lacked !== undefined);
  return readers.filter((reader) => {
    const against = verdicts.filter((lacked) => lacked.includes(reader)).length;
    return against > 0 && (against === verdicts.length || !newcomers.includes(reader));
  });
}

function committed(config: string, commit: string, beside: string): Uint8Array | undefined {
  const name = path.relative(path.dirname(beside), config).replaceAll(path.sep, '/');
  const bytes = askGit(beside, ['cat-file', 'blob', `${commit}:./${name}`]);
  return bytes.length > 0 ? bytes : undefined;
}
