/** For each secret in the working tree: how old it is, who set it, and which former readers know it. */
import path from 'node:path';
import { DotsopsError, shown } from '../errors';
import { newKeyring } from '../keys/keyring';
import { parseAnyRecipient } from '../keys/kinds';
import { isName } from '../keys/names';
import type { Context } from '../load/settings';
import { nearestClause } from '../nearest';
import { environmentOf } from '../project/file-names';
import { repositoryAround } from '../repository/files';
import { isProposal } from '../rules/proposal';
import type { MasterKey } from '../sops/metadata';
import {
  type AuditFinding,
  closedVersions,
  faultyVersions,
  inClear,
  inVersion,
  isCommitted,
  keyCameBack,
  keyKept,
  sameValues,
  unknownReaders,
} from './findings';
import { type Reading, readHistory } from './history';
import { Knowing } from './knowledge';
import { isSecret, loadedName } from './policy';
import type { Reader, Register } from './readers';
import { type Rules, Scope } from './scope';
import { Timeline, type Version } from './timeline';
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
  /** Those who have the data key of a file that doesn't list them. */
  unlisted: Set<Reader>;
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
  const timeline = new Timeline(history, repository.root, context);
  const scope = new Scope(timeline, request.environment, repository, context);
  // A removal has found the files that it can't reach itself.
  if (!request.replacements) await scope.readPackages();
  const auditor = new Auditor(timeline, register, scope);
  return {
    ...(await auditor.report(request)),
    unlisted: auditor.unlisted,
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

const DAY = 24 * 60 * 60 * 1000;

class Auditor {
  readonly unlisted = new Set<Reader>();
  private readonly knowing: Knowing;
  private readonly findings: AuditFinding[] = [];

  constructor(
    private readonly timeline: Timeline,
    private readonly register: Register,
    private readonly scope: Scope,
  ) {
    this.knowing = new Knowing(timeline);
  }

  async report({ names = [], environment }: AuditRequest): Promise<Pick<AuditReport, 'secrets' | 'findings'>> {
    const { timeline, findings, scope } = this;
    const labelOf = (file: string): string => scope.labelOf(file);
    const audited = timeline.current.filter((version) => scope.has(version.path));
    audited.sort((left, right) => (left.path < right.path ? -1 : 1));
    findings.push(...faultyVersions(timeline, (file) => scope.has(file), labelOf));
    const secrets: AuditedSecret[] = [];
    const asked = new Set<Version>();
    const unmet = new Set(names);
    for (const version of audited) {
      const rules = await scope.rulesOf(version.path);
      const values = version.contents.values.filter((value) => {
        const own = [nameIn(version, value), loadedName(value, rules.naming)];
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
    findings.unshift(...scope.findings);
    if (audited.length === 0 && !findings.some(({ severity }) => severity === 'error')) throw nothingToAudit();
    return { secrets, findings };
  }

  /** Whoever proposed a value knows it, though their key never opened it. Only their name ties them to a commit. */
  private formerReadersNamed(author = ''): Reader[] {
    const names = [author, author.split(' ')[0]].map((name) => name?.toLowerCase());
    const keys = [...this.register.names].filter(([name]) => names.includes(name.toLowerCase()));
    const readers = keys.map(([, key]) => this.register.readerOf(key));
    return readers.filter((reader) => !this.timeline.current.some((version) => version.readers.has(reader)));
  }

  private secretsOf(version: Version, values: Value[], rules: Rules, isByName: boolean): AuditedSecret[] {
    const { findings, knowing, scope } = this;
    const { naming, policy, since } = rules;
    const file = scope.labelOf(version.path);
    const destroyed = new Set(policy.destroyed.map((key) => this.register.readerOf(key)));
    const removed = knowing.removedFromKeyOf(version);
    if (removed.length > 0) findings.push(keyCameBack(file, removed, version));
    const unlisted = [...this.timeline.holdersOfKey(version)].flatMap(([reader, opensAlone]) =>
      opensAlone && !version.readers.has(reader) && !destroyed.has(reader) ? reader : [],
    );
    for (const reader of unlisted) this.unlisted.add(reader);
    if (removed.length === 0 && unlisted.length > 0) findings.push(keyKept(file, unlisted));
    if (!version.contents.readers && !version.contents.places) findings.push(unknownReaders(file));
    const shared = new Map<Version, { names: Set<string>; readers: Set<Reader> }>();
    const secrets = values.flatMap((value): AuditedSecret[] => {
      const name = nameIn(version, value);
      if (!isSecret(value, naming)) {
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
      const exposed = known.inClear.find((one) => !scope.exempt.has(one.path));
      if (exposed) findings.push(inClear(name, file, inVersion(scope.labelOf(exposed.path), exposed.commit)));
      const changed = changeIn(known.origin);
      const { path: firstIn, commit } = known.origin;
      const proposer = isProposal(firstIn) && !(since && this.timeline.leadsTo(commit, since)) ? changed?.author : '';
      const setters = this.formerReadersNamed(proposer).filter((reader) => !known.knownTo.includes(reader));
      const isOverdue = changed && policy.maxAge && Date.now() - Date.parse(changed.date) > policy.maxAge.days * DAY;
      return [
        {
          name,
          file,
          kind: isProposal(version.path) ? 'proposal' : value.name === '' ? 'file' : 'variable',
          changed,
          knownTo: known.knownTo.filter((reader) => !destroyed.has(reader)),
          mayBeKnownTo: [...new Set([...known.mayBeKnownTo.filter((reader) => !destroyed.has(reader)), ...setters])],
          isInClear: exposed !== undefined,
          overdue: isOverdue ? policy.maxAge?.text : undefined,
          changes: isByName ? knowing.changesOf(value, version).map(changeIn) : undefined,
        },
      ];
    });
    for (const [other, { names, readers }] of shared)
      findings.push(sameValues([...names], file, scope.labelOf(other.path), [...readers]));
    return secrets;
  }
}

/** A file that is one value goes by its own name. */
function nameIn({ path: file }: Version, { name }: Value): string {
  return name || path.posix.basename(file);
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
