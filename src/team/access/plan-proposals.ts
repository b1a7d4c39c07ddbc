/** A change of access reaches the proposals for the files that it changes. */
import path from 'node:path';
import { openContent, readExisting } from '../../edit/file/open';
import { renderFile } from '../../edit/file/render';
import { withReaders } from '../../edit/keys/rekey';
import { expected, headlineOf } from '../../errors';
import type { Context } from '../../load/settings';
import { ruleFor, type SopsConfig } from '../../rules/config';
import { isFileOf } from '../../rules/environment-rule';
import { claimOnDisk, homeOf, refusedProposal } from '../../rules/proposal';
import type { GovernedFile } from './governed';
import { changeOf, type FilePlan } from './plan-file';
import type { Reach } from './plan-rules';
import { type AccessRequest, changed, has } from './request';

/** Anyone can make a proposal, so a bad one stops only the removal of a key that it may be for. */
export async function planProposals(
  proposals: GovernedFile[],
  config: SopsConfig,
  { selected, environments }: Reach,
  request: AccessRequest,
  context: Context,
): Promise<FilePlan[]> {
  const plans: FilePlan[] = [];
  const isRemoval = request.action === 'remove';
  for (const { path: file, label, encrypted } of proposals) {
    if (encrypted?.sops && has(encrypted.sops.metadata, request.keys) !== isRemoval) continue;
    try {
      const { target } = claimOnDisk(file);
      const isMeant =
        path.dirname(config.path) === homeOf(file) &&
        (!selected || selected.some((one) => one.path === target) || environments.some((one) => isFileOf(one, target)));
      if (!isMeant) {
        if (isRemoval) plans.push({ [selected ? 'note' : 'undone']: `They can still read ${label}.` });
        continue;
      }
      const rule = ruleFor(config, file);
      if (!rule?.groups.length) throw refusedProposal('INVALID_OPTION', 'no rule governs its target', file);
      const content = await readExisting(file);
      const opened = await openContent(content, context);
      const readers = changed(rule, request);
      const next = await withReaders(opened, readers, context, request.keepDataKey);
      plans.push({ change: changeOf(content, await renderFile(next, opened.documents, context), 1, readers) });
    } catch (error) {
      const { code, path: concerned, problem } = expected(error);
      if (isRemoval) throw refusedProposal(code, concerned === file ? problem : headlineOf(expected(error)), file);
      plans.push({ note: `The proposal ${label} is left as it is, because it can't be opened: ${problem}.` });
    }
  }
  return plans;
}
