/** The text of a project's first `.sops.yaml`. */

import path from 'node:path';
import { writeYaml } from '../formats/yaml/write';
import { describeKey, groupEntryOf, kindNamed } from '../keys/kinds';
import { parseDiscoveryName } from '../project/file-names';
import { DEFAULT_COVERAGE } from '../sops/coverage';
import type { MasterKey, Metadata } from '../sops/metadata';
import { fromData } from '../tree/from-data';
import { mapping } from '../tree/tree';
import { CONFIG_NAME, patternFor } from './config';
import { isSameCoverage } from './creation-rule';

export interface ExistingFile {
  path: string;
  metadata: Metadata;
}

type Fields = Record<string, unknown>;

const HEADING = '# Who can open which files. To add someone: dotsops access add RECIPIENT\n';
const DISCOVERY_NAMES = String.raw`^(\.env|secrets)(\.[\w.-]+)?$`;

/** Files that exist keep their recipients. `own` is the recipient of all others, if it is given. */
export function firstConfigText(folder: string, existing: ExistingFile[], own: string | undefined): string {
  const rules = existing.map((file) => ({
    path_regex: patternFor(path.join(folder, CONFIG_NAME), [file.path]),
    ...ruleOf(file.metadata),
  }));
  const distinct = new Set(existing.map(({ metadata }) => JSON.stringify(ruleOf(metadata))));
  const areUsual = existing.every(
    (file) => path.dirname(file.path) === folder && parseDiscoveryName(path.basename(file.path)),
  );
  // Where all agree, one rule also serves an environment that is added later.
  const kept = distinct.size === 1 && areUsual && !own ? [{ ...rules[0], path_regex: DISCOVERY_NAMES }] : rules;
  const value = fromData(own ? [...kept, { age: own }] : kept);
  return HEADING + writeYaml([mapping([{ kind: 'entry', key: 'creation_rules', value }])], 2);
}

function ruleOf({ groups, threshold, coverage, macOnlyEncrypted }: Metadata): Fields {
  const keys = groups.flat();
  const isPlainAge = groups.length === 1 && keys.every(({ kind }) => kind === 'age');
  const isDefault = isSameCoverage(coverage, DEFAULT_COVERAGE);
  return {
    ...(isPlainAge ? { age: keys.map(describeKey).join(',') } : { key_groups: groups.map(groupOf) }),
    ...(groups.length > 1 && { shamir_threshold: threshold }),
    ...(!isDefault && { [coverage.name]: coverage.pattern }),
    ...(macOnlyEncrypted && { mac_only_encrypted: true }),
  };
}

function groupOf(keys: MasterKey[]): Fields {
  const group = new Map<string, unknown[]>();
  for (const key of keys) {
    const name = kindNamed(key.kind).inGroup;
    const listed = group.get(name) ?? [];
    listed.push(groupEntryOf(key) ?? describeKey(key));
    group.set(name, listed);
  }
  return Object.fromEntries(group);
}
