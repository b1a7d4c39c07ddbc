/** For `check`: tries each package's start in each environment, with its `extends`, `local`, `expand` and `schema`. */
import path from 'node:path';
import { amended, expected, printable, shown } from '../errors';
import { expandAsAStart } from '../load/again';
import { planChanges } from '../load/apply';
import { foldName, stackLayers, type Variable } from '../load/names';
import { nameSources, type Opened, openSource } from '../load/pipeline';
import { templatesAmong } from '../load/references';
import { checkSchema } from '../load/schema';
import { type Context, findProject, readPackage, type Settings } from '../load/settings';
import { referencesIn } from '../load/template';
import { notInIndex, pathsIn, repositoryAround } from '../repository/files';
import { type Finding, findingOf, type Problem } from '../repository/finding';
import { contextIn, filesLoadedBy, packageFolders } from '../repository/packages';
import { type Scope, withoutExempt } from '../repository/survey';
import { environmentOf } from '../sources/discovery';
import { relativeLabel } from '../sources/extended';
import { findSources } from '../sources/find';
import type { Source } from '../sources/source';
import type { Task } from '../task';
import { type CheckedFile, lacksFile, requiredFindings } from './across-files';
import { linesOfNames } from './one-file';
import { sourcesByEnvironment } from './without-key';

export interface StartScope extends Scope {
  /** No schema module is run. */
  withoutSchema?: boolean;
}

type Checked = Map<string, CheckedFile>;

/** Whether a start takes more than stacking the files as they were read for the working directory. */
export function needsTrial({ folders, local, expand, schema, required }: Settings, isHere: boolean): boolean {
  return Boolean(folders || local || expand || schema || (required && !isHere));
}

/** The extended files that a survey from here doesn't reach, as in a copy with no git checkout. */
export function* extendedOutside(context: Context): Task<string[]> {
  const { settings, machine } = context;
  if (!settings.folders) return [];
  const inside = path.join(repositoryAround(machine.cwd()).root, path.sep);
  if (settings.folders.every((folder) => path.join(folder.path, path.sep).startsWith(inside))) return [];
  const found = yield* sourcesByEnvironment({ ...settings, optional: true, wait: 0 }, context);
  const extended = [...found.values()].flat().filter(({ extension }) => extension !== undefined);
  return [...new Set(extended.map(({ address }) => address))].filter((file) => !file.startsWith(inside));
}

/** --env leaves out the files of other environments, but a package that has only those must start in this one too. */
export function outOfView({ environment }: Scope, { machine, settings }: Context): string[] {
  if (environment === undefined || !settings.environments) return [];
  const repository = repositoryAround(machine.cwd());
  const paths = new Set(pathsIn(repository));
  const isInPackage = (file: string): boolean => paths.has(path.join(path.dirname(file), 'package.json'));
  const files = [...paths].filter((file) => environmentOf(file) !== undefined && isInPackage(file));
  return withoutExempt(
    files.map((file) => ({ path: file })),
    repository,
  ).map((file) => file.path);
}

export function* projectStarts(checked: Checked, scope: StartScope, context: Context): Task<Finding[]> {
  const findings: Finding[] = [];
  const manifestIn = (folder: string): string => relativeLabel(path.join(folder, 'package.json'), context.machine);
  const contexts = new Map<string, Context>();
  for (const folder of packageFolders([...checked.keys(), ...outOfView(scope, context)], context)) {
    try {
      contexts.set(folder, { ...(yield* contextIn(folder, context)), warn() {}, debug() {} });
    } catch (error) {
      const finding = findingOf(manifestIn(folder), error, 'config');
      if (yield* extendsFrom(folder, context)) findings.push(finding);
    }
  }
  // A commit must not pass on the strength of a file that was never added to it.
  const unstaged = new Set(scope.staged ? notInIndex(repositoryAround(context.machine.cwd())) : []);
  const bases = [...contexts.values()].flatMap(({ settings }) => settings.folders?.slice(1) ?? []);
  for (const [folder, own] of contexts) {
    const isPackage = own.settings.project?.folder === folder || folder === context.machine.cwd();
    const standing = {
      manifest: manifestIn(own.settings.project?.folder ?? folder),
      isTried: isPackage && needsTrial(own.settings, folder === context.machine.cwd()),
      isBase: bases.some((base) => base.path === folder),
    };
    yield* new Trial(checked, scope, context, standing, findings).everyEnvironment(own, without(unstaged, own));
  }
  return findings;
}

