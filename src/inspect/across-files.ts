/** The checks that compare the names of one environment with another's, and with the settings. */

import path from 'node:path';
import { asShellWord, expected, shown } from '../errors';
import type { Naming } from '../load/documents';
import type { Layer } from '../load/names';
import { nameSource } from '../load/pipeline';
import { layerWithoutKey } from '../load/without-key';
import type { Machine } from '../platform/machine';
import { relativeLabel } from '../platform/paths';
import { environmentOf } from '../project/file-names';
import type { Start } from '../repository/checkout';
import type { Finding } from '../repository/finding';
import type { Source } from '../sources/source';
import type { CheckedFile } from './file-checker';

type Checked = Map<string, CheckedFile>;

const MOST_NAMES = 50;

export function shortList(items: string[], most = MOST_NAMES): string {
  return items.slice(0, most).join(', ') + (items.length > most ? ` and ${items.length - most} more` : '');
}

/** A file's variables as one package names them, with stand-ins if no key opened it. Undefined if they are unknown. */
export function layerIn(source: Source, naming: Naming, checked: Checked): Layer | undefined {
  const result = checked.get(source.address);
  // What is wrong with it is reported with the file.
  if (result && !result.layer) return undefined;
  try {
    const secrets = result?.secrets;
    const layer = secrets ? nameSource({ source, secrets }, naming) : layerWithoutKey(source, naming);
    return layer === 'needs key' ? undefined : (layer ?? { source, variables: new Map(), lists: new Map() });
  } catch (error) {
    expected(error);
    return undefined;
  }
}

/** A list counts as one name, since lists may well differ in length. Undefined if some file's names are unknown. */
function namesIn({ sources, context }: Start, checked: Checked): Set<string> | undefined {
  const names = new Set<string>();
  for (const source of sources) {
    const layer = layerIn(source, context.settings, checked);
    if (!layer) return undefined;
    for (const { name, list } of layer.variables.values()) names.add(list ?? name);
  }
  return names;
}

/** The names that each of the `starts` lacks, though its package has them in another environment. */
export function missingNames(starts: Start[], everyStart: Start[], checked: Checked, machine: Machine): Finding[] {
  const isOwnKind = ({ environment, sources, faults }: Start): boolean =>
    faults.length === 0 &&
    sources.every(({ role, address }) => role !== 'listed' && (environmentOf(address) ?? environment) === environment);
  const known = new Map<Start['member'], Set<string>>();
  for (const start of everyStart.filter(isOwnKind))
    known.set(start.member, new Set([...(known.get(start.member) ?? []), ...(namesIn(start, checked) ?? [])]));
  return starts.filter(isOwnKind).flatMap((start): Finding[] => {
    const { member, environment, sources } = start;
    const own = namesIn(start, checked);
    const lacking = [...(known.get(member) ?? [])].filter((name) => own && !own.has(name));
    const [first] = sources;
    if (!first || lacking.length === 0) return [];
    const label = relativeLabel(path.dirname(first.address), machine);
    return [
      {
        file: relativeLabel(first.address, machine),
        line: 1,
        severity: 'warning',
        problem: 'missing-name',
        message: `${environment} lacks names that another environment has: ${shortList(lacking.map(shown))}`,
        remedy: `Add each that it needs with: ${label === '.' ? '' : `cd ${asShellWord(label)} && `}dotsops set NAME --env ${environment}`,
      },
    ];
  });
}

/** The names in an `expand` that no file has, of any package that the setting reaches. */
export function unusedTemplates(starts: Start[], checked: Checked, machine: Machine): Finding[] {
  const expanding = starts.filter(({ context }) => context.settings.expand);
  const loaded = expanding.map((start) => ({ start, names: namesIn(start, checked) }));
  const projects = new Map(expanding.map(({ context: { settings } }) => [settings.project?.path, settings.project]));
  return [...projects.values()].flatMap((project) => {
    const listed = project?.settings.expand;
    return (project && Array.isArray(listed) ? listed : []).flatMap((name: string): Finding[] => {
      const reached = loaded.filter(({ start }) => start.context.settings.expand?.includes(name));
      if (reached.some(({ names }) => !names || names.has(name))) return [];
      const near = reached
        .flatMap(({ names = [] }) => [...names])
        .find((other) => other.toLowerCase() === name.toLowerCase());
      return [
        {
          file: relativeLabel(project?.path ?? '', machine),
          line: 1,
          severity: near ? 'error' : 'warning',
          problem: 'reference',
          message: `"expand" lists ${shown(name)}, which no file has${near ? `, so ${shown(near)} is loaded as text` : ''}`,
          remedy: near ? `Write it as ${shown(near)}.` : 'Correct the name, or take it out of the list.',
        },
      ];
    });
  });
}
