/** The request that needs no SDK, held against the SDK's own signer and endpoints. */
import { KMSClient } from '@aws-sdk/client-kms';
import { expect, test } from 'vitest';
import { parseAnyRecipient } from '../../../../src/keys/kinds';
import { directRoute } from '../../../../src/keys/services/aws-kms-direct';
import { awsSettings } from '../../../../src/keys/services/aws-kms-settings';
import { runAsync, runSync } from '../../../../src/task';
import { backwards, contextIn, DATA_KEY, loopback, opening, type Received, rejection } from '../../../support/keyring';
import { sandbox } from '../../../support/sandbox';

const ARN = 'arn:aws:kms:eu-west-1:111122223333:alias/app';
const KEYS = { AWS_ACCESS_KEY_ID: 'AKIDTEST', AWS_SECRET_ACCESS_KEY: 'tulip/secret+key' };
const AWS_SESSION_TOKEN = 'tulip/session+token==';

const decrypted = ({ body }: Received) => ({ json: { Plaintext: backwards(JSON.parse(body).CiphertextBlob) } });
const refused = (status: number, __type: string, message = 'no') => ({ status, json: { __type, message } });

function open(url: string, env = {}) {
  const fields = { arn: ARN, context: { app: 'wéb' }, enc: backwards(Buffer.from(DATA_KEY).toString('base64')) };
  const variables = { ...KEYS, AWS_ENDPOINT_URL: url, AWS_EC2_METADATA_DISABLED: 'true', ...env };
  return runAsync(opening([[{ kind: 'kms', fields }]], contextIn(sandbox(), variables, { timeout: 60_000 })));
}

const timeOf = ({ headers }: Received) =>
  new Date(String(headers['x-amz-date']).replace(/(....)(..)(..T..)(..)/, '$1-$2-$3:$4:'));

test.each([
  ['', undefined],
  ['', AWS_SESSION_TOKEN],
  ['/behind/a%20gate', AWS_SESSION_TOKEN],
])("the signature is the SDK's, at the path '%s' with the session token %s", async (path, sessionToken) => {
  const { url, port, requests } = await loopback(decrypted);
  expect(await open(url + path, { AWS_SESSION_TOKEN: sessionToken })).toEqual(DATA_KEY);
  const [sent] = requests as [Received];
  const { authorization, connection: _, ...headers } = sent.headers;
  const credentials = {
    accessKeyId: KEYS.AWS_ACCESS_KEY_ID,
    secretAccessKey: KEYS.AWS_SECRET_ACCESS_KEY,
    sessionToken,
  };
  const signer = await new KMSClient({ region: 'eu-west-1', credentials }).config.signer();
  // The SDK adds a checksum header of its own, which only S3 requires.
  Object.assign(signer, { applyChecksum: false });
  const request = {
    method: sent.method,
    protocol: 'http:',
    hostname: '127.0.0.1',
    port,
    path: sent.url,
    body: sent.body,
  };
  const signed = await signer.sign({ ...request, headers }, { signingDate: timeOf(sent) });
  expect(authorization).toBe(signed.headers.authorization);
  expect(sent.url).toBe(`${path}/`);
  expect(headers['x-amz-security-token']).toBe(sessionToken);
  expect(headers).toMatchObject({
    'x-amz-target': 'TrentService.Decrypt',
    'content-type': 'application/x-amz-json-1.1',
  });
  expect(JSON.parse(sent.body)).toMatchObject({ KeyId: ARN, EncryptionContext: { app: 'wéb' } });
});

/** The endpoint, or why the SDK is needed. Nothing is sent. */
function routeOf(env: object, { partition = 'aws', region = 'eu-west-1', files = {}, ...more } = {}) {
  const key = { arn: `arn:${partition}:kms:${region}:1:alias/a`, region, role: '', profile: '', context: {}, ...more };
  const context = contextIn(sandbox(files), { ...KEYS, ...env });
  const route = directRoute(key, runSync(awsSettings(key, context)), context);
  return 'endpoint' in route ? route.endpoint.href : route.needsSdk;
}

