/** Checks a repository: every file for what must not be in it, then each encrypted file, then each folder of them. */
import path from 'node:path';
import { DotsopsError, expected } from '../errors';
import { keyId } from '../keys/kinds';
import { keyFor, type NameOf, namesFrom, naming as namingOf } from '../keys/names';
import type { Naming } from '../load/documents';
import type { Layer } from '../load/names';
import { nameSource, openSource } from '../load/pipeline';
import type { Context } from '../load/settings';
import type { Files } from '../platform/machine';
import { type Finding, findingOf } from '../repository/finding';
import { contextIn, packageFolders } from '../repository/packages';
import { type EncryptedFile, labelOf } from '../repository/scan';
import { survey } from '../repository/survey';
import { CONFIG_NAME, governance, ruleFor } from '../rules/config';
import type { CreationRule } from '../rules/creation-rule';
import { checkProposalSize, claimIn, isProposal } from '../rules/proposal';
import type { SopsFile } from '../sops/file';
import { environmentFileBeside, isNamedAsSecrets, parseDiscoveryName } from '../sources/discovery';
import type { Query } from '../sources/find';
import { nameOfSource, type Secrets, type Source } from '../sources/source';
import { done, type Task } from '../task';
import { type CheckedFile, environmentsWithoutFile, missingNames, startFindings } from './across-files';
import { closedTo, environmentsOf } from './environments';
import { driverWarnings } from './git-drivers';
import { leakWarnings } from './leaks';
import { withLocalFiles } from './local-files';
import { missingMac, plaintextValues, quotingFindings, recipientDrift } from './one-file';
import { extendedOutside, hasProjectSettings, projectStarts, type StartScope } from './project-starts';
import { closedGeneralFiles, takenFromGeneral, unevenReaders, waiting } from './readers';
import { turboWarnings } from './turbo';
import { layerWithoutKey, sourcesByEnvironment } from './without-key';

export interface Report {
  findings: Finding[];
  /** How many encrypted files were checked, and how many of those a key verified. */
  files: number;
  verified: number;
}

/** `reader` is a recipient or a name that must be able to start each package. */
export function* check(given: StartScope, context: Context, reader?: string): Task<Report> {
  const { locations = [], allowPlaintext, environments: known } = context.settings;
  const scope = { ...given, borrowed: known && given.environment === 'test' ? 'development' : undefined };
  const listed = allowPlaintext
    ? []
    : locations.flatMap(({ path: file, namedStore }) => (file && !namedStore ? [file] : []));
  const { findings, encrypted, readConfig } = survey(scope, context.machine, listed);
  const outside = scope.files.length > 0 || scope.staged ? [] : yield* extendedOutside(context);
  if (outside.length > 0) {
    const more = survey({ ...scope, files: outside }, context.machine);
    findings.push(...more.findings);
    encrypted.push(...more.encrypted);
  }
  const names = yield* namesFrom(context.machine.cwd(), context.machine);
  const nameOf = namingOf(names);
  if (reader !== undefined) {
    const { environment } = context.settings;
    const key = keyFor(reader, names);
    const environments = yield* environmentsOf(
      encrypted.map((file) => file.path),
      context,
      environment,
    );
    for (const finding of closedTo(key, environment, environments, nameOf)) findings.push(finding);
  }
  const checker = new Checker(context, governance(context, {}, readConfig), findings, nameOf);
  const starts = yield* startsAmong(encrypted, scope.environment, context);
  const ofProject = new Set(
    starts
      .filter(({ isProject }) => isProject)
      .flatMap(({ environments }) => [...environments.values()].flat().map(nameOfSource)),
  );
  const checked = new Map<string, CheckedFile>();
  for (const file of encrypted) checked.set(file.path, yield* checker.file(file, ofProject.has(file.path)));
  for (const start of scope.files.length === 0 ? starts : []) {
    const files = [...start.environments.values()].flat().map(nameOfSource);
    // --env leaves development's files out of view, though they are there.
    const hidden = scope.environment && (yield* environmentFileBeside(files, 'development', context.machine));
    checker.together(start, checked, Boolean(hidden));
  }
  if (scope.files.length === 0) for (const finding of unevenReaders(encrypted, nameOf)) findings.push(finding);
  if (scope.files.length === 0)
    for (const finding of yield* projectStarts(checked, scope, context)) findings.push(finding);
  if (scope.files.length === 0 && !scope.staged) findings.push(...(yield* turboWarnings(encrypted, context)));
  for (const finding of yield* leakWarnings(scope, checked, context)) findings.push(finding);
  findings.push(...driverWarnings(scope, context.machine));
  // One broken .sops.yaml is met once for each file.
  const all = yield* withLocalFiles(findings, scope, context);
  const distinct = new Map(all.map((finding) => [JSON.stringify(finding), finding]));
  return {
    findings: [...distinct.values()].sort(
      (left, right) => left.file.localeCompare(right.file, 'en') || left.line - right.line,
    ),
    files: encrypted.length,
    verified: [...checked.values()].filter(({ isVerified }) => isVerified).length,
  };
}