function without(hidden: Set<string>, context: Context): Context {
  const { machine } = context;
  function* list(folder: string): Task<string[]> {
    return (yield* machine.files.list(folder)).filter((name) => !hidden.has(path.join(folder, name)));
  }
  return { ...context, machine: { ...machine, files: { ...machine.files, list } } };
}

function* extendsFrom(folder: string, { machine }: Context): Task<boolean> {
  try {
    const project = yield* findProject({ ...machine, cwd: () => folder });
    return project?.folder === folder && project.settings.extends !== undefined;
  } catch (error) {
    expected(error);
    return false;
  }
}

/** A package with no settings of its own, whose files `check` doesn't otherwise compare with the list. */
function* inheritsEnvironments({ settings: { environments, project, folders }, machine }: Context): Task<boolean> {
  if (!environments || folders || project?.folder === machine.cwd()) return false;
  return (yield* readPackage(machine.cwd(), machine)) !== undefined;
}

interface Standing {
  /** The label of its package.json. */
  manifest: string;
  /** Otherwise only references that aren't listed are looked for. */
  isTried: boolean;
  /** Another package extends it, and may give the names that its templates lack. */
  isBase: boolean;
}

class Trial {
  /** `caller` is the context of the command, from whose folder files are named. */
  constructor(
    private readonly checked: Checked,
    private readonly scope: StartScope,
    private readonly caller: Context,
    private readonly standing: Standing,
    private readonly findings: Finding[],
  ) {}

  /** `context` shows only the files that are under review. */
  *everyEnvironment(onDisk: Context, context: Context): Task<void> {
    const { settings } = onDisk;
    const folder = onDisk.machine.cwd();
    // A service is not asked.
    if (settings.locations?.some(({ namedStore }) => namedStore)) return;
    for (const name of this.scope.environment ? [this.scope.environment] : yield* environmentsToTry(context)) {
      const environment = name ?? settings.environments?.[0] ?? settings.environment;
      const needsEnvironmentFile = settings.folders !== undefined && name !== undefined;
      const own = {
        ...settings,
        environment,
        needsEnvironmentFile,
        wait: 0,
        local: !!settings.local && !this.scope.staged,
      };
      let sources: Source[];
      try {
        sources = yield* findSources(own, context);
      } catch (error) {
        if (expected(error).code === 'FILE_NOT_FOUND' && (yield* inheritsEnvironments(onDisk)))
          this.findings.push(lacksFile(folder, environment, this.caller.machine));
        // Other faults are found in their files.
        if (!settings.folders) continue;
        // An environment that isn't listed still starts by NODE_ENV, and one with no file anywhere is not in use yet.
        const isInUse =
          settings.environments &&
          (yield* filesLoadedBy(context, environment)).some(({ role }) => role === 'environment');
        const severity = name === undefined || this.scope.environment || isInUse ? 'error' : 'warning';
        const finding = findingOf(this.standing.manifest, error, 'config');
        const label = relativeLabel(folder, this.caller.machine);
        const remedy = label === '.' ? finding.remedy : `Go to ${label}. ${finding.remedy}`;
        this.findings.push({ ...finding, severity, remedy });
        continue;
      }
      yield* this.start(sources, name, { ...onDisk, settings: own });
    }
  }