test.each([
  ['aws', 'il-central-1'],
  ['aws-us-gov', 'us-gov-west-1'],
  ['aws-cn', 'cn-north-1'],
  ['aws-eusc', 'eusc-de-east-1'],
])("the endpoints of %s are the SDK's, with FIPS and dual-stack too", (partition, region) => {
  const { endpointProvider } = new KMSClient({ region }).config;
  for (const UseFIPS of [false, true]) {
    for (const UseDualStack of [false, true]) {
      const env = { AWS_USE_FIPS_ENDPOINT: String(UseFIPS), AWS_USE_DUALSTACK_ENDPOINT: String(UseDualStack) };
      expect(routeOf(env, { partition, region })).toBe(
        endpointProvider({ Region: region, UseFIPS, UseDualStack }).url.href,
      );
    }
  }
});

test("an ARN whose region would make the host an S3 bucket's is refused", () => {
  expect(() => parseAnyRecipient('arn:aws:kms:s3-us-west-2:111122223333:alias/app')).toThrow('not the ARN');
});

test("KMS's own endpoint variable comes first, and both can be switched off", () => {
  const env = { AWS_ENDPOINT_URL: 'https://all.test', AWS_ENDPOINT_URL_KMS: 'https://kms.test' };
  expect(routeOf(env)).toBe('https://kms.test/');
  expect(routeOf({ ...env, AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: 'true' })).toBe(routeOf({}));
  expect(() => routeOf({ ...env, AWS_USE_FIPS_ENDPOINT: 'true' })).toThrow('AWS_USE_FIPS_ENDPOINT');
  expect(() => routeOf({ AWS_ENDPOINT_URL: 'kms.test' })).toThrow('AWS_ENDPOINT_URL is not');
});

test('roles, profiles, endpoints in a file and unknown partitions are left to the SDK', () => {
  const config = (line: string) => ({ files: { '../home/.aws/config': `[default]\n${line}\n` } });
  expect(routeOf({}, { role: 'arn:aws:iam::1:role/a' })).toContain('a role');
  expect(routeOf({}, { profile: 'deploy' })).toContain('a profile');
  expect(routeOf({ AWS_SECRET_ACCESS_KEY: '' })).toContain('not both set');
  expect(routeOf({}, config('use_fips_endpoint = true'))).toContain('config file');
  expect(routeOf({}, config('kms =\n  endpoint_url = https://kms.test'))).toContain('config file');
  expect(routeOf({}, { partition: 'aws-iso', region: 'us-iso-east-1' })).toContain('region');
  expect(routeOf({}, { region: 'cn-north-1' })).toContain('region');
  expect(routeOf({}, config('sts_regional_endpoints = regional\nec2_metadata_service_endpoint_mode = IPv4'))).toBe(
    routeOf({}),
  );
  expect(routeOf({ AWS_PROFILE: 'other' }, config('region = us-east-1'))).toBe(routeOf({}));
});

test('throttling and server errors are tried again, up to AWS_MAX_ATTEMPTS, and a refusal is not', async () => {
  const answers = [refused(400, 'com.amazonaws.kms#ThrottlingException'), refused(503, 'KMSInternalException')];
  const flaky = await loopback((request) => answers.shift() ?? decrypted(request));
  expect(await open(flaky.url)).toEqual(DATA_KEY);
  const down = await loopback(() => refused(500, 'KMSInternalException'));
  expect((await rejection(open(down.url, { AWS_MAX_ATTEMPTS: '2' }))).message).toContain('KMSInternalException: no');
  const denying = await loopback(() => refused(400, 'AccessDeniedException'));
  expect((await rejection(open(denying.url))).message).toContain('Allow kms:Decrypt');
  expect([flaky, down, denying].map(({ requests }) => requests.length)).toEqual([3, 2, 1]);
});

test("where the clock is off, the request is signed again with the server's time", async () => {
  const serverTime = Date.now() + 3 * 3600_000;
  const { url, requests } = await loopback((request) => ({
    headers: { date: new Date(serverTime).toUTCString() },
    ...(Math.abs(+timeOf(request) - serverTime) > 300_000
      ? refused(400, 'InvalidSignatureException')
      : decrypted(request)),
  }));
  expect(await open(url)).toEqual(DATA_KEY);
  expect(requests).toHaveLength(2);
});

test('a refusal that quotes the session token does not show it', async () => {
  const { url } = await loopback(({ headers }) =>
    refused(
      400,
      'InvalidSignatureException',
      `It should have been\nx-amz-security-token:${headers['x-amz-security-token']}`,
    ),
  );
  const { message } = await rejection(open(url, { AWS_SESSION_TOKEN }));
  expect(message).toMatch(/InvalidSignatureException: It should.*Check AWS_ACCESS_KEY_ID/s);
  expect(message).not.toContain('tulip');
});
