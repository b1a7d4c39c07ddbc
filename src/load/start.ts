/** The calls that users make: `register`, `config`, `decrypt` and `decryptBytes`, and what a start leaves behind. */

import { blame, DotsopsError } from '../errors';
import { ageKeyOf, keepKey, withholdKey } from '../keys/withheld';
import type { Machine } from '../platform/machine';
import { recall } from '../platform/process-state';
import type { Launch } from '../project/guesses';
import { type ConfigResult, SWITCH } from '../project/options';
import type { Task } from '../task';
import { toData } from '../tree/data';
import type { Reuse } from './again';
import { resultOf } from './apply';
import { withCureForCutOff } from './cut-off';
import { ambiguousValues, mergeDocuments, missingBranch, nodeAt, resolvedDocuments } from './documents';
import { beginEmbedded } from './embedded';
import { findSources } from './find';
import { type Loaded, load, type Opened, openSources } from './pipeline';
import { asPm2Worker } from './pm2';

import { startRedacting } from './redaction';
import { begin } from './resolve';
import type { Context } from './settings';

export function* config(options: unknown, machine: Machine): Task<ConfigResult> {
  const { winners, typed } = yield* start(options, machine, 'without a key');
  return resultOf([...winners.values()], typed);
}

/** What `dotsops/register` does. It returns no values, so it decrypts nothing that was loaded already. */
export function* preload(machine: Machine): Task<void> {
  yield* start(undefined, machine, 'if it can');
}

function start(options: unknown, machine: Machine, reuse: Reuse): Task<Loaded> {
  function* startOn(actual: Machine): Task<Loaded> {
    const embedded = recall('build') ? yield* beginEmbedded(options, actual) : undefined;
    if (!embedded && isSkipping(actual)) return { sources: [], winners: new Map(), typed: { env: {} } };
    const context = embedded ?? (yield* begin(options, actual, { launch: launchOf(actual) }));
    try {
      return yield* loadForApp(context, reuse);
    } catch (error) {
      throw actual.hasSystem && !embedded ? withCureForCutOff(error, actual) : error;
    }
  }
  return machine.variables.pm2_env ? asPm2Worker(machine, startOn) : startOn(machine);
}

/** A load for the code of this process: it turns on `redact`, and takes the key out of `process.env`. */
export function* loadForApp(context: Context, reuse: Reuse): Task<Loaded> {
  const { settings, machine } = context;
  const loaded = yield* load(context, { reuse });
  if (!machine.hasSystem) return loaded;
  if (settings.redact) startRedacting(context);
  // Test runners, and npm under NODE_OPTIONS, start other processes that load for themselves.
  const isPreloadedEverywhere = /dotsops[\\/](?:register|config)\b/.test(machine.variables.NODE_OPTIONS ?? '');
  const keepsKey = settings.keepKey ?? (settings.environment === 'test' || isPreloadedEverywhere);
  const isOurs = (settings.processEnv ?? machine.variables) === process.env && !loaded.winners.has('SOPS_AGE_KEY');
  if (isOurs && settings.keepKey) keepKey();
  else if (isOurs && !keepsKey) withholdKey();
  return loaded;
}

/** Whether `DOTSOPS_SKIP` is on, which it says. A server has a key, so there the variable is a mistake. */
export function isSkipping(machine: Machine): boolean {
  const { DOTSOPS_SKIP = '', SOPS_AGE_KEY_FILE } = machine.variables;
  const isOn = SWITCH.fromText?.(DOTSOPS_SKIP.trim());
  if (isOn === false) return false;
  if (isOn !== true) throw new DotsopsError('INVALID_OPTION', { problem: `DOTSOPS_SKIP must be ${SWITCH.expects}` });
  if (ageKeyOf(machine) || SOPS_AGE_KEY_FILE) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `DOTSOPS_SKIP is set, and so is ${SOPS_AGE_KEY_FILE ? 'SOPS_AGE_KEY_FILE' : 'SOPS_AGE_KEY'}`,
      remedy: 'Remove DOTSOPS_SKIP. It is for a step that has no key, and would start this one without its secrets.',
    });
  }
  machine.log('dotsops: DOTSOPS_SKIP is set, so no secrets were loaded.');
  return true;
}

/** Vite's mode says which environment is meant, and only the plug-in follows it. */
function launchOf({ hasSystem }: Machine): Launch | undefined {
  if (!hasSystem || !/[\\/]vite(?:\.js)?$/.test(process.argv[1] ?? '')) return undefined;
  return { by: 'vite', words: process.argv.slice(1) };
}

/** Steps 1 to 4, then the data as it is nested. */
export function* decrypt(options: unknown, machine: Machine): Task<unknown> {
  const context = yield* begin(options, machine);
  const opened = yield* openOnlySource('decrypt', context);
  if (!opened) return undefined;
  const { source, secrets } = opened;
  const { select } = context.settings;
  try {
    const documents = resolvedDocuments(secrets, context.settings, (names) => {
      throw ambiguousValues(names);
    });
    if (!select && documents.length > 1) return documents.map(toData);
    const branch = nodeAt(mergeDocuments(documents), select ?? []);
    if (!branch) throw missingBranch([source], select ?? []);
    return toData(branch);
  } catch (error) {
    throw blame(source, error);
  }
}

export function* decryptBytes(options: unknown, machine: Machine): Task<Uint8Array> {
  const opened = yield* openOnlySource('decryptBytes', yield* begin(options, machine));
  if (!opened) return new Uint8Array();
  // A copy, since a Buffer may share its memory with other secrets.
  if (opened.secrets.kind === 'whole') return new Uint8Array(opened.secrets.bytes);
  throw new DotsopsError('INVALID_OPTION', {
    subject: opened.source.label,
    problem: 'it holds names and values, not one whole-file secret',
    remedy: 'Read it with decrypt() or config().',
    path: opened.source.path,
  });
}

/** Undefined if the file is optional and absent. */
function* openOnlySource(caller: string, context: Context): Task<Opened | undefined> {
  const { locations, source } = context.settings;
  if (source === undefined && locations?.length !== 1) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `${caller}() reads one file`,
      remedy: 'Give it one "path", or one file\'s content as "source".',
    });
  }
  const shared = (yield* findSources(context)).filter(({ role }) => role !== 'local');
  return (yield* openSources(shared, context))[0];
}
