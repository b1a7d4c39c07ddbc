/** Reads the record of earlier loads, and finds the variables that are still as they set them. */

import type { Machine, Variables } from '../platform/machine';
import { fieldOf } from '../tree/data';
import { isVitestsOwn } from './apply';
import { foldName } from './names';
import { OPTIONS } from './options';
import {
  ENTRY_LENGTH,
  entryOf,
  FRAGILE,
  type LoadRecord,
  RECORD_VARIABLE,
  type RecordedLoad,
  TAG_LENGTH,
  tagOf,
} from './record';

/** An earlier load, and what has become of its variables. */
export interface EarlierLoad extends RecordedLoad {
  /** The variables that still have its files' values, by folded name. `isOwn` unless the environment had that value. */
  intact: Map<string, { name: string; value: string; file: number; isOwn: boolean }>;
  /** How many variables it gave. */
  count: number;
  /** The tags of those that are no longer set at all. */
  absent: string[];
}

export interface History extends LoadRecord {
  loads: EarlierLoad[];
}

/** A record that is damaged, or of another version, counts as none: every variable is then the user's. */
export function readHistory(variables: Variables, machine: Machine): History {
  let text = '';
  for (let part = 1; variables[RECORD_VARIABLE + part] !== undefined; part++) text += variables[RECORD_VARIABLE + part];
  let data: unknown;
  try {
    data = JSON.parse(text);
  } catch {
    return { loads: [] };
  }
  if (!isLoadRecord(data)) return { loads: [] };
  const byTag = new Map<string, [name: string, value: string][]>();
  for (const [name, value] of Object.entries(variables)) {
    if (value === undefined || isVitestsOwn(name, value, variables)) continue;
    const tag = tagOf(foldName(name, machine.platform));
    byTag.set(tag, [...(byTag.get(tag) ?? []), [name, value]]);
  }
  return { named: data.named, loads: data.loads.map((load) => followUp(load, byTag, machine)) };
}

function isLoadRecord(data: unknown): data is LoadRecord {
  const hasTexts = (value: unknown, ...keys: string[]): boolean =>
    keys.every((key) => typeof fieldOf(value, key) === 'string');
  const isListOf = (value: unknown, isItem: (item: unknown) => boolean): boolean =>
    Array.isArray(value) && value.every(isItem);
  const isLoad = (load: unknown): boolean =>
    hasTexts(load, 'environment', 'prefix', 'reading') &&
    typeof (fieldOf(load, 'open') ?? '') === 'string' &&
    isListOf(fieldOf(load, 'givenAsFiles') ?? [], (name) => typeof name === 'string') &&
    isListOf(fieldOf(load, 'files'), (file) => hasTexts(file, 'name', 'digest', 'set', 'kept'));
  const named = fieldOf(data, 'named');
  return (
    (named === undefined || OPTIONS.environment.read(fieldOf(named, 'environment')) !== undefined) &&
    isListOf(fieldOf(data, 'loads'), isLoad)
  );
}

function followUp(load: RecordedLoad, byTag: Map<string, [string, string][]>, machine: Machine): EarlierLoad {
  const earlier: EarlierLoad = { ...load, intact: new Map(), count: 0, absent: [] };
  for (const [file, { set, kept }] of load.files.entries()) {
    const entries = set + kept;
    for (let start = 0; start < entries.length; start += ENTRY_LENGTH) {
      const entry = entries.slice(start, start + ENTRY_LENGTH);
      const candidates = byTag.get(entry.slice(0, TAG_LENGTH)) ?? [];
      earlier.count++;
      if (candidates.length === 0) earlier.absent.push(entry.slice(0, TAG_LENGTH));
      for (const [name, value] of candidates) {
        const folded = foldName(name, machine.platform);
        if (entryOf(folded, value, load, machine) === entry)
          earlier.intact.set(folded, { name, value, file, isOwn: start < set.length });
      }
    }
  }
  return earlier;
}

/** The folded names of the variables that these loads set, and that nobody has changed since. */
export function ownedBy(loads: EarlierLoad[]): Set<string> {
  return new Set(loads.flatMap(({ intact }) => [...intact].flatMap(([folded, { isOwn }]) => (isOwn ? [folded] : []))));
}

/** The variables whose names the record has as secret, also where the value is the environment's own. */
export function secretVariables(variables: Variables, machine: Machine): [name: string, value: string][] {
  const entriesIn = (text = ''): string[] => text.match(new RegExp(`.{${ENTRY_LENGTH}}`, 'g')) ?? [];
  const tags = new Set<string>();
  for (const { files, open } of readHistory(variables, machine).loads) {
    const exempt = new Set(entriesIn(open));
    for (const entry of files.flatMap(({ set, kept }) => entriesIn(set + kept)))
      if (!exempt.has(entry)) tags.add(entry.slice(0, TAG_LENGTH));
  }
  return Object.entries(variables).flatMap(([name, value]): [string, string][] =>
    value !== undefined && tags.has(tagOf(foldName(name, machine.platform))) ? [[name, String(value)]] : [],
  );
}

/** Whether a variable is gone that would have been handed on to any child. */
export function hasLostVariables({ absent }: EarlierLoad): boolean {
  return absent.some((tag) => !tag.startsWith(FRAGILE));
}

/** The load as it is recorded again. */
export function asRecorded({ intact: _intact, count: _count, absent: _absent, ...load }: EarlierLoad): RecordedLoad {
  return load;
}

/** What earlier loads say about the environment of a later one. */
export function inheritedEnvironment(machine: Machine): { named: string | undefined; ownVariables: Set<string> } {
  const { named, loads } = readHistory(machine.variables, machine);
  const ownVariables = ownedBy(loads);
  const variable = ownVariables.has('DOTSOPS_ENV') ? undefined : machine.variables.DOTSOPS_ENV?.trim();
  const holds = !variable || variable === named?.variable?.trim();
  return { named: holds ? named?.environment : undefined, ownVariables };
}

/** Takes out the record and all that it set. */
export function forgetLoads(machine: Machine): void {
  const { variables } = machine;
  const { named, loads } = readHistory(variables, machine);
  const owned = ownedBy(loads);
  // `dotsops run --env` set it.
  if (loads.some(({ givenAsFiles }) => givenAsFiles) && named?.variable === variables.DOTSOPS_ENV)
    delete variables.DOTSOPS_ENV;
  for (const name of Object.keys(variables))
    if (name.startsWith('DOTSOPS_LOADED') || owned.has(foldName(name, machine.platform))) delete variables[name];
}
