/** `vault:<mount>/<path>`: one secret in Vault's key-value store. */

import { fromUtf8 } from '../../bytes';
import { DotsopsError, shown } from '../../errors';
import { parseJson, writeJson } from '../../formats/json';
import { isPlainPath } from '../../vault/address';
import { readVaultSecret } from '../../vault/kv';
import { contentOf, loadedByRun, mappedSecrets, type NamedStore, NO_ENCRYPTION } from '../source';

export function getVaultStore(): NamedStore {
  return vaultStore;
}

const vaultStore: NamedStore = {
  ...NO_ENCRYPTION,
  locate(given) {
    const address = given.replace(/^\/|\/$/g, '');
    if (isPlainPath(address) && address.includes('/'))
      return { label: `vault:${shown(address)}`, path: undefined, address };
    throw new DotsopsError('INVALID_OPTION', {
      problem: `vault:${shown(given)} is not a mount and a path of plain names`,
      remedy: 'Write it as for "vault kv get": vault:secret/app/production',
    });
  },
  /** Vault is asked this early only to learn whether an optional secret is there. */
  *find(location, { optional, wait }, runtime) {
    if (!optional || loadedByRun(runtime.machine.variables).includes(location.label))
      return contentOf(new Uint8Array(), location);
    const secret = yield* readVaultSecret(location.address, wait, runtime);
    return secret && contentOf(fromUtf8(writeJson(secret)), location);
  },
  *parse({ address, content, wait }, runtime) {
    const secret = content.text ? parseJson(content.text)[0] : yield* readVaultSecret(address, wait, runtime);
    if (secret) return mappedSecrets(secret, false);
    throw new DotsopsError('FILE_NOT_FOUND', {
      problem: 'Vault has no such secret, or its latest version is deleted',
      remedy: 'Check it with:',
      command: ['vault', 'kv', 'get', address],
    });
  },
};
