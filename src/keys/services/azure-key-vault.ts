/** Azure Key Vault keys. */
import { toBase64Url } from '../../bytes';
import { now } from '../../tree/scalars';
import { badRecipient, type Fields, type KeyKind, textOf } from '../kind';
import { type AzureKey, serve } from './azure-key-vault.job';
import script from './azure-key-vault.job?script';
import { askCloud } from './cloud';

// A token goes only to Azure's own domains, whatever a file says.
const DOMAIN = String.raw`(?:vault|managedhsm)\.(?:azure\.net|azure\.cn|usgovcloudapi\.net)`;
const KEY_URL = new RegExp(
  String.raw`^(https://[a-z\d-]+\.${DOMAIN}(?::443)?)/+keys/([a-z\d-]+)(?:/([a-z\d]*))?$`,
  'i',
);

export const azureKeyVault: KeyKind = {
  name: 'azure_kv',
  inRule: 'azure_keyvault',
  inGroup: 'azure_keyvault',
  groupFields: ['vaultUrl', 'key', 'version', 'vault_url', 'name'],
  flag: { name: 'azure-kv', variable: 'SOPS_AZURE_KEYVAULT_URLS', help: 'Azure Key Vault key URLs' },
  groupEntry: ({ vault_url, name, version }) => ({ vaultUrl: vault_url, key: name, version }),
  looksLike: /^https:\/\/[^/]+\/keys\//,
  parse(given) {
    if (typeof given === 'string') return { ...keyAt(given) };
    return { ...keyAt(describe({ vault_url: given.vaultUrl, name: given.key, ...given })) };
  },
  describe,
  // A rule may leave out the version that a file records.
  identify: (fields) => describe({ ...fields, version: '' }).toLowerCase(),
  *wrap(secret, fields, runtime) {
    const key = keyAt(describe(fields));
    const { bytes, version } = yield* askCloud({ serve, script }, { action: 'encrypt', key, bytes: secret }, runtime);
    return { ...key, version, created_at: now(), enc: toBase64Url(bytes) };
  },
  *unwrap(fields, runtime) {
    const key = keyAt(describe(fields));
    const bytes = Buffer.from(textOf(fields.enc), 'base64url');
    return (yield* askCloud({ serve, script }, { action: 'decrypt', key, bytes }, runtime)).bytes;
  },
};

function describe(fields: Fields): string {
  return `${textOf(fields.vault_url).replace(/\/$/, '')}/keys/${textOf(fields.name)}/${textOf(fields.version)}`;
}

function keyAt(url: string): AzureKey {
  const [, vault_url, name, version = ''] = KEY_URL.exec(url) ?? [];
  if (vault_url && name) return { vault_url, name, version };
  throw badRecipient(
    url,
    "a key in one of Azure's own vault domains",
    'One looks like https://shop.vault.azure.net/keys/app',
  );
}
