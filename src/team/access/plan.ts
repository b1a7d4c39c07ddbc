/** Works out a change of access in full, in memory: the new `.sops.yaml`, and each file's new bytes. */

import path from 'node:path';
import { fromUtf8 } from '../../bytes';
import { type OpenFile, openContent, readExisting } from '../../edit/file/open';
import { renderFile } from '../../edit/file/render';
import { checkRecipients, rekeyed } from '../../edit/keys/rekey';
import { blame, DotsopsError, shown } from '../../errors';
import { describeKey } from '../../keys/kinds';
import { type Access, keysNotIn } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { finishInterrupted } from '../../platform/lock';
import type { Replacement } from '../../platform/replace';
import { labelOf } from '../../repository/scan';
import { changeRules, splitRule } from '../../rules/change-rules';
import { describeRule, type SopsConfig } from '../../rules/config';
import { type CreationRule, parseCreationRule } from '../../rules/creation-rule';
import type { MasterKey } from '../../sops/metadata';
import { secretPaths } from '../../sops/outline';
import type { Content } from '../../sources/source';
import { ageFileOf, isAgeFile } from '../../sources/stores/sops-and-age';
import { entriesOf } from '../../tree/tree';
import { dotenvInside } from '../merge/contents';
import { findGoverned, type GovernedFile, generalFiles, type Selection, selectedFiles } from './governed';

export interface AccessRequest extends Selection {
  action: 'add' | 'remove';
  key: MasterKey;
  all: boolean;
  dryRun: boolean;
}

export interface AccessPlan {
  replacements: Replacement[];
  /** The rules that change, in words. */
  rules: string[];
  /** The files that change, and the names of the secrets in each. */
  files: { label: string; secrets: string[] }[];
  /** What is left as it is, though the user may not expect that. */
  notes: string[];
}

