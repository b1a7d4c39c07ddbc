/** Reads the record of earlier loads, and finds the variables that are still as they set them. */

import type { Machine, Variables } from '../platform/machine';
import { CHOOSING_VARIABLES } from '../project/environment';
import { OPTIONS } from '../project/options';
import { fieldOf } from '../tree/data';
import { isVitestsOwn } from './apply';
import { foldName } from './names';
import {
  ENTRY_LENGTH,
  entryOf,
  FRAGILE,
  keyTag,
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
  /** The folded names of those that have another value. */
  altered: Set<string>;
  /** A variable that its templates refer to has another value. One that was only removed doesn't count. */
  hasNewInputs: boolean;
  /** Its hashes have another key, as after a reboot, so its variables can't be told from the user's. */
  isForeign: boolean;
}

export interface History extends LoadRecord {
  loads: EarlierLoad[];
}

/** A record that is damaged, or of another version, counts as none: every variable is then the user's. */
function readRecord(variables: Variables): LoadRecord {
  let text = '';
  for (let part = 1; variables[RECORD_VARIABLE + part] !== undefined; part++) text += variables[RECORD_VARIABLE + part];
  try {
    const data: unknown = JSON.parse(text);
    return isLoadRecord(data) ? data : { loads: [] };
  } catch {
    return { loads: [] };
  }
}

/** It hashes each recorded variable's value, so a caller that asks about a few gives their `names`. */
export function readHistory(variables: Variables, machine: Machine, names = Object.keys(variables)): History {
  const { named, loads } = readRecord(variables);
  const byTag = new Map<string, [name: string, value: string][]>();
  for (const name of loads.length > 0 ? names : []) {
    const value = variables[name];
    if (value === undefined || isVitestsOwn(name, value, variables)) continue;
    const tag = tagOf(foldName(name, machine.platform));
    byTag.set(tag, [...(byTag.get(tag) ?? []), [name, value]]);
  }
  return { named, loads: loads.map((load) => followUp(load, byTag, machine)) };
}

function isLoadRecord(data: unknown): data is LoadRecord {
  const hasTexts = (value: unknown, ...keys: string[]): boolean =>
    keys.every((key) => typeof fieldOf(value, key) === 'string');
  const isListOf = (value: unknown, isItem: (item: unknown) => boolean): boolean =>
    Array.isArray(value) && value.every(isItem);
  const isLoad = (load: unknown): boolean =>
    hasTexts(load, 'keyTag', 'environment', 'prefix', 'reading') &&
    ['open', 'inputs'].every((key) => typeof (fieldOf(load, key) ?? '') === 'string') &&
    isListOf(fieldOf(load, 'givenAsFiles') ?? [], (name) => typeof name === 'string') &&
    isListOf(fieldOf(load, 'files'), (file) => hasTexts(file, 'name', 'digest', 'set', 'kept'));
  const named = fieldOf(data, 'named');
  return (
    (named === undefined || OPTIONS.environment.read(fieldOf(named, 'environment')) !== undefined) &&
    isListOf(fieldOf(data, 'loads'), isLoad)
  );
}

function entriesIn(text = ''): { entry: string; tag: string }[] {
  return Array.from({ length: Math.ceil(text.length / ENTRY_LENGTH) }, (_, index) => {
    const entry = text.slice(index * ENTRY_LENGTH, (index + 1) * ENTRY_LENGTH);
    return { entry, tag: entry.slice(0, TAG_LENGTH) };
  });
}

function followUp(load: RecordedLoad, byTag: Map<string, [string, string][]>, machine: Machine): EarlierLoad {
  const isForeign = load.keyTag !== keyTag(machine);
  const hasNewInputs = entriesIn(isForeign ? '' : load.inputs).some(({ entry, tag }) =>
    byTag.get(tag)?.every(([name, value]) => entryOf(foldName(name, machine.platform), value, load, machine) !== entry),
  );
  const earlier: EarlierLoad = {
    ...load,
    intact: new Map(),
    count: 0,
    absent: [],
    altered: new Set(),
    hasNewInputs,
    isForeign,
  };
  for (const [file, { set, kept }] of load.files.entries()) {
    for (const [index, { entry, tag }] of entriesIn(set + kept).entries()) {
      const candidates = byTag.get(tag) ?? [];
      earlier.count++;
      if (candidates.length === 0) earlier.absent.push(tag);
      for (const [name, value] of candidates) {
        const folded = foldName(name, machine.platform);
        if (entryOf(folded, value, load, machine) !== entry) earlier.altered.add(folded);
        else earlier.intact.set(folded, { name, value, file, isOwn: index * ENTRY_LENGTH < set.length });
      }
    }
  }
  return earlier;
}

/** Whether a load gave a variable this value. */
export function gaveValue(load: RecordedLoad, folded: string, value: string, machine: Machine): boolean {
  const entry = entryOf(folded, value, load, machine);
  return load.files.some(({ set, kept }) => (set + kept).includes(entry));
}

/** The folded names of the variables that these loads set, and that nobody has changed since. */
export function ownedBy(loads: EarlierLoad[]): Set<string> {
  return new Set(loads.flatMap(({ intact }) => [...intact].flatMap(([folded, { isOwn }]) => (isOwn ? [folded] : []))));
}

/** The variables whose names the record has as secret, also where the value is the environment's own. */
export function secretVariables(variables: Variables, machine: Machine): [name: string, value: string][] {
  const tags = new Set<string>();
  for (const { files, open } of readRecord(variables).loads) {
    const exempt = new Set(entriesIn(open).map(({ entry }) => entry));
    for (const { entry, tag } of files.flatMap(({ set, kept }) => entriesIn(set + kept)))
      if (!exempt.has(entry)) tags.add(tag);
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
export function asRecorded(earlier: EarlierLoad): RecordedLoad {
  const { intact: _a, count: _b, absent: _c, altered: _d, hasNewInputs: _e, isForeign: _f, ...load } = earlier;
  return load;
}

/** The environment that an earlier load was asked for by name, and the variables less those that earlier loads set. */
export function signsAfterLoads(machine: Machine): { earlier: string | undefined; variables: Variables } {
  const { named, loads } = readHistory(machine.variables, machine, CHOOSING_VARIABLES);
  const owned = ownedBy(loads);
  const others = CHOOSING_VARIABLES.filter((name) => !owned.has(name));
  const variables = Object.fromEntries(others.map((name) => [name, machine.variables[name]]));
  const variable = variables.DOTSOPS_ENV?.trim();
  const holds = !variable || variable === named?.variable?.trim();
  return { earlier: holds ? named?.environment : undefined, variables };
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
