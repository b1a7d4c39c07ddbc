/** Makes a change of access: all files or none, and also those that someone made meanwhile. */
import path from 'node:path';
import type { Context } from '../../load/settings';
import { replaceFiles, retrying, whileUnchanged } from '../../platform/replace';
import { pathsIn } from '../../repository/files';
import { findConfig } from '../../rules/config';
import { proposalsIn } from '../../rules/proposal';
import { repositoryOf } from './governed';
import { type AccessPlan, type Progress, planAccess } from './plan';
import type { AccessRequest } from './request';

/** `command` is its name for `undoInterrupted`. The plan that is returned holds all that was written. */
export async function changeAccess(
  request: AccessRequest,
  command: string,
  context: Context,
  progress: Progress,
): Promise<AccessPlan> {
  const found = findConfig(context);
  const [config, repository] = [found?.path, repositoryOf(found, context)];
  const present = (): string[] => [...pathsIn(repository), ...(config ? proposalsIn(path.dirname(config)) : [])];
  const known = new Set(present());
  const apply = (): Promise<AccessPlan> =>
    retrying(async () => {
      const plan = await whileUnchanged(config, () => planAccess(request, context, progress));
      if (!request.dryRun) await replaceFiles(plan.replacements, command);
      return plan;
    });
  const plan = await apply();
  // A file that is made from now on is for the new rules, or its writer takes it back. An earlier one is ours to change.
  if (request.dryRun || present().every((file) => known.has(file))) return plan;
  const late = await apply();
  return {
    ...plan,
    replacements: [...plan.replacements, ...late.replacements],
    files: [...plan.files, ...late.files],
    undone: [...new Set([...plan.undone, ...late.undone])],
  };
}
