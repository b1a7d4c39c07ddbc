/** One person's overrides: `.env.<env>.local` and `.env.local`, in development and test only. */

import { parseAsDotenvPackage } from '../formats/dotenv/package';
import { ancestry, relativeLabel } from '../platform/paths';
import { mappedSecrets, NO_ENCRYPTION, readContent, type Secrets, type Source, type Store } from '../sources/source';
import { plaintextStore, sourceOf } from '../sources/stores';
import { done, type Task } from '../task';
import { type Mapping, mapping, str } from '../tree/tree';
import { localNames } from './file-names';
import type { Package } from './package';

/** Where local files are looked for, the nearest first: up to the folder of the `shared` files, or in those extended. */
export function localFolders(shared: Source[], { settings: { folders, project }, machine }: Package): string[] {
  if (folders) return folders.map((folder) => folder.path);
  const discovered = shared.find(({ role }) => role === 'environment' || role === 'general');
  const top = discovered ? machine.path.dirname(discovered.address) : project?.folder;
  const above = ancestry(machine.cwd(), machine);
  return above.slice(0, Math.max(0, above.indexOf(top ?? '')) + 1);
}

/** The local files that would go on top of the `shared` ones, the winner first. */
export function* localSources(shared: Source[], one: Package, environment: string): Task<Source[]> {
  const { settings, machine } = one;
  const sources: Source[] = [];
  const folders = localFolders(shared, one);
  for (const name of localNames(environment)) {
    for (const [index, folder] of folders.entries()) {
      const file = machine.path.resolve(folder, name);
      if ((yield* machine.files.kind(file)) !== 'file' || shared.some(({ address }) => address === file)) continue;
      const content = yield* readContent(file, machine);
      if (!content) continue;
      const source = sourceOf(content, 'local');
      sources.push({
        ...source,
        label: relativeLabel(file, machine),
        store: source.store === plaintextStore ? localStore(settings.select) : source.store,
        extension: (settings.folders && index) || undefined,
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
