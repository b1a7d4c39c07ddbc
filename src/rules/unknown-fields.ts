/** Fields of `.sops.yaml` that mean nothing. sops passes over them, so a misspelt `path_regex` matches every file. */
import { shown } from '../errors';
import { KEY_KINDS } from '../keys/kinds';
import { nearest } from '../nearest';
import { COVERAGE_NAMES } from '../sops/coverage';
import { isRecord } from '../tree/data';

export interface UnknownField {
  name: string;
  /** The known field that it seems to be a slip for. */
  near: string | undefined;
}

const RULE_FIELDS = ['path_regex', 'key_groups', 'shamir_threshold', 'mac_only_encrypted', 'aws_profile'];
const TOP_FIELDS = ['creation_rules', 'destination_rules', 'stores'];

export function unknownInRule(rule: Record<string, unknown>): UnknownField[] {
  const known = [...RULE_FIELDS, ...COVERAGE_NAMES, ...KEY_KINDS.map(({ inRule }) => inRule)];
  return [...unknownAmong(rule, known), ...mappingsIn(rule.key_groups).flatMap(unknownInGroup)];
}

/** People keep their anchors under any name at the top, so only a slip counts there. */
export function slipsAtTop(data: unknown): UnknownField[] {
  return mappingsIn(data).flatMap((top) => unknownAmong(top, TOP_FIELDS).filter(({ near }) => near !== undefined));
}

export function describeUnknown({ name, near }: UnknownField): string {
  return `the field ${shown(name)} is not known${near === undefined ? '' : `; the nearest is ${near}`}`;
}

function unknownInGroup(group: Record<string, unknown>): UnknownField[] {
  return [
    ...unknownAmong(group, ['merge', ...KEY_KINDS.map(({ inGroup }) => inGroup)]),
    ...mappingsIn(group.merge).flatMap(unknownInGroup),
    ...KEY_KINDS.flatMap(({ inGroup, groupFields }) =>
      groupFields ? mappingsIn(group[inGroup]).flatMap((recipient) => unknownAmong(recipient, groupFields)) : [],
    ),
  ];
}

function unknownAmong(fields: Record<string, unknown>, known: string[]): UnknownField[] {
  return Object.keys(fields)
    .filter((name) => !known.includes(name))
    .map((name) => ({ name, near: nearest(name, known) }));
}

function mappingsIn(given: unknown): Record<string, unknown>[] {
  return [given].flat().filter(isRecord);
}
