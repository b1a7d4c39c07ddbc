/** For `check`: tries each package's start in each environment, as far as the keys allow. */
import path from 'node:path';
import { amended, asShellWord, type DotsopsError, expected, printable, shown } from '../errors';
import { ownershipHere } from '../load/again';
import { type Plan, planChanges, unmetRequirements } from '../load/apply';
import { compareLayers, foldName, type Layer, type Variable } from '../load/names';
import { checkStart, type Opened, openSource, variablesOf } from '../load/pipeline';
import { templatesAmong } from '../load/references';
import { checkSchema } from '../load/schema';
import type { Context } from '../load/settings';
import { referencesIn } from '../load/template';
import { relativeLabel } from '../platform/paths';
import { hasSeveralEnvironments } from '../project/package';
import { type Checkout, type Start, startOf } from '../repository/checkout';
import { type Finding, findingOf, type Problem } from '../repository/finding';
import type { Source } from '../sources/source';
import type { Task } from '../task';
import { layerIn } from './across-files';
import type { CheckedFile } from './file-checker';
import { linesOfNames } from './one-file';

export interface Trials {
  checkout: Checkout;
  starts: Start[];
  checked: Map<string, CheckedFile>;
  /** The findings in single files, which needn't be made again for each start that loads them. */
  known: Finding[];
  environments: string[];
  withoutSchema: boolean;
}

/**
 * The starts in the environments that `--env` names. Once some package has the environment, one that doesn't list it
 * is left out, and one whose files serve every environment starts as with `NODE_ENV`.
 */
export function* startsAskedFor({ members }: Checkout, environments: string[]): Task<Start[]> {
  const starts: Start[] = [];
  for (const environment of environments) {
    const all: Start[] = [];
    for (const member of members) all.push(yield* startOf(member, environment, { byName: true }));
    const isRefused = ({ context }: Start): boolean => context.settings.environments?.includes(environment) === false;
    const isInUse = all.some((one) => !isRefused(one) && one.sources.some(({ role }) => role === 'environment'));
    const isListed = members.some(({ context }) => context.settings.environments?.includes(environment));
    for (const start of all) {
      const { member } = start;
      if ((isInUse || isListed) && isRefused(start)) continue;
      starts.push(
        isInUse && !(yield* hasSeveralEnvironments(member.package)) ? yield* startOf(member, environment) : start,
      );
    }
  }
  return starts;
}

export function* startFindings(trials: Trials, caller: Context): Task<Finding[]> {
  const { checkout, starts } = trials;
  const findings = checkout.broken.map(({ folder, fault }) => inFolder(folder, fault, 'error', caller));
  const bases = new Set(
    starts.flatMap(({ context }) => context.settings.folders?.slice(1) ?? []).map(({ path }) => path),
  );
  const withFiles = new Set(starts.filter(({ sources }) => sources.length > 0).map(({ member }) => member));
  for (const start of starts) {
    const { member, faults, absent, sources } = start;
    const { project, locations, folders } = member.context.settings;
    const hasFiles = withFiles.has(member) || member.hasFiles || locations !== undefined || folders !== undefined;
    // A root may only share its settings, and a repository may have no app at all.
    const mustStart =
      member.isPackage && (hasFiles || (withFiles.size === 0 && (!!project || trials.environments.length > 0)));
    for (const fault of faults) {
      const isKnown = trials.known.some(
        ({ file, severity }) => severity === 'error' && labelOf(fault, caller) === file,
      );
      if (isKnown || (!mustStart && (absent.includes(fault) || !fault.path))) continue;
      const isUnmade = absent.includes(fault) && !fault.path && !sources.some(({ role }) => role === 'environment');
      findings.push(
        inFolder(member.folder, fault, isUnmade && trials.environments.length === 0 ? 'warning' : 'error', caller),
      );
    }
    if (faults.length === 0)
      findings.push(...(yield* new Trial(start, trials, bases.has(member.folder), caller).run()));
  }
  return findings;
}

function labelOf({ path: file }: DotsopsError, { machine }: Context): string | undefined {
  return file && relativeLabel(file, machine);
}

/** A start's message speaks from its own folder, and its command would do something else in ours. */
function inFolder(folder: string, fault: DotsopsError, severity: Finding['severity'], { machine }: Context): Finding {
  const label = relativeLabel(folder, machine);
  const brief = amended(fault, {
    details: fault.details?.filter((line) => !/^(?:Looked in|For|Other env)/.test(line)),
  });
  const finding = findingOf(relativeLabel(path.join(folder, 'package.json'), machine), brief, 'config');
  const fromHere = (text: string): string =>
    label === '.' ? text : text.replace(/(?<=: )(?=(?:dotsops|npm) )/g, () => `cd ${asShellWord(label)} && `);
  return { ...finding, severity, message: fromHere(finding.message), remedy: fromHere(finding.remedy) };
}

class Trial {
  private readonly findings: Finding[] = [];
  private readonly context: Context;
  private readonly first: CheckedFile | undefined;

  /** `isBase` says that another package extends this one, and may give the names that its templates lack. */
  constructor(
    private readonly start: Start,
    private readonly trials: Trials,
    private readonly isBase: boolean,
    private readonly caller: Context,
  ) {
    const { machine, settings } = start.context;
    const { environment, environmentFrom } = settings;
    const variables =
      environmentFrom === 'NODE_ENV' ? { ...machine.variables, NODE_ENV: environment } : machine.variables;
    this.context = { ...start.context, machine: { ...machine, variables }, warn() {}, debug() {} };
    this.first = start.sources.map(({ address }) => trials.checked.get(address)).find(Boolean);
  }

