/** Calls AWS KMS without its SDK, as one signed request. That serves wherever the credentials are in variables. */
import { sign } from 'aws4';
import { fromBase64, toBase64 } from '../../bytes';
import { DotsopsError } from '../../errors';
import { exchange, type JsonReply, withoutEchoes } from '../../http/client';
import type { Connection, HttpRequest } from '../../http/send.job';
import type { Runtime, Variables } from '../../platform/machine';
import type { Task } from '../../task';
import { fieldOf } from '../../tree/data';
import { textOf } from '../kind';
import type { AwsCredentials, AwsKey } from './aws-kms.job';
import type { AwsSettings, KmsCall } from './aws-kms-settings';

export interface DirectRoute {
  endpoint: URL;
  credentials: AwsCredentials;
  connection: Connection;
}

const PARTITIONS = [
  { name: 'aws', regions: /^(?:us|eu|ap|sa|ca|me|af|il|mx)-\w+-\d+$/, domain: 'amazonaws.com', dual: 'api.aws' },
  { name: 'aws-us-gov', regions: /^us-gov-\w+-\d+$/, domain: 'amazonaws.com', dual: 'api.aws' },
  { name: 'aws-cn', regions: /^cn-\w+-\d+$/, domain: 'amazonaws.com.cn', dual: 'api.amazonwebservices.com.cn' },
  { name: 'aws-eusc', regions: /^eusc-de-\w+-\d+$/, domain: 'amazonaws.eu', dual: 'api.amazonwebservices.eu' },
];

const ACTIONS = {
  encrypt: { target: 'TrentService.Encrypt', input: 'Plaintext', output: 'CiphertextBlob' },
  decrypt: { target: 'TrentService.Decrypt', input: 'CiphertextBlob', output: 'Plaintext' },
};

const THROTTLED = /Throttl|LimitExceeded|TooManyRequests|RequestTimeout/;
/** AWS refuses a signature whose time is five minutes off. */
const MOST_SKEW = 4 * 60_000;
const LONGEST_MESSAGE = 400;

/** How to reach the key without the SDK, or else why the SDK is needed. */
export function directRoute(key: AwsKey, settings: AwsSettings, runtime: Runtime): DirectRoute | { needsSdk: string } {
  const { login, connection } = settings;
  if (runtime.sdks?.['@aws-sdk/client-kms']) return { needsSdk: 'the app handed it in' };
  if (key.role || key.profile) return { needsSdk: `the key names a ${key.role ? 'role' : 'profile'}` };
  if (typeof login === 'string') return { needsSdk: 'AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY are not both set' };
  if (settings.filesSet(/^(?:endpoint_url|ignore_configured_endpoint_urls|use_(?:fips|dualstack)_endpoint)$/))
    return { needsSdk: "AWS's config file chooses an endpoint" };
  const endpoint = endpointOf(key, runtime.machine.variables);
  return endpoint ? { endpoint, credentials: login, connection } : { needsSdk: "the key's region is an unusual one" };
}

