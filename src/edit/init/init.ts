/** Adds what a project and its user lack: a key, `.sops.yaml` and a first encrypted file. */

import fs from 'node:fs';
import path from 'node:path';
import { fromUtf8 } from '../../bytes';
import { blame, DotsopsError, fileArgument, type Origin } from '../../errors';
import { unwrapDataKey } from '../../keys/data-key';
import { parseRecipient } from '../../keys/kinds';
import { grantFor } from '../../load/grant';
import type { Context } from '../../load/settings';
import { thisMachine } from '../../platform/machine';
import { originOf } from '../../platform/paths';
import { replaceFiles, retrying } from '../../platform/replace';
import { isDeliberate } from '../../project/environment';
import { environmentOf, isNamedAsSecrets, parseDiscoveryName, twinsOf } from '../../project/file-names';
import { CONFIG_NAME, findConfig } from '../../rules/config';
import { type ExistingFile, firstConfigText } from '../../rules/first-config';
import type { CoverageName } from '../../sops/coverage';
import { sopsFileOf } from '../../sops/file';
import type { MasterKey } from '../../sops/metadata';
import type { Source } from '../../sources/source';
import { plaintextStore } from '../../sources/stores';
import { runAsync } from '../../task';
import { changeFile } from '../file/change';
import { isDefaultCoverage } from '../file/clear-values';
import { readIfThere } from '../file/open';
import { ensureOwnKey, type OwnKey } from '../keys/own-key';
import { environmentsIn, fileLike, isOwn } from '../variables/extended';
import { missingEnvironmentFile, sharedSources } from '../variables/files';
import { hasRule } from '../variables/variables';
import { isAboveCheckout } from './above-checkout';
import { type ImportReport, importInto, readImported, withImported, withReferences } from './import';
import {
  type Additions,
  addSettings,
  firstList,
  planSettings,
  type SettingsChange,
  storedSettings,
  withAdded,
} from './settings';

export interface InitOptions {
  /** A plaintext file, or any store that the loader reads, whose variables are taken in. */
  from?: string | Uint8Array | undefined;
  /** Imported values replace stored ones. */
  force?: boolean;
  /** Leaves a value that refers to another as text. */
  keepsText?: boolean;
  /** The environment is added to the project's `environments`, if that lacks it. */
  addsEnvironment?: boolean;
  /** Lists the project's other SOPS files, so that a new `.sops.yaml` keeps their recipients too. */
  otherFiles?: () => string[];
}

/** Each is told as it is done, so that a later failure doesn't hide it. */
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

export async function initialise(given: Context, options: InitOptions, tell: Run['tell']): Promise<void> {
  const { environment, environments } = given.settings;
  const isUnlisted = options.addsEnvironment && environments && !environments.includes(environment);
  const context = isUnlisted
    ? { ...given, settings: withAdded(given.settings, { environments: [environment] }) }
    : given;
  const read =
    options.from === undefined ? undefined : await readImported(options.from, context, { force: options.force });
  const project = await takeStock(context, read?.path);
  const beside = path.dirname(project.missing ?? project.sources.find(isOwn)?.path ?? path.resolve(FIRST_FILE));
  const imported =
    read &&
    (await withReferences(read, { folder: beside, expands: !options.keepsText, sources: project.sources }, context));
  const additions: Additions = {
    ...(isUnlisted ? { environments: [environment] } : await firstSettings(project.missing)),
    expand: imported?.references?.expand ?? [],
    public: imported?.references?.public ?? [],
  };
  // A package.json that can't take them is refused before anything is made.
  await planSettings(beside, additions);
  let key: OwnKey | undefined;
  const own = async (): Promise<string> => {
    if (key) return key.recipient;
    key = await ensureOwnKey(context);
    if (key.madeIn !== undefined) tell({ kind: 'key', file: key.madeIn, recipient: key.recipient });
    return key.recipient;
  };
  const run: Run = { context, tell, own };
  await retrying(() => addConfig(project, options, run));
  const { missing, sources } = project;
  if (missing !== undefined) {
    const isRuled = hasRule(missing, context);
    const groups = isRuled ? undefined : [[parseRecipient('age', await own())]];
    let events: InitEvent[] = [];
    await changeFile(
      missing,
      context,
      (file) => {
        const isNew = file.kind === 'sops' && file.original === null;
        const coverage = isNew && !isDefaultCoverage(file.metadata.coverage) ? file.metadata.coverage.name : undefined;
        events = isNew
          ? [{ kind: 'file', file: missing, recipients: file.metadata.groups.flat(), hasRule: isRuled, coverage }]
          : [];
        if (!imported) return file.documents;
        const { documents, report } = withImported(file, imported, new Map(), context);
        events.push({ kind: 'import', ...report });
        return documents;
      },
      { create: { groups, mayBeClosed: true } },
    );
    events.forEach(tell);
  }
  const paths = [missing, ...sources.map((source) => source.path)].filter((file) => file !== undefined);
  const closed = await closedAmong(await sopsFilesAmong(paths), context);
  if (closed[0]?.path !== undefined) {
    const grant = await runAsync(grantFor(closed[0].path, context));
    tell({ kind: 'no access', files: closed, recipient: await own(), grant });
  }
  if (imported && missing === undefined) tell({ kind: 'import', ...(await importInto(sources, imported, context)) });
  const change = await addSettings(beside, additions);
  if (change) tell({ kind: 'settings', ...change });
}

