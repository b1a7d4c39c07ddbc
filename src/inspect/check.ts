/** Checks a repository: every file for what must not be in it, then each encrypted file, then each folder of them. */
import path from 'node:path';
import { DotsopsError, expected } from '../errors';
import { keyId } from '../keys/kinds';
import { keyFor, type NameOf, namesFrom, naming as namingOf } from '../keys/names';
import type { Naming } from '../load/documents';
import type { Layer } from '../load/names';
import { nameSource, openSource, openWith } from '../load/pipeline';
import type { Context, Settings } from '../load/settings';
import { type Finding, findingOf } from '../repository/finding';
import type { EncryptedFile } from '../repository/scan';
import { survey } from '../repository/survey';
import { CONFIG_NAME, governance, ruleFor } from '../rules/config';
import { type CreationRule, keysNotInRule } from '../rules/creation-rule';
import { checkProposalSize, claimIn, isProposal } from '../rules/proposal';
import type { SopsFile } from '../sops/file';
import { environmentFileBeside, isNamedAsSecrets, parseDiscoveryName } from '../sources/discovery';
import { relativeLabel } from '../sources/extended';
import { nameOfSource, type Secrets, type Source } from '../sources/source';
import { lockboxStore } from '../sources/stores/lockbox';
import { sopsStore } from '../sources/stores/sops-and-age';
import type { Task } from '../task';
import { type CheckedFile, environmentsWithoutFile, missingNames, startFindings } from './across-files';
import { closedTo, environmentsOf } from './environments';
import { driverWarnings } from './git-drivers';
import { leakWarnings } from './leaks';
import { withLocalFiles } from './local-files';
import {
  lockboxDrift,
  missingMac,
  nothingEncrypted,
  plaintextValues,
  quotingFindings,
  recipientDrift,
} from './one-file';
import { extendedOutside, needsTrial, outOfView, projectStarts, type StartScope } from './project-starts';
import { closedGeneralFiles, sharedDataKeys, takenFromGeneral, unevenReaders, waiting } from './readers';
import { filesOf, listedFiles, projectsIn, type Start, settingsByFile, startsAmong } from './starts';
import { turboWarnings } from './turbo';
import { layerWithoutKey } from './without-key';

export interface Report {
  findings: Finding[];
  /** How many encrypted files were checked, and how many of those a key verified. */
  files: number;
  verified: number;
}

/** `reader` is a recipient or a name that must be able to start each package. */
export function* check(given: StartScope, context: Context, reader?: string): Task<Report> {
  const projects = yield* projectsIn(context);
  const mayBorrow = given.environment === 'test' && projects.some(({ settings }) => settings.environments);
  const scope = { ...given, borrowed: mayBorrow ? 'development' : undefined };
  const { findings, encrypted, readConfig } = survey(scope, context.machine, projects.flatMap(listedFiles));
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
    const all = [...names];
    // A package may have a .sops.yaml of its own.
    for (const file of names.some(({ name }) => name === reader) ? [] : encrypted)
      all.push(...(yield* namesFrom(path.dirname(file.path), context.machine)));
    const key = keyFor(reader, all);
    const environments = yield* environmentsOf(
      [...encrypted.map((file) => file.path), ...outOfView(scope, context)],
      context,
      environment,
    );
    for (const finding of closedTo(key, environment, environments, nameOf)) findings.push(finding);
  }
  const checker = new Checker(context, governance(context, {}, readConfig), findings, nameOf);
  const starts = yield* startsAmong(encrypted, scope.environment, projects, context);
  const owners = settingsByFile(starts, context.machine.cwd());
  const checked = new Map<string, CheckedFile>();
  for (const file of encrypted) checked.set(file.path, yield* checker.file(file, owners.get(file.path)));
  for (const start of scope.files.length === 0 ? starts : []) {
    const files = filesOf(start);
    // --env leaves development's files out of view, though they are there.
    const hidden = scope.environment && (yield* environmentFileBeside(files, 'development', context.machine));
    checker.together(start, checked, owners, Boolean(hidden));
  }
  if (scope.files.length === 0) for (const finding of unevenReaders(encrypted, nameOf)) findings.push(finding);
  for (const finding of sharedDataKeys(encrypted, checker.dataKeys)) findings.push(finding);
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

class Checker {
  /** A fingerprint of the data key of each SOPS file that was opened, by its path. */
  readonly dataKeys = new Map<string, string>();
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

