/** Checks a repository: every file for what must not be in it, then each encrypted file, then each folder of them. */
import path from 'node:path';
import { layerOf } from '../../env/layer';
import type { Layer } from '../../env/names';
import { DotsopsError } from '../../errors';
import type { Context } from '../../host/host';
import type { Machine } from '../../host/machine';
import { keyId } from '../../keys/kinds.lazy';
import { ancestry } from '../../sources/checkout';
import { parseDiscoveryName } from '../../sources/discovery';
import type { Secrets } from '../../sources/source';
import type { Task } from '../../task';
import type { CreationRule } from '../../write/creation-rule';
import { CONFIG_NAME } from '../../write/sops-config';
import { byEnvironment, layerWithoutKey } from '../environments';
import { isNamedAsSecrets } from '../file-names';
import { governance } from '../governance';
import { type CheckedFile, loadFindings, missingNames } from './across-files';
import { type Finding, findingOf } from './finding';
import { quotingFindings } from './quoting';
import { type EncryptedFile, labelOf } from './scan';
import { type Scope, survey } from './survey';
import { missingMac, plaintextValues, recipientDrift } from './without-key';

export interface Report {
  findings: Finding[];
  /** How many encrypted files were checked, and how many of those a key verified. */
  files: number;
  verified: number;
}

export function* check(scope: Scope, context: Context, machine: Machine): Task<Report> {
  const { findings, encrypted, readConfig } = survey(scope, machine);
  const checker = new Checker({ ...context, warn() {} }, machine, findings);
  const governing = governance(context, readConfig);
  const project = projectFiles(encrypted, context, machine);
  const checked = new Map<EncryptedFile, CheckedFile>();
  for (const file of encrypted) checked.set(file, yield* checker.file(file, governing, project.includes(file)));
  if (scope.files.length === 0) checker.together(checked, project, scope.environment);
  // One broken .sops.yaml is met once for each file.
  const distinct = new Map(findings.map((finding) => [JSON.stringify(finding), finding]));
  return {
    findings: [...distinct.values()].sort(
      (left, right) => left.file.localeCompare(right.file, 'en') || left.line - right.line,
    ),
    files: encrypted.length,
    verified: [...checked.values()].filter(({ isVerified }) => isVerified).length,
  };
}

/** The files that the settings are about: those of `path`, or else the nearest that discovery would find. */
function projectFiles(encrypted: EncryptedFile[], { settings }: Context, machine: Machine): EncryptedFile[] {
  if (settings.path) {
    const listed = settings.path.flatMap((given) => encrypted.find((file) => file.path === path.resolve(given)) ?? []);
    return settings.override ? listed.reverse() : listed;
  }
  const folders = byFolder(encrypted);
  return folders.get(ancestry(machine.cwd()).find((folder) => folders.has(folder)) ?? '') ?? [];
}

function byFolder(encrypted: EncryptedFile[]): Map<string, EncryptedFile[]> {
  const folders = new Map<string, EncryptedFile[]>();
  for (const file of encrypted.filter((candidate) => isNamedAsSecrets(candidate.path))) {
    const folder = path.dirname(file.path);
    folders.set(folder, [...(folders.get(folder) ?? []), file]);
  }
  return folders;
}

class Checker {
  /** The lists of recipients that no key of ours opens, so that each command or service is tried once. */
  private readonly closed = new Set<string>();
  /** For files that the package's `select` and `prefix` are not about. */
  private readonly plain: Context;

  constructor(
    private readonly context: Context,
    private readonly machine: Machine,
    private readonly findings: Finding[],
  ) {
    const { select: _select, prefix: _prefix, ...settings } = context.settings;
    this.plain = { ...context, settings };
  }

  *file(file: EncryptedFile, governing: ReturnType<typeof governance>, isOfProject: boolean): Task<CheckedFile> {
    const context = isOfProject ? this.context : this.plain;
    const isSound = this.withoutKey(file, governing);
    const isLoaded = isOfProject || isNamedAsSecrets(file.path);
    let secrets: Secrets | undefined;
    try {
      secrets = isSound ? yield* this.opened(file) : undefined;
      const wantsNames = isLoaded || (secrets?.kind === 'documents' && secrets.format === 'dotenv');
      return {
        file,
        layer: wantsNames ? this.names(file, secrets, context) : undefined,
        isVerified: secrets !== undefined,
      };
    } catch (error) {
      // A file that is never loaded may well have keys that make no variables.
      if (isLoaded || !secrets) this.findings.push(findingOf(file.label, error));
      return { file, layer: undefined, isVerified: secrets !== undefined };
    }
  }

  /** Says whether the file could pass its MAC. */
  private withoutKey({ sops, label, path: file }: EncryptedFile, governing: ReturnType<typeof governance>): boolean {
    if (!sops) return true;
    let rule: CreationRule | undefined;
    try {
      rule = governing(file)?.rule;
    } catch (error) {
      const config = (error instanceof DotsopsError && error.path) || CONFIG_NAME;
      this.findings.push({ ...findingOf(config, error, 'config'), file: labelOf(config, this.machine) });
    }
    const faults = [...missingMac(sops, label), ...plaintextValues(sops, label, rule)];
    for (const finding of [...faults, ...recipientDrift(sops, label, rule)]) this.findings.push(finding);
    return faults.length === 0;
  }

  /** Undefined without a key. An age file that nothing loads is not opened, since it may ask for a passphrase. */
  private *opened(file: EncryptedFile): Task<Secrets | undefined> {
    const recipients = file.sops?.metadata.groups.map((group) => group.map(keyId)).join(';') ?? file.path;
    if (this.closed.has(recipients) || (!file.sops && !parseDiscoveryName(path.basename(file.path)))) return undefined;
    try {
      return yield* file.open(this.plain);
    } catch (error) {
      if (!(error instanceof DotsopsError) || error.code !== 'NO_KEY') throw error;
      this.closed.add(recipients);
      return undefined;
    }
  }

  private names(file: EncryptedFile, secrets: Secrets | undefined, context: Context): Layer | undefined {
    const empty: Layer = { source: file, variables: new Map(), lists: new Map() };
    if (!secrets) {
      const layer = file.sops ? layerWithoutKey(file.sops, file, context) : 'needs key';
      return layer === 'needs key' ? undefined : (layer ?? empty);
    }
    const layer = layerOf(secrets, file, context) ?? empty;
    for (const finding of quotingFindings(file, secrets, layer, context)) this.findings.push(finding);
    return layer;
  }

  together(checked: Map<EncryptedFile, CheckedFile>, project: EncryptedFile[], only: string | undefined): void {
    const { path: paths, required = [] } = this.context.settings;
    const resultsOf = (files: EncryptedFile[]): CheckedFile[] => files.flatMap((file) => checked.get(file) ?? []);
    const found: Finding[][] = [];
    if (paths?.length === project.length) {
      const ranked = resultsOf(project).map(({ layer, ...rest }, rank) => ({
        ...rest,
        layer: layer && { ...layer, source: { ...layer.source, rank } },
      }));
      found.push(loadFindings(ranked, required, undefined, this.context));
    }
    for (const files of byFolder([...checked.keys()]).values()) {
      const isProject = !paths && files[0] === project[0];
      const environments = byEnvironment(resultsOf(files), ({ file }) => file.path, only);
      found.push(missingNames(environments, isProject ? this.context : this.plain));
      if (paths && files.some((file) => project.includes(file))) continue;
      for (const [environment, loaded] of environments)
        found.push(loadFindings(loaded, isProject ? required : [], environment, this.context));
    }
    for (const finding of found.flat()) this.findings.push(finding);
  }
}
