/** Proxies and private authorities, for each user of the HTTP client, beside what sops does with the same variables. */
import type { ServerOptions } from 'node:https';
import { describe, expect, test } from 'vitest';
import { CLI } from '../../../support/cli';
import { backwards, loopback, type Received, runBeside } from '../../../support/keyring';
import { sandbox } from '../../../support/sandbox';
import { LOAD } from '../../keys/both-ways';
import { certificates, proxyTo } from '../../keys/network';

const ARN = 'arn:aws:kms:eu-west-1:111122223333:alias/app';
const AWS_FILES = { '../home/.aws/credentials': '[default]\naws_access_key_id = test\naws_secret_access_key = test\n' };

function service({ body }: Received) {
  const { Plaintext, CiphertextBlob, plaintext, ciphertext } = JSON.parse(body);
  const result = backwards(Plaintext ?? CiphertextBlob ?? plaintext ?? ciphertext);
  return { json: { Plaintext: result, CiphertextBlob: result, data: { plaintext: result, ciphertext: result } } };
}

const vault = {
  name: 'Vault',
  authorities: 'VAULT_CACERT',
  flags: (url: string) => ['--hc-vault-transit', `${url}/v1/transit/keys/app`],
  env: (url: string): object => ({ VAULT_ADDR: url, VAULT_TOKEN: 'test', VAULT_MAX_RETRIES: '0' }),
};
const sdk = {
  name: 'KMS through the SDK',
  authorities: 'AWS_CA_BUNDLE',
  flags: () => ['--kms', ARN],
  env: (url: string): object => ({ AWS_ENDPOINT_URL: url, AWS_EC2_METADATA_DISABLED: 'true' }),
};
const direct = {
  ...sdk,
  name: 'KMS without the SDK',
  env: (url: string): object => ({ ...sdk.env(url), AWS_ACCESS_KEY_ID: 'test', AWS_SECRET_ACCESS_KEY: 'test' }),
};

/** A project whose file the service has encrypted. With `proxyVariable`, only the proxy can reach the service. */
async function project(client: typeof vault, scheme: 'http' | 'https', proxyVariable?: string) {
  const box = sandbox({ 'secrets.yaml': 'A: one\n', ...AWS_FILES });
  const tls: ServerOptions | undefined = scheme === 'https' ? certificates(box) : undefined;
  const server = await loopback(service, tls);
  const proxy = await proxyTo(server.port);
  const url = proxyVariable ? `${scheme}://service.test:8200` : server.url;
  Object.assign(box.env, client.env(url), {
    DOTSOPS_TIMEOUT: '60000',
    ...(tls && { [client.authorities]: 'root.pem' }),
    ...(proxyVariable && { [proxyVariable]: proxy.url }),
  });
  const encrypted = await runBeside(box, process.execPath, [
    CLI,
    'encrypt',
    '-i',
    ...client.flags(url),
    'secrets.yaml',
  ]);
  expect(encrypted.status, encrypted.stderr).toBe(0);
  const load = (env = {}, node = process.execPath) => runBeside(box, node, LOAD, env);
  const sops = async (env = {}) => (await runBeside(box, 'sops', ['decrypt', 'secrets.yaml'], env)).stdout;
  return { box, server, proxy, load, sops };
}

describe.each([vault, direct, sdk])('$name', (client) => {
  test('HTTPS_PROXY is used as sops uses it, and its password is never shown', async () => {
    const { proxy, load, sops } = await project(client, 'https', 'HTTPS_PROXY');
    expect(await sops()).toBe('A: one\n');
    expect(await load()).toEqual({ status: 0, stdout: 'one\n', stderr: '' });
    expect(proxy.asked).toEqual(Array(3).fill('CONNECT service.test:8200'));
    const { stderr } = await load({ HTTPS_PROXY: proxy.url.replace('me:', 'you:') });
    expect(stderr).toMatch(/407.*HTTPS_PROXY/);
    expect(stderr).not.toContain('tulip');
  });

  test("an intermediate authority serves, and so do the system's; an unknown one is explained", async () => {
    const { server, load, sops } = await project(client, 'https');
    const system = { [client.authorities]: undefined, SSL_CERT_FILE: 'root.pem' };
    for (const env of [{ [client.authorities]: 'middle.pem' }, system]) {
      expect(await sops(env)).toBe('A: one\n');
      expect((await load(env)).stdout).toBe('one\n');
    }
    server.requests.length = 0;
    expect((await load({ [client.authorities]: undefined })).stderr).toContain(`Set ${client.authorities} to`);
    expect(server.requests).toEqual([]);
  });
});

test("Node 24 reads the system's store, but not beside an authority that is named", async () => {
  const { box, load } = await project(vault, 'https');
  box.write('system/root.pem', box.read('root.pem'));
  expect((await load({ VAULT_CACERT: undefined, SSL_CERT_DIR: 'system' }, 'node24')).stdout).toBe('one\n');
  certificates(box);
  expect((await load({ SSL_CERT_DIR: 'system' }, 'node24')).stderr).toContain('Set VAULT_CACERT to');
});

test.each(['HTTP_PROXY', 'VAULT_PROXY_ADDR', 'VAULT_HTTP_PROXY'])('plain HTTP goes to %s whole', async (variable) => {
  const { proxy, server, sops } = await project(vault, 'http', variable);
  expect(await sops()).toBe('A: one\n');
  expect(proxy.asked).toEqual(['encrypt', 'decrypt'].map((to) => `PUT http://service.test:8200/v1/transit/${to}/app`));
  expect(server.requests[0]?.headers.host).toBe('service.test:8200');
});

test('a proxy may have an IPv6 address', async () => {
  const { server, load } = await project(vault, 'https', 'HTTPS_PROXY');
  const { url } = await proxyTo(server.port, '[::1]');
  expect(await load({ HTTPS_PROXY: url })).toEqual({ status: 0, stdout: 'one\n', stderr: '' });
});

test("the certificate of an HTTPS proxy for plain HTTP is checked against the proxy's own name", async () => {
  const box = sandbox({ 'plain.yaml': 'A: one\n' });
  const proxy = await loopback(service, certificates(box));
  const url = 'http://other.test:8200';
  const env = { ...vault.env(url), HTTP_PROXY: proxy.url, VAULT_CACERT: 'root.pem' };
  const result = await runBeside(box, process.execPath, [CLI, 'encrypt', ...vault.flags(url), 'plain.yaml'], env);
  expect(result.status, result.stderr).toBe(0);
  expect(proxy.requests.map((request) => request.url)).toEqual([`${url}/v1/transit/encrypt/app`]);
});

test('a redirect from HTTPS to HTTP is refused, even to an allowed address', async () => {
  const box = sandbox();
  const active = await loopback(service);
  const redirect = ({ url }: Received) => ({ status: 307, headers: { location: active.url + url } });
  const standby = await loopback(redirect, certificates(box));
  const env = { VAULT_CACERT: 'root.pem', SOPS_HC_VAULT_ALLOWLIST: active.url, DOTSOPS_PATH: 'vault:kv/app' };
  const { stderr } = await runBeside(box, process.execPath, LOAD, { ...vault.env(standby.url), ...env });
  expect(stderr).toContain('redirects from HTTPS');
  expect(active.requests).toEqual([]);
});
