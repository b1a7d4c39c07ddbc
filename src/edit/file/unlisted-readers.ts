/** A copy, a checkout or a merge can bring back a reader who was removed. No value is stored for one. */
import fs from 'node:fs';
import { DotsopsError, THE_FILE } from '../../errors';
import type { Context } from '../../load/settings';
import { type CreationRule, keysNotInRule, wantedAccess } from '../../rules/creation-rule';
import { checkRecipients } from '../keys/rekey';
import { currentRule } from './clear-values';
import type { OpenSopsFile } from './open';

export function refuseUnlistedReaders(file: OpenSopsFile, context: Context): void {
  const rule = ruleOfTarget(file, context);
  if (!rule) return;
  checkRecipients(file.metadata, rule.groups.flat());
  const { threshold } = wantedAccess(rule, file.metadata);
  if (file.metadata.threshold >= threshold) return;
  throw new DotsopsError('UNKNOWN_RECIPIENT', {
    problem: `fewer key groups open it than the ${threshold} that its rule in .sops.yaml asks for`,
    remedy: 'Give it the groups of its rule with:',
    command: ['dotsops', 'updatekeys', THE_FILE],
  });
}

/** A link's own name may well fall under another rule than its file's. */
function ruleOfTarget(file: OpenSopsFile, context: Context): CreationRule | undefined {
  const { path } = file.origin;
  const rule = currentRule(file, context);
  if (path === undefined || (rule && keysNotInRule(file.metadata, rule).length === 0)) return rule;
  const isLink = fs.existsSync(path) && fs.lstatSync(path).isSymbolicLink();
  return (isLink && currentRule(file, context, fs.realpathSync(path))) || rule;
}
