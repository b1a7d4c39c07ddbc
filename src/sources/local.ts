/** One person's overrides: `.env.<env>.local` and `.env.local`, in development and test only. */

import path from 'node:path';
import { parseAsDotenvPackage } from '../formats/dotenv/package';
import type { Machine } from '../platform/machine';
import { ancestry } from '../platform/paths';
import { done, type Task } from '../task';
import { type Mapping, mapping, str } from '../tree/tree';
import { type ProjectFolder, relativeLabel } from './extended';
import { mappedSecrets, NO_ENCRYPTION, readContent, type Secrets, type Source, type Store } from './source';
import { plaintextStore, sourceOf } from './stores';

export interface LocalQuery {
  environment: string;
  /** With `extends`: the project's own folder, and then those that it extends. */
  folders?: ProjectFolder[] | undefined;
  project?: { folder: string } | undefined;
  select?: string[] | undefined;
}

export function isLocalName(file: string): boolean {
  return /^\.env(?:\.[\w-]+)?\.local$/.test(path.basename(file));
}

/** The winner first. Tests leave out `.env.local`, so that they give everyone the same result. */
export function localNames(environment: string): string[] {
  if (environment === 'development') return ['.env.development.local', '.env.local'];
  return environment === 'test' ? ['.env.test.local'] : [];
}

/** Where local files are looked for, the nearest first: up to the folder of the `shared` files, or in those extended. */
export function localFolders(shared: Source[], { folders, project }: LocalQuery, machine: Machine): string[] {
  if (folders) return folders.map((folder) => folder.path);
  const discovered = shared.find(({ role }) => role === 'environment' || role === 'general');
  const top = discovered ? path.dirname(discovered.address) : project?.folder;
  const above = ancestry(machine.cwd());
  return above.slice(0, Math.max(0, above.indexOf(top ?? '')) + 1);
}

/** The local files that go on top of the `shared` ones, the winner first. */
export function* localSources(shared: Source[], query: LocalQuery, machine: Machine): Task<Source[]> {
  const sources: Source[] = [];
  const folders = localFolders(shared, query, machine);
  for (const name of localNames(query.environment)) {
    for (const [index, folder] of folders.entries()) {
      const file = path.resolve(folder, name);
      if ((yield* machine.files.kind(file)) !== 'file' || shared.some(({ address }) => address === file)) continue;
      const content = yield* readContent(file, machine);
      if (!content) continue;
      const source = sourceOf(content, 'local');
      sources.push({
        ...source,
        label: relativeLabel(file, machine),
        store: source.store === plaintextStore ? localStore(query.select) : source.store,
        extension: (query.folders && index) || undefined,
      });
    }
  }
  return sources;
}

/** A plaintext file has no branches, so its names stand in the one that is selected. */
function localStore(select: string[] = []): Store<Secrets, undefined> {
  return {
    ...NO_ENCRYPTION,
    parse({ content }) {
      const pairs = parseAsDotenvPackage(content.text);
      const names = mapping(pairs.map(([key, value]) => ({ kind: 'entry', key, value: str(value) })));
      const document = select.reduceRight<Mapping>((value, key) => mapping([{ kind: 'entry', key, value }]), names);
      return done(mappedSecrets(document, false));
    },
  };
}
