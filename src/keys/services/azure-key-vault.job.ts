/** Calls Azure Key Vault through its SDK. */
import type * as Identity from '@azure/identity';
import type * as Keys from '@azure/keyvault-keys';
import type { JobTools } from '../../platform/job-side';
import { bytesFrom, type CloudReply, type CloudRequest, loadSdk } from './sdk';

export interface AzureKey {
  vault_url: string;
  name: string;
  /** Empty for the newest. */
  version: string;
}

const PACKAGES = '@azure/keyvault-keys @azure/identity';
const algorithm = 'RSA-OAEP-256';

export function serve(tools: JobTools): (request: CloudRequest<AzureKey>) => Promise<CloudReply> {
  return async ({ action, key, bytes, bases }) => {
    const keys = loadSdk<typeof Keys>('@azure/keyvault-keys', PACKAGES, bases, tools);
    const identity = loadSdk<typeof Identity>('@azure/identity', PACKAGES, bases, tools);
    const credential = new identity.DefaultAzureCredential();
    const options = { abortSignal: tools.signal };
    // A file records the version, so that it still opens after the key is rotated.
    const newest = async (): Promise<string> =>
      (await new keys.KeyClient(key.vault_url, credential).getKey(key.name, options)).properties.version ?? '';
    const version = key.version || (await newest());
    const client = new keys.CryptographyClient(`${key.vault_url}/keys/${key.name}/${version}`, credential);
    const { result } = await (action === 'encrypt'
      ? client.encrypt({ algorithm, plaintext: bytes }, options)
      : client.decrypt({ algorithm, ciphertext: bytes }, options));
    return { ...bytesFrom(result), version };
  };
}
