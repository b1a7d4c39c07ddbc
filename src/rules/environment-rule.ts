/** Gives an environment a rule of its own in `.sops.yaml`, so that its later files get the readers of today's. */
import path from 'node:path';
import { keyId } from '../keys/kinds';
import { keysNotIn } from '../keys/recipients';
import {
  COMMON_ENVIRONMENTS,
  environmentOf,
  isGeneralName,
  isNamedAsSecrets,
  isUndeployed,
} from '../project/file-names';
import { COVERAGE_NAMES } from '../sops/coverage';
import { changeRules, insertRule } from './change-rules';
import { environmentPattern, parseConfig, patternFor, ruleFor, type SopsConfig } from './config';
import type { CreationRule } from './creation-rule';

export interface EnvironmentRules {
  text: string;
  /** The positions of the rules that govern the environment's files, present and future, and no others. */
  rules: number[];
}

/** As discovery decides it, which takes secrets.dist.env for the environment `dist`, and not for a template. */
export function isFileOf(environment: string | undefined, file: string): boolean {
  return environment === undefined ? isGeneralName(file) : environmentOf(file) === environment;
}

/** An undeployed file that has another rule than the app's file is kept from the environment's readers on purpose. */
export function isSetApart(config: SopsConfig | undefined, file: string): boolean {
  const deployed = path.join(file, '..', '..', path.basename(file));
  return isUndeployed(file) && ruleFor(config, file)?.index !== ruleFor(config, deployed)?.index;
}

/**
 * `text` is the `.sops.yaml` at `file`, with line feeds. `governed` are the absolute paths of the encrypted files that
 * it governs, of every environment. None of those changes its readers. The new rule takes the readers that all the
 * environment's files share; with no file yet, those that its first would have had. If no rule names any, `rules` is empty.
 */
export function withEnvironmentRule(
  text: string,
  file: string,
  environment: string | undefined,
  governed: string[] = [],
): EnvironmentRules {
  const config = parseConfig(text, file);
  const existing = governed.filter((name) => !isSetApart(config, name));
  const own = existing.filter((name) => isFileOf(environment, name));
  const paths = [...own, ...likelyFiles(config, [environment], existing)];
  const isOwn = ownership(config, environment, existing);
  const positions = paths.map((name) => ruleFor(config, name)?.index ?? config.rules.length);
  const shared = [...new Set(positions)].filter((index) => !isOwn(index));
  // Until development has a file, its readers are those of the general files.
  const isLent = own.length === 0 && environment === 'development' && !positions.some(isOwn);
  const models = rulesOf(config, isLent ? existing.filter((name) => isFileOf(undefined, name)) : own);
  const [model = rulesOf(config, paths)[0]] = models.toSorted((left, right) => size(left) - size(right));
  if (shared.length === 0) return { text, rules: [...new Set(positions)] };
  if (!model) return { text, rules: [] };

  let at = Math.min(...shared);
  let result = insertRule(text, file, at, {
    ...fieldsToCopy(config, model, environment),
    path_regex: environmentPattern(environment),
  });
  for (const key of notInAll(model, models)) result = changeRules(result, file, { action: 'remove', key, rules: [at] });
  const widened = parseConfig(result, file);
  // A file whose rule said something else keeps that, in a rule for its path alone.
  const displaced = [
    ...own.filter((name) => meaningOf(ruleFor(config, name)) !== meaningOf(ruleFor(widened, name))),
    ...governed.filter((name) => isSetApart(config, name) && ruleFor(widened, name)?.index === at),
  ];
  for (const { index } of rulesOf(config, displaced)) {
    const names = displaced.filter((name) => ruleFor(config, name)?.index === index);
    result = insertRule(result, file, at++, { ...config.rules[index]?.fields, path_regex: patternFor(file, names) });
  }
  return { text: result, rules: rulesOf(parseConfig(result, file), paths).map(({ index }) => index) };
}

