/** A checkout or a merge can bring back a reader who was removed. No new secret is stored for one without a word. */
import fs from 'node:fs';
import { expected } from '../../errors';
import { listed } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { governance, ruleFor } from '../../rules/config';
import { keysNotInRule } from '../../rules/creation-rule';
import type { MasterKey } from '../../sops/metadata';
import type { Mapping } from '../../tree/tree';
import { clearValuesIn } from './clear-values';
import type { OpenSopsFile } from './open';

export function warnOfUnlistedReaders(file: OpenSopsFile, documents: Mapping[], context: Context): void {
  // Whoever makes a file, or gives it a new data key, has just chosen its readers.
  const unlisted = file.before.length > 0 && file.original ? unlistedIn(file, context) : [];
  if (unlisted.length === 0 || !clearValuesIn(file, documents).isAnyEncrypted) return;
  context.warn(
    [
      `${file.origin.label} is also encrypted for these, whom its rule in .sops.yaml doesn't list:`,
      ...listed(unlisted),
      "They can read this change. If they don't belong, run dotsops access remove with each key before you commit it.",
    ].join('\n'),
  );
}

function unlistedIn(file: OpenSopsFile, context: Context): MasterKey[] {
  const { path } = file.origin;
  if (path === undefined) return [];
  try {
    const governing = governance({ ...context, warn() {} }, file);
    const unlistedAt = (name: string): MasterKey[] => keysNotInRule(file.metadata, ruleFor(governing(name), name));
    const unlisted = unlistedAt(path);
    // A link's own name may well fall under another rule than its file's.
    return unlisted.length > 0 && fs.existsSync(path) && fs.lstatSync(path).isSymbolicLink()
      ? unlistedAt(fs.realpathSync(path))
      : unlisted;
  } catch (error) {
    // A change to a file needs no rule, so a broken one doesn't stop it. check reports that.
    expected(error);
    return [];
  }
}
