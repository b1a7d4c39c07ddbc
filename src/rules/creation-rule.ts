/** One of the `creation_rules` in `.sops.yaml`, as a typed value. */
import { amended, DotsopsError } from '../errors';
import type { RecipientExtras } from '../keys/kind';
import { KEY_KINDS, parseRecipient } from '../keys/kinds';
import { type Access, keysNotIn, parseRecipients, withoutRepeats } from '../keys/recipients';
import { COVERAGE_NAMES, type Coverage } from '../sops/coverage';
import { checkCoverage } from '../sops/encrypt';
import type { MasterKey } from '../sops/metadata';
import { isRecord } from '../tree/data';
import { describeUnknown, unknownInRule } from './unknown-fields';

/** `groups` is empty for a rule that names no key. */
export interface CreationRule extends Access {
  /** Its position among the rules, from 0. */
  index: number;
  /** What is encrypted, if the rule says. */
  coverage: Coverage | undefined;
  macOnlyEncrypted: boolean;
  /** If not, `threshold` is all the groups. */
  namesThreshold: boolean;
}

export function badConfig(problem: string): DotsopsError {
  return new DotsopsError('INVALID_OPTION', { problem, remedy: 'Correct it and try again.' });
}

export function parseCreationRule(
  fields: Record<string, unknown>,
  extras: RecipientExtras = {},
): Omit<CreationRule, 'index'> {
  // Passed over, a slip would give the file to other recipients than were meant, or leave other values in clear.
  const slip = unknownInRule(fields).find(({ near }) => near !== undefined);
  if (slip) throw badConfig(describeUnknown(slip));
  const grouped = listOf(fields.key_groups).map(groupOf);
  if (grouped.some((group) => group.length === 0))
    throw amended(badConfig('one of its key_groups names no key'), { reason: 'no-recipient' });
  const withProfile = fields.aws_profile ? { ...extras, awsProfile: String(fields.aws_profile) } : extras;
  const ungrouped = (): MasterKey[] =>
    KEY_KINDS.flatMap(({ name, inRule }) => keysOf(name, inRule, fields[inRule], withProfile));
  const groups = grouped.length > 0 ? grouped : [withoutRepeats(ungrouped())].filter((group) => group.length > 0);
  // Go's YAML takes the booleans of YAML 1.1 where it expects one.
  const macOnly = String(fields.mac_only_encrypted ?? false);
  if (!/^(?:true|yes|on|y|false|no|off|n)$/i.test(macOnly)) throw badConfig('mac_only_encrypted must be true or false');
  return {
    groups,
    threshold: checkedThreshold(fields.shamir_threshold ?? 0, groups.length),
    namesThreshold: Boolean(fields.shamir_threshold),
    coverage: chosenCoverage(fields),
    macOnlyEncrypted: /^(?:true|yes|on|y)$/i.test(macOnly),
  };
}

/** The one coverage among fields that are named as in `.sops.yaml`, if there is one. */
export function chosenCoverage(fields: Partial<Record<string, unknown>>): Coverage | undefined {
  const [name, other] = COVERAGE_NAMES.filter((candidate) => (fields[candidate] ?? '') !== '');
  if (other) throw badConfig(`${name} and ${other} can't be used together`);
  if (name === undefined) return undefined;
  // Unquoted, a pattern such as [a-z] is a YAML list.
  if (typeof fields[name] === 'object') throw badConfig(`${name} must be text, so put it in quotes`);
  const coverage = { name, pattern: String(fields[name]) };
  checkCoverage(coverage);
  return coverage;
}

export function isSameCoverage(coverage: Coverage, other: Coverage | undefined): boolean {
  return coverage.name === other?.name && coverage.pattern === other.pattern;
}

/** 0 stands for all the groups. */
export function checkedThreshold(given: unknown, groups: number): number {
  if (groups < 2) return 1;
  if (given === 0) return groups;
  if (typeof given === 'number' && Number.isInteger(given) && given >= 2 && given <= groups) return given;
  throw badConfig(`the Shamir threshold must be from 2 to ${groups}, the number of key groups`);
}

function groupOf(fields: unknown): MasterKey[] {
  if (!isRecord(fields)) throw badConfig('a key group must be a mapping, such as "age: [age1…]"');
  const own = KEY_KINDS.flatMap(({ name, inGroup }) => keysOf(name, inGroup, fields[inGroup], {}));
  return withoutRepeats([...listOf(fields.merge).flatMap(groupOf), ...own]);
}

function keysOf(kind: string, name: string, given: unknown, extras: RecipientExtras): MasterKey[] {
  return listOf(given).flatMap((item) => {
    if (typeof item === 'string') return parseRecipients(kind, item, extras);
    if (isRecord(item)) return [parseRecipient(kind, item, extras)];
    throw badConfig(`each recipient under ${name} must be text, so put it in quotes`);
  });
}

function listOf(given: unknown): unknown[] {
  return Array.isArray(given) ? given : given === undefined || given === null ? [] : [given];
}

/** Who should be able to open a file. As in sops, one with key groups keeps its threshold unless the rule names one. */
export function wantedAccess({ groups, threshold, namesThreshold }: CreationRule, current: Access): Access {
  const keepsOwn = !namesThreshold && current.groups.length > 1;
  return { groups, threshold: keepsOwn ? Math.min(current.threshold, groups.length) : threshold };
}

/** A file's recipients whom its rule doesn't list. None if there is no rule that names keys. */
export function keysNotInRule(held: Access, rule: CreationRule | undefined): MasterKey[] {
  return rule?.groups.length ? keysNotIn(held.groups.flat(), rule.groups.flat()) : [];
}
