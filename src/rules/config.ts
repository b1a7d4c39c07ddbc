/** Finds the `.sops.yaml` that governs a file, and the rule in it. */
import fs from 'node:fs';
import path from 'node:path';
import { savedText } from '../bytes';
import { amended, blame, DotsopsError, type ErrorReason, expected, fileArgument, printable } from '../errors';
import type { Format } from '../formats/formats';
import { parseYaml } from '../formats/yaml/read';
import { asWritten } from '../formats/yaml/scalars';
import type { RecipientExtras } from '../keys/kind';
import { mergeDocuments, resolveDuplicates } from '../load/documents';
import type { Machine, Runtime } from '../platform/machine';
import { ancestry, originOf, readUnlessAbsent, resolvePath } from '../platform/paths';
import { compileRegex, type Matcher } from '../sops/plain-regex';
import { runSync } from '../task';
import { dropToString, fieldOf, isRecord, toData } from '../tree/data';
import { badConfig, type CreationRule, parseCreationRule } from './creation-rule';
import { claimOnDisk, isProposal } from './proposal';
import { describeUnknown, slipsAtTop, unknownInRule } from './unknown-fields';

export const CONFIG_NAME = '.sops.yaml';

export interface SopsConfig {
  path: string;
  /** Each is read only when a file matches it, so that one bad rule doesn't block the others. */
  rules: { fields: Record<string, unknown>; matches?: Matcher | undefined; parsed?: Omit<CreationRule, 'index'> }[];
  /** In spaces. */
  indents: Partial<Record<Format, number>>;
  /** A sentence for each field that means nothing. */
  unknown: string[];
}

export interface ConfigChoice {
  /** The path of `.sops.yaml`. By default `SOPS_CONFIG`, else the nearest above the file that has a rule for it. */
  config?: string | undefined;
}

/** Gives a `.sops.yaml`'s content, or undefined if there is none at that path. */
export type ConfigReader = (file: string) => Uint8Array | undefined;

/**
 * Which `.sops.yaml` governs a file, for every command: the one that is named, or else the nearest above the file
 * that has a rule for it. Each is read once.
 */
export function governance(
  runtime: Runtime,
  { config }: ConfigChoice = {},
  read: ConfigReader = (file) => configOnDisk(file, runtime.machine),
): (file: string) => SopsConfig | undefined {
  const named = namedConfig(runtime.machine, config);
  if (named) return () => remarkedOn(named, runtime);
  const configs = new Map<string, SopsConfig | undefined>();
  return (given) => {
    const file = isProposal(given) ? claimOnDisk(given).target : given;
    for (const folder of ancestry(path.dirname(path.resolve(file)))) {
      if (!configs.has(folder)) configs.set(folder, remarkedOn(configIn(folder, read), runtime));
      if (ruleFor(configs.get(folder), file)) return configs.get(folder);
    }
    return undefined;
  };
}

/** The `.sops.yaml` that governs the file. Where none does, the nearest from the working directory, as in sops. */
export function findConfig(runtime: Runtime, choice: ConfigChoice = {}, file?: string): SopsConfig | undefined {
  const { machine } = runtime;
  const named = namedConfig(machine, choice.config);
  if (named) return file === undefined ? named : remarkedOn(named, runtime);
  const governing = file === undefined ? undefined : governance(runtime)(file);
  const home = file === undefined ? machine.cwd() : path.dirname(path.resolve(file));
  let nearest: SopsConfig | undefined;
  for (const folder of new Set([...ancestry(machine.cwd()), ...ancestry(home)]))
    nearest ??= configIn(folder, (config) => configOnDisk(config, machine));
  if (governing && nearest && nearest.path !== governing.path)
    runtime.debug(
      `${printable(governing.path)} governs this file. Run from here, sops would look in ${printable(nearest.path)}.`,
    );
  const found = governing ?? nearest;
  checkSpelling(home, found, runtime);
  return found;
}

/** Passed over for a `.sops.yaml` elsewhere, a `.sops.yml` would leave its files to other readers than it names. */
function checkSpelling(home: string, used: SopsConfig | undefined, { machine, warn }: Runtime): void {
  for (const folder of ancestry(home)) {
    const [misnamed, proper] = [path.join(folder, '.sops.yml'), path.join(folder, CONFIG_NAME)];
    if (fs.existsSync(proper)) return;
    if (!fs.existsSync(misnamed)) continue;
    const [from = '', to = ''] = [misnamed, proper].map((name) => originOf(name, machine).label);
    if (used) {
      throw new DotsopsError('INVALID_OPTION', {
        problem: `${from} must be named ${CONFIG_NAME}; as it is, the rules of ${printable(used.path)} would count instead`,
        remedy: 'Rename it with:',
        command: ['mv', fileArgument(from), fileArgument(to)],
        reason: 'config',
        path: misnamed,
      });
    }
    warn(`${from} is ignored; its name must be ${CONFIG_NAME}`);
  }
}

/** What each call has been told already, since one command may look for a rule many times. */
const remarks = new WeakMap<Runtime['warn'], Set<string>>();

function remarkedOn(config: SopsConfig | undefined, { warn, machine }: Runtime): SopsConfig | undefined {
  const told = remarks.get(warn) ?? new Set();
  if (!config || told.has(config.path)) return config;
  remarks.set(warn, told.add(config.path));
  for (const sentence of config.unknown) warn(`${originOf(config.path, machine).label}: ${sentence}`);
  return config;
}