/** What a project is given with its first file for an environment. A new project has no values that quoting could change. */
async function firstSettings(file: string | undefined): Promise<Additions> {
  const environment = file !== undefined && isNamedAsSecrets(file) ? environmentOf(file) : undefined;
  if (file === undefined || environment === undefined || environment === 'test') return {};
  const folder = path.dirname(file);
  if (!fs.existsSync(folder)) return {};
  const { environments, locations, folders } = await storedSettings(folder);
  if (locations) return {};
  const loadedFrom = folders?.map((one) => one.path) ?? [folder];
  const present = await runAsync(environmentsIn(loadedFrom, thisMachine()));
  const isFirst = !environments && present.every((name) => name === undefined || name === 'test');
  return {
    ...(isFirst && { environments: firstList([environment]) }),
    ...(present.length === 0 && { quoting: 'standard' }),
  };
}

async function addConfig({ folder, missing, sources }: Stock, options: InitOptions, run: Run): Promise<void> {
  const loaded = sources.flatMap((source) => source.path ?? []);
  const config = findConfig(run.context, {}, missing ?? loaded[0]);
  if (config && (run.context.machine.variables.SOPS_CONFIG || !isAboveCheckout(config.path, folder))) return;
  const below = (options.otherFiles?.() ?? []).filter((file) => file.startsWith(folder + path.sep));
  const existing = await sopsFilesAmong([...loaded, ...usualFilesIn(folder), ...below]);
  const own = missing !== undefined || existing.length === 0 ? await run.own() : undefined;
  const file = path.join(folder, CONFIG_NAME);
  await replaceFiles([{ path: file, bytes: fromUtf8(firstConfigText(folder, existing, own)), expected: null }]);
  run.tell({ kind: 'config', file, copied: existing.flatMap(({ metadata }) => metadata.groups.flat()) });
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

const FIRST_FILE = 'secrets.development.env';

export interface Stock {
  /** The files that the loader reads, the winner first. */
  sources: Source[];
  /** The file that is to be made, if one is. */
  missing: string | undefined;
  /** Where a new `.sops.yaml` belongs. */
  folder: string;
}

/** `imported` is the path of a file that is to be replaced by a SOPS file, and so doesn't count as one. */
async function takeStock(context: Context, imported: string | undefined): Promise<Stock> {
  const { locations } = context.settings;
  const needsEnvironmentFile = isDeliberate(context.settings);
  const replaced = imported !== undefined && (await sopsFilesAmong([imported])).length === 0 ? imported : undefined;
  let sources: Source[];
  try {
    sources = (await sharedSources(context, true)).filter((source) => !replaced || source.path !== replaced);
  } catch (error) {
    if (!(error instanceof DotsopsError) || error.code !== 'NOT_ENCRYPTED' || error.path === undefined) throw error;
    if (error.path === imported) return { sources: [], missing: twinOf(imported), folder: path.dirname(imported) };
    throw notYetEncrypted(error.path, 'Take it in with:', ['init', '--import']);
  }
  const plain = sources.find(({ store, allowPlaintext }) => store === plaintextStore && !allowPlaintext);
  if (plain?.path) {
    // `encrypt` needs a rule, and a project may have none yet.
    throw hasRule(plain.path, context)
      ? notYetEncrypted(plain.path, 'Encrypt it with:', ['encrypt', '-i'])
      : notYetEncrypted(plain.path, 'Take it into an encrypted file with:', ['init', '--import']);
  }
  if (locations) {
    const missing = sources.length === 0 ? locations.find(({ namedStore }) => !namedStore)?.path : undefined;
    return { sources, missing, folder: process.cwd() };
  }
  const home = context.settings.folders?.[0]?.path;
  const folder = home ?? (sources[0]?.path === undefined ? process.cwd() : path.dirname(sources[0].path));
  if (needsEnvironmentFile) return { sources, missing: await missingEnvironmentFile(context), folder };
  // What is imported is this app's, and never goes in a file that it extends.
  if (home && imported !== undefined && !sources.some(isOwn))
    return { sources, missing: fileLike(sources[0], home), folder };
  const first = path.join(folder, FIRST_FILE);
  return { sources, missing: sources.length > 0 ? undefined : first === replaced ? twinOf(first) : first, folder };
}

function notYetEncrypted(file: string, remedy: string, words: string[]): DotsopsError {
  const label = path.relative('', file);
  const command = ['dotsops', ...words, fileArgument(label)];
  return new DotsopsError('NOT_ENCRYPTED', { problem: `${label} is not encrypted`, remedy, command, path: file });
}

/** The name beside which discovery passes over a plaintext file. */
function twinOf(file: string): string {
  return path.join(path.dirname(file), twinsOf(path.basename(file))[0] ?? FIRST_FILE);
}

/** The files of every environment. */
function usualFilesIn(folder: string): string[] {
  return fs.readdirSync(folder).flatMap((name) => (parseDiscoveryName(name) ? [path.join(folder, name)] : []));
}

/** A file that is damaged is left out: loading it will say what is wrong. */
export async function sopsFilesAmong(files: string[]): Promise<ExistingFile[]> {
  const found: ExistingFile[] = [];
  for (const file of new Set(files)) {
    try {
      const text = fs.statSync(file).isFile() ? ((await readIfThere(file))?.text ?? '') : '';
      const metadata = sopsFileOf(text)?.metadata;
      if (metadata) found.push({ path: file, metadata });
    } catch {
      // As said above.
    }
  }
  return found;
}
