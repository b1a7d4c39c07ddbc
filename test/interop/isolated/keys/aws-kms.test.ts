import fs from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { CLI } from '../../../support/cli';
import { backwards, loopback, type Received, runBeside } from '../../../support/keyring';
import { ROOT, sandbox } from '../../../support/sandbox';
import { LOAD } from '../../keys/both-ways';

const ARN = 'arn:aws:kms:eu-west-1:111122223333:alias/app';
const ROLE = 'arn:aws:iam::111122223333:role/deploy';
const KEYS = { AWS_ACCESS_KEY_ID: 'VARIABLE', AWS_SECRET_ACCESS_KEY: 'test' };
const WEB = { AWS_WEB_IDENTITY_TOKEN_FILE: 'token', AWS_ROLE_ARN: ROLE };
const WITH_PROMISES = ['-e', "require('dotsops/promises').config().then(() => console.log(process.env.A))"];

function kms({ body }: Received) {
  const { Plaintext, CiphertextBlob } = JSON.parse(body);
  return { json: Plaintext ? { CiphertextBlob: backwards(Plaintext) } : { Plaintext: backwards(CiphertextBlob) } };
}

/** The id of the credentials that it gives is the name of the action. */
async function sts() {
  const calls: URLSearchParams[] = [];
  const server = http.createServer(async (request, response) => {
    const call = new URLSearchParams(Buffer.concat(await request.toArray()).toString());
    const action = call.get('Action');
    calls.push(call);
    response.end(`<${action}Response><${action}Result><Credentials><AccessKeyId>${action}</AccessKeyId>
      <SecretAccessKey>test</SecretAccessKey><SessionToken>test</SessionToken>
      <Expiration>2099-01-01T00:00:00Z</Expiration></Credentials></${action}Result></${action}Response>`);
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void server.close());
  return { calls, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

async function encrypted(flags: string[] = [], key = ARN) {
  const profiles = ['default', 'deploy', 'other'].map(
    (name) => `[${name}]\naws_access_key_id = ${name}\naws_secret_access_key = test\n`,
  );
  const box = sandbox({
    'secrets.yaml': 'A: one\n',
    token: 'web-token',
    '../home/.aws/credentials': profiles.join(''),
  });
  const [server, roles] = [await loopback(kms), await sts()];
  Object.assign(box.env, {
    AWS_ENDPOINT_URL: server.url,
    AWS_ENDPOINT_URL_STS: roles.url,
    AWS_EC2_METADATA_DISABLED: 'true',
    DOTSOPS_TIMEOUT: '60000',
  });
  const node = (args: string[], env = {}) => runBeside(box, process.execPath, args, env);
  expect(await node([CLI, 'encrypt', '-i', '--kms', key, ...flags, 'secrets.yaml'], KEYS)).toMatchObject({ status: 0 });
  const lastSigner = () => /Credential=(\w+)/.exec(server.requests.at(-1)?.headers.authorization ?? '')?.[1];
  return { box, server, roles, node, lastSigner };
}

test("the request has the key's region, context and profile, and the SDK prints nothing", async () => {
  const { server, node } = await encrypted(['--encryption-context', 'app:web', '--aws-profile', 'deploy']);
  expect(await node(LOAD, { ...KEYS, ...WEB })).toEqual({ status: 0, stdout: 'one\n', stderr: '' });
  expect(server.requests).toHaveLength(2);
  for (const { headers, body } of server.requests) {
    expect(headers.authorization).toMatch(/Credential=deploy\/\d+\/eu-west-1\/kms/);
    expect(JSON.parse(body)).toMatchObject({ KeyId: ARN, EncryptionContext: { app: 'web' } });
  }
});

test.each([
  [{ ...KEYS, ...WEB, AWS_PROFILE: 'deploy' }, 'VARIABLE'],
  [{ AWS_ACCESS_KEY: 'OLDNAME', AWS_SECRET_KEY: 'test' }, 'OLDNAME'],
  [WEB, 'AssumeRoleWithWebIdentity'],
  [{ ...WEB, AWS_PROFILE: 'deploy' }, 'AssumeRoleWithWebIdentity'],
  [{ AWS_DEFAULT_PROFILE: 'other' }, 'other'],
  [{ AWS_DEFAULT_PROFILE: 'other', AWS_PROFILE: 'deploy' }, 'deploy'],
  [{}, 'default'],
])('with %o, sops and dotsops both sign as %s', async (env, expected) => {
  const { box, node, lastSigner } = await encrypted();
  expect((await runBeside(box, 'sops', ['decrypt', 'secrets.yaml'], env)).stdout).toBe('A: one\n');
  expect(lastSigner()).toBe(expected);
  expect(await node(LOAD, env)).toEqual({ status: 0, stdout: 'one\n', stderr: '' });
  expect(lastSigner()).toBe(expected);
});

test('a credentials file may be a pipe', async () => {
  const { box, lastSigner } = await encrypted();
  const line = 'AWS_SHARED_CREDENTIALS_FILE=<(cat ~/.aws/credentials) AWS_PROFILE=other exec "$0" "$@"';
  expect((await runBeside(box, 'bash', ['-c', line, process.execPath, ...LOAD])).stdout).toBe('one\n');
  expect(lastSigner()).toBe('other');
});

test("a role's session has the name that sops gives it, on a host with hyphens", async () => {
  const { box, roles, lastSigner } = await encrypted([], `${ARN}+${ROLE}`);
  const script = `hostname web-1.eu-west && sops decrypt secrets.yaml && "$0" -r dotsops/register -p process.env.A`;
  const env = { ...KEYS, AWS_PROFILE: 'other' };
  const result = await runBeside(box, 'unshare', ['--uts', 'sh', '-c', script, process.execPath], env);
  expect(result).toEqual({ status: 0, stdout: 'A: one\none\n', stderr: '' });
  expect(roles.calls.slice(1).map((call) => call.get('RoleSessionName'))).toEqual(Array(2).fill('sops@web1.euwest'));
  expect(lastSigner()).toBe('AssumeRole');
});

test('only keys in variables do without the SDK; a missing one is named with the reason, and can be handed in', async () => {
  const { box, node } = await encrypted();
  fs.cpSync(path.join(ROOT, 'dist'), box.at('alone'), { recursive: true, filter: (file) => !file.endsWith('types') });
  const alone = ['-p', "require('./alone').config().parsed.A"];
  expect((await node(alone, KEYS)).stdout).toBe('one\n');
  expect((await node(alone)).stderr).toMatch(/since AWS_ACCESS_KEY_ID.*npm install @aws-sdk\/client-kms/s);
  const sdk = `require(${JSON.stringify(path.join(ROOT, 'node_modules/@aws-sdk/client-kms'))})`;
  const script = `require('./alone/promises').config({ sdks: { '@aws-sdk/client-kms': ${sdk} } }).then(() => console.log(process.env.A))`;
  expect((await node(['-e', script])).stdout).toBe('one\n');
});

/** A project whose profile gets its credentials from a shell script, which may end with `give ID`. */
async function withProcess(script: string) {
  const project = await encrypted();
  const give = `give() { echo '{"Version":1,"AccessKeyId":"'$1'","SecretAccessKey":"test"}'; }`;
  project.box.write('login.sh', `${give}\n${script}\n`);
  project.box.write('../home/.aws/config', '[profile asking]\ncredential_process = sh login.sh\n');
  project.box.env.AWS_PROFILE = 'asking';
  return project;
}

test.each([
  ['register', LOAD],
  ['promises', WITH_PROMISES],
])('under %s, a credential_process that reads stdin fails, and no other identity is used', async (_, args) => {
  const { node, server } = await withProcess('echo tulip >&2; read code && give $code');
  const json = { AccessKeyId: 'CONTAINER', SecretAccessKey: 'test', Token: 'test', Expiration: '2099-01-01T00:00:00Z' };
  const container = await loopback(() => ({ json }));
  const { status, stderr } = await node(args, { AWS_CONTAINER_CREDENTIALS_FULL_URI: container.url });
  expect([status, stderr]).toEqual([1, expect.stringMatching(/credential_process ended with status 1.*no stdin/s)]);
  expect(stderr).not.toContain('tulip');
  expect(server.requests).toHaveLength(1);
});

test('a credential_process that never ends is given up, and the app can still exit', async () => {
  const { box, node } = await withProcess('while [ -e login.sh ]; do sleep 1; done');
  const caught = (entry: string) => `(async () => require('${entry}').config())().catch((e) => console.log(e.message))`;
  for (const entry of ['dotsops', 'dotsops/promises'])
    expect((await node(['-e', caught(entry)], { DOTSOPS_TIMEOUT: '3000' })).stdout).toContain('timed out');
  fs.rmSync(box.at('login.sh'));
});

test('at a terminal, a credential_process shows its prompt and reads the answer from /dev/tty', async () => {
  const { box, lastSigner } = await withProcess('echo Code? >&2; read code </dev/tty; give $code');
  const line = `echo TYPED | script -qec "'$0' -r dotsops/register -p process.env.A" /dev/null`;
  const { stdout } = await runBeside(box, 'sh', ['-c', line, process.execPath], { DOTSOPS_TIMEOUT: undefined });
  expect(stdout).toMatch(/Code\?.*one/s);
  expect(lastSigner()).toBe('TYPED');
});

test("a profile's session token is not shown when KMS quotes it", async () => {
  const { box, node } = await encrypted();
  const profile =
    '[default]\naws_access_key_id = test\naws_secret_access_key = test\naws_session_token = tulip-token\n';
  box.write('../home/.aws/credentials', profile);
  const { url } = await loopback(({ headers }) => ({
    status: 400,
    json: { __type: 'InvalidSignatureException', message: `it should have been ${headers['x-amz-security-token']}` },
  }));
  const { stderr } = await node(LOAD, { AWS_ENDPOINT_URL: url });
  expect(stderr).toContain('InvalidSignatureException: it should have been …');
  expect(stderr).not.toContain('tulip');
});
