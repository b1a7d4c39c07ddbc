/** What the loader would find in each of a project's environments, as far as that shows without a key. */

import { blame } from '../errors';
import { mergeDocuments, type Naming, nodeAt, resolvedDocuments } from '../load/documents';
import type { Layer } from '../load/names';
import { nameSource } from '../load/pipeline';
import type { Runtime } from '../platform/machine';
import { sopsFileOf } from '../sops/file';
import { outlineOf } from '../sops/outline';
import { discoverEnvironments, isTemplateName } from '../sources/discovery';
import { environmentsIn } from '../sources/extended';
import { findSources, type Query } from '../sources/find';
import type { Source } from '../sources/source';
import { secretsOfSopsFile, sopsStore } from '../sources/stores/sops-and-age';
import type { Task } from '../task';

interface Survey extends Query {
  /** Counts an encrypted secrets.example.env as an environment's file. */
  templatesToo?: boolean;
}

/**
 * The sources of each environment that has a file, the winner first. Where there are general files, the `fallback`
 * environment counts even with no file of its own. Listed sources serve every environment, and have no name here.
 * Local files are left out, since they are one person's.
 */
export function* sourcesByEnvironment(
  given: Survey,
  runtime: Runtime,
  fallback = 'development',
): Task<Map<string | undefined, Source[]>> {
  const query = { ...given, local: false };
  const found = query.locations ? [] : yield* presentEnvironments(given, runtime);
  if (found.length === 0) return new Map([[undefined, yield* findSources(query, runtime)]]);
  const present = [...found.filter((name) => name !== undefined), ...(found.includes(undefined) ? [fallback] : [])];
  const names = present.filter((name) => query.environments?.includes(name) ?? true);
  const environments = new Map<string | undefined, Source[]>();
  for (const environment of new Set(names))
    environments.set(environment, yield* findSources({ ...query, environment, needsEnvironmentFile: false }, runtime));
  return environments;
}

export function* presentEnvironments(survey: Survey, { machine }: Runtime): Task<(string | undefined)[]> {
  const { folders, local, environment, environments = [], templatesToo } = survey;
  const paths = folders?.map(({ path }) => path);
  const found = paths
    ? yield* environmentsIn(paths, machine)
    : yield* discoverEnvironments(machine, { ignored: local ? '.env.local' : undefined });
  return found.filter((name) => templatesToo || !isTemplateName(name, [environment, ...environments]));
}

/**
 * A source's variables, with stand-ins for the encrypted values. Undefined if it lacks the selected branch, and
 * `needs key` if the names are encrypted too.
 */
export function layerWithoutKey(source: Source, naming: Naming): Layer | undefined | 'needs key' {
  try {
    const file = source.store === sopsStore ? sopsFileOf(source.content.text) : undefined;
    const secrets = file && secretsOfSopsFile(file, outlineOf(file).documents, source);
    if (secrets?.kind !== 'documents') return 'needs key';
    const branch = naming.select && nodeAt(mergeDocuments(resolvedDocuments(secrets, naming)), naming.select);
    return branch?.kind === 'str' ? 'needs key' : nameSource({ source, secrets }, naming);
  } catch (error) {
    throw blame(source, error);
  }
}
