/** Which of this package's chunks an encrypted file may call for, as far as that shows without a key. */

import { HYBRID_STANZA } from '../age/header';
import { loneData, sopsFileOf } from '../sops/file';
import type { Source } from '../sources/source';
import { ageFileOf, ageStore, sopsStore } from '../sources/stores/sops-and-age';

/**
 * The chunks that only some files need, each with what may call it: a format, a kind of key, a store or a setting.
 * A chunk that isn't here is always kept, as are the readers of any key that the search may come upon.
 */
export const NEEDED_FOR: Record<string, string[]> = {
  yaml: ['yaml', 'other store'],
  'yaml-library': ['yaml', 'other store'],
  'yaml-writer': [],
  'json-ini': ['json', 'ini', 'other store', 'service'],
  'plain-regexes': ['regex'],
  regexes: ['regex'],
  leaks: ['redact'],
  'html-entities': ['redact', 'schema'],
  platform: ['redact'],
  shamir: ['groups'],
  stores: ['other store'],
  bcrypt: ['ssh'],
  // Bun lacks one of age's ciphers.
  ciphers: ['bun', 'web', 'other store'],
  curves: ['ssh', 'web'],
  'ml-kem': ['post-quantum'],
  'age-encryption': [],
  prompts: ['plugin', 'passphrase'],
  'key-kinds': ['service'],
  http: ['service', 'other store'],
  vault: ['hc_vault', 'other store'],
  aws: ['kms'],
  'aws-signing': ['kms'],
  'cloud-sdks': ['kms', 'gcp_kms', 'azure_kv'],
};

/** What `NEEDED_FOR` speaks of. */
export function needsOf(source: Source): string[] {
  if (source.store === ageStore) {
    const kinds = ageFileOf(source.content).stanzas.map(({ type }) => STANZAS[type] ?? 'plugin');
    return [...WHOLE, ...kinds];
  }
  const file = source.store === sopsStore ? sopsFileOf(source.content.text) : undefined;
  if (!file) return ['other store'];
  const { groups, coverage } = file.metadata;
  const kinds = groups
    .flat()
    .flatMap(({ kind, fields }) => (kind === 'age' ? kindOfRecipient(String(fields.recipient)) : [kind, 'service']));
  return [
    file.format,
    ...(loneData(file.documents) ? WHOLE : []),
    ...(groups.length > 1 ? ['groups'] : []),
    ...(coverage.name.endsWith('regex') ? ['regex'] : []),
    ...kinds,
  ];
}

/** What format a whole-file secret has inside shows only with a key. */
const WHOLE = ['yaml', 'json'];

const STANZAS: Record<string, string> = {
  X25519: 'age',
  scrypt: 'passphrase',
  'ssh-ed25519': 'ssh',
  'ssh-rsa': 'ssh',
  [HYBRID_STANZA]: 'post-quantum',
};

/** A plug-in's recipient has the plug-in's name and a second 1, which is no character of bech32's. */
function kindOfRecipient(recipient: string): string {
  if (recipient.startsWith('ssh-')) return 'ssh';
  if (recipient.startsWith('age1pq1')) return 'post-quantum';
  return recipient.lastIndexOf('1') > 'age'.length ? 'plugin' : 'age';
}
