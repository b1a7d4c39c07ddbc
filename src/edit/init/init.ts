/** Adds what a project and its user lack: a key, `.sops.yaml` and a first encrypted file. */

import fs from 'node:fs';
import path from 'node:path';
import { fromUtf8 } from '../../bytes';
import { blame, DotsopsError, type Origin } from '../../errors';
import { unwrapDataKey } from '../../keys/data-key';
import { ownRecipients } from '../../keys/keyring';
import { parseRecipient } from '../../keys/kinds';
import { grantFor } from '../../load/grant';
import { stackLayers } from '../../load/names';
import { layersOf } from '../../load/pipeline';
import type { Context } from '../../load/settings';
import { type Files, thisMachine } from '../../platform/machine';
import { originOf } from '../../platform/paths';
import { type Replacement, replaceFiles, retrying, undoInterrupted } from '../../platform/replace';
import { parseDiscoveryName } from '../../project/file-names';
import { CONFIG_NAME, findConfig } from '../../rules/config';
import { type ExistingFile, firstConfigText } from '../../rules/first-config';
import type { CoverageName } from '../../sops/coverage';
import type { MasterKey } from '../../sops/metadata';
import { done, runAsync } from '../../task';
import { replacementFor } from '../file/change';
import { isDefaultCoverage } from '../file/clear-values';
import { newFile } from '../file/create';
import { openContent, readIfThere, sopsFilesAmong } from '../file/open';
import { ensureOwnKey, newKey, type OwnKey } from '../keys/own-key';
import { isOwn } from '../variables/extended';
import { FIRST_FILE, type Stock, takeStock } from '../variables/stock';
import { hasRule } from '../variables/variables';
import { isAboveCheckout } from './above-checkout';
import { type Imported, type ImportReport, readImported, withImported, withReferences } from './import';
import { type Additions, firstSettings, planSettings, type SettingsChange, withAdded } from './settings';

export interface InitOptions {
  /** A plaintext file, or any store that the loader reads, whose variables are taken in. */
  from?: string | Uint8Array | undefined;
  /** Imported values replace stored ones. */
  force?: boolean;
  /** Tells of the events, and writes nothing. */
  isDry?: boolean;
  /** Leaves a value that refers to another as text. */
  keepsText?: boolean;
  /** The environment is added to the project's `environments`, if that lacks it. */
  addsEnvironment?: boolean;
  /** Lists the project's other SOPS files, so that a new `.sops.yaml` keeps their recipients too. */
  otherFiles?: () => string[];
}

/** A new key is told at once, so that a later failure doesn't hide it. */
export type InitEvent =
  | { kind: 'key'; file: string; recipient: string }
  /** `copied` are recipients that were taken from existing files. */
  | { kind: 'config'; file: string; copied: MasterKey[] }
  /** `coverage` names the setting that leaves some values in clear, if there is one. */
  | { kind: 'file'; file: string; recipients: MasterKey[]; hasRule: boolean; coverage: CoverageName | undefined }
  | ({ kind: 'import' } & ImportReport)
  | ({ kind: 'settings' } & SettingsChange)
  | { kind: 'no access'; files: Origin[]; recipient: string; grant: string[] };

interface Run {
  context: Context;
  tell(event: InitEvent): void;
  /** The user's recipient. A key is made only when this is first needed. */
  own(): Promise<string>;
}

interface Plan {
  replacements: Replacement[];
  events: InitEvent[];
}

export async function initialise(given: Context, options: InitOptions, tell: Run['tell']): Promise<void> {
  const { environment, environments } = given.settings;
  const isUnlisted = options.addsEnvironment && environments && !environments.includes(environment);
  const context = isUnlisted
    ? { ...given, settings: withAdded(given.settings, { environments: [environment] }) }
    : given;
  if (!options.isDry) await undoInterrupted('init');
  const read =
    options.from === undefined ? undefined : await readImported(options.from, context, { force: options.force });
  const project = await takeStock(context, read);
  const { sources, missing, target } = project;
  const beside = path.dirname(target ?? sources.find(isOwn)?.path ?? path.resolve(FIRST_FILE));
  const imported =
    read && (await withReferences(read, { folder: beside, expands: !options.keepsText, sources }, context));
  const additions: Additions = {
    ...(isUnlisted ? { environments: [environment] } : missing !== undefined && (await firstSettings(missing))),
    expand: imported?.references?.expand ?? [],
    public: imported?.references?.public ?? [],
  };
  // A package.json that can't take them is refused before anything is made.
  await planSettings(beside, additions);
  let key: OwnKey | undefined;
  const own = async (): Promise<string> => {
    if (key) return key.recipient;
    if (options.isDry) return (await runAsync(ownRecipients(context.keyring)))[0] ?? (await newKey(false)).recipient;
    key = await ensureOwnKey(context);
    if (key.madeIn !== undefined) tell({ kind: 'key', file: key.madeIn, recipient: key.recipient });
    return key.recipient;
  };
  const run: Run = { context, tell, own };
  const events = await retrying(async () => {
    const config = await planConfig(project, options, run);
    const ruled = { ...run, context: config.replacements.reduce(asIfWritten, context) };
    const plans = [config, ...(target === undefined ? [] : [await planTarget(target, imported, project, ruled)])];
    const change = await planSettings(beside, additions);
    if (change)
      plans.push({ replacements: [change.replacement ?? []].flat(), events: [{ kind: 'settings', ...change }] });
    // In one step, since a later run would find the file there, and never add its settings.
    const replacements = plans.flatMap((plan) => plan.replacements);
    if (!options.isDry) await replaceFiles(replacements, 'init');
    return plans.flatMap((plan) => plan.events);
  });
  events.forEach(tell);
  const paths = [missing, ...sources.map((source) => source.path)].filter((file) => file !== undefined);
  const closed = await closedAmong(await sopsFilesAmong(paths), context);
  if (closed[0]?.path !== undefined) {
    const grant = await runAsync(grantFor(closed[0].path, context));
    tell({ kind: 'no access', files: closed, recipient: await own(), grant });
  }
}