function namedConfig(machine: Machine, given: string | undefined): SopsConfig | undefined {
  const named = given ?? (machine.variables.SOPS_CONFIG || undefined);
  if (named === undefined) return undefined;
  const file = resolvePath(named, machine);
  const bytes = runSync(readUnlessAbsent({ label: printable(file), path: file }, machine));
  if (bytes) return parseConfig(savedText(bytes), file);
  throw new DotsopsError('FILE_NOT_FOUND', {
    problem: `there is no file ${file}`,
    remedy: 'Check --config and SOPS_CONFIG.',
    reason: 'config',
    path: file,
  });
}

/** The last text of each, since a command that writes many files asks for the rule of each several times. */
const parsedConfigs = new Map<string, { text: string; config: SopsConfig }>();

function configIn(folder: string, read: ConfigReader): SopsConfig | undefined {
  const file = path.join(folder, CONFIG_NAME);
  const bytes = read(file);
  if (!bytes) return undefined;
  const text = savedText(bytes);
  if (parsedConfigs.get(file)?.text !== text) parsedConfigs.set(file, { text, config: parseConfig(text, file) });
  return parsedConfigs.get(file)?.config;
}

/** One that can't be read is an error: taken for absent, it would let any recipient pass. A pipe would never end. */
export function configOnDisk(file: string, machine: Machine): Uint8Array | undefined {
  const kind = runSync(machine.files.kind(file));
  return kind && kind !== 'other'
    ? runSync(readUnlessAbsent({ label: printable(file), path: file }, machine))
    : undefined;
}

export function parseConfig(text: string, file: string): SopsConfig {
  try {
    // Go reads these fields as text, so an encryption context of 012345678901 keeps its zero.
    const data = toData(resolveDuplicates(mergeDocuments(parseYaml(text, { unquoted: asWritten }).slice(0, 1)), true));
    dropToString(data);
    const rules = fieldOf(data, 'creation_rules') ?? [];
    if (!Array.isArray(rules) || !rules.every(isRecord)) throw badConfig('creation_rules must be a list of rules');
    const unknown = [
      ...slipsAtTop(data).map(describeUnknown),
      ...rules.flatMap((rule, index) =>
        unknownInRule(rule).map((field) => `in rule ${index + 1}, ${describeUnknown(field)}`),
      ),
    ];
    return {
      path: file,
      rules: rules.map((fields) => ({ fields })),
      indents: indentsOf(fieldOf(data, 'stores')),
      unknown,
    };
  } catch (error) {
    throw blame({ label: printable(file), path: file }, amended(expected(error), { reason: 'config' }));
  }
}

/** The first rule whose `path_regex` matches the file's path from the folder of `.sops.yaml`. */
export function ruleFor(
  config: SopsConfig | undefined,
  file: string,
  extras?: RecipientExtras,
): CreationRule | undefined {
  if (!config) return undefined;
  if (isProposal(file)) {
    // It is for its target's readers, and what it encrypts is fixed.
    const rule = ruleFor(config, claimOnDisk(file).target, extras);
    return rule && { ...rule, coverage: undefined, macOnlyEncrypted: false };
  }
  const name = nameFrom(path.dirname(config.path), path.resolve(file));
  // A rule that was written with slashes holds on Windows too.
  const spellings = [name, name.replaceAll(path.sep, '/')];
  for (const [index, rule] of config.rules.entries()) {
    try {
      rule.matches ??= compileRegex(String(rule.fields.path_regex ?? ''));
      if (!rule.matches) throw badConfig('path_regex is not a valid regular expression');
      if (!spellings.some(rule.matches)) continue;
      if (extras) return { ...parseCreationRule(rule.fields, extras), index };
      rule.parsed ??= parseCreationRule(rule.fields);
      return { ...rule.parsed, index };
    } catch (error) {
      throw blame({ label: `${printable(config.path)}, rule ${index + 1}`, path: config.path }, error);
    }
  }
  return undefined;
}

/** Why `.sops.yaml` gives a file no recipients. */
export function lackOfKeys(config: SopsConfig | undefined, hasRule: boolean): ErrorReason {
  return hasRule ? 'no-recipient' : config?.rules.length ? 'no-rule' : 'no-rules';
}

/** A `path_regex` for just these paths, which are absolute or start from the `.sops.yaml` at `file`. */
export function patternFor(file: string, paths: string[]): string {
  const folder = path.dirname(file);
  const names = paths
    .map((name) => nameFrom(folder, path.resolve(folder, name)).replaceAll(path.sep, '/'))
    .map((name) => name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
  return names.length === 1 ? `^${names[0]}$` : `^(${names.join('|')})$`;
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

/** A `path_regex` for discovery's names in any folder. No environment stands for the general files. */
export function environmentPattern(environment: string | undefined): string {
  const name = String.raw`${environment === undefined ? '' : `\\.${environment}`}(\.enc|\.sops)?`;
  return String.raw`(^|[/\\])(\.env${name}|secrets${name}\.(env|ya?ml|json|ini))$`;
}

export function describeRule({ rules }: SopsConfig, index: number): string {
  const pattern = String(rules[index]?.fields.path_regex ?? '');
  const environment = /secrets\\\.([\w-]+)\(/.exec(pattern)?.[1];
  if (pattern === environmentPattern(environment)) return `rule ${index + 1} (${environment ?? 'general'} files)`;
  return `rule ${index + 1} (${pattern ? `path_regex ${printable(pattern)}` : 'every path'})`;
}
