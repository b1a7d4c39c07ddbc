/** For `check`: which of the files under review the loader would find from each folder, and with which settings. */
import path from 'node:path';
import { expected } from '../errors';
import type { Context, Settings } from '../load/settings';
import type { Files } from '../platform/machine';
import { soundPackages } from '../repository/packages';
import type { EncryptedFile } from '../repository/scan';
import { isNamedAsSecrets, isTemplateName, parseDiscoveryName } from '../sources/discovery';
import type { Query } from '../sources/find';
import { nameOfSource, type Source } from '../sources/source';
import { done, type Task } from '../task';
import { sourcesByEnvironment } from './without-key';

/** What the loader finds when it starts in one folder. */
export interface Start {
  folder: string;
  environments: Map<string | undefined, Source[]>;
  /** Undefined for a folder that has files, but no settings of its own. */
  settings: Settings | undefined;
  /** False where `path` takes the place of discovery, or names something that is not among the checked files. */
  isComplete: boolean;
}

/** The working directory, and then each other package that has settings of its own. */
export function* projectsIn(context: Context): Task<Context[]> {
  const packages = yield* soundPackages([], context);
  return packages.filter((one) => one === context || one.settings.project?.folder === one.machine.cwd());
}

/** The files that a project loads by their path, and that must therefore be encrypted. */
export function listedFiles({ settings: { locations = [], allowPlaintext } }: Context): string[] {
  return allowPlaintext ? [] : locations.flatMap(({ path: file, namedStore }) => (file && !namedStore ? [file] : []));
}

/** Has the loader find its files among those that are checked, which may be git's staged ones, from each folder. */
export function* startsAmong(
  encrypted: EncryptedFile[],
  only: string | undefined,
  projects: Context[],
  context: Context,
): Task<Start[]> {
  const { machine } = context;
  const declared = projects.flatMap(({ settings }) => settings.environments ?? []);
  const discoverable = encrypted.filter((file) => {
    const found = parseDiscoveryName(path.basename(file.path));
    return found !== undefined && !isTemplateName(found.environment, declared);
  });
  const [usualFiles, allFiles] = [filesShowing(discoverable, machine.files), filesShowing(encrypted, machine.files)];
  const find = (query: Query, cwd: string, warn: Context['warn']): Task<Start['environments']> =>
    sourcesByEnvironment(
      { ...query, optional: true, wait: 0 },
      {
        ...context,
        machine: { ...machine, files: query.locations ? allFiles : usualFiles, cwd: () => cwd },
        warn,
        debug() {},
      },
      only,
    );

  const starts: Start[] = [];
  for (const one of projects) {
    const isHere = one === context;
    const folder = one.machine.cwd();
    const settings = only && !isHere ? { ...one.settings, environment: only, isEnvironmentNamed: true } : one.settings;
    const locations = settings.locations?.filter(({ namedStore }) => !namedStore);
    try {
      const environments = yield* find({ ...settings, locations }, folder, isHere ? context.warn : () => {});
      const isComplete = !locations || filesOf({ environments }).length === settings.locations?.length;
      starts.push({ folder, environments, settings, isComplete });
    } catch (error) {
      // Another package need not run in this environment.
      if (isHere) throw error;
      expected(error);
    }
  }

  const foldersOf = (some: Start[]): Set<string> =>
    new Set(
      some.flatMap((start) =>
        filesOf(start)
          .filter(isNamedAsSecrets)
          .map((file) => path.dirname(file)),
      ),
    );
  const discovering = starts.filter(({ settings }) => !settings?.locations);
  const covered = new Set([
    ...discovering.map(({ folder }) => folder),
    ...foldersOf(discovering.filter(({ folder }) => folder === machine.cwd())),
  ]);
  const listed = foldersOf(starts.filter(({ settings }) => settings?.locations));
  for (const folder of new Set(discoverable.map((file) => path.dirname(file.path)))) {
    if (covered.has(folder)) continue;
    const query = { environment: context.settings.environment, needsEnvironmentFile: false };
    const environments = yield* find(query, folder, context.warn);
    starts.push({ folder, environments, settings: undefined, isComplete: !listed.has(folder) });
  }
  return starts;
}

export function filesOf({ environments }: Pick<Start, 'environments'>): string[] {
  return [...environments.values()].flat().map(nameOfSource);
}

/** The settings by which each file is read: those of the working directory, or else of the package that it belongs to. */
export function settingsByFile(starts: Start[], cwd: string): Map<string, Settings> {
  const owners = new Map<string, Settings>();
  for (const start of starts) {
    const { folder, settings } = start;
    for (const file of filesOf(start)) {
      const isOwner = folder === cwd || folder === path.dirname(file) || settings?.locations;
      if (settings && isOwner && !owners.has(file)) owners.set(file, settings);
    }
  }
  return owners;
}

/** A disk that holds just these files. */
function filesShowing(shown: EncryptedFile[], disk: Files): Files {
  const contents = new Map(shown.map((file) => [file.path, file.content.bytes]));
  const folders = new Map<string, string[]>();
  for (const file of contents.keys())
    folders.set(path.dirname(file), [...(folders.get(path.dirname(file)) ?? []), path.basename(file)]);
  return {
    list: (folder) => done([...(folders.get(folder) ?? [])]),
    kind: (file) => (contents.has(file) ? done('file') : disk.kind(file)),
    read(file) {
      const bytes = contents.get(file);
      if (bytes) return done(bytes);
      throw Object.assign(new Error('not among the checked files'), { code: 'ENOENT' });
    },
  };
}
