/**
 * The record that a load leaves in the environment, so that a later one can tell dotsops's values from the user's.
 * It holds no value. For each variable it has a tag made from the name, and a short keyed hash of the value.
 */

import fs from 'node:fs';
import type { Machine, Variables } from '../platform/machine';
import { recall, remember } from '../platform/process-state';
import { NO_ENCRYPTION, nameOfSource, type Source } from '../sources/source';
import type { Plan } from './apply';
import type { Variable } from './names';
import { isOpenToAll } from './public';
import type { Context, Settings, View } from './settings';

export interface LoadRecord {
  /** The environment that was last asked for by name, and what DOTSOPS_ENV held at the time. */
  named?: { environment: string; variable: string | undefined } | undefined;
  loads: RecordedLoad[];
}

export interface RecordedLoad {
  /** Tells whether its hashes have the key that this process would use. */
  keyTag: string;
  environment: string;
  isDiscovered: boolean;
  /** What DOTSOPS_PATH held. */
  pathVariable: string | undefined;
  prefix: string;
  /** The other settings that decide which variables the files give. */
  reading: string;
  /** A hash of the settings for references. Other ones make the same files count as changed. */
  references?: string | undefined;
  /** An entry for each variable that its templates refer to. One that was unset counts as empty. */
  inputs?: string;
  /** With `extends`: the project's own folder, which may have none of the files. */
  folder?: string | undefined;
  files: RecordedFile[];
  /** For `dotsops run`: the names that it gave as files, not as variables. */
  givenAsFiles?: string[] | undefined;
  /** The entries of the variables that are public or stored in clear. All others are secret. */
  open?: string;
  /** A later load has replaced some of its values. */
  isOverlaid?: boolean;
}

export interface RecordedFile {
  name: string;
  /** Of its content. Empty for a store that must be asked. */
  digest: string;
  /** An entry for each variable that was set from it. */
  set: string;
  /** An entry for each that the environment kept. Its hash is blank unless the two values were the same. */
  kept: string;
}

/** Tools that hide variables from logs go by words such as SECRET. */
export const RECORD_VARIABLE = 'DOTSOPS_LOADED_SECRET_';
export const TAG_LENGTH = 5;
export const ENTRY_LENGTH = TAG_LENGTH + 6;
/** Half of what Windows allows in one variable, and an eighth of what Linux does. */
const MOST_IN_ONE_VARIABLE = 16_000;
const MOST_LOADS = 32;

/** For `redact`: the name of each value that this process has loaded, wherever it put it, unless it is open to all. */
export const LOADED_VALUES = new Map<string, string>();

export function wasLoadedBefore(variables: Variables): boolean {
  return variables[`${RECORD_VARIABLE}1`] !== undefined || variables.DOTSOPS_LOADED !== undefined;
}

/** Whether a variable belongs to the record, and so must never be shown or handed to the app's code. */
export function isPartOfRecord(name: string): boolean {
  return name.startsWith(RECORD_VARIABLE);
}

/** What a reload must know of a load. It holds no value, and no key that the options didn't give. */
export interface Repeatable {
  settings: Settings;
  view: View;
  /** The working directory that the process had. */
  folder: string;
  files: LoadedFile[];
}

export interface LoadedFile extends Pick<Source, 'label' | 'path' | 'role'> {
  isEncrypted: boolean;
  size: number;
}

export const LAST_LOAD = 'lastLoad';

export function rememberLoad(sources: Source[], { settings, view, keyring }: Context): void {
  const load: Repeatable = { settings, view, folder: keyring.runtime.machine.cwd(), files: sources.map(loadedFile) };
  remember(LAST_LOAD, load);
}

export function loadedFile({ label, path, role, store, content }: Source): LoadedFile {
  return { label, path, role, isEncrypted: store.unwrap !== NO_ENCRYPTION.unwrap, size: content.bytes.length };
}

/** What one load adds to the record. */
export interface NewLoad {
  sources: Source[];
  winners: Map<string, Variable>;
  givenAsFiles: string[] | undefined;
}

/** `record` is what stays of the earlier loads. */
export function leaveRecord(record: LoadRecord, added: NewLoad | undefined, plan: Plan, context: Context): void {
  const { environment, isEnvironmentNamed } = context.settings;
  if (added && added.sources.length > 0) {
    const load = describeLoad(added.sources, context);
    addEntries(load, added.sources, added.winners, plan, context);
    record.loads.push({ ...load, givenAsFiles: added.givenAsFiles });
  }
  if (isEnvironmentNamed) record.named = { environment, variable: plan.target.DOTSOPS_ENV };
  writeRecord(record, plan.target);
}

