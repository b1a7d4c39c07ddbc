/** Azure Key Vault keys. */
import { toBase64Url } from '../../bytes';
import { now } from '../../tree/scalars';
import { badRecipient, type Fields, type KeyKind, textOf } from '../kind';
import { type AzureKey, serve } from './azure-key-vault.job';
import script from './azure-key-vault.job?script';
import { askCloud } from './cloud';

/** The public cloud, China, US Government, Bleu and Delos. */
const CLOUDS = ['azure.net', 'azure.cn', 'usgovcloudapi.net', 'sovcloud-api.fr', 'sovcloud-api.de'];
/** A token goes only to Azure's own domains, whatever a file says. */
const DOMAINS = [
  ...CLOUDS.flatMap((cloud) => [`vault.${cloud}`, `managedhsm.${cloud}`]),
  // US Government Secret and Top Secret.
  'vault.cloudapi.microsoft.scloud',
  'vault.cloudapi.eaglex.ic.gov',
];
const KEY_URL = /^(https:\/\/[a-z\d-]+\.([a-z\d.-]+)(?::443)?)\/+keys\/([a-z\d-]+)(?:\/([a-z\d]*))?$/i;

export const azureKeyVault: KeyKind = {
  name: 'azure_kv',
  inRule: 'azure_keyvault',
  inGroup: 'azure_keyvault',
  groupFields: ['vaultUrl', 'key', 'version', 'vault_url', 'name'],
  flag: { name: 'azure-kv', variable: 'SOPS_AZURE_KEYVAULT_URLS', help: 'Azure Key Vault key URLs' },
  groupEntry: ({ vault_url, name, version }) => ({ vaultUrl: vault_url, key: name, version }),
  looksLike: /^https:\/\/[^/]+\/keys\//,
  steeredBy:
    /^(?:AZURE_(?:AUTHORITY_HOST|REGIONAL_AUTHORITY_NAME|TENANT_ID|ADDITIONALLY_ALLOWED_TENANTS|CLIENT_|USERNAME|PASSWORD|FEDERATED_TOKEN_FILE|TOKEN_CREDENTIALS|POD_IDENTITY_|CONFIG_DIR)|(?:IDENTITY|MSI|IMDS)_(?:ENDPOINT|HEADER|SECRET|SERVER_THUMBPRINT))/,
  parse(given) {
    if (typeof given === 'string') return { ...keyAt(given) };
    return { ...keyAt(describe({ vault_url: given.vaultUrl, name: given.key, ...given })) };
  },
  describe,
  // A rule may leave out the version that a file records.
  identify: (fields) => describe({ ...fields, version: '' }).toLowerCase(),
  *withVersion(fields, runtime) {
    const key = keyAt(describe(fields));
    if (key.version) return fields;
    const request = { action: 'version', key, bytes: new Uint8Array() } as const;
    return { ...key, version: (yield* askCloud({ serve, script }, request, runtime)).version };
  },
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
  const [, vault_url, domain = '', name, version = ''] = KEY_URL.exec(url) ?? [];
  if (vault_url && name && DOMAINS.includes(domain.toLowerCase())) return { vault_url, name, version };
  throw badRecipient(
    url,
    "a key in one of Azure's own vault domains",
    vault_url
      ? 'No token is sent to any other domain, such as that of an Azure Stack Hub. Use sops, or another kind of key.'
      : 'One looks like https://shop.vault.azure.net/keys/app',
  );
}
