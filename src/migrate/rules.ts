/** Drafts `.sops.yaml`: makes it if there is none, and gives each new file's environment a rule of its own. */
import path from 'node:path';
import { savedText } from '../bytes';
import { sopsFilesAmong } from '../edit/file/open';
import { ancestry } from '../platform/paths';
import { environmentOf, isNamedAsSecrets } from '../project/file-names';
import type { Repository } from '../repository/files';
import { CONFIG_NAME, configOnDisk, findConfig, governance } from '../rules/config';
import { withEnvironmentRule } from '../rules/environment-rule';
import { type ExistingFile, firstConfigText } from '../rules/first-config';
import { sopsFilesIn } from '../team/git-drivers';
import type { Draft } from './draft';

export interface RulesChange {
  file: string;
  /** For a new `.sops.yaml`, the files whose recipients it took over. */
  madeFor: ExistingFile[] | undefined;
}

/** `made` are the paths of the encrypted files that are to be made, and `paths` all of the checkout's. */
export async function draftRules(
  made: string[],
  { root, isCheckout }: Repository,
  paths: string[],
  draft: Draft,
): Promise<RulesChange[]> {
  if (made.length === 0) return [];
  const existing = await sopsFilesAmong([
    ...(isCheckout ? sopsFilesIn(root).map((file) => path.join(root, file)) : []),
    ...paths.filter(isNamedAsSecrets),
  ]);
  // One further up, as in a home folder, serves other projects too. It is never changed, and a checkout gets its own.
  const isOthers = (config: string): boolean => ancestry(root).slice(1).includes(path.dirname(config));
  const context = await draft.writingIn(root);
  const isAbsent = (config: string | undefined): boolean =>
    config === undefined || (isCheckout && isOthers(config) && !context.machine.variables.SOPS_CONFIG);
  const first = path.join(root, CONFIG_NAME);
  const changes = new Map<string, RulesChange>();
  if (!configOnDisk(first, draft.machine) && made.some((file) => isAbsent(findConfig(context, {}, file)?.path))) {
    draft.putText(first, firstConfigText(root, existing, await draft.ownRecipient()), null);
    changes.set(first, { file: first, madeFor: existing });
  }

  const governing = governance(context);
  for (const file of new Set(made.flatMap((name) => governing(name)?.path ?? []))) {
    if (isOthers(file)) continue;
    const isGoverned = (name: string): boolean => governing(name)?.path === file;
    // The new files count as existing ones, so that each keeps the readers that today's rules give it.
    const governed = [...existing.map((one) => one.path), ...made].filter(isGoverned);
    const environments = made.filter(isGoverned).flatMap((name) => environmentOf(name) ?? []);
    const bytes = configOnDisk(file, draft.machine) ?? new Uint8Array();
    const saved = savedText(bytes);
    const original = saved.replaceAll('\r\n', '\n');
    let text = original;
    for (const environment of new Set(environments))
      ({ text } = withEnvironmentRule(text, file, environment, governed));
    if (text === original) continue;
    draft.putText(file, saved.includes('\r\n') ? text.replaceAll('\n', '\r\n') : text, bytes);
    if (!changes.has(file)) changes.set(file, { file, madeFor: undefined });
  }
  return [...changes.values()];
}