function writeRecord({ named, loads }: LoadRecord, variables: Variables): void {
  const text = JSON.stringify({ named, loads: loads.slice(-MOST_LOADS) });
  for (let part = 0; ; part++) {
    const name = RECORD_VARIABLE + (part + 1);
    const piece = text.slice(part * MOST_IN_ONE_VARIABLE, (part + 1) * MOST_IN_ONE_VARIABLE);
    if (piece) variables[name] = piece;
    else if (variables[name] === undefined) return;
    else delete variables[name];
  }
}

/** A load of these sources, before anything is known of its variables. */
export function describeLoad(sources: Source[], { settings, machine }: Context): RecordedLoad {
  const { environment, locations, source, prefix = '', select, quoting, format, expand } = settings;
  const files = sources.map((one) => {
    const digest = one.namedStore ? '' : digestOf(one, machine);
    // Two given sources have one label, and are no versions of each other.
    return { name: source === undefined ? nameOfSource(one) : digest, digest, set: '', kept: '' };
  });
  return {
    keyTag: keyTag(machine),
    environment,
    isDiscovered: !locations && source === undefined,
    pathVariable: machine.variables.DOTSOPS_PATH,
    prefix,
    reading: JSON.stringify([select, quoting ?? 'standard', format]),
    references: expand && machine.crypto.fingerprint(JSON.stringify([expand, settings.public, prefix])).slice(0, 8),
    folder: settings.folders?.[0]?.path,
    files,
  };
}

/** That of a plaintext file is keyed, since it too would test a guess. */
function digestOf(source: Source, { crypto }: Machine): string {
  const digest = crypto.fingerprint(source.content.bytes);
  return (loadedFile(source).isEncrypted ? digest : crypto.fingerprint(hashKey() + digest)).slice(0, 16);
}

/** Adds to a load an entry for each of its variables. */
function addEntries(
  load: RecordedLoad,
  sources: Source[],
  winners: Map<string, Variable>,
  plan: Plan,
  { machine, settings }: Context,
): void {
  winners.forEach((variable, folded) => {
    const { name, value, source } = variable;
    const file = load.files[sources.indexOf(source)];
    if (!file) return;
    const isSet = plan.changes.has(folded);
    const isOurs = isSet || plan.outcome(name) === value;
    const entry = isOurs ? entryOf(folded, value, load, machine) : tagOf(folded).padEnd(ENTRY_LENGTH, '.');
    file[isSet ? 'set' : 'kept'] += entry;
    for (const input of (isSet && variable.refersTo) || [])
      load.inputs = (load.inputs ?? '') + entryOf(input, plan.outcome(input) ?? '', load, machine);
    if (isOpenToAll(variable, settings.public)) load.open = (load.open ?? '') + entry;
  });
}

export function entryOf(folded: string, value: string, { files }: RecordedLoad, machine: Machine): string {
  const hash = machine.crypto.fingerprint(`${hashKey()} ${files[0]?.digest} ${folded}=${value}`);
  return tagOf(folded) + hash.slice(0, ENTRY_LENGTH - TAG_LENGTH);
}

/**
 * The system's boot id, which is in neither the variables nor the repository, so that a logged record tests no guess
 * at a value. It is read once, since a process that is restored from a snapshot goes on under another.
 */
function hashKey(): string {
  let key = recall<string>('bootId');
  if (key !== undefined) return key;
  try {
    key = fs.readFileSync('/proc/sys/kernel/random/boot_id', 'utf8');
  } catch {
    key = '';
  }
  remember('bootId', key);
  return key;
}

export function keyTag(machine: Machine): string {
  return machine.crypto.fingerprint(hashKey()).slice(0, 6);
}

/** How the tag starts for a name that a shell or Node may drop on the way to a child, such as `a.b` or `10`. */
export const FRAGILE = '~';

/** It only finds a name's entries, and shows that the name is still there. A name is no secret. */
export function tagOf(folded: string): string {
  let sum = 0;
  for (let at = 0; at < folded.length; at++) sum = (Math.imul(sum, 257) + folded.charCodeAt(at)) | 0;
  const tag = ((sum >>> 0) % 36 ** TAG_LENGTH).toString(36).padStart(TAG_LENGTH, '0');
  const isFragile = folded === '__proto__' || !/^[A-Za-z_]\w*$/.test(folded);
  return isFragile ? FRAGILE + tag.slice(1) : tag;
}
