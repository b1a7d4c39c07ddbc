/** Whom we are to AWS, and how it is reached. The order is that of sops, which differs from the JavaScript SDK's. */
import { savedText } from '../../bytes';
import { pemFiles } from '../../http/client';
import type { Connection } from '../../http/send.job';
import type { Runtime, Variables } from '../../platform/machine';
import { resolvePath } from '../../platform/paths';
import type { Task } from '../../task';
import type { AwsAccess, AwsKey } from './aws-kms.job';
import type { CloudRequest } from './sdk';

export type KmsCall = Pick<CloudRequest<AwsKey>, 'action' | 'key' | 'bytes'>;

export interface AwsSettings extends AwsAccess {
  /** Whether any profile in AWS's files has a setting whose name matches. What it means there is left to the SDK. */
  filesSet(name: RegExp): boolean;
}

export function* awsSettings(key: AwsKey, runtime: Runtime): Task<AwsSettings> {
  const { variables } = runtime.machine;
  const names = [
    ...(yield* namesIn(variables.AWS_CONFIG_FILE || '~/.aws/config', runtime)),
    ...(yield* namesIn(variables.AWS_SHARED_CREDENTIALS_FILE || '~/.aws/credentials', runtime)),
  ];
  const ca = yield* pemFiles('AWS_CA_BUNDLE', runtime);
  const leftOut = names.includes('ca_bundle') ? " dotsops doesn't read a profile's ca_bundle." : '';
  const connection: Connection = {
    tls: ca ? { ca } : {},
    trustRemedy: `Set AWS_CA_BUNDLE to its authority's certificate, or to the system's file of them.${leftOut}`,
  };
  return {
    profile: key.profile || variables.AWS_PROFILE || variables.AWS_DEFAULT_PROFILE || undefined,
    login: key.profile ? 'profile' : loginIn(variables),
    connection,
    filesSet: (name) => names.some((each) => name.test(each)),
  };
}

function loginIn(variables: Variables): AwsAccess['login'] {
  const accessKeyId = (variables.AWS_ACCESS_KEY_ID || variables.AWS_ACCESS_KEY)?.trim();
  const secretAccessKey = (variables.AWS_SECRET_ACCESS_KEY || variables.AWS_SECRET_KEY)?.trim();
  const sessionToken = variables.AWS_SESSION_TOKEN?.trim();
  if (accessKeyId && secretAccessKey) return { accessKeyId, secretAccessKey, ...(sessionToken && { sessionToken }) };
  return variables.AWS_WEB_IDENTITY_TOKEN_FILE && variables.AWS_ROLE_ARN ? 'web identity' : 'profile';
}

/** Like the SDK, we take a file that can't be read for an empty one. */
function* namesIn(file: string, { machine }: Runtime): Task<string[]> {
  try {
    const path = resolvePath(file, machine);
    // A pipe can be read only once, and the SDK may need it.
    if ((yield* machine.files.kind(path)) !== 'file') return [];
    return savedText(yield* machine.files.read(path)).match(/(?<=^[ \t]*)\w+(?=[ \t]*=)/gm) ?? [];
  } catch {
    return [];
  }
}