/** The rule of each file that the environment has or is likely to get. Undefined where there is none. */
export function rulesReaching(
  config: SopsConfig,
  environment: string | undefined,
  governed: string[],
): (CreationRule | undefined)[] {
  const existing = governed.filter((name) => !isSetApart(config, name));
  const own = existing.filter((name) => isFileOf(environment, name));
  return [...own, ...likelyFiles(config, [environment], existing)].map((name) => ruleFor(config, name));
}

/** Whether the rule would also govern a secrets file that is made later. */
export function reachesLaterFiles(config: SopsConfig, index: number, existing: string[]): boolean {
  const later = likelyFiles(config, environmentsAmong(existing), existing).filter((name) => !existing.includes(name));
  return later.some((name) => ruleFor(config, name)?.index === index);
}

/** Tells whether a rule is for this environment alone. */
function ownership(config: SopsConfig, environment: string | undefined, existing: string[]): (at: number) => boolean {
  const others = environmentsAmong(existing).filter((other) => other !== environment);
  const foreign = [
    ...existing.filter((name) => !isFileOf(environment, name)),
    ...likelyFiles(config, others, existing),
  ];
  const taken = new Set(rulesOf(config, foreign).map(({ index }) => index));
  return (index) => Boolean(config.rules[index]?.fields.path_regex) && !taken.has(index);
}

function environmentsAmong(existing: string[]): (string | undefined)[] {
  const usual = [undefined, ...COMMON_ENVIRONMENTS, 'any-other'];
  return [...new Set([...usual, ...existing.map(environmentOf)])];
}

/** Regexes can't be compared, so rules are tried on discovery's names: at the top, in a new package and beside today's files. */
function likelyFiles(config: SopsConfig, environments: (string | undefined)[], existing: string[]): string[] {
  const top = path.dirname(config.path);
  const oneOfEachRule = new Map(existing.filter(isNamedAsSecrets).map((name) => [ruleFor(config, name)?.index, name]));
  const beside = [...oneOfEachRule.values()].map((name) => path.dirname(name));
  const names = environments.flatMap((environment) =>
    ['', '.enc', '.sops'].flatMap((mark) => {
      const middle = (environment === undefined ? '' : `.${environment}`) + mark;
      return [...['env', 'yaml', 'yml', 'json', 'ini'].map((format) => `secrets${middle}.${format}`), `.env${middle}`];
    }),
  );
  const folders = new Set([top, path.join(top, 'any', 'package'), ...beside]);
  return [...folders].flatMap((folder) => names.map((name) => path.join(folder, name)));
}

function rulesOf(config: SopsConfig, files: string[]): CreationRule[] {
  const rules = files.flatMap((name) => ruleFor(config, name) ?? []);
  return [...new Map(rules.map((rule) => [rule.index, rule])).values()];
}

/** An `encrypted_regex` that was written for some files would leave the secrets of others in clear. */
function fieldsToCopy(
  config: SopsConfig,
  { index }: CreationRule,
  environment: string | undefined,
): Record<string, unknown> {
  const alone = { ...config, rules: config.rules.slice(index, index + 1) };
  const isForAll = likelyFiles(config, [environment], []).every((name) => ruleFor(alone, name));
  const narrow: string[] = isForAll ? [] : [...COVERAGE_NAMES, 'mac_only_encrypted'];
  return Object.fromEntries(Object.entries(alone.rules[0]?.fields ?? {}).filter(([name]) => !narrow.includes(name)));
}

/** None if a key group would be left empty without them. */
function notInAll({ groups }: CreationRule, rules: CreationRule[]): CreationRule['groups'][number] {
  const extra = rules.flatMap((rule) => keysNotIn(groups.flat(), rule.groups.flat()));
  return groups.every((group) => keysNotIn(group, extra).length > 0) ? extra : [];
}

function size({ groups }: CreationRule): number {
  return groups.flat().length;
}

function meaningOf(rule: CreationRule | undefined): string {
  return JSON.stringify({ ...rule, index: 0, groups: rule?.groups.map((group) => group.map(keyId).sort()) });
}
