/** The checks that compare the files that are loaded together, or in one another's place. */
import { planChanges } from '../../env/apply';
import type { Layer } from '../../env/names';
import { stackLayers } from '../../env/precedence';
import { shown } from '../../errors';
import type { Context } from '../../host/host';
import { type Finding, findingOf } from './finding';
import { linesOfNames } from './lines';
import type { EncryptedFile } from './scan';

export interface CheckedFile {
  file: EncryptedFile;
  /** Undefined if its names are not known. */
  layer: Layer | undefined;
  /** The layer has real values, not stand-ins. */
  isVerified: boolean;
}

const MOST_LISTED = 5;

/** Names that one environment has and another lacks. `environments` gives each one's files. */
export function missingNames(environments: Map<string, CheckedFile[]>, context: Context): Finding[] {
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
      if (lacking.length === 0) continue;
      lineOf ??= linesOfNames(file, context);
      const more = lacking.length > MOST_LISTED ? ` and ${lacking.length - MOST_LISTED} more` : '';
      findings.push({
        file: file.label,
        line: lineOf(name),
        severity: 'warning',
        problem: 'missing-name',
        message: `${shown(list ?? name)} is missing in ${lacking.slice(0, MOST_LISTED).join(', ')}${more}`,
        remedy: `If it is needed there, add it with: dotsops set NAME --env ${lacking[0]}`,
      });
    }
  }
  return findings;
}

/** What would stop these files from loading together. It needs them all verified. */
export function loadFindings(
  files: CheckedFile[],
  required: string[],
  environment: string | undefined,
  context: Context,
): Finding[] {
  const [winner] = files;
  if (!winner || !files.every(({ isVerified, layer }) => isVerified && layer)) return [];
  try {
    const plan = planChanges(stackLayers(files.flatMap(({ layer }) => layer ?? [])), context);
    return required
      .filter((name) => !plan.outcome(name))
      .map((name) => ({
        file: winner.file.label,
        line: linesOfNames(winner.file, context)(name),
        severity: 'error',
        problem: 'required',
        message: `the required ${shown(name)} is ${plan.outcome(name) === '' ? 'empty' : 'not set'}${environment ? ` in ${environment}` : ''}`,
        remedy: 'Set it in this file with dotsops set, or in the environment of this check if the host provides it.',
      }));
  } catch (error) {
    return [findingOf(winner.file.label, error)];
  }
}
