/** For each secret in the working tree: how old it is, who set it, and which former readers know it. */
import path from 'node:path';
import { DotsopsError, shown } from '../errors';
import { newKeyring } from '../keys/keyring';
import { parseAnyRecipient } from '../keys/kinds';
import { isName } from '../keys/names';
import type { Context, Settings } from '../load/settings';
import { nearestClause } from '../nearest';
import { git, tryGit } from '../platform/git';
import { relativeLabel } from '../platform/paths';
import { environmentOf } from '../project/file-names';
import { memberIn } from '../repository/checkout';
import { type Repository, repositoryAround } from '../repository/files';
import { withoutExempt } from '../repository/survey';
import { isProposal } from '../rules/proposal';
import type { MasterKey } from '../sops/metadata';
import { runAsync } from '../task';
import {
  type AuditFinding,
  closedVersions,
  faultyVersions,
  inClear,
  inVersion,
  isCommitted,
  keyCameBack,
  NO_HISTORY,
  SHALLOW,
  sameValues,
  unknownReaders,
} from './findings';
import { type Reading, readHistory } from './history';
import { Knowing } from './knowledge';
import { isSecret, loadedName, type Policy, parsePolicy } from './policy';
import type { Reader, Register } from './readers';
import { type Commit, Timeline, type Version } from './timeline';
import type { Value } from './values';

export interface AuditRequest extends Reading {
  /** Only these variables, each with its changes. */
  names?: string[];
  environment?: string | undefined;
}

export interface Change {
  commit: string;
  /** The author's, in ISO 8601. */
  date: string;
  author: string;
}

export interface AuditedSecret {
  /** For a file that is one value, the file's. */
  name: string;
  /** From the working directory. */
  file: string;
  kind: 'variable' | 'file' | 'proposal';
  /** Null for a value that isn't committed. */
  changed: Change | null;
  knownTo: Reader[];
  mayBeKnownTo: Reader[];
  isInClear: boolean;
  /** The `maxAge` that it is older than. */
  overdue: string | undefined;
  /** The latest first. Only for a name that was asked for. */
  changes: (Change | null)[] | undefined;
}

export interface AuditReport {
  secrets: AuditedSecret[];
  findings: AuditFinding[];
  readerOf(key: MasterKey): Reader;
}

export function needsReplacing({ knownTo, mayBeKnownTo, isInClear, overdue }: AuditedSecret): boolean {
  return knownTo.length + mayBeKnownTo.length > 0 || isInClear || overdue !== undefined;
}

export function isClean({ secrets, findings }: AuditReport): boolean {
  return !secrets.some(needsReplacing) && !findings.some(({ severity }) => severity === 'error');
}

export async function audit(request: AuditRequest, context: Context): Promise<AuditReport> {
  const repository = repositoryAround(context.machine.cwd());
  const history = await readHistory(repository, request, context);
  const { register } = history;
  const auditor = new Auditor(new Timeline(history, repository.root, context), register, repository, context);
  return {
    ...(await auditor.report(request)),
    readerOf: (key) => register.readerOf(key),
  };
}

/** The key that last had this name in any `.sops.yaml`, or this recipient if a file ever listed it. */
export async function formerKey(word: string, context: Context): Promise<MasterKey | undefined> {
  const repository = repositoryAround(context.machine.cwd());
  // Names and recipients are in clear, so nobody need be asked for a key.
  const keyless = { ...context, keyring: newKeyring({ identity: [] }, context) };
  const history = await readHistory(repository, {}, keyless);
  const { versions } = new Timeline(history, repository.root, keyless);
  if (isName(word)) return history.register.names.get(word);
  const key = parseAnyRecipient(word);
  const reader = history.register.readerOf(key);
  return versions.some(({ readers }) => readers.has(reader)) ? key : undefined;
}

interface Rules {
  settings: Settings;
  policy: Policy;
  since: Commit | undefined;
}

const DAY = 24 * 60 * 60 * 1000;

class Auditor {
  private readonly knowing: Knowing;
  private readonly findings: AuditFinding[] = [];
  private readonly rules = new Map<string, Rules>();
  private readonly sinces = new Map<string, Commit | undefined>();
  private readonly exempt: Set<string>;
  private readonly isShallow: boolean;

