/** For `check`: goes through each encrypted file, without a key and then with one. */
import { DotsopsError, expected } from '../errors';
import { keyId } from '../keys/kinds';
import type { NameOf } from '../keys/names';
import type { Naming } from '../load/documents';
import type { Layer } from '../load/names';
import { nameSource, openSource, openWith } from '../load/pipeline';
import type { Context, Settings } from '../load/settings';
import { layerWithoutKey } from '../load/without-key';
import { relativeLabel } from '../platform/paths';
import { discoveryNameOf, isNamedAsSecrets } from '../project/file-names';
import { type Finding, findingOf } from '../repository/finding';
import type { EncryptedFile } from '../repository/scan';
import { CONFIG_NAME, type governance, ruleFor } from '../rules/config';
import { type CreationRule, keysNotInRule } from '../rules/creation-rule';
import { checkProposalSize, claimIn, isProposal } from '../rules/proposal';
import type { SopsFile } from '../sops/file';
import type { MasterKey } from '../sops/metadata';
import type { Secrets } from '../sources/source';
import { lockboxStore } from '../sources/stores/lockbox';
import { sopsStore } from '../sources/stores/sops-and-age';
import type { Task } from '../task';
import {
  lockboxDrift,
  missingMac,
  nothingEncrypted,
  plaintextValues,
  quotingFindings,
  recipientDrift,
  waiting,
} from './one-file';

export interface CheckedFile {
  file: EncryptedFile;
  /** Undefined if its names are not known. */
  layer: Layer | undefined;
  /** The layer has real values, not stand-ins. */
  isVerified: boolean;
  /** What it holds, if it is loaded and a key verified it. */
  secrets?: Secrets | undefined;
  /** Its recipients whom its rule doesn't list. */
  unlisted: MasterKey[];
}

export class FileChecker {
  readonly findings: Finding[] = [];
  /** A fingerprint of the data key of each SOPS file that was opened, by its path. */
  readonly dataKeys = new Map<string, string>();
  /** The lists of recipients that no key of ours opens, so that each command or service is tried once. */
  private readonly closed = new Set<string>();
  /** For files that the package's `select` and `prefix` are not about. */
  private readonly plain: Naming;

  constructor(
    private readonly context: Context,
    private readonly governing: ReturnType<typeof governance>,
    private readonly nameOf: NameOf,
  ) {
    this.plain = { quoting: context.settings.quoting, platform: context.settings.platform };
  }

  /** `owner` has the settings of the package that loads it. */
  *check(file: EncryptedFile, owner: Settings | undefined): Task<CheckedFile> {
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
    if (this.closed.has(recipients) || (!file.sops && !discoveryNameOf(file.path))) return undefined;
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
}
