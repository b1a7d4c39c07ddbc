/** Calls AWS KMS through its SDK. */
import os from 'node:os';
import type * as Kms from '@aws-sdk/client-kms';
import type * as Sts from '@aws-sdk/client-sts';
import type { JobTools } from '../../platform/job-side';
import { bytesFrom, type CloudReply, type CloudRequest, loadSdk } from './sdk';

export interface AwsKey {
  arn: string;
  region: string;
  /** Empty if there is none, as is `profile`. */
  role: string;
  profile: string;
  context: Record<string, string>;
}

interface Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken: string;
}

export function serve(tools: JobTools): (request: CloudRequest<AwsKey>) => Promise<CloudReply> {
  return async ({ action, key, bytes, bases }) => {
    const sdk = loadSdk<typeof Kms>('@aws-sdk/client-kms', '@aws-sdk/client-kms', bases, tools);
    const credentials = key.role ? await assumeRole(key, bases, tools) : undefined;
    const client = new sdk.KMSClient({ ...settingsFor(key), ...(credentials && { credentials }) });
    const common = { KeyId: key.arn, EncryptionContext: key.context };
    const options = { abortSignal: tools.signal };
    try {
      return bytesFrom(
        action === 'encrypt'
          ? (await client.send(new sdk.EncryptCommand({ ...common, Plaintext: bytes }), options)).CiphertextBlob
          : (await client.send(new sdk.DecryptCommand({ ...common, CiphertextBlob: bytes }), options)).Plaintext,
      );
    } finally {
      client.destroy();
    }
  };
}

function settingsFor({ region, profile }: AwsKey): { region: string; profile?: string } {
  return profile ? { region, profile } : { region };
}

async function assumeRole(key: AwsKey, bases: string[], tools: JobTools): Promise<Credentials> {
  const sdk = loadSdk<typeof Sts>('@aws-sdk/client-sts', '@aws-sdk/client-kms @aws-sdk/client-sts', bases, tools);
  const client = new sdk.STSClient(settingsFor(key));
  // As sops names it, since a role's trust policy may depend on the name.
  const RoleSessionName = `sops@${os.hostname().replace(/[^\w=,.@-]/g, '')}`.slice(0, 64);
  try {
    const command = new sdk.AssumeRoleCommand({ RoleArn: key.role, RoleSessionName });
    const { Credentials: given } = await client.send(command, { abortSignal: tools.signal });
    return {
      accessKeyId: given?.AccessKeyId ?? '',
      secretAccessKey: given?.SecretAccessKey ?? '',
      sessionToken: given?.SessionToken ?? '',
    };
  } finally {
    client.destroy();
  }
}