/** Makes the file if it isn't there, and takes in what is imported. */
async function planTarget(
  target: string,
  imported: Imported | undefined,
  { beneath }: Stock,
  { context, own }: Run,
): Promise<Plan> {
  const content = await readIfThere(target);
  const isRuled = hasRule(target, context);
  const groups = isRuled || content ? undefined : [[parseRecipient('age', await own())]];
  const file = await (content
    ? openContent(content, context)
    : newFile(target, context, { groups, mayBeClosed: true }));
  const events: InitEvent[] = [];
  if (!content && file.kind === 'sops') {
    const { coverage, groups: readers } = file.metadata;
    const setting = isDefaultCoverage(coverage) ? undefined : coverage.name;
    events.push({ kind: 'file', file: target, recipients: readers.flat(), hasRule: isRuled, coverage: setting });
  }
  try {
    const elsewhere = imported && stackLayers(await runAsync(layersOf(beneath, context)));
    const { documents = file.documents, report } =
      (imported && elsewhere && withImported(file, imported, elsewhere, context)) ?? {};
    if (report) events.push({ kind: 'import', ...report });
    const isChanged = !content || (report && report.added.length + report.replaced.length > 0);
    return { replacements: isChanged ? [await replacementFor(file, documents, context)] : [], events };
  } catch (error) {
    throw blame(file.origin, error);
  }
}

async function planConfig({ folder, missing, sources }: Stock, options: InitOptions, run: Run): Promise<Plan> {
  const loaded = sources.flatMap((source) => source.path ?? []);
  const config = findConfig(run.context, {}, missing ?? loaded[0]);
  if (config && (run.context.machine.variables.SOPS_CONFIG || !isAboveCheckout(config.path, folder)))
    return { replacements: [], events: [] };
  const below = (options.otherFiles?.() ?? []).filter((file) => file.startsWith(folder + path.sep));
  const existing = await sopsFilesAmong([...loaded, ...usualFilesIn(folder), ...below]);
  const own = missing !== undefined || existing.length === 0 ? await run.own() : undefined;
  const file = path.join(folder, CONFIG_NAME);
  return {
    replacements: [{ path: file, bytes: fromUtf8(firstConfigText(folder, existing, own)), expected: null }],
    events: [{ kind: 'config', file, copied: existing.flatMap(({ metadata }) => metadata.groups.flat()) }],
  };
}

function asIfWritten(context: Context, { path: written, bytes }: Replacement): Context {
  const { files } = context.machine;
  const kind: Files['kind'] = (file) => (file === written ? done('file') : files.kind(file));
  const read: Files['read'] = (file) => (file === written ? done(bytes) : files.read(file));
  return { ...context, machine: { ...context.machine, files: { ...files, kind, read } } };
}

/** The files that none of the user's keys opens. */
export async function closedAmong(files: ExistingFile[], context: Context): Promise<Origin[]> {
  const closed: Origin[] = [];
  for (const { path: file, metadata } of files) {
    const origin = originOf(file, thisMachine());
    try {
      await runAsync(unwrapDataKey(metadata, origin, context.keyring));
    } catch (error) {
      if (!(error instanceof DotsopsError) || error.code !== 'NO_KEY') throw blame(origin, error);
      closed.push(origin);
    }
  }
  return closed;
}

/** The files of every environment. */
function usualFilesIn(folder: string): string[] {
  return fs.readdirSync(folder).flatMap((name) => (parseDiscoveryName(name) ? [path.join(folder, name)] : []));
}
