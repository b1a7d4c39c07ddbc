import { expect, test } from 'vitest';
import { sandbox } from '../../../support/sandbox';
import { expectBothWays, LOAD } from '../../keys/both-ways';
import { eventually, serve } from '../../keys/serve';

test('AWS KMS with a role and a context works with sops both ways, and not with another context', async () => {
  const box = sandbox();
  const url = `http://127.0.0.1:${await serve(box, 'moto_server', (port) => ['-H', '127.0.0.1', '-p', String(port)])}`;
  const credentials = { AWS_ACCESS_KEY_ID: 'test', AWS_SECRET_ACCESS_KEY: 'test' };
  Object.assign(box.env, credentials, {
    AWS_ENDPOINT_URL: url,
    AWS_EC2_METADATA_DISABLED: 'true',
    DOTSOPS_TIMEOUT: '60000',
  });
  const headers = {
    'x-amz-target': 'TrentService.CreateKey',
    authorization:
      'AWS4-HMAC-SHA256 Credential=test/20260101/us-east-1/kms/aws4_request, SignedHeaders=host, Signature=0',
  };
  await eventually(() => fetch(url));
  const { KeyMetadata } = await (await fetch(url, { method: 'POST', headers, body: '{}' })).json();
  const role = `arn:aws:iam::${KeyMetadata.AWSAccountId}:role/deploy`;
  expectBothWays(box, ['--kms', `${KeyMetadata.Arn}+${role}`, '--encryption-context', 'app:web']);
  box.write('secrets.yaml', box.read('secrets.yaml').replace('app: web', 'app: other'));
  expect(box.node(LOAD).stderr).toMatch(/NO_KEY.*InvalidCiphertext/s);
});
