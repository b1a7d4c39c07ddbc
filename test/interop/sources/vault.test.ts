import { type ChildProcess, execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { dotsops } from '../../support/cli';
import { until } from '../../support/delivery';
import { sandbox } from '../../support/sandbox';

const SECRET = '{"TOKEN":"tulip-secret","db":{"port":5432}}';
const VARIABLES = { TOKEN: 'tulip-secret', DB_PORT: '5432' };
const POLICY = ['secret/data/app/*', 'team/old/app/*']
  .map((it) => `path "${it}" { capabilities = ["read"] }\n`)
  .join('');

const home = fs.mkdtempSync(path.join(os.tmpdir(), 'dotsops-vault-'));
const admin = { PATH: process.env.PATH, HOME: home, VAULT_ADDR: '', VAULT_TOKEN: 'throwaway-root' };
const vault = (args: string[], input = '') =>
  execFileSync('vault', args, { env: admin, input, encoding: 'utf8' }).trim();
let server: ChildProcess;

async function freePort() {
  const listener = net.createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const { port } = listener.address() as net.AddressInfo;
  await once(listener.close(), 'close');
  return port;
}

beforeAll(async () => {
  const address = `127.0.0.1:${await freePort()}`;
  admin.VAULT_ADDR = `http://${address}`;
  const flags = [
    '-dev',
    '-dev-no-store-token',
    `-dev-root-token-id=${admin.VAULT_TOKEN}`,
    `-dev-listen-address=${address}`,
  ];
  server = spawn('vault', ['server', ...flags], { env: admin, stdio: 'ignore' });
  await once(server, 'spawn');
  await until(
    () => spawnSync('vault', ['kv', 'put', 'secret/app/one', '-'], { env: admin, input: SECRET }).status === 0,
  );
  vault(['secrets', 'enable', '-path=team/old', '-version=1', 'kv']);
  vault(['kv', 'put', 'team/old/app/one', '-'], SECRET);
  vault(['kv', 'put', 'secret/app/two words', 'OTHER=second']);
  vault(['kv', 'put', 'secret/private', 'A=1']);
  vault(['policy', 'write', 'app', '-'], POLICY);
  vault(['auth', 'enable', 'approle']);
  vault([
    'write',
    'auth/approle/role/app',
    'token_policies=app',
    'token_no_default_policy=true',
    'secret_id_num_uses=1',
  ]);
});

afterAll(() => {
  server?.kill();
  fs.rmSync(home, { recursive: true, force: true });
});

const readerToken = () => vault(['token', 'create', '-policy=app', '-no-default-policy', '-field=token']);

/** Its secret id is good for one login. */
const appRole = () => ({
  VAULT_ROLE_ID: vault(['read', '-field=role_id', 'auth/approle/role/app/role-id']),
  VAULT_SECRET_ID: vault(['write', '-f', '-field=secret_id', 'auth/approle/role/app/secret-id']),
});

/** What an app gets from config(), or the error's code and message. */
function load(options: unknown, env: object, { entry = 'dotsops', box = sandbox() } = {}) {
  const script = `(async () => (await require('${entry}').config(${JSON.stringify(options)})).parsed)()
    .catch(({ code, message }) => ({ code, message })).then((result) => console.log(JSON.stringify(result)))`;
  return JSON.parse(box.node(['-e', script], { env: { VAULT_ADDR: admin.VAULT_ADDR, ...env } }).stdout);
}

test.each(['dotsops', 'dotsops/promises'])('%s reads versions 1 and 2 with a policy for that path alone', (entry) => {
  const env = { VAULT_TOKEN: readerToken() };
  for (const mount of ['secret', 'team/old']) expect(load(`vault:${mount}/app/one`, env, { entry })).toEqual(VARIABLES);
});

// Version 2 rounds it when it is stored.
test('a large integer in version 1 keeps every digit', () => {
  vault(['kv', 'put', 'team/old/app/big', '-'], '{"big":9007199254740993}');
  expect(load('vault:team/old/app/big', { VAULT_TOKEN: readerToken() })).toEqual({ big: '9007199254740993' });
});

test('one AppRole login serves several secrets, and comes before the token file', () => {
  const box = sandbox({ '../home/.vault-token': 'stale' });
  const paths = ['vault:secret/app/one', 'vault:secret/app/two words'];
  expect(load({ path: paths }, appRole(), { box })).toEqual({ ...VARIABLES, OTHER: 'second' });
});

/** Loads a secret, runs a Vault command and changes the secret, and reloads. Gives the new value, or the error. */
function reloadAfter(command: string[], env: object) {
  vault(['kv', 'put', 'secret/app/changing', 'A=1']);
  const script = `const { config, reload } = require('dotsops');
    config('vault:secret/app/changing');
    for (const args of ${JSON.stringify([command, ['kv', 'put', 'secret/app/changing', 'A=2']])})
      child_process.execFileSync('vault', args, { env: { ...process.env, ...${JSON.stringify(admin)} } });
    try { reload(); process.env.A } catch ({ message }) { message }`;
  return sandbox().node(['-p', script], { env: { VAULT_ADDR: admin.VAULT_ADDR, ...env } }).stdout;
}

const REVOKE_LOGINS = ['token', 'revoke', '-mode=path', 'auth/approle'];

test('a reload needs no second AppRole login', () => {
  expect(reloadAfter(['status'], appRole())).toBe('2\n');
});

test('a reload logs in again once the token has ended, and says so if it cannot', () => {
  vault(['write', 'auth/approle/role/lasting', 'token_policies=app']);
  const env = {
    VAULT_ROLE_ID: vault(['read', '-field=role_id', 'auth/approle/role/lasting/role-id']),
    VAULT_SECRET_ID: vault(['write', '-f', '-field=secret_id', 'auth/approle/role/lasting/secret-id']),
  };
  expect(reloadAfter(REVOKE_LOGINS, env)).toBe('2\n');
  expect(reloadAfter(REVOKE_LOGINS, appRole())).toMatch(/token has expired.*a new login failed.*VAULT_SECRET_ID/);
});

test('a call with other AppRole credentials does not get the token of the call before', () => {
  const script = `const { config } = require('dotsops');
    config('vault:secret/app/one');
    process.env.VAULT_SECRET_ID = 'wrong-tulip';
    try { config('vault:secret/app/one') } catch ({ code }) { code }`;
  const { stdout } = sandbox().node(['-p', script], { env: { VAULT_ADDR: admin.VAULT_ADDR, ...appRole() } });
  expect(stdout).toBe('SERVICE_ERROR\n');
});

test('the token that vault login leaves is used last', () => {
  const box = sandbox({ '../home/.vault-token': `${readerToken()}\n` });
  expect(load('vault:secret/app/one', {}, { box })).toEqual(VARIABLES);
});

test('a missing or deleted secret is not found, unless it is optional', () => {
  vault(['kv', 'put', 'secret/app/deleted', 'A=1']);
  vault(['kv', 'delete', 'secret/app/deleted']);
  const env = { VAULT_TOKEN: readerToken() };
  for (const path of ['vault:secret/app/gone', 'vault:secret/app/deleted', 'vault:team/old/app/gone']) {
    expect(load(path, env)).toEqual({ code: 'FILE_NOT_FOUND', message: expect.stringContaining(path) });
    expect(load({ path, optional: true, wait: 50 }, env)).toEqual({});
  }
});

test.each([
  ['a path outside the policy', 'secret/private', () => ({ VAULT_TOKEN: readerToken() }), 'secret/data/private'],
  ['a wrong token', 'secret/app/one', () => ({ VAULT_TOKEN: 'wrong-tulip' }), '403'],
  ['a wrong secret id', 'secret/app/one', () => ({ ...appRole(), VAULT_SECRET_ID: 'wrong-tulip' }), 'VAULT_SECRET_ID'],
  ['no login', 'secret/app/one', () => ({}), 'VAULT_TOKEN'],
  ['no address', 'secret/app/one', () => ({ VAULT_TOKEN: 'wrong-tulip', VAULT_ADDR: '' }), 'VAULT_ADDR'],
  ['another engine', 'sys/health', () => ({ VAULT_TOKEN: admin.VAULT_TOKEN }), 'key-value'],
])('%s is a SERVICE_ERROR, even when optional, and shows no credential', (_, secret, env, words) => {
  const { code, message } = load({ path: `vault:${secret}`, optional: true }, env());
  expect([code, message]).toEqual(['SERVICE_ERROR', expect.stringContaining(words)]);
  expect(message).not.toContain('tulip');
});

test('a server that never answers ends in a SERVICE_ERROR', async () => {
  const silent = net.createServer().listen(0, '127.0.0.1');
  await once(silent, 'listening');
  onTestFinished(() => void silent.close());
  const env = { VAULT_TOKEN: 'unused', VAULT_ADDR: `http://127.0.0.1:${(silent.address() as net.AddressInfo).port}` };
  expect(load({ path: 'vault:secret/app/one', timeout: 300 }, env).code).toBe('SERVICE_ERROR');
});

test.each(['vault:', 'vault:secret', 'vault:secret/../sys/health', 'vault:secret/app?version=1'])(
  '%s is refused',
  (path) => {
    expect(load(path, { VAULT_TOKEN: admin.VAULT_TOKEN }).code).toBe('INVALID_OPTION');
  },
);

test('run hands over variables and files from Vault with one login', () => {
  const files = { other: { path: 'vault:secret/app/two words', from: 'OTHER', env: 'FILE' } };
  const box = sandbox({ 'package.json': JSON.stringify({ dotsops: { path: 'vault:secret/app/one', files } }) });
  const program = [
    'node',
    '-r',
    'dotsops/register',
    '-p',
    'process.env.TOKEN + " " + fs.readFileSync(process.env.FILE)',
  ];
  const { stdout } = dotsops(box, ['run', '--', ...program], { env: { VAULT_ADDR: admin.VAULT_ADDR, ...appRole() } });
  expect(stdout).toBe('tulip-secret second\n');
});

test('an app that starts before Vault agent waits for the file that it renders', () => {
  const { VAULT_ROLE_ID, VAULT_SECRET_ID } = appRole();
  const box = sandbox({ role: VAULT_ROLE_ID, secret: VAULT_SECRET_ID });
  box.write(
    'agent.hcl',
    `exit_after_auth = true
    auto_auth {
      method "approle" { config = { role_id_file_path = "role", secret_id_file_path = "secret" } }
    }
    template {
      contents    = "{{ with secret \\"secret/app/one\\" }}{{ .Data.data | toJSON }}{{ end }}"
      destination = "${box.at('secrets.json')}"
      perms       = "0400"
    }`,
  );
  const agent = spawn('sh', ['-c', 'sleep 1; exec vault agent -config=agent.hcl'], {
    cwd: box.folder,
    env: { ...box.env, VAULT_ADDR: admin.VAULT_ADDR },
    stdio: 'ignore',
  });
  onTestFinished(() => void agent.kill());
  const loaded = load({ path: 'secrets.json', allowPlaintext: true, wait: 60_000 }, {}, { box });
  expect(loaded).toMatchObject({ TOKEN: 'tulip-secret', DB_PORT: '5432' });
});

test('an agent that adds the token serves at a Unix socket, by VAULT_ADDR or VAULT_AGENT_ADDR', async () => {
  // The agent looks its token up, which the default policy allows.
  const box = sandbox({ token: vault(['token', 'create', '-policy=app', '-field=token']) });
  const socket = box.at('agent.sock');
  box.write(
    'agent.hcl',
    `auto_auth {
      method "token_file" { config = { token_file_path = "token" } }
    }
    api_proxy { use_auto_auth_token = true }
    listener "unix" {
      address     = "${socket}"
      tls_disable = true
    }`,
  );
  const env = { ...box.env, VAULT_ADDR: admin.VAULT_ADDR };
  const agent = spawn('vault', ['agent', '-config=agent.hcl'], { cwd: box.folder, env, stdio: 'ignore' });
  onTestFinished(() => void agent.kill());
  const address = `unix://${socket}`;
  await until(() => box.run('vault', ['kv', 'get', 'secret/app/one'], { env: { VAULT_ADDR: address } }).status === 0);
  for (const name of ['VAULT_ADDR', 'VAULT_AGENT_ADDR'])
    expect(load('vault:secret/app/one', { [name]: address })).toEqual(VARIABLES);
});
