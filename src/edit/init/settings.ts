/** Adds settings to the package.json beside a secrets file. */
import fs from 'node:fs';
import path from 'node:path';
import { fromUtf8, toExactUtf8 } from '../../bytes';
import { DotsopsError, expected, type Origin } from '../../errors';
import { withItems, withMember } from '../../formats/json-layout';
import { begin } from '../../load/resolve';
import type { Settings } from '../../load/settings';
import { type Machine, thisMachine } from '../../platform/machine';
import { type Replacement, replaceFiles, retrying } from '../../platform/replace';
import { environmentOf, isNamedAsSecrets } from '../../project/file-names';
import { type Project, parsePackageFile } from '../../project/manifest';
import { isBeyondTest } from '../../project/package';
import { INHERITED } from '../../project/settings';
import { runAsync } from '../../task';
import { isRecord } from '../../tree/data';
import { readIfThere } from '../file/open';
import { isEncryptedFile, secretsFilesIn } from '../variables/extended';

/** The items of each list are added to those that it has. */
export interface Additions {
  environments?: string[];
  local?: true;
  quoting?: 'standard';
  extends?: string[];
  expand?: string[];
  public?: string[];
}

export interface SettingsChange {
  folder: string;
  /** Only what was not yet in force. */
  added: Additions;
  /** The lists among those that had items before. */
  lengthened: string[];
  /** Undefined if the folder has no package.json, so that the user must put the settings somewhere. */
  replacement: Replacement | undefined;
  /** A package with a setting of its own inherits only some from the package.json above it, so these were copied from there. */
  copied: { from: string; names: string[] } | undefined;
}

export interface OpenPackageFile {
  origin: Origin & { path: string };
  bytes: Uint8Array;
  /** With its BOM, if it has one. */
  text: string;
  data: Record<string, unknown>;
}

const LISTS = ['environments', 'expand', 'public'] as const;

/** These are added only where the project has made no choice. */
const SINGLES = ['local', 'quoting', 'extends'] as const;

/** These say which files are the other package's, or what its commands make. */
const NOT_COPIED = ['path', 'extends', 'files', 'generators'];
const PATHS = ['identityFile', 'schema'];

/** The settings of an app that starts in `folder`, whatever variables this command was given. */
export async function storedSettings(folder: string, machine: Machine = thisMachine()): Promise<Settings> {
  return (await runAsync(begin({ cwd: folder }, { ...machine, variables: {} }))).settings;
}

/** For changing it in place, which keeps every other byte. */
export async function openPackageFile(folder: string): Promise<OpenPackageFile | undefined> {
  const file = path.join(folder, 'package.json');
  const content = await readIfThere(file);
  if (!content) return undefined;
  const { bytes, origin } = content;
  const text = toExactUtf8(bytes);
  if (text !== undefined)
    return { origin: { label: origin.label, path: file }, bytes, text, data: parsePackageFile(content.text, file) };
  throw new DotsopsError('PARSE_ERROR', {
    problem: `${origin.label} is not in UTF-8, so it can't take settings`,
    remedy: 'Save it as UTF-8, and try again.',
    path: file,
  });
}

/** The first `environments` of a project that has files for these. */
export function firstList(environments: string[]): string[] {
  return [...new Set(['development', 'test', 'production', ...environments])];
}

/**
 * What a project is given with its first file for an environment, whether that is made yet or not. With the list, a
 * deploy that lacks an environment's file does not start on the general one. Only a new project has no values that
 * another quoting would change.
 */
export async function firstSettings(file: string): Promise<Pick<Additions, 'environments' | 'quoting'>> {
  const [folder, environment] = [path.dirname(file), environmentOf(file)];
  if (!isNamedAsSecrets(file) || !isBeyondTest(environment) || !fs.existsSync(folder)) return {};
  const settings = await storedSettings(folder).catch((error) => void expected(error));
  if (!settings || settings.locations) return {};
  const all = await runAsync(secretsFilesIn(settings.folders?.map((one) => one.path) ?? [folder], thisMachine()));
  const others = all.filter((one) => one.path !== file && isEncryptedFile(one));
  const isFirst = !settings.environments && !others.some((one) => isBeyondTest(one.environment));
  return {
    ...(isFirst && {
      environments: firstList([environment, ...all.map((one) => one.environment)].filter((name) => name !== undefined)),
    }),
    ...(others.length === 0 && { quoting: 'standard' }),
  };
}

