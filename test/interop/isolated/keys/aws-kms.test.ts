import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { CLI } from '../../../support/cli';
import { backwards, loopback, type Received, runBeside } from '../../../support/keyring';
import { ROOT, sandbox } from '../../../support/sandbox';

const ARN = 'arn:aws:kms:eu-west-1:111122223333:alias/app';

function kms({ body }: Received) {
  const { Plaintext, CiphertextBlob } = JSON.parse(body);
  return { json: Plaintext ? { CiphertextBlob: backwards(Plaintext) } : { Plaintext: backwards(CiphertextBlob) } };
}

async function encrypted(flags: string[] = []) {
  const box = sandbox({
    'secrets.yaml': 'A: one\n',
    '../home/.aws/credentials': '[deploy]\naws_access_key_id = FROMPROFILE\naws_secret_access_key = test\n',
  });
  const server = await loopback(kms);
  const credentials = { AWS_ACCESS_KEY_ID: 'FROMVARIABLE', AWS_SECRET_ACCESS_KEY: 'test' };
  Object.assign(box.env, credentials, {
    AWS_ENDPOINT_URL: server.url,
    AWS_EC2_METADATA_DISABLED: 'true',
    DOTSOPS_TIMEOUT: '60000',
  });
  const node = (...args: string[]) => runBeside(box, process.execPath, args);
  expect(await node(CLI, 'encrypt', '-i', '--kms', ARN, ...flags, 'secrets.yaml')).toMatchObject({ status: 0 });
  return { box, server, node };
}

test("the request has the key's region, context and profile, and the SDK prints nothing", async () => {
  const { server, node } = await encrypted(['--encryption-context', 'app:web', '--aws-profile', 'deploy']);
  expect(await node('-r', 'dotsops/register', '-p', 'process.env.A')).toEqual({
    status: 0,
    stdout: 'one\n',
    stderr: '',
  });
  expect(server.requests).toHaveLength(2);
  for (const { headers, body } of server.requests) {
    expect(headers.authorization).toMatch(/Credential=FROMPROFILE\/\d+\/eu-west-1\/kms/);
    expect(JSON.parse(body)).toMatchObject({ KeyId: ARN, EncryptionContext: { app: 'web' } });
  }
});

test('a missing SDK is named with its install command, and can be handed in', async () => {
  const { box, node } = await encrypted();
  fs.cpSync(path.join(ROOT, 'dist'), box.at('alone'), { recursive: true, filter: (file) => !file.endsWith('types') });
  expect((await node('-e', "require('./alone').config()")).stderr).toContain('npm install @aws-sdk/client-kms');
  const sdk = `require(${JSON.stringify(path.join(ROOT, 'node_modules/@aws-sdk/client-kms'))})`;
  const script = `require('./alone/promises').config({ sdks: { '@aws-sdk/client-kms': ${sdk} } }).then(() => console.log(process.env.A))`;
  expect((await node('-e', script)).stdout).toBe('one\n');
});