  *run(): Task<Finding[]> {
    const { context, start } = this;
    const { settings, machine } = context;
    const layers = start.sources.map((source) => layerIn(source, settings, this.trials.checked));
    // What a service or a file that is not under review gives is unknown.
    if (!this.first || !layers.every((layer): layer is Layer => layer !== undefined)) return [];
    let problem: Problem | undefined;
    let given: Variable[] = [];
    try {
      const opened = yield* this.opened();
      if (!opened) {
        const isWhole = start.member.isPackage && start.local.length === 0;
        return isWhole ? this.required(planChanges(compareLayers(layers).winners, machine.variables, settings)) : [];
      }
      const { expand: _expand, ...asStored } = settings;
      this.unlistedReferences(variablesOf(opened, {}, undefined, asStored));
      if (!start.member.isPackage) return this.findings;
      problem = 'reference';
      const inheritance = yield* ownershipHere([...start.local, ...start.sources], context);
      const winners = variablesOf(opened, machine.variables, inheritance, settings);
      const plan = planChanges(winners, machine.variables, settings, inheritance);
      given = [...plan.changes.values()];
      this.findings.push(...this.required(plan));
      problem = 'config';
      yield* checkStart(start.sources, winners, plan, context);
      problem = 'schema';
      if (settings.schema && !this.trials.withoutSchema) yield* checkSchema(settings.schema, plan, machine);
    } catch (error) {
      if (expected(error).code !== 'NO_KEY') this.failed(expected(error), problem, given);
    }
    return this.findings;
  }

  /** Undefined without a key for each. */
  private *opened(): Task<Opened[] | undefined> {
    const labelled = (source: Source): Source => ({
      ...source,
      label: relativeLabel(source.address, this.caller.machine),
    });
    const opened: Opened[] = [];
    for (const source of this.start.sources) {
      const secrets = this.trials.checked.get(source.address)?.secrets;
      if (!secrets) return undefined;
      opened.push({ source: labelled(source), secrets });
    }
    for (const source of this.start.local.toReversed())
      opened.unshift(yield* openSource(labelled(source), this.context));
    return opened;
  }

  private failed(failure: DotsopsError, problem: Problem | undefined, given: Variable[]): void {
    const { code, path: file, details = [] } = failure;
    const severity = this.isBase && code === 'MISSING_VARIABLE' ? 'warning' : 'error';
    // What is wrong in one file is so in every environment.
    const where = problem || !file || code === 'NAME_COLLISION' ? this.inEnvironment() : '';
    // Each line of the schema's refusal starts with a name, and belongs to the file that gives that name.
    for (const lines of problem === 'schema' && !file && details[0] ? details.map((line) => [line]) : [details]) {
      const variable = given.find(({ name }) => lines[0]?.startsWith(`${shown(name)} is `));
      const label = labelOf(failure, this.caller) ?? variable?.source.label ?? this.first?.file.label ?? '.';
      const line = variable ? this.lineOf(variable) : failure.line;
      const finding = findingOf(label, amended(failure, { details: lines, line }), problem);
      this.findings.push({
        ...finding,
        severity,
        message: where ? `${where.trim()}, ${finding.message}` : finding.message,
      });
    }
  }

  private required(plan: Plan): Finding[] {
    const { file } = this.first ?? {};
    const { settings } = this.context;
    const { folder } = this.start.member;
    const home = file && path.dirname(file.path) !== folder ? ` for ${relativeLabel(folder, this.caller.machine)}` : '';
    return unmetRequirements(settings.required ?? [], plan).map(({ name, state }) => ({
      file: file?.label ?? '.',
      line: file ? linesOfNames(file, settings)(name) : 1,
      severity: 'error',
      problem: 'required',
      message: `the required ${shown(name)} is ${state}${this.inEnvironment()}${home}`,
      remedy: 'Set it with dotsops set, or in the environment of this check if the host provides it.',
    }));
  }

  /** Values that refer to another of the loaded names, and would be left as text. */
  private unlistedReferences(winners: Map<string, Variable>): void {
    const { settings } = this.context;
    const templates = templatesAmong(winners, settings);
    for (const [folded, variable] of winners) {
      const { name, value, source } = variable;
      const names = referencesIn(value).map((other) => foldName(other, settings.platform));
      const isReference = !templates.has(folded) && names.some((other) => other !== folded && winners.has(other));
      if (!isReference || !this.trials.checked.has(source.address)) continue;
      this.findings.push({
        file: source.label,
        line: this.lineOf(variable),
        severity: 'warning',
        problem: 'reference',
        message: `${shown(name)} seems to refer to another variable, but is loaded as text`,
        remedy: 'If it is a reference, add its name to "expand" under "dotsops" in package.json.',
      });
    }
  }

  private lineOf({ name, source }: Variable): number {
    const file = this.trials.checked.get(source.address)?.file;
    return file ? linesOfNames(file, this.context.settings)(name) : 1;
  }

  private inEnvironment(): string {
    return this.context.settings.locations ? '' : ` in ${printable(this.start.environment)}`;
  }
}
