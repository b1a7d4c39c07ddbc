/** Calls Azure Key Vault through its SDK. */
import fs from 'node:fs';
import type * as Identity from '@azure/identity';
import type * as Keys from '@azure/keyvault-keys';
import type { JobError, JobTools } from '../../platform/job-side';
import type { Variables } from '../../platform/machine';
import { bytesFrom, type CloudReply, type CloudRequest, loadSdk } from './sdk';

export interface AzureKey {
  vault_url: string;
  name: string;
  /** Empty for the newest. */
  version: string;
}

const PACKAGES = '@azure/keyvault-keys @azure/identity';
const algorithm = 'RSA-OAEP-256';

/** The action `version` only looks up the key's newest version. */
type AzureRequest = CloudRequest<AzureKey, 'encrypt' | 'decrypt' | 'version'>;

export function serve(tools: JobTools): (request: AzureRequest) => Promise<CloudReply> {
  return (request) =>
    call(request, tools).catch((error) => {
      throw pfxError(error, tools.variables) ?? error;
    });
}

async function call({ action, key, bytes, bases }: AzureRequest, tools: JobTools): Promise<CloudReply> {
  const keys = loadSdk<typeof Keys>('@azure/keyvault-keys', PACKAGES, bases, tools);
  const identity = loadSdk<typeof Identity>('@azure/identity', PACKAGES, bases, tools);
  const credential = new identity.DefaultAzureCredential();
  const options = { abortSignal: tools.signal };
  const { vault_url: vaultUrl, name } = key;
  // A file records the version, so that it still opens after the key is rotated.
  const newest = async (): Promise<string> =>
    (await new keys.KeyClient(vaultUrl, credential).getKey(name, options)).properties.version ?? '';
  const version = key.version || (await newest());
  if (action === 'version') return { bytes, version };
  // Given only a URL, the SDK fetches the key and refuses one that has expired, though the service still decrypts.
  const known = { id: `${vaultUrl}/keys/${name}/${version}`, name, properties: { vaultUrl, name, version } };
  const client = new keys.CryptographyClient(known, credential);
  const { result } = await (action === 'encrypt'
    ? client.encrypt({ algorithm, plaintext: bytes }, options)
    : client.decrypt({ algorithm, ciphertext: bytes }, options));
  return { ...bytesFrom(result), version };
}

/** sops signs in with a PKCS #12 file too. The SDK for JavaScript can't, and Node has no call that converts one. */
function pfxError(error: unknown, { AZURE_CLIENT_CERTIFICATE_PATH: file }: Variables): JobError | undefined {
  const { name }: Partial<Error> = Object(error);
  if (name !== 'AuthenticationError' || !file || !isDer(file)) return undefined;
  return Object.assign(new Error("AZURE_CLIENT_CERTIFICATE_PATH names a .pfx file, and Azure's SDK reads only PEM"), {
    remedy: 'Name a PEM copy instead. Make it with: openssl pkcs12 -in FILE.pfx -out FILE.pem -nodes',
  });
}

function isDer(file: string): boolean {
  try {
    // A sequence whose length is in the long form.
    const [tag, length = 0] = fs.readFileSync(file);
    return tag === 0x30 && length >= 0x80;
  } catch {
    return false;
  }
}
