/** Works out a change of access in full, in memory: the new `.sops.yaml`, and each file's new bytes. */

import { type OpenFile, openContent, readExisting } from '../../edit/file/open';
import { isLockbox } from '../../edit/file/r-files';
import { renderFile } from '../../edit/file/render';
import { checkRecipients, rekeyed } from '../../edit/keys/rekey';
import { blame, DotsopsError, fileArgument, shellLine, shown } from '../../errors';
import { describeKey } from '../../keys/kinds';
import type { Context } from '../../load/settings';
import { finishInterrupted } from '../../platform/lock';
import type { Replacement } from '../../platform/replace';
import { isOpenedBy } from '../../repository/copies';
import type { EncryptedFile } from '../../repository/scan';
import { describeRule, type SopsConfig } from '../../rules/config';
import type { CreationRule } from '../../rules/creation-rule';
import { relativeLabel } from '../../sources/extended';
import type { Content } from '../../sources/source';
import { credentialsStore } from '../../sources/stores/encrypted-credentials';
import { ageFileOf, isAgeFile } from '../../sources/stores/sops-and-age';
import { findGoverned, type GovernedFile, selectedEnvironments, selectedFiles } from './governed';
import { alsoNeeded, notesOn, openToOtherForm } from './notes';
import { outOfReach } from './out-of-reach';
import { planProposals } from './plan-proposals';
import { type AccessRequest, changed, has, planRules } from './plan-rules';
import { isPublicIn, loadersAmong, secretNames } from './secret-names';

export interface AccessPlan {
  replacements: Replacement[];
  /** The rules that change, in words. */
  rules: string[];
  /** The files that change, and the names of the secrets in each. */
  files: { label: string; secrets: string[] }[];
  /** What is left as it is, though the user may not expect that. */
  notes: string[];
  /** What a removal could not change, though the key may open it. */
  unreached: string[];
  /** The files that a removed SSH key still opens by its other form, and how to remove that. */
  otherForms: string[];
}

