/** The checks that compare the files that are loaded together, or in one another's place. */

import path from 'node:path';
import { asShellWord, fileArgument, shown } from '../errors';
import { type Plan, planChanges, unmetRequirements } from '../load/apply';
import type { Naming } from '../load/documents';
import { type Layer, stackLayers } from '../load/names';
import type { Context, Settings } from '../load/settings';
import type { Machine } from '../platform/machine';
import { type Finding, findingOf } from '../repository/finding';
import type { EncryptedFile } from '../repository/scan';
import type { MasterKey } from '../sops/metadata';
import { needsOwnFile } from '../sources/discovery';
import { relativeLabel } from '../sources/extended';
import type { Secrets } from '../sources/source';
import { linesOfNames } from './one-file';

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

const MOST_LISTED = 5;

/** The command that gives an environment a value in this folder. Run from the root, it would give it to every app. */
export function setIn(folder: string, environment: string, machine: Machine): string {
  const label = relativeLabel(folder, machine);
  return `${label === '.' ? '' : `cd ${asShellWord(fileArgument(label))} && `}dotsops set NAME --env ${environment}`;
}

/** Names that one environment has and another lacks. `environments` gives each one's files. */
export function missingNames(environments: Map<string, CheckedFile[]>, naming: Naming, machine: Machine): Finding[] {
  const known = [...environments].filter(([, files]) => files.every(({ layer }) => layer));
  const seen = new Set<string>();
  const findings: Finding[] = [];
  for (const { file, layer } of new Set(known.flatMap(([, files]) => files))) {
    let lineOf: ((name: string) => number) | undefined;
    for (const [folded, { name, list }] of layer?.variables ?? []) {
      // Lists may well differ in length.
      if (seen.has(list ?? folded)) continue;
      seen.add(list ?? folded);
      const has = ({ layer: other }: CheckedFile): boolean | undefined =>
        list === undefined ? other?.variables.has(folded) : other?.lists.has(list);
      const lacking = known.filter(([, files]) => !files.some(has)).map(([environment]) => environment);
      const [first] = lacking;
      if (first === undefined) continue;
      lineOf ??= linesOfNames(file, naming);
      const more = lacking.length > MOST_LISTED ? ` and ${lacking.length - MOST_LISTED} more` : '';
      findings.push({
        file: file.label,
        line: lineOf(name),
        severity: 'warning',
        problem: 'missing-name',
        message: `${shown(list ?? name)} is missing in ${lacking.slice(0, MOST_LISTED).join(', ')}${more}`,
        remedy: `If it is needed there, add it with: ${setIn(path.dirname(file.path), first, machine)}`,
      });
    }
  }
  return findings;
}

/** What would stop these files from loading together. It needs them all verified. */
export function startFindings(
  files: CheckedFile[],
  required: string[],
  environment: string | undefined,
  context: Context,
): Finding[] {
  const [winner] = files;
  if (!winner || !files.every(({ isVerified, layer }) => isVerified && layer)) return [];
  try {
    const winners = stackLayers(files.flatMap(({ layer }) => layer ?? []));
    const plan = planChanges(winners, context.machine.variables, context.settings);
    return requiredFindings(winner.file, required, plan, environment, context.settings);
  } catch (error) {
    return [findingOf(winner.file.label, error)];
  }
}

/** `file` is the highest-ranking one. */
export function requiredFindings(
  file: EncryptedFile,
  required: string[],
  plan: Plan,
  environment: string | undefined,
  naming: Naming,
): Finding[] {
  return unmetRequirements(required, plan).map(({ name, state }) => ({
    file: file.label,
    line: linesOfNames(file, naming)(name),
    severity: 'error',
    problem: 'required',
    message: `the required ${shown(name)} is ${state}${environment ? ` in ${environment}` : ''}`,
    remedy: 'Set it in this file with dotsops set, or in the environment of this check if the host provides it.',
  }));
}

/** The project's listed environments that would not start in the folder `from`, since they have no file. */
export function environmentsWithoutFile(
  found: Map<string, CheckedFile[]>,
  settings: Settings,
  from: string,
  machine: Machine,
): Finding[] {
  const { environments = [], optional, project, isEnvironmentNamed, environment } = settings;
  if (optional || !project || found.size === 0) return [];
  // A package may take its settings from above, and still have files of its own.
  const hasOwn = [...found.values()].flat().some(({ file }) => path.dirname(file.path) === from);
  const hasFile = (name: string): boolean => found.get(name)?.some(({ file }) => file.role === 'environment') ?? false;
  return environments
    .filter(
      (name) =>
        needsOwnFile({ ...settings, environment: name }) &&
        !hasFile(name) &&
        (!isEnvironmentNamed || name === environment),
    )
    .map((name) => lacksFile(hasOwn ? from : project.folder, name, machine));
}

/** `folder` is a package's. */
export function lacksFile(folder: string, environment: string, machine: Machine): Finding {
  return {
    file: relativeLabel(path.join(folder, 'package.json'), machine),
    line: 1,
    severity: 'warning',
    problem: 'config',
    message: `the environment ${environment} has no file of its own, so the app will not start in it`,
    remedy: `Make one with: ${setIn(folder, environment, machine)}`,
  };
}
