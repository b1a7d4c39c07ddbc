/** Finds and reads `.sops.yaml`. */

import fs from 'node:fs';
import path from 'node:path';
import { savedText } from '../bytes';
import { mergeDocuments, settle } from '../env/merge';
import { blame, DotsopsError, printable, systemCode } from '../errors';
import type { Format } from '../formats/formats';
import { parseYaml } from '../formats/yaml.lazy';
import { diskFiles } from '../host/files';
import type { Context } from '../host/host';
import { compileRegex, type Matcher } from '../sops/rules';
import { ancestry } from '../sources/checkout';
import { unreadable } from '../sources/unreadable';
import { runSync } from '../task';
import { dropToString, fieldOf, isRecord, toData } from '../tree/data';
import { badConfig, type CreationRule, parseCreationRule } from './creation-rule';
import type { KmsExtras } from './recipients';

export const CONFIG_NAME = '.sops.yaml';

export interface SopsConfig {
  path: string;
  /** Each is read only when a file matches it, so that one bad rule doesn't block the others. */
  rules: { fields: Record<string, unknown>; matches?: Matcher | undefined }[];
  /** In spaces. */
  indents: Partial<Record<Format, number>>;
}

export interface ConfigChoice {
  /** The path of `.sops.yaml`. By default `SOPS_CONFIG`, else the nearest from the working directory upwards. */
  config?: string | undefined;
}

/** As sops finds it. Where that finds none, the search starts again from the folder of `file`. */
export function findConfig(context: Context, { config }: ConfigChoice = {}, file?: string): SopsConfig | undefined {
  const named = config ?? (context.host.variables.SOPS_CONFIG || undefined);
  if (named !== undefined) return readConfig(path.resolve(named));
  const folders = [process.cwd(), ...(file ? [path.dirname(path.resolve(file))] : [])].flatMap(ancestry);
  for (const folder of new Set(folders)) {
    if (fs.existsSync(path.join(folder, CONFIG_NAME))) return readConfig(path.join(folder, CONFIG_NAME));
    const misnamed = path.join(folder, '.sops.yml');
    if (fs.existsSync(misnamed)) context.warn(`${printable(misnamed)} is ignored; its name must be ${CONFIG_NAME}`);
  }
  return undefined;
}

function readConfig(file: string): SopsConfig {
  let bytes: Uint8Array;
  try {
    bytes = runSync(diskFiles.read(file));
  } catch (error) {
    if (error instanceof DotsopsError) throw blame({ label: printable(file), path: file }, error);
    if (systemCode(error) !== 'ENOENT') throw unreadable({ label: printable(file), path: file }, systemCode(error));
    throw new DotsopsError('FILE_NOT_FOUND', `there is no file ${file}\nCheck --config and SOPS_CONFIG.`, file);
  }
  return parseConfig(savedText(bytes), file);
}

export function parseConfig(text: string, file: string): SopsConfig {
  try {
    const data = toData(settle(mergeDocuments(parseYaml(text).slice(0, 1)), true));
    dropToString(data);
    const rules = fieldOf(data, 'creation_rules') ?? [];
    if (!Array.isArray(rules) || !rules.every(isRecord)) throw badConfig('creation_rules must be a list of rules');
    return { path: file, rules: rules.map((fields) => ({ fields })), indents: indentsOf(fieldOf(data, 'stores')) };
  } catch (error) {
    throw blame({ label: printable(file), path: file }, error);
  }
}

/** The first rule whose `path_regex` matches the file's path from the folder of `.sops.yaml`. */
export function ruleFor(config: SopsConfig | undefined, file: string, extras?: KmsExtras): CreationRule | undefined {
  if (!config) return undefined;
  const name = nameFrom(path.dirname(config.path), path.resolve(file));
  // A rule that was written with slashes holds on Windows too.
  const spellings = [name, name.replaceAll(path.sep, '/')];
  for (const [index, rule] of config.rules.entries()) {
    try {
      rule.matches ??= compileRegex(String(rule.fields.path_regex ?? ''));
      if (!rule.matches) throw badConfig('path_regex is not a valid regular expression');
      if (spellings.some(rule.matches)) return { ...parseCreationRule(rule.fields, extras), index };
    } catch (error) {
      throw blame({ label: `${printable(config.path)}, rule ${index + 1}`, path: config.path }, error);
    }
  }
  return undefined;
}

/** Absolute if the file is outside the folder. A link on the way to either must not give the file another rule. */
function nameFrom(folder: string, file: string): string {
  const inside = path.join(folder, path.sep);
  if (file.startsWith(inside)) return file.slice(inside.length);
  const real = path.join(realPath(folder), path.sep);
  const resolved = path.join(realPath(path.dirname(file)), path.basename(file));
  return resolved.startsWith(real) ? resolved.slice(real.length) : file;
}

function realPath(folder: string): string {
  try {
    return fs.realpathSync(folder);
  } catch {
    return folder;
  }
}

function indentsOf(stores: unknown): SopsConfig['indents'] {
  const indents: SopsConfig['indents'] = {};
  for (const format of ['yaml', 'json', 'binary'] as const) {
    const store = format === 'binary' ? 'json_binary' : format;
    const given = fieldOf(stores, store, 'indent') ?? undefined;
    const indent = given === undefined ? undefined : checkedIndent(given, format, `stores.${store}.indent`);
    if (indent !== undefined) indents[format] = indent;
  }
  return indents;
}

/** Undefined for the format's default, which sops spells 0 in YAML and -1 in JSON. */
export function checkedIndent(given: unknown, format: Format, name: string): number | undefined {
  const least = format === 'yaml' ? 0 : -1;
  if (typeof given !== 'number' || !Number.isInteger(given) || given < least || given > 64) {
    throw badConfig(`${name} must be a whole number from ${least} to 64`);
  }
  if (given === least) return undefined;
  // Go's YAML writer takes 2 for a width that it can't use.
  return format === 'yaml' && (given < 2 || given > 9) ? 2 : given;
}