export async function planAccess(request: AccessRequest, context: Context): Promise<AccessPlan> {
  const { machine } = context;
  const governed = findGoverned(context);
  const { config, files, proposals, repository } = governed;
  const paths = [...files, ...proposals].map((file) => file.path);
  if (!config)
    throw new DotsopsError('FILE_NOT_FOUND', {
      problem: 'there is no .sops.yaml here or above',
      remedy: 'Make one with: dotsops init',
    });
  if (!request.dryRun && finishInterrupted([config.path, ...paths], context)) return planAccess(request, context);
  if (config.rules.length === 0) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `${relativeLabel(config.path, machine)} has no creation_rules`,
      remedy: 'Restore it from version control, or add a rule.',
      path: config.path,
    });
  }
  const selected = selectedFiles(governed, request);
  const environments = selectedEnvironments(governed, request);
  const ruleless = selected?.find((file) => !file.rule && !(file.isForeign && environments.length > 0));
  if (ruleless) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `no rule in ${relativeLabel(config.path, machine)} governs ${ruleless.label}`,
      remedy: 'Add a rule whose path_regex matches it, or run this in the folder of its own .sops.yaml.',
      path: ruleless.path,
    });
  }
  if (request.action === 'add' && !selected && !request.all && config.rules.length > 1) throw whichRule(config, files);
  const notes = [...notesOn(files, selected, request), ...(await alsoNeeded(files, selected, request, context))];
  const reach = { files, selected, environments };
  const unreached = request.action === 'remove' ? outOfReach(request.keys[0], paths, repository, machine) : [];
  const otherForms = request.action === 'remove' ? openToOtherForm(selected ?? files, request) : [];
  const plan: AccessPlan = { ...(await planRules(config, reach, request)), files: [], notes, unreached, otherForms };
  const loaders = await loadersAmong(
    files.map((file) => file.path),
    context,
  );
  const reached = new Set((selected ?? files).filter(({ rule }) => rule));
  const others = files.flatMap((file) => (reached.has(file) ? [] : (file.encrypted ?? [])));
  for (const file of reached)
    if (file.rule) await planFile(plan, file, file.rule, request, { loaders: loaders(file.path), others }, context);
  const waiting = await planProposals(proposals, config, reach, request, context);
  for (const { replacement, label, claim } of waiting.changes) {
    plan.replacements.push(replacement);
    plan.files.push({ label, secrets: isPublicIn(claim.name, loaders(claim.target)) ? [] : [claim.name] });
  }
  notes.push(...waiting.notes);
  if (plan.replacements.length > 0 || request.action === 'add') return plan;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${shown(describeKey(request.keys[0]))} is in none of these rules and files`,
    details: [...notes, ...unreached, ...otherForms],
    remedy: 'Check the spelling against: dotsops access list',
  });
}

interface Surroundings {
  loaders: Context[];
  /** The files that are not part of this change. */
  others: EncryptedFile[];
}

async function planFile(
  plan: AccessPlan,
  governed: GovernedFile,
  rule: CreationRule,
  request: AccessRequest,
  { loaders, others }: Surroundings,
  context: Context,
): Promise<void> {
  const { action, keys } = request;
  const held = governed.encrypted?.sops?.metadata ?? rule;
  // Someone who was taken off the file without a new data key can still open it.
  const isDone = action === 'add' ? has(held, keys) : !has(held, keys) && !has(rule, keys);
  if (isDone && !governed.damage) return;
  const content = await readExisting(governed.path);
  if (governed.encrypted?.store === credentialsStore) {
    plan.notes.push(`${governed.label} is left as it is: whoever has its master key can read it.`);
    return;
  }
  if (isLockbox(content)) {
    const update = shellLine(['dotsops', 'updatekeys', fileArgument(governed.label)]);
    plan.notes.push(
      `The lockbox ${governed.label} is left as it is. ${action === 'remove' ? 'Change its secrets, after you give' : 'Give'} it the recipients of its rule with: ${update}`,
    );
    return;
  }
  if (governed.encrypted && !governed.encrypted.sops && !(isAgeFile(content) && isSealedFor(rule, content))) {
    plan.notes.push(
      `${governed.label} is left as it is: it does not name its recipients, and they don't seem to be those of its rule.`,
    );
    return;
  }
  const file = await openContent(content, context);
  try {
    const access = changed(file.kind === 'sops' ? file.metadata : rule, request);
    checkRecipients(access, [...rule.groups.flat(), ...keys]);
    const copy = file.kind === 'sops' && action === 'add' && others.find((other) => isOpenedBy(file.key, other));
    const newDataKey = action === 'remove' || Boolean(copy);
    const next: OpenFile = await rekeyed(file, access, context, { newDataKey });
    if (copy) plan.notes.push(`${governed.label} gets a new data key, since its old one also opens ${copy.label}.`);
    plan.replacements.push({
      path: governed.path,
      bytes: await renderFile(next, file.documents, context),
      expected: file.original,
    });
    plan.files.push({ label: governed.label, secrets: secretNames(file, loaders) });
  } catch (error) {
    throw blame(file.origin, error);
  }
}

/** All that an age file tells of its recipients is how many there are. */
function isSealedFor(rule: CreationRule, content: Content): boolean {
  const { stanzas } = ageFileOf(content);
  const real = stanzas.filter(({ type }) => !type.endsWith('-grease'));
  return real.length === rule.groups.flat().length && real.every(({ type }) => type !== 'scrypt');
}

function whichRule(config: SopsConfig, files: GovernedFile[]): DotsopsError {
  const lines = config.rules.map((_, index) => {
    const labels = files.filter((file) => file.rule?.index === index).map((file) => file.label);
    return `${describeRule(config, index)}: ${shown(labels.join(', ')) || 'no file yet'}`;
  });
  return new DotsopsError('INVALID_OPTION', {
    problem: '.sops.yaml has several rules',
    details: lines,
    remedy: 'Say which files they may read, with -f FILE, --env NAME or --all.',
    path: config.path,
  });
}