function endpointOf({ arn, region }: AwsKey, variables: Variables): URL | undefined {
  const isOn = (name: string): boolean => variables[name]?.toLowerCase() === 'true';
  const [isFips, isDual] = [isOn('AWS_USE_FIPS_ENDPOINT'), isOn('AWS_USE_DUALSTACK_ENDPOINT')];
  const variable = ['AWS_ENDPOINT_URL_KMS', 'AWS_ENDPOINT_URL'].find((name) => variables[name]);
  if (!variable || isOn('AWS_IGNORE_CONFIGURED_ENDPOINT_URLS')) {
    const partition = PARTITIONS.find(({ name, regions }) => arn.startsWith(`arn:${name}:`) && regions.test(region));
    return (
      partition && new URL(`https://kms${isFips ? '-fips' : ''}.${region}.${partition[isDual ? 'dual' : 'domain']}`)
    );
  }
  const given = variables[variable]?.trim() ?? '';
  if (isFips || isDual)
    throw new DotsopsError('SERVICE_ERROR', {
      problem: `${variable} can't be combined with AWS_USE_${isFips ? 'FIPS' : 'DUALSTACK'}_ENDPOINT`,
      remedy: 'Unset one of them.',
    });
  // The SDK's requests end in a slash too.
  if (/^https?:\/\/[^?#@]+$/i.test(given) && URL.canParse(given)) return new URL(given.replace(/\/?$/, '/'));
  throw new DotsopsError('SERVICE_ERROR', {
    problem: `${variable} is not a plain HTTP or HTTPS address`,
    remedy: 'One looks like https://kms.eu-west-1.amazonaws.com',
  });
}

export function* askDirectly(call: KmsCall, route: DirectRoute, runtime: Runtime): Task<Uint8Array> {
  const attempts = Number(/^[1-9]\d*$/.exec(runtime.machine.variables.AWS_MAX_ATTEMPTS ?? '') ?? 3);
  let skew = 0;
  const pauseAfter = (attempt: number, reply: JsonReply | undefined): number | undefined => {
    if (reply?.status === 200 || attempt >= attempts) return undefined;
    const off = Date.parse(reply?.headers.date ?? '') - (Date.now() + skew);
    if (Math.abs(off) > MOST_SKEW) {
      skew += off;
      return 0;
    }
    const isThrottled = reply !== undefined && (reply.status === 429 || THROTTLED.test(errorName(reply)));
    if (reply && reply.status < 500 && !isThrottled) return undefined;
    return Math.random() * Math.min((isThrottled ? 500 : 100) * 2 ** attempt, 20_000);
  };
  const request = (): HttpRequest => signedRequest(call, route, new Date(Date.now() + skew));
  const reply = yield* exchange({ request, pauseAfter }, runtime);
  const result = fieldOf(reply.body, ACTIONS[call.action].output);
  if (reply.status === 200 && typeof result === 'string') return fromBase64(result);
  throw refusal(reply, call, route.credentials);
}

function signedRequest({ action, key, bytes }: KmsCall, route: DirectRoute, time: Date): HttpRequest {
  const { endpoint, credentials, connection } = route;
  const { target, input } = ACTIONS[action];
  const body = JSON.stringify({ KeyId: key.arn, EncryptionContext: key.context, [input]: toBase64(bytes) });
  const headers = {
    'content-type': 'application/x-amz-json-1.1',
    'x-amz-target': target,
    'x-amz-date': time.toISOString().replace(/[-:]|\.\d+/g, ''),
  };
  const signed = sign(
    { service: 'kms', region: key.region, method: 'POST', host: endpoint.host, path: endpoint.pathname, headers, body },
    credentials,
  );
  const entries = Object.entries(signed.headers ?? {}).map(([name, value]) => [name.toLowerCase(), String(value)]);
  return { ...connection, url: endpoint.href, method: 'POST', headers: Object.fromEntries(entries), body };
}

/** The name may come with a namespace before it, and an address after it. */
function errorName({ headers, body }: JsonReply): string {
  return /(?:^|#)(\w+)(?::|$)/.exec(textOf(headers['x-amzn-errortype'] ?? fieldOf(body, '__type')))?.[1] ?? '';
}

function refusal(reply: JsonReply, { action, bytes }: KmsCall, credentials: AwsCredentials): DotsopsError {
  const name = errorName(reply) || `KMS answered ${reply.status}`;
  const message = textOf(fieldOf(reply.body, 'message') ?? fieldOf(reply.body, 'Message')) || 'its answer holds no key';
  // A refused signature comes back with the request as AWS saw it, session token and all.
  const said = withoutEchoes(`${name}: ${message}`, [
    credentials.sessionToken,
    credentials.secretAccessKey,
    toBase64(bytes),
  ]);
  let remedy: string | undefined;
  if (/AccessDenied/.test(name)) remedy = `Allow kms:${action === 'encrypt' ? 'Encrypt' : 'Decrypt'} on this key.`;
  if (/Signature|UnrecognizedClient|ExpiredToken/.test(name))
    remedy = 'Check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_SESSION_TOKEN. They win over AWS_PROFILE.';
  return new DotsopsError('SERVICE_ERROR', { problem: said.slice(0, LONGEST_MESSAGE), remedy });
}