  constructor(
    private readonly timeline: Timeline,
    private readonly register: Register,
    private readonly repository: Repository,
    private readonly context: Context,
  ) {
    this.knowing = new Knowing(timeline);
    const { root, isCheckout } = repository;
    const files = new Set([...timeline.versions, ...timeline.unread].map((version) => version.path));
    const all = [...files].map((file) => ({ path: path.join(root, file), file }));
    for (const { file } of withoutExempt(all, repository)) files.delete(file);
    this.exempt = files;
    this.isShallow = isCheckout && git(root, ['rev-parse', '--is-shallow-repository']).includes('true');
  }

  async report({ names = [], environment }: AuditRequest): Promise<Pick<AuditReport, 'secrets' | 'findings'>> {
    const { timeline, findings } = this;
    const labelOf = (file: string): string => this.labelOf(file);
    const isAudited = this.scopeOf(environment);
    const audited = timeline.current.filter((version) => isAudited(version.path));
    audited.sort((left, right) => (left.path < right.path ? -1 : 1));
    if (!this.repository.isCheckout) findings.push(NO_HISTORY);
    if (this.isShallow) findings.push(SHALLOW);
    findings.push(...faultyVersions(timeline, isAudited, labelOf));
    const secrets: AuditedSecret[] = [];
    const asked = new Set<Version>();
    const unmet = new Set(names);
    for (const version of audited) {
      const rules = await this.rulesOf(version);
      const values = version.contents.values.filter((value) => {
        const own = [this.nameOf(value, version), loadedName(value, rules.settings)];
        for (const name of own) unmet.delete(name);
        return names.length === 0 || value.isSeveral || own.some((name) => names.includes(name));
      });
      if (names.length > 0 && values.length === 0) continue;
      if (values.some(({ isEncrypted }) => isEncrypted)) asked.add(version);
      for (const secret of this.secretsOf(version, values, rules, names.length > 0)) secrets.push(secret);
    }
    for (const name of audited.some(isOpaque) ? [] : unmet) throw unknownName(name, audited);
    const hasKey = [...asked].some(({ contents }) => contents.isOpen);
    const isNeeded = (one: Version): boolean => !hasKey || (!!environment && environmentOf(one.path) === environment);
    findings.push(...closedVersions(timeline, [...asked], isNeeded, labelOf));
    if (audited.length === 0 && findings.length === 0) throw nothingToAudit();
    return { secrets, findings };
  }

  private secretsOf(version: Version, values: Value[], rules: Rules, isByName: boolean): AuditedSecret[] {
    const { findings, knowing } = this;
    const { settings, policy, since } = rules;
    const file = this.labelOf(version.path);
    const destroyed = new Set(policy.destroyed.map((key) => this.register.readerOf(key)));
    const removed = knowing.removedFromKeyOf(version);
    if (removed.length > 0) findings.push(keyCameBack(file, removed, version));
    if (!version.contents.readers && !version.contents.places) findings.push(unknownReaders(file));
    const shared = new Map<Version, { names: Set<string>; readers: Set<Reader> }>();
    const secrets = values.flatMap((value): AuditedSecret[] => {
      const name = this.nameOf(value, version);
      if (!isSecret(value, settings)) {
        const message = `${name} in ${file} is left out: it is public, not encrypted, a template, or short or ordinary.`;
        if (isByName) findings.push({ severity: 'note', problem: 'not-secret', file, message });
        return [];
      }
      const known = knowing.about(value, since);
      for (const [reader, other] of known.readNowBy) {
        if (version.readers.has(reader)) continue;
        const overlap = shared.get(other) ?? { names: new Set(), readers: new Set() };
        shared.set(other, { names: overlap.names.add(name), readers: overlap.readers.add(reader) });
      }
      const exposed = known.inClear.find((one) => !this.exempt.has(one.path));
      if (exposed) findings.push(inClear(name, file, inVersion(this.labelOf(exposed.path), exposed.commit)));
      const changed = changeIn(known.origin);
      const isOverdue = changed && policy.maxAge && Date.now() - Date.parse(changed.date) > policy.maxAge.days * DAY;
      return [
        {
          name,
          file,
          kind: isProposal(version.path) ? 'proposal' : value.name === '' ? 'file' : 'variable',
          changed,
          knownTo: known.knownTo.filter((reader) => !destroyed.has(reader)),
          mayBeKnownTo: known.mayBeKnownTo.filter((reader) => !destroyed.has(reader)),
          isInClear: exposed !== undefined,
          overdue: isOverdue ? policy.maxAge?.text : undefined,
          changes: isByName ? knowing.changesOf(value, version).map(changeIn) : undefined,
        },
      ];
    });
    for (const [other, { names, readers }] of shared)
      findings.push(sameValues([...names], file, this.labelOf(other.path), [...readers]));
    return secrets;
  }