  /** `owner` has the settings of the package that loads it. */
  *file(file: EncryptedFile, owner: Settings | undefined): Task<CheckedFile> {
    const naming = owner ?? this.plain;
    const { isSound, unlisted } = this.withoutKey(file);
    if (file.store === lockboxStore) this.lockbox(file);
    if (isSound) this.findings.push(...nothingEncrypted(file, naming, (owner ?? this.context.settings).public));
    const isLoaded = owner !== undefined || isNamedAsSecrets(file.path);
    let secrets: Secrets | undefined;
    try {
      secrets = isSound ? yield* this.opened(file, owner ?? this.context.settings) : undefined;
      const wantsNames = isLoaded || (secrets?.kind === 'documents' && secrets.format === 'dotenv');
      return {
        file,
        layer: wantsNames ? this.names(file, secrets, naming) : undefined,
        isVerified: secrets !== undefined,
        secrets: isLoaded ? secrets : undefined,
        unlisted,
      };
    } catch (error) {
      // A file that is never loaded may well have keys that make no variables.
      if (isLoaded || !secrets) this.findings.push(findingOf(file.label, error));
      return { file, layer: undefined, isVerified: secrets !== undefined, unlisted };
    }
  }

  /** A sound file could pass its MAC. */
  private withoutKey({ sops, label, path: file }: EncryptedFile): { isSound: boolean } & Pick<CheckedFile, 'unlisted'> {
    if (!sops) return { isSound: true, unlisted: [] };
    const judged = isProposal(file) ? this.targetOf(sops, file, label) : file;
    if (judged === undefined) return { isSound: false, unlisted: [] };
    let rule: CreationRule | undefined;
    try {
      rule = ruleFor(this.governing(judged), judged);
    } catch (error) {
      const config = (error instanceof DotsopsError && error.path) || CONFIG_NAME;
      this.findings.push({ ...findingOf(config, error, 'config'), file: relativeLabel(config, this.context.machine) });
    }
    const faults = [...missingMac(sops, label), ...plaintextValues(sops, label, judged === file ? rule : undefined)];
    for (const finding of [...faults, ...recipientDrift(sops, label, rule, this.nameOf)]) this.findings.push(finding);
    return { isSound: faults.length === 0, unlisted: keysNotInRule(sops.metadata, rule) };
  }

  private lockbox(file: EncryptedFile): void {
    try {
      this.findings.push(...lockboxDrift(file, ruleFor(this.governing(file.path), file.path), this.nameOf));
    } catch (error) {
      // R may list a kind of recipient that we don't know, and a broken rule is reported with its SOPS files.
      expected(error);
    }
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
  private *opened(file: EncryptedFile, { format }: Settings): Task<Secrets | undefined> {
    const recipients = file.sops?.metadata.groups.map((group) => group.map(keyId)).join(';') ?? file.path;
    if (this.closed.has(recipients) || (!file.sops && !parseDiscoveryName(path.basename(file.path)))) return undefined;
    try {
      const source = { ...file, format };
      if (file.store !== sopsStore) return (yield* openSource(source, this.context)).secrets;
      const { key, secrets } = yield* openWith(sopsStore, source, this.context);
      this.dataKeys.set(file.path, this.context.machine.crypto.fingerprint(key.bytes));
      return secrets;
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
    { folder, environments, settings, isComplete }: Start,
    checked: Map<string, CheckedFile>,
    owners: Map<string, Settings>,
    hidesDevelopment: boolean,
  ): void {
    const { machine } = this.context;
    const naming = settings ?? this.plain;
    const resultOf = (source: Source): CheckedFile[] => {
      const result = checked.get(nameOfSource(source));
      if (!result) return [];
      const layer = renamed(result, owners.get(result.file.path) ?? this.plain, naming);
      // Its role is the one that it has in this start.
      const inStart = { ...result.file, role: source.role, extension: source.extension };
      return [{ ...result, layer: layer && { ...layer, source: inStart } }];
    };
    const results = [...environments].map(([name, sources]) => [name, sources.flatMap(resultOf)] as const);
    const named = new Map(results.flatMap(([name, files]) => (name === undefined ? [] : [[name, files] as const])));
    // Every name in such a file would seem to be missing.
    const hasUnreadFile = this.findings.some(({ problem }) => ['conflict', 'damaged', 'unreadable'].includes(problem));
    const found = [
      ...closedGeneralFiles(named, this.nameOf),
      ...(hidesDevelopment ? [] : takenFromGeneral(named, machine)),
      ...(hasUnreadFile ? [] : missingNames(named, naming, machine)),
      ...(settings ? environmentsWithoutFile(named, settings, folder, machine) : []),
      ...(isComplete && !(settings && needsTrial(settings, folder === machine.cwd()))
        ? results.flatMap(([name, files]) => startFindings(files, settings?.required ?? [], name, this.context))
        : []),
    ];
    for (const finding of found) this.findings.push(finding);
  }
}

/** Two packages may load one file with another `select` or `prefix`. */
function renamed({ file, layer, secrets }: CheckedFile, was: Naming, naming: Naming): Layer | undefined {
  if (!layer || (was.prefix === naming.prefix && String(was.select) === String(naming.select))) return layer;
  try {
    const other = secrets ? nameSource({ source: file, secrets }, naming) : layerWithoutKey(file, naming);
    return other === 'needs key' ? undefined : other;
  } catch (error) {
    // The package whose file it is reports what is wrong with it.
    expected(error);
    return undefined;
  }
}
