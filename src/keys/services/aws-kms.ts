/** AWS KMS keys. */
import { fromBase64, toBase64 } from '../../bytes';
import { timeLimit } from '../../platform/job';
import type { Runtime } from '../../platform/machine';
import { hasTerminal } from '../../platform/terminal-device';
import type { Task } from '../../task';
import { isRecord } from '../../tree/data';
import { now } from '../../tree/scalars';
import { badRecipient, type Fields, type KeyKind, textOf } from '../kind';
import { type AwsKey, serve } from './aws-kms.job';
import script from './aws-kms.job?script';
import { askDirectly, directRoute } from './aws-kms-direct';
import { awsSettings, type KmsCall } from './aws-kms-settings';
import { askCloud } from './cloud';

// The region becomes part of the host that gets the signed request, so it may hold nothing else.
// With "s3" for a region, that host would be somebody's bucket.
const ARN = /^arn:aws[\w-]*:kms:(?!s3)([a-z0-9-]+):\d+:(?:key|alias)\/[\w/:-]+$/;

export const awsKms: KeyKind = {
  name: 'kms',
  inRule: 'kms',
  inGroup: 'kms',
  groupFields: ['arn', 'role', 'context', 'aws_profile'],
  flag: { name: 'kms', short: 'k', variable: 'SOPS_KMS_ARN', help: 'AWS KMS ARNs' },
  groupEntry: ({ arn, role, context, aws_profile }) => ({ arn, role, context, aws_profile }),
  looksLike: /^arn:/,
  steeredBy:
    /^AWS_(?:ENDPOINT_URL|IGNORE_CONFIGURED_|USE_|CA_BUNDLE|CONFIG_FILE|SHARED_CREDENTIALS_FILE|(?:DEFAULT_)?PROFILE|ROLE_|WEB_IDENTITY_|CONTAINER_|EC2_METADATA_|STS_|ACCESS_KEY|SECRET_(?:ACCESS_)?KEY|SESSION_TOKEN)/,
  parse(given, extras) {
    if (typeof given !== 'string') return storedFields(keyOf(given));
    const [arn, role] = given.replaceAll(' ', '').split(/\+(?=arn:)/);
    return storedFields(keyOf({ arn, role, context: extras.context, aws_profile: extras.awsProfile }));
  },
  describe(fields) {
    const key = [textOf(fields.arn), textOf(fields.role)].filter(Boolean).join('+');
    const pairs = Object.entries(isRecord(fields.context) ? fields.context : {});
    const context = pairs
      .map(([name, value]) => `${name}:${textOf(value)}`)
      .sort()
      .join(',');
    const profile = textOf(fields.aws_profile);
    return (profile ? [key, context, profile] : context ? [key, context] : [key]).join('|');
  },
  *wrap(secret, fields, runtime) {
    const key = keyOf(fields);
    const bytes = yield* askKms({ action: 'encrypt', key, bytes: secret }, runtime);
    return storedFields(key, { created_at: now(), enc: toBase64(bytes) });
  },
  *unwrap(fields, runtime) {
    const bytes = fromBase64(textOf(fields.enc));
    return yield* askKms({ action: 'decrypt', key: keyOf(fields), bytes }, runtime);
  },
};

function* askKms(call: KmsCall, runtime: Runtime): Task<Uint8Array> {
  const settings = yield* awsSettings(call.key, runtime);
  const route = directRoute(call.key, settings, runtime);
  if ('endpoint' in route) return yield* askDirectly(call, route, runtime);
  const { filesSet, ...access } = settings;
  const mayAsk = access.login === 'profile' && filesSet(/^credential_process$/) && hasTerminal();
  const key = { ...call.key, access, why: route.needsSdk, mayAsk };
  const timeout = timeLimit(runtime, mayAsk);
  return (yield* askCloud({ serve, script }, { ...call, key }, { ...runtime, timeout })).bytes;
}

function keyOf(fields: Fields): AwsKey {
  const arn = textOf(fields.arn);
  const [, region] = ARN.exec(arn) ?? [];
  if (region === undefined)
    throw badRecipient(arn, 'the ARN of a KMS key', 'One looks like arn:aws:kms:eu-west-1:111122223333:alias/app');
  return {
    arn,
    region,
    role: textOf(fields.role),
    profile: textOf(fields.aws_profile),
    context: contextOf(fields.context),
  };
}

function storedFields({ arn, role, profile, context }: AwsKey, wrapped: Fields = {}): Fields {
  const hasContext = Object.keys(context).length > 0;
  return { arn, ...(role && { role }), ...(hasContext && { context }), ...wrapped, aws_profile: profile };
}

/** sops drops a context that it can't read, and the key then protects less than was meant. We refuse it. */
function contextOf(given: unknown): Record<string, string> {
  if (isRecord(given))
    return Object.fromEntries(Object.entries(given).map(([name, value]) => [name, String(value ?? '')]));
  const text = textOf(given);
  const pairs = text === '' ? [] : text.split(',').map((pair) => /^([^:]+):(.*)$/.exec(pair)?.slice(1));
  if (pairs.every((pair) => pair !== undefined)) return Object.fromEntries(pairs);
  throw badRecipient(text, 'an encryption context', 'One looks like app:web,stage:production');
}