/** What the loader finds when it starts in one folder. */
interface Start {
  environments: Map<string | undefined, Source[]>;
  /** It is the start in the working directory, which the settings are about. */
  isProject: boolean;
  /** False where `path` takes the place of discovery, or names something that is not among the checked files. */
  isComplete: boolean;
}

/** Has the loader find its files among those that are checked, which may be git's staged ones, from each folder. */
function* startsAmong(encrypted: EncryptedFile[], only: string | undefined, context: Context): Task<Start[]> {
  const { settings, machine } = context;
  const discoverable = encrypted.filter((file) => isNamedAsSecrets(file.path));
  const find = (query: Query, files: Files, cwd: string): Task<Start['environments']> =>
    sourcesByEnvironment(
      { ...query, optional: true, wait: 0 },
      { ...context, machine: { ...machine, files, cwd: () => cwd }, debug() {} },
      only,
    );
  const files = filesShowing(discoverable, machine.files);
  const locations = settings.locations?.filter(({ namedStore }) => !namedStore);
  const project = yield* find(
    { ...settings, locations },
    locations ? filesShowing(encrypted, machine.files) : files,
    machine.cwd(),
  );
  const loaded = [...project.values()].flat().map(nameOfSource);
  const starts: Start[] = [
    { environments: project, isProject: true, isComplete: !locations || loaded.length === settings.locations?.length },
  ];
  const projectFolders = new Set(loaded.filter(isNamedAsSecrets).map((file) => path.dirname(file)));
  for (const folder of packageFolders(
    discoverable.map((file) => file.path),
    context,
  )) {
    const { folders, environments: known } = folder === machine.cwd() ? {} : yield* extendedFrom(folder, context);
    const hasFiles = discoverable.some((file) => path.dirname(file.path) === folder);
    if (!folders && (!hasFiles || (!locations && projectFolders.has(folder)))) continue;
    const query = { environment: settings.environment, needsEnvironmentFile: false, folders, environments: known };
    const environments = yield* find(query, files, folder);
    starts.push({ environments, isProject: false, isComplete: !projectFolders.has(folder) });
  }
  return starts;
}