  /** An environment has its own files and those that belong to none. `test` uses development's where it has none. */
  private scopeOf(environment: string | undefined): (file: string) => boolean {
    const present = [...this.timeline.current, ...this.timeline.unread].map((one) => environmentOf(one.path));
    const own = environment === 'test' && !present.includes('test') ? 'development' : environment;
    if (own !== undefined && own !== 'development' && !present.includes(own)) {
      const known = present.filter((name) => name !== undefined);
      throw new DotsopsError('FILE_NOT_FOUND', {
        problem: `there is no encrypted file for the environment "${shown(own)}"${nearestClause(own, known, shown)}`,
        remedy: 'To audit every file, run:',
        command: ['dotsops', 'audit'],
      });
    }
    return (file) => !this.exempt.has(file) && (own === undefined || (environmentOf(file) ?? own) === own);
  }

  /** Those of the package that the file lies in. */
  private async rulesOf(version: Version): Promise<Rules> {
    const folder = path.dirname(path.join(this.repository.root, version.path));
    let rules = this.rules.get(folder);
    if (!rules) {
      const { settings } = (await runAsync(memberIn(folder, this.context))).context;
      const policy = parsePolicy(settings.audit, settings.project?.path);
      rules = { settings, policy, since: policy.since === undefined ? undefined : this.commitNamed(policy.since) };
      this.rules.set(folder, rules);
    }
    return rules;
  }

  private commitNamed(name: string): Commit | undefined {
    if (!this.sinces.has(name)) {
      const id = tryGit(this.repository.root, ['rev-parse', '--verify', '--quiet', `${name}^{commit}`])?.stdout;
      this.sinces.set(name, this.timeline.commits.get(String(id).trim()));
    }
    const commit = this.sinces.get(name);
    if (commit || this.isShallow || !this.repository.isCheckout) return commit;
    throw new DotsopsError('INVALID_OPTION', {
      problem: `"since" under "audit" in package.json is ${shown(name)}, which is no commit that leads to HEAD`,
      remedy: 'Correct it. To see the commits, run:',
      command: ['git', 'log', '--oneline'],
    });
  }

  private nameOf({ name }: Value, version: Version): string {
    return name || path.posix.basename(version.path);
  }

  private labelOf(file: string): string {
    return relativeLabel(path.join(this.repository.root, file), this.context.machine);
  }
}

/** It may hold any name. */
function isOpaque({ contents }: Version): boolean {
  return contents.values.some(({ isSeveral }) => isSeveral);
}

function changeIn({ commit }: Version): Change | null {
  return isCommitted(commit) ? { commit: commit.id, date: commit.date, author: commit.author } : null;
}

function unknownName(name: string, audited: Version[]): DotsopsError {
  const names = audited.flatMap(({ contents }) => contents.values.map((value) => value.name));
  return new DotsopsError('MISSING_VARIABLE', {
    problem: `no encrypted file has ${shown(name)}${nearestClause(name, [...new Set(names)], shown)}`,
    remedy: 'To see every secret, run:',
    command: ['dotsops', 'audit'],
  });
}

function nothingToAudit(): DotsopsError {
  return new DotsopsError('FILE_NOT_FOUND', {
    problem: 'this checkout has no encrypted file',
    remedy: 'Make one with:',
    command: ['dotsops', 'init'],
  });
}
