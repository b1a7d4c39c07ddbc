/** Which of the working tree's files an audit is about, and the settings that hold for each. */
import fs from 'node:fs';
import path from 'node:path';
import { DotsopsError, expected, headlineOf, nextActionOf, shown } from '../errors';
import type { Context } from '../load/settings';
import { nearestClause } from '../nearest';
import { git, tryGit } from '../platform/git';
import { relativeLabel } from '../platform/paths';
import { isForDevelopers } from '../project/environment';
import { environmentOf } from '../project/file-names';
import { allStarts, memberIn, readCheckout, startsIn } from '../repository/checkout';
import type { Repository } from '../repository/files';
import { withoutExempt } from '../repository/survey';
import { runAsync } from '../task';
import { type AuditFinding, NO_HISTORY, SHALLOW } from './findings';
import { type Naming, type Policy, parsePolicy } from './policy';
import type { Commit, Timeline } from './timeline';

export interface Rules {
  naming: Naming;
  policy: Policy;
  since: Commit | undefined;
}

/** Its paths are from the top of the checkout, with slashes. */
export class Scope {
  /** What limits the whole audit. */
  readonly findings: AuditFinding[] = [];
  /** The files that .gitattributes exempts from `check`. */
  readonly exempt: Set<string>;
  private readonly loaded = new Set<string>();
  private readonly rules = new Map<string, Rules>();
  private readonly commits = new Map<string, Commit | undefined>();
  private readonly hasAllHistory: boolean;

  constructor(
    private readonly timeline: Timeline,
    private readonly environment: string | undefined,
    private readonly repository: Repository,
    private readonly context: Context,
  ) {
    const { root, isCheckout } = repository;
    this.exempt = new Set([...timeline.versions, ...timeline.unread].map((version) => version.path));
    const all = [...this.exempt].map((file) => ({ path: path.join(root, file), file }));
    for (const { file } of withoutExempt(all, repository)) this.exempt.delete(file);
    this.hasAllHistory = isCheckout && git(root, ['rev-parse', '--is-shallow-repository']).includes('false');
    if (!this.hasAllHistory) this.findings.push(isCheckout ? SHALLOW : NO_HISTORY);
  }

  /** An environment has its own files, any other that a package loads there, and those that belong to none. */
  has(file: string): boolean {
    const { environment } = this;
    const isOfAnother = environment !== undefined && (environmentOf(file) ?? environment) !== environment;
    return !this.exempt.has(file) && (!isOfAnother || this.loaded.has(file));
  }

  /** Asks the packages what they load, and names what this checkout's history says nothing of. */
  async readPackages(): Promise<void> {
    const { timeline, environment, repository } = this;
    const checkout = await runAsync(readCheckout(this.context));
    const starts = await runAsync(environment === undefined ? allStarts(checkout) : startsIn(checkout, environment));
    const present = new Set([...timeline.current, ...timeline.unread].map((version) => version.path));
    const sources = new Map(starts.flatMap((start) => start.sources).map((source) => [source.address, source]));
    for (const { namedStore, address, label } of sources.values()) {
      const inCheckout = namedStore ? '' : path.relative(repository.root, fs.realpathSync.native(address));
      const file = inCheckout.replaceAll(path.sep, '/');
      this.loaded.add(file);
      if (present.has(file)) continue;
      const name = namedStore ? label : relativeLabel(address, this.context.machine);
      const message = `${name} is loaded and was not audited: it is no encrypted file of this checkout.`;
      this.findings.push({
        severity: present.size > 0 ? 'note' : 'error',
        problem: 'not-audited',
        file: name,
        message,
      });
    }
    const known = [...present].flatMap((file) => environmentOf(file) ?? []);
    if (environment === undefined || isForDevelopers(environment) || known.includes(environment)) return;
    throw new DotsopsError('FILE_NOT_FOUND', {
      problem: `there is no file for the environment "${shown(environment)}"${nearestClause(environment, known, shown)}`,
      remedy: 'To audit every file, run:',
      command: ['dotsops', 'audit'],
    });
  }

  labelOf(file: string): string {
    return relativeLabel(path.join(this.repository.root, file), this.context.machine);
  }

  /** Those of the package that the file lies in. One package's bad settings must not hide what the others hold. */
  async rulesOf(file: string): Promise<Rules> {
    const folder = path.dirname(path.join(this.repository.root, file));
    let rules = this.rules.get(folder);
    if (rules) return rules;
    try {
      const { settings } = (await runAsync(memberIn(folder, this.context))).context;
      const policy = parsePolicy(settings.audit, settings.project?.path);
      rules = {
        naming: settings,
        policy,
        since: policy.since === undefined ? undefined : this.commitNamed(policy.since),
      };
    } catch (error) {
      const failure = expected(error);
      const message = `${headlineOf(failure)}. ${nextActionOf(failure)}`.trim();
      if (!this.findings.some((finding) => finding.message === message))
        this.findings.push({ severity: 'error', problem: 'settings', message });
      rules = { naming: {}, policy: parsePolicy(undefined, undefined), since: undefined };
    }
    this.rules.set(folder, rules);
    return rules;
  }

  private commitNamed(name: string): Commit | undefined {
    if (!this.commits.has(name)) {
      const id = tryGit(this.repository.root, ['rev-parse', '--verify', '--quiet', `${name}^{commit}`])?.stdout;
      this.commits.set(name, this.timeline.commits.get(String(id).trim()));
    }
    const commit = this.commits.get(name);
    if (commit || !this.hasAllHistory) return commit;
    throw new DotsopsError('INVALID_OPTION', {
      problem: `"since" under "audit" in package.json is ${shown(name)}, which is no commit that leads to HEAD`,
      remedy: 'Correct it. To see the commits, run:',
      command: ['git', 'log', '--oneline'],
    });
  }
}
