/** Drafts `.sops.yaml`: makes it if there is none, and gives each new file's environment a rule of its own. */
import path from 'node:path';
import { savedText } from '../bytes';
import { sopsFilesAmong } from '../edit/init/init';
import { pathsIn, type Repository } from '../repository/files';
import { CONFIG_NAME, configOnDisk, findConfig, governance } from '../rules/config';
import { withEnvironmentRule } from '../rules/environment-rule';
import { type ExistingFile, firstConfigText } from '../rules/first-config';
import { environmentOf, isNamedAsSecrets } from '../sources/discovery';
import { sopsFilesIn } from '../team/git-drivers';
import type { Draft } from './draft';

export interface RulesChange {
  file: string;
  /** For a new `.sops.yaml`, the files whose recipients it took over. */
  madeFor: ExistingFile[] | undefined;
}

/** `made` are the paths of the encrypted files that are to be made. */
export async function draftRules(made: string[], repository: Repository, draft: Draft): Promise<RulesChange[]> {
  if (made.length === 0) return [];
  const { root, isCheckout } = repository;
  const existing = await sopsFilesAmong([
    ...(isCheckout ? sopsFilesIn(root).map((file) => path.join(root, file)) : []),
    ...pathsIn(repository).filter(isNamedAsSecrets),
  ]);
  const changes = new Map<string, RulesChange>();
  const configs = new Set<string>();
  for (const file of made) {
    const config = findConfig(await draft.writingIn(path.dirname(file)), {}, file)?.path;
    configs.add(config ?? path.join(root, CONFIG_NAME));
    if (config !== undefined) continue;
    const first = path.join(root, CONFIG_NAME);
    draft.putText(first, firstConfigText(root, existing, await draft.ownRecipient()), null);
    changes.set(first, { file: first, madeFor: existing });
  }

  const governing = governance(await draft.writingIn(root));
  for (const file of configs) {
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