  private *start(sources: Source[], environment: string | undefined, context: Context): Task<void> {
    const { settings, machine } = context;
    const first = sources.map(({ address }) => this.checked.get(address)?.file).find(Boolean);
    if (!first) return;
    let problem: Problem | undefined;
    let given: Variable[] = [];
    try {
      const opened = yield* this.opened(sources, context);
      if (!opened) return;
      const stacked = stackLayers(nameSources(opened, settings));
      for (const finding of unlistedReferences(stacked, this.checked, settings)) this.findings.push(finding);
      if (!this.standing.isTried) return;
      problem = 'reference';
      const winners = yield* expandAsAStart(stacked, sources, context);
      const plan = planChanges(winners, machine.variables, settings);
      given = [...plan.changes.values()];
      this.findings.push(...requiredFindings(first, settings.required ?? [], plan, environment, settings));
      problem = 'schema';
      if (settings.schema && !this.scope.withoutSchema) yield* checkSchema(settings.schema, plan, machine);
    } catch (error) {
      const failure = expected(error);
      const { code, path: file, details = [] } = failure;
      if (!this.standing.isTried || code === 'NO_KEY') return;
      const severity = this.standing.isBase && code === 'MISSING_VARIABLE' ? 'warning' : 'error';
      const where = environment ? `in ${printable(environment)}, ` : '';
      // Each line of the schema's refusal starts with a name, and belongs to the file that gives that name.
      for (const lines of problem === 'schema' && !file && details[0] ? details.map((line) => [line]) : [details]) {
        const { name = '', source = first } = given.find((one) => lines[0]?.startsWith(`${shown(one.name)} is `)) ?? {};
        const holder = name && this.checked.get(source.address)?.file;
        const label = file ? relativeLabel(file, this.caller.machine) : source.label;
        const line = holder ? linesOfNames(holder, settings)(name) : failure.line;
        const finding = findingOf(label, amended(failure, { details: lines, line }), problem);
        this.findings.push({ ...finding, severity, message: where + finding.message });
      }
    }
  }

  /** Undefined without a key for each, or if one is not under review. */
  private *opened(sources: Source[], context: Context): Task<Opened[] | undefined> {
    const opened: Opened[] = [];
    for (const source of sources.filter(({ role }) => role !== 'local')) {
      const { secrets, file } = this.checked.get(source.address) ?? {};
      if (!secrets || !file) return undefined;
      opened.push({ source: { ...source, label: file.label }, secrets });
    }
    const local: Opened[] = [];
    for (const source of sources.filter(({ role }) => role === 'local'))
      local.push(yield* openSource({ ...source, label: relativeLabel(source.address, this.caller.machine) }, context));
    return [...local, ...opened];
  }
}

/** Undefined stands for files that are listed, or for none. */
function* environmentsToTry(context: Context): Task<Set<string | undefined>> {
  const { settings } = context;
  try {
    const present = yield* sourcesByEnvironment({ ...settings, optional: true, wait: 0 }, context);
    return new Set([...present.keys(), ...(settings.environments ?? [])]);
  } catch (error) {
    // A file that stops discovery has a finding of its own.
    expected(error);
    return new Set();
  }
}

/** Values that refer to another of the loaded names, and would be left as text. */
function unlistedReferences(winners: Map<string, Variable>, checked: Checked, settings: Settings): Finding[] {
  const templates = templatesAmong(winners, settings);
  const lines = new Map<string, (name: string) => number>();
  return [...winners].flatMap(([folded, { name, value, source }]): Finding[] => {
    const file = checked.get(source.address)?.file;
    const names = referencesIn(value).map((other) => foldName(other, settings.platform));
    if (!file || templates.has(folded) || !names.some((other) => other !== folded && winners.has(other))) return [];
    const lineOf = lines.get(file.path) ?? linesOfNames(file, settings);
    lines.set(file.path, lineOf);
    return [
      {
        file: file.label,
        line: lineOf(name),
        severity: 'warning',
        problem: 'reference',
        message: `${shown(name)} seems to refer to another variable, but is loaded as text`,
        remedy: 'If it is a reference, add its name to "expand" under "dotsops" in package.json.',
      },
    ];
  });
}
