/** A change of access reaches the proposals for the files that it changes. */
import path from 'node:path';
import { openContent, readExisting } from '../../edit/file/open';
import { renderFile } from '../../edit/file/render';
import { rekeyed } from '../../edit/keys/rekey';
import { expected, headlineOf } from '../../errors';
import type { Context } from '../../load/settings';
import type { Replacement } from '../../platform/replace';
import { ruleFor, type SopsConfig } from '../../rules/config';
import { isFileOf } from '../../rules/environment-rule';
import { type Claim, claimOnDisk, homeOf, refusedProposal } from '../../rules/proposal';
import type { GovernedFile } from './governed';
import { type AccessRequest, changed, has, type Reach } from './plan-rules';

export interface ProposalsPlan {
  changes: { replacement: Replacement; label: string; claim: Claim }[];
  notes: string[];
}

/** Anyone can make a proposal, so a bad one stops only the removal of a key that it may be for. */
export async function planProposals(
  proposals: GovernedFile[],
  config: SopsConfig,
  { selected, environments }: Reach,
  request: AccessRequest,
  context: Context,
): Promise<ProposalsPlan> {
  const plan: ProposalsPlan = { changes: [], notes: [] };
  const isRemoval = request.action === 'remove';
  for (const { path: file, label, encrypted } of proposals) {
    if (encrypted?.sops && has(encrypted.sops.metadata, request.keys) !== isRemoval) continue;
    try {
      const { name, target } = claimOnDisk(file);
      const isMeant =
        path.dirname(config.path) === homeOf(file) &&
        (!selected || selected.some((one) => one.path === target) || environments.some((one) => isFileOf(one, target)));
      if (!isMeant) {
        if (isRemoval) plan.notes.push(`They can still read ${label}.`);
        continue;
      }
      const rule = ruleFor(config, file);
      if (!rule?.groups.length) throw refusedProposal('INVALID_OPTION', 'no rule governs its target', file);
      const opened = await openContent(await readExisting(file), context);
      const next = await rekeyed(opened, changed(rule, request), context, { newDataKey: true });
      const bytes = await renderFile(next, opened.documents, context);
      plan.changes.push({
        replacement: { path: file, bytes, expected: opened.original },
        label,
        claim: { name, target },
      });
    } catch (error) {
      const { code, path: concerned, problem } = expected(error);
      if (isRemoval) throw refusedProposal(code, concerned === file ? problem : headlineOf(expected(error)), file);
      plan.notes.push(`The proposal ${label} is left as it is, because it can't be opened: ${problem}.`);
    }
  }
  return plan;
}