export async function planAccess(request: AccessRequest, context: Context): Promise<AccessPlan> {
  const { machine } = context;
  const { config, files } = findGoverned(context);
  if (!config)
    throw new DotsopsError('FILE_NOT_FOUND', {
      problem: 'there is no .sops.yaml here or above',
      remedy: 'Make one with: dotsops init',
    });
  if (!request.dryRun && finishInterrupted([config.path, ...files.map((file) => file.path)], context))
    return planAccess(request, context);
  if (config.rules.length === 0) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `${labelOf(config.path, machine)} has no creation_rules`,
      remedy: 'Restore it from version control, or add a rule.',
      path: config.path,
    });
  }
  const selected = selectedFiles(files, request);
  const ruleless = selected?.find((file) => !file.rule);
  if (ruleless) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `no rule in ${labelOf(config.path, machine)} governs ${ruleless.label}`,
      remedy: 'Add a rule whose path_regex matches it, or run this in the folder of its own .sops.yaml.',
      path: ruleless.path,
    });
  }
  if (request.action === 'add' && !selected && !request.all && config.rules.length > 1) throw whichRule(config, files);
  const plan: AccessPlan = { replacements: [], rules: [], files: [], notes: notesOn(files, selected, request) };
  await planConfig(plan, config, files, selected, request);
  for (const file of selected ?? files) if (file.rule) await planFile(plan, file, file.rule, request, context);
  if (plan.replacements.length > 0 || request.action === 'add') return plan;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${shown(describeKey(request.key))} is in none of these rules and files`,
    details: plan.notes,
    remedy: 'Check the spelling against: dotsops access list',
  });
}

function has({ groups }: Access, key: MasterKey): boolean {
  return keysNotIn([key], groups.flat()).length === 0;
}

/** A new recipient joins the first key group, as in sops. */
function changed({ groups, threshold }: Access, { action, key }: AccessRequest): Access {
  const [first = [], ...others] = groups;
  if (action === 'add')
    return { groups: has({ groups, threshold }, key) ? groups : [[...first, key], ...others], threshold };
  const kept = groups.map((group) => keysNotIn(group, [key]));
  if (kept.every((group) => group.length > 0)) return { groups: kept, threshold };
  throw new DotsopsError('INVALID_OPTION', {
    problem: `that is the last key${groups.length > 1 ? ' of a key group' : ''}, and without it nobody could open the secrets`,
    remedy: 'First add another with: dotsops access add RECIPIENT',
  });
}

async function planConfig(
  plan: AccessPlan,
  config: SopsConfig,
  files: GovernedFile[],
  selected: GovernedFile[] | undefined,
  request: AccessRequest,
): Promise<void> {
  const { bytes, text: saved, origin } = await readExisting(config.path);
  let text = saved.replaceAll('\r\n', '\n');
  const positions: number[] = [];
  let inserted = 0;
  for (const [index, { fields }] of config.rules.entries()) {
    const governed = files.filter((file) => file.rule?.index === index);
    const chosen = governed.filter((file) => selected?.includes(file) ?? true);
    if (selected && chosen.length === 0) continue;
    try {
      const rule = parseCreationRule(fields);
      if (has(rule, request.key) === (request.action === 'add')) continue;
      changed(rule, request);
    } catch (error) {
      throw blame({ ...origin, label: `${origin.label}, rule ${index + 1}` }, error);
    }
    positions.push(index + inserted);
    if (chosen.length === governed.length) {
      plan.rules.push(`${describeRule(config, index)} in ${origin.label}`);
      continue;
    }
    // The rule has other files too, which must stay as they are.
    const names = chosen.map((file) => path.relative(path.dirname(config.path), file.path).replaceAll(path.sep, '/'));
    text = splitRule(text, config.path, index + inserted++, names);
    plan.rules.push(`a new rule in ${origin.label} for these files alone, before ${describeRule(config, index)}`);
  }
  if (positions.length === 0) return;
  text = changeRules(text, config.path, { ...request, rules: positions });
  plan.replacements.push({
    path: config.path,
    bytes: fromUtf8(saved.includes('\r\n') ? text.replaceAll('\n', '\r\n') : text),
    expected: bytes,
  });
}

async function planFile(
  plan: AccessPlan,
  governed: GovernedFile,
  rule: CreationRule,
  request: AccessRequest,
  context: Context,
): Promise<void> {
  const { action, key } = request;
  const held = governed.encrypted?.sops?.metadata ?? rule;
  // Someone who was taken off the file without a new data key can still open it.
  const isDone = action === 'add' ? has(held, key) : !has(held, key) && !has(rule, key);
  if (isDone && !governed.damage) return;
  const content = await readExisting(governed.path);
  if (governed.encrypted && !governed.encrypted.sops && !(isAgeFile(content) && isSealedFor(rule, content))) {
    plan.notes.push(
      `${governed.label} is left as it is: it does not name its recipients, and they don't seem to be those of its rule.`,
    );
    return;
  }
  const file = await openContent(content, context);
  try {
    const access = changed(file.kind === 'sops' ? file.metadata : rule, request);
    checkRecipients(access, [...rule.groups.flat(), key]);
    const next: OpenFile = await rekeyed(file, access, context, { newDataKey: action === 'remove' });
    plan.replacements.push({
      path: governed.path,
      bytes: await renderFile(next, file.documents, context),
      expected: file.original,
    });
    plan.files.push({ label: governed.label, secrets: secretNames(file) });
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

function notesOn(
  files: GovernedFile[],
  selected: GovernedFile[] | undefined,
  { action, key, environment }: AccessRequest,
): string[] {
  const lists = ({ encrypted }: GovernedFile): boolean =>
    encrypted?.sops !== undefined && has(encrypted.sops.metadata, key);
  const isLeftOut = (file: GovernedFile): boolean => !file.rule || (selected !== undefined && !selected.includes(file));
  if (action === 'remove') {
    const why = (file: GovernedFile): string => (file.rule ? '' : ': no rule of this .sops.yaml governs it');
    return files
      .filter((file) => isLeftOut(file) && lists(file))
      .map((file) => `They can still read ${file.label}${why(file)}.`);
  }
  if (!selected) {
    const ungoverned = files.filter((file) => !file.rule && !lists(file));
    return ungoverned.map((file) => `They can't read ${file.label}: no rule of this .sops.yaml governs it.`);
  }
  const folders = new Set(selected.map((file) => path.dirname(file.path)));
  const loadedToo = generalFiles(files).filter(
    (file) => environment !== undefined && folders.has(path.dirname(file.path)),
  );
  return loadedToo
    .filter((file) => isLeftOut(file) && !lists(file))
    .map(
      (file) =>
        `To start in ${environment} they also need ${file.label}, which every environment loads. Add it with -f.`,
    );
}

function whichRule(config: SopsConfig, files: GovernedFile[]): DotsopsError {
  const lines = config.rules.map((_, index) => {
    const labels = files.filter((file) => file.rule?.index === index).map((file) => file.label);
    return `${describeRule(config, index)}: ${shown(labels.join(', ')) || 'no file yet'}`;
  });
  return new DotsopsError('INVALID_OPTION', {
    problem: '.sops.yaml has several rules',
    details: lines,
    remedy: 'Say what to grant, with -f FILE, --env NAME or --all.',
    path: config.path,
  });
}

function secretNames(file: OpenFile): string[] {
  if (file.format !== 'binary') return secretPaths(file.documents);
  const inside = dotenvInside(file);
  return inside ? entriesOf(inside).map(({ key }) => key.trim()) : ['its whole content'];
}
