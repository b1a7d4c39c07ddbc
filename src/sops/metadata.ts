/** A file's `sops` metadata as a typed value. None of it is authenticated. */
import { DotsopsError } from '../errors';
import { dropToString, isRecord } from '../tree/data';
import { parseTime } from '../tree/scalars';
import { COVERAGE_NAMES, type Coverage, DEFAULT_COVERAGE } from './coverage';

/** The data key, or one share of it, wrapped for one recipient. */
export interface MasterKey {
  /** Its name in the file, such as `age`. It may be one that we don't know. */
  kind: string;
  fields: Record<string, unknown>;
}

export interface Metadata {
  groups: MasterKey[][];
  /** How many groups must be opened. */
  threshold: number;
  /** RFC 3339 with no fraction: the MAC's additional data. */
  lastModified: string;
  mac: string | undefined;
  coverage: Coverage;
  macOnlyEncrypted: boolean;
  /** All of it as it was read, for rewriting. */
  fields: Record<string, unknown>;
}

export function badMetadata(problem: string): DotsopsError {
  return new DotsopsError('PARSE_ERROR', {
    problem: `its sops metadata ${problem}`,
    remedy: 'Restore the file from version control.',
  });
}

export function parseMetadata(fields: unknown): Metadata {
  if (!isRecord(fields)) throw badMetadata('is missing, though it has encrypted values');
  dropToString(fields);
  const written = String(fields.lastmodified);
  // As sops writes it, it needs no parsing: 2024-01-31T12:00:00Z.
  const isUsual = written.length === 20 && written[10] === 'T' && written[19] === 'Z';
  const lastModified = isUsual ? written : parseTime(written)?.replace(/\.\d+/, '');
  if (lastModified === undefined) throw badMetadata('has no valid "lastmodified"; the file may be cut short');
  const groups = groupsOf(fields);
  return {
    groups,
    threshold: thresholdOf(fields.shamir_threshold, groups.length),
    lastModified,
    mac: typeof fields.mac === 'string' && fields.mac !== '' ? fields.mac : undefined,
    coverage: coverageOf(fields),
    macOnlyEncrypted: String(fields.mac_only_encrypted).toLowerCase() === 'true',
    fields,
  };
}

function groupsOf(fields: Record<string, unknown>): MasterKey[][] {
  const ungrouped = keysOf(fields);
  if (ungrouped.length > 0) return [ungrouped];
  const groups = Array.isArray(fields.key_groups) ? fields.key_groups.filter(isRecord).map(keysOf) : [];
  if (!groups.some((group) => group.length > 0)) throw badMetadata('names no key');
  return groups;
}

function keysOf(group: Record<string, unknown>): MasterKey[] {
  return Object.entries(group).flatMap(([kind, keys]) =>
    kind !== 'key_groups' && Array.isArray(keys) ? keys.filter(isRecord).map((fields) => ({ kind, fields })) : [],
  );
}

function thresholdOf(value: unknown, groups: number): number {
  if (groups === 1) return 1;
  const threshold = Number(value ?? 0) || groups;
  if (!Number.isInteger(threshold) || threshold < 2 || threshold > groups) {
    throw badMetadata(`has a "shamir_threshold" that its ${groups} key groups can't meet`);
  }
  return threshold;
}

function coverageOf(fields: Record<string, unknown>): Coverage {
  const names = COVERAGE_NAMES.filter((name) => (fields[name] ?? '') !== '');
  if (names.length > 1) throw badMetadata(`may have only one of ${names.join(' and ')}`);
  return names[0] ? { name: names[0], pattern: String(fields[names[0]]) } : DEFAULT_COVERAGE;
}
