/** Works out a change of access in full, in memory: the new `.sops.yaml`, and each file's new bytes. */

import { isAboveCheckout } from '../../edit/init/above-checkout';
import { DotsopsError, printable, shellLine, shown } from '../../errors';
import type { Context } from '../../load/settings';
import { relativeLabel } from '../../platform/paths';
import type { Replacement } from '../../platform/replace';
import { describeRule, type SopsConfig } from '../../rules/config';
import { isFileOf } from '../../rules/environment-rule';
import { planDestroyed } from './destroyed';
import {
  checkEnvironment,
  findGoverned,
  type Governed,
  type GovernedFile,
  selectedEnvironments,
  selectedFiles,
} from './governed';
import { alsoNeeded, leftOut, openToOtherForm } from './notes';
import { outOfReach } from './out-of-reach';
import { type FileChange, type FilePlan, planFile, refuseLockingOut } from './plan-file';
import { planProposals } from './plan-proposals';
import { planRules, type Reach } from './plan-rules';
import { type AccessRequest, removalCommand } from './request';

export interface AccessPlan {
  /** `.sops.yaml` comes last, so that a name which is to go still works until all else is done. */
  replacements: Replacement[];
  /** The rules that change, in words. */
  rules: string[];
  files: FileChange[];
  /** What is left as it is, though the user may not expect that. */
  notes: string[];
  /** The part of the job that can't be done from here, and how to do it. */
  undone: string[];
}

export type Progress = (done: number, total: number) => void;

export async function planAccess(request: AccessRequest, context: Context, progress: Progress): Promise<AccessPlan> {
  const governed = findGoverned(context);
  const { files, proposals, repository } = governed;
  const config = changeableConfig(governed, context);
  await checkEnvironment(governed, request, context);
  const reach = reachOf(governed, config, request, context);
  const { selected } = reach;
  const rules = await planRules(config, reach, request);
  const plans = leftOut(files, selected, request);
  for (const note of await alsoNeeded(files, selected, request, context)) plans.push({ note });

  const reached = new Set((selected ?? files).filter(({ rule }) => rule));
  const others = files.flatMap((file) => (reached.has(file) ? [] : (file.encrypted ?? [])));
  for (const [at, file] of [...reached].entries()) {
    if (file.rule) plans.push(await planFile(file, file.rule, request, others, context));
    progress(at + 1, reached.size);
  }
  const isRemoval = request.action === 'remove';
  if (isRemoval && !request.force) await refuseLockingOut(changesIn(plans), request, context);
  plans.push(...(await planProposals(proposals, config, reach, request, context)));
  if (isRemoval) plans.push(...beyondReach(governed, reach, request, context));

  const changes = changesIn(plans);
  const settings = request.destroyed ? await planDestroyed(request.keys[0], repository.root, context) : [];
  return {
    replacements: [...changes.map(({ replacement }) => replacement), ...settings, ...rules.replacements],
    rules: rules.rules,
    files: changes,
    notes: plans.flatMap(({ note }) => note ?? []),
    undone: plans.flatMap(({ undone }) => undone ?? []),
  };
}

function changesIn(plans: FilePlan[]): FileChange[] {
  return plans.flatMap(({ change }) => change ?? []);
}

function changeableConfig({ config }: Governed, { machine }: Context): SopsConfig {
  if (!config)
    throw new DotsopsError('FILE_NOT_FOUND', {
      problem: 'there is no .sops.yaml here or above',
      remedy: 'Make one with: dotsops init',
    });
  if (isAboveCheckout(config.path, machine.cwd()))
    throw new DotsopsError('INVALID_OPTION', {
      problem: `${printable(config.path)} is above this checkout and may serve other projects, so it is not changed`,
      remedy: 'Give this project a .sops.yaml of its own, which keeps the readers of its files, with:',
      command: ['dotsops', 'init'],
      path: config.path,
    });
  if (config.rules.length > 0) return config;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${relativeLabel(config.path, machine)} has no creation_rules`,
    remedy: 'Restore it from version control, or add a rule.',
    path: config.path,
  });
}

function reachOf(governed: Governed, config: SopsConfig, request: AccessRequest, { machine }: Context): Reach {
  const { files } = governed;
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
  return { files, selected, environments };
}

/** What the removed key may still open. A removal from some files only isn't incomplete for the others. */
function beyondReach(
  { files, proposals, repository }: Governed,
  { selected, environments }: Reach,
  request: AccessRequest,
  { machine }: Context,
): FilePlan[] {
  const handled = [...files, ...proposals].map((file) => file.path);
  const isMeant = (file: string | undefined): boolean =>
    !selected || environments.some((environment) => file === undefined || isFileOf(environment, file));
  const plans = outOfReach(request.keys[0], handled, repository, machine).map(
    ({ path, sentence }): FilePlan => (isMeant(path) ? { undone: sentence } : { note: sentence }),
  );
  const again = shellLine(removalCommand(request));
  if (plans.some(({ undone }) => undone))
    plans.push({ undone: `Delete those files, or check out or go to each, and there run: ${again}` });
  return [...plans, ...openToOtherForm(selected ?? files, request).map((undone) => ({ undone }))];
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