/** Nothing for a package that extends none. One whose settings are wrong is told so when it starts. */
function* extendedFrom(folder: string, context: Context): Task<Pick<Query, 'folders' | 'environments'>> {
  try {
    const { settings } = yield* contextIn(folder, context);
    return settings.folders ? settings : {};
  } catch (error) {
    expected(error);
    return {};
  }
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

class Checker {
  /** The lists of recipients that no key of ours opens, so that each command or service is tried once. */
  private readonly closed = new Set<string>();
  /** For files that the package's `select` and `prefix` are not about. */
  private readonly plain: Naming;

  constructor(
    private readonly context: Context,
    private readonly governing: ReturnType<typeof governance>,
    private readonly findings: Finding[],
    private readonly nameOf: NameOf,
  ) {
    this.plain = { quoting: context.settings.quoting, platform: context.settings.platform };
  }

  *file(file: EncryptedFile, isOfProject: boolean): Task<CheckedFile> {
    const naming = isOfProject ? this.context.settings : this.plain;
    const isSound = this.withoutKey(file);
    const isLoaded = isOfProject || isNamedAsSecrets(file.path);
    let secrets: Secrets | undefined;
    try {
      secrets = isSound ? yield* this.opened(file) : undefined;
      const wantsNames = isLoaded || (secrets?.kind === 'documents' && secrets.format === 'dotenv');
      return {
        file,
        layer: wantsNames ? this.names(file, secrets, naming) : undefined,
        isVerified: secrets !== undefined,
        secrets: isLoaded ? secrets : undefined,
      };
    } catch (error) {
      // A file that is never loaded may well have keys that make no variables.
      if (isLoaded || !secrets) this.findings.push(findingOf(file.label, error));
      return { file, layer: undefined, isVerified: secrets !== undefined };
    }
  }

  /** Says whether the file could pass its MAC. */
  private withoutKey({ sops, label, path: file }: EncryptedFile): boolean {
    if (!sops) return true;
    const judged = isProposal(file) ? this.targetOf(sops, file, label) : file;
    if (judged === undefined) return false;
    let rule: CreationRule | undefined;
    try {
      rule = ruleFor(this.governing(judged), judged);
    } catch (error) {
      const config = (error instanceof DotsopsError && error.path) || CONFIG_NAME;
      this.findings.push({ ...findingOf(config, error, 'config'), file: labelOf(config, this.context.machine) });
    }
    const faults = [...missingMac(sops, label), ...plaintextValues(sops, label, judged === file ? rule : undefined)];
    for (const finding of [...faults, ...recipientDrift(sops, label, rule, this.nameOf)]) this.findings.push(finding);
    return faults.length === 0;
  }

  /** From the content under review, which may be staged. Undefined for a proposal that names none. */
  private targetOf(sops: SopsFile, file: string, label: string): string | undefined {
    try {
      checkProposalSize(sops.text.length, file);
      const claim = claimIn(sops.documents, file);
      this.findings.push(waiting(claim, label, this.context.machine));
      return claim.target;
    } catch (error) {
      this.findings.push(findingOf(label, error, 'proposal'));
      return undefined;
    }
  }

  /** Undefined without a key. An age file that nothing loads is not opened, since it may ask for a passphrase. */
  private *opened(file: EncryptedFile): Task<Secrets | undefined> {
    const recipients = file.sops?.metadata.groups.map((group) => group.map(keyId)).join(';') ?? file.path;
    if (this.closed.has(recipients) || (!file.sops && !parseDiscoveryName(path.basename(file.path)))) return undefined;
    try {
      return (yield* openSource({ ...file, format: this.context.settings.format }, this.context)).secrets;
    } catch (error) {
      if (!(error instanceof DotsopsError) || error.code !== 'NO_KEY') throw error;
      this.closed.add(recipients);
      return undefined;
    }
  }

  private names(file: EncryptedFile, secrets: Secrets | undefined, naming: Naming): Layer | undefined {
    const empty: Layer = { source: file, variables: new Map(), lists: new Map() };
    const layer = (secrets ? nameSource({ source: file, secrets }, naming) : layerWithoutKey(file, naming)) ?? empty;
    if (layer === 'needs key') return undefined;
    for (const finding of secrets ? quotingFindings(file, secrets, layer, naming) : []) this.findings.push(finding);
    return layer;
  }

  together(
    { environments, isProject, isComplete }: Start,
    checked: Map<string, CheckedFile>,
    hidesDevelopment: boolean,
  ): void {
    const { settings } = this.context;
    const resultOf = (source: Source): CheckedFile[] => {
      const result = checked.get(nameOfSource(source));
      // Its role is the one that it has in this start.
      return result
        ? [
            {
              ...result,
              layer: result.layer && {
                ...result.layer,
                source: { ...result.file, role: source.role, extension: source.extension },
              },
            },
          ]
        : [];
    };
    const results = [...environments].map(([name, sources]) => [name, sources.flatMap(resultOf)] as const);
    const named = new Map(results.flatMap(([name, files]) => (name === undefined ? [] : [[name, files] as const])));
    const required = (isProject && settings.required) || [];
    const found = [
      ...closedGeneralFiles(named, this.nameOf),
      ...(hidesDevelopment ? [] : takenFromGeneral(named)),
      ...missingNames(named, isProject ? settings : this.plain),
      ...(isProject ? environmentsWithoutFile(named, this.context) : []),
      ...(isComplete && !(isProject && hasProjectSettings(settings))
        ? results.flatMap(([name, files]) => startFindings(files, required, name, this.context))
        : []),
    ];
    for (const finding of found) this.findings.push(finding);
  }
}
