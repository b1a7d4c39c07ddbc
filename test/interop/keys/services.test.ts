import fs from 'node:fs';
import { expect, test } from 'vitest';
import { CLI } from '../../support/cli';
import { backwards, loopback, runBeside } from '../../support/keyring';
import { sandbox } from '../../support/sandbox';
import { expectBothWays, LOAD, succeed } from './both-ways';
import { eventually, serve } from './serve';

test('Vault transit over TLS works with sops both ways, with each way to trust its certificate', async () => {
  const box = sandbox({ '../home/.vault-token': 'root\n' });
  fs.mkdirSync(box.at('tls'));
  const flags = [
    'server',
    '-dev-tls',
    `-dev-tls-cert-dir=${box.at('tls')}`,
    '-dev-no-store-token',
    '-dev-root-token-id=root',
  ];
  const port = await serve(box, 'vault', (free) => [...flags, `-dev-listen-address=127.0.0.1:${free}`]);
  const VAULT_ADDR = `https://127.0.0.1:${port}`;
  Object.assign(box.env, { VAULT_ADDR, VAULT_CACERT: box.at('tls/vault-ca.pem'), DOTSOPS_TIMEOUT: '60000' });
  await eventually(() => succeed(box, 'vault', ['secrets', 'enable', '-path=sops', 'transit']));
  succeed(box, 'vault', ['write', '-f', 'sops/keys/app']);
  expectBothWays(box, ['--hc-vault-transit', `${VAULT_ADDR}/v1/sops/keys/app`]);

  const load = (env = {}) => box.node(LOAD, { env: { VAULT_CACERT: undefined, ...env } });
  box.write('authorities/ca.pem', box.read('tls/vault-ca.pem'));
  for (const env of [
    { VAULT_CAPATH: 'authorities' },
    { VAULT_CACERT_BYTES: box.read('tls/vault-ca.pem') },
    { VAULT_SKIP_VERIFY: 'true' },
  ])
    expect(load(env).stdout).toBe('two\n');
  expect(load().stderr).toMatch(/NO_KEY.*certificate/s);
  expect(load({ VAULT_CAPATH: 'authorities', VAULT_TLS_SERVER_NAME: 'other.test' }).stderr).toContain('other.test');
  expect(load({ VAULT_CAPATH: 'authorities', VAULT_TOKEN: 'wrong' }).stderr).toContain('Vault answered 403');
});

test('a client certificate is shown to a Vault that asks for one', async () => {
  const box = sandbox({ 'secrets.env': 'A=1\n' });
  const subject = ['-subj', '/CN=test', '-addext', 'subjectAltName=IP:127.0.0.1'];
  succeed(box, 'openssl', [
    'req',
    '-x509',
    '-newkey',
    'rsa:2048',
    '-nodes',
    '-keyout',
    'key',
    '-out',
    'cert',
    ...subject,
  ]);
  const tls = { key: box.read('key'), cert: box.read('cert'), ca: box.read('cert'), requestCert: true };
  const { url } = await loopback(
    ({ body }) => ({ json: { data: { ciphertext: backwards(JSON.parse(body).plaintext) } } }),
    tls,
  );
  Object.assign(box.env, { VAULT_ADDR: url, VAULT_CACERT: 'cert', DOTSOPS_TIMEOUT: '60000' });
  const args = [CLI, 'encrypt', '--hc-vault-transit', `${url}/v1/transit/keys/app`, 'secrets.env'];
  expect((await runBeside(box, process.execPath, args)).status).not.toBe(0);
  expect(
    (await runBeside(box, process.execPath, args, { VAULT_CLIENT_CERT: 'cert', VAULT_CLIENT_KEY: 'key' })).status,
  ).toBe(0);
  const inline = { BAO_CLIENT_CERT_BYTES: tls.cert, BAO_CLIENT_KEY_BYTES: tls.key };
  expect((await runBeside(box, process.execPath, args, inline)).status).toBe(0);
});