/** The list of environments that goes with this file, if it is the project's first for one. */
export async function planFirstList(file: string): Promise<SettingsChange | undefined> {
  const { environments = [] } = await firstSettings(file);
  return planSettings(path.dirname(file), { environments });
}

/** Writes nothing. Undefined if all that is wanted is in force already. */
export async function planSettings(
  folder: string,
  wanted: Additions,
  machine: Machine = thisMachine(),
): Promise<SettingsChange | undefined> {
  if (SINGLES.every((name) => !wanted[name]) && LISTS.every((name) => !wanted[name]?.length)) return undefined;
  const current = await storedSettings(folder, machine);
  const added: Additions = {};
  for (const name of LISTS) {
    const items = [...new Set(wanted[name])].filter((item) => !current[name]?.includes(item));
    if (items.length > 0) added[name] = items;
  }
  for (const name of SINGLES)
    if (wanted[name] && current[name] === undefined) Object.assign(added, { [name]: wanted[name] });
  if (Object.keys(added).length === 0) return undefined;

  // A package's own list of environments replaces the one that it inherits.
  const whole = { ...added };
  if (added.environments) whole.environments = [...(current.environments ?? []), ...added.environments];
  const file = await openPackageFile(folder);
  if (!file) return { folder, added: whole, lengthened: [], replacement: undefined, copied: undefined };

  const above = isRecord(file.data.dotsops) ? undefined : current.project;
  const inherited = above ? copyOf(above, folder) : {};
  const text = withAdditions(file, inherited, whole);
  const names = Object.keys(inherited);
  return {
    folder,
    added,
    lengthened: LISTS.filter((name) => added[name] && current[name]?.length),
    replacement: { path: file.origin.path, bytes: fromUtf8(text), expected: file.bytes },
    copied: above && names.length > 0 ? { from: above.path, names } : undefined,
  };
}

/** The settings as they will be. */
export function withAdded(settings: Settings, additions: Additions): Settings {
  const result = { ...settings, ...(additions.local && { local: true }) };
  for (const name of LISTS) if (additions[name]) result[name] = [...(settings[name] ?? []), ...additions[name]];
  return result;
}

export function addSettings(folder: string, wanted: Additions): Promise<SettingsChange | undefined> {
  return retrying(async () => {
    const change = await planSettings(folder, wanted);
    if (change?.replacement) await replaceFiles([change.replacement]);
    return change;
  });
}

function withAdditions(
  { text, data }: OpenPackageFile,
  inherited: Record<string, unknown>,
  additions: Additions,
): string {
  const own = data.dotsops;
  const held = isRecord(own) ? own : inherited;
  const merged = { ...held };
  let result = text;
  for (const [name, value] of Object.entries(additions)) {
    const before: unknown = held[name];
    if (Array.isArray(before) && Array.isArray(value)) {
      const items = value.filter((item) => !before.includes(item));
      merged[name] = [...before, ...items];
      if (own) result = withItems(result, ['dotsops', name], items);
    } else if (before === undefined) {
      merged[name] = value;
      if (own) result = withMember(result, ['dotsops'], name, value);
    } else {
      throw new DotsopsError('INVALID_OPTION', {
        problem: `"${name}" under "dotsops" in package.json is not a list, so nothing can be added to it`,
        remedy: 'Put its value between [ and ], and try again.',
      });
    }
  }
  return own ? result : withMember(text, [], 'dotsops', merged);
}

function copyOf({ settings, folder: from }: Project, to: string): Record<string, unknown> {
  const moved = (given: unknown): unknown => {
    if (Array.isArray(given)) return given.map(moved);
    if (typeof given !== 'string' || /^(?:~|file:)/.test(given) || path.isAbsolute(given)) return given;
    return path.relative(to, path.resolve(from, given)).replaceAll(path.sep, '/');
  };
  const kept = Object.entries(settings).filter(([name]) => ![...NOT_COPIED, ...INHERITED].includes(name));
  return Object.fromEntries(kept.map(([name, value]) => [name, PATHS.includes(name) ? moved(value) : value]));
}
