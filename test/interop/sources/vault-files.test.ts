/** A whole secret of a live Vault as an EnvironmentFile, and as a file for each name. */
import { type ChildProcess, execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { dotsops } from '../../support/cli';
import { until } from '../../support/delivery';
import { type Sandbox, sandbox } from '../../support/sandbox';

const home = fs.mkdtempSync(path.join(os.tmpdir(), 'dotsops-vault-'));
const admin = { PATH: process.env.PATH, HOME: home, VAULT_ADDR: '', VAULT_TOKEN: 'throwaway-root' };
const vault = (args: string[], input = '') => execFileSync('vault', args, { env: admin, input, encoding: 'utf8' });
const put = (name: string, secret: object) => vault(['kv', 'put', name, '-'], JSON.stringify(secret));
const reader = { VAULT_ADDR: '', VAULT_TOKEN: '' };
let server: ChildProcess;

beforeAll(async () => {
  const probe = net.createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const address = `127.0.0.1:${(probe.address() as net.AddressInfo).port}`;
  await once(probe.close(), 'close');
  admin.VAULT_ADDR = `http://${address}`;
  const flags = ['-dev-no-store-token', `-dev-root-token-id=${admin.VAULT_TOKEN}`, `-dev-listen-address=${address}`];
  server = spawn('vault', ['server', '-dev', ...flags], { env: admin, stdio: 'ignore' });
  await once(server, 'spawn');
  await until(() => spawnSync('vault', ['kv', 'put', 'secret/ready', 'A=1'], { env: admin }).status === 0);
  vault(['secrets', 'enable', '-path=old', '-version=1', 'kv']);
  vault(['policy', 'write', 'app', '-'], 'path "*" { capabilities = ["read"] }');
  reader.VAULT_ADDR = admin.VAULT_ADDR;
  reader.VAULT_TOKEN = vault(['token', 'create', '-policy=app', '-field=token']).trim();
});

afterAll(() => {
  server?.kill();
  fs.rmSync(home, { recursive: true, force: true });
});

const WHOLE = { environment: { format: 'systemd' }, keys: { each: true } };

function install(box: Sandbox, manifest: object, env = reader) {
  box.write('vault.json', JSON.stringify(manifest));
  return dotsops(box, ['install', '--manifest', 'vault.json', '--dir', 'out'], { env });
}

const filesIn = (box: Sandbox, folder: string, encoding: BufferEncoding = 'utf8') =>
  Object.fromEntries(
    fs.readdirSync(box.at(folder)).map((name) => [name, fs.readFileSync(box.at(`${folder}/${name}`), encoding)]),
  );

test.each(['secret', 'old'])('install gives every name of a secret in %s/ both ways, with no list', (mount) => {
  const [box, pem] = [sandbox(), 'line 1\n"$HOME" `id` \\ # naïve\n'];
  put(`${mount}/whole`, { TOKEN: 'tulip', PEM: pem, db: { port: 5432 } });
  const { status, stdout, stderr } = install(box, { path: `vault:${mount}/whole`, files: WHOLE });
  expect([status, (stdout + stderr).includes('tulip')], stderr).toEqual([0, false]);
  expect(filesIn(box, 'out/keys')).toEqual({ TOKEN: 'tulip', PEM: pem, DB_PORT: '5432' });
  // Within double quotes, systemd has the escapes of a POSIX shell.
  const sourced = box.run('sh', ['-c', '. out/environment; printf "%s|" "$TOKEN" "$PEM" "$DB_PORT"']);
  expect(sourced.stdout).toBe(`tulip|${pem}|5432|`);
  for (const name of ['environment', 'keys/TOKEN']) expect(fs.statSync(box.at(`out/${name}`)).mode & 0o777).toBe(0o400);
});

test('base64 and prefix apply to each value, and each file may have its own secret', () => {
  const box = sandbox();
  put('secret/text', { TOKEN: btoa('tulip') });
  put('secret/binary', { KEYTAB: btoa('\0\xff\n') });
  const files = {
    environment: { path: 'vault:secret/text', format: 'systemd', base64: true, prefix: 'APP_' },
    keys: { path: 'vault:secret/binary', each: true, base64: true, prefix: 'KRB_' },
  };
  expect(install(box, { files })).toMatchObject({ status: 0 });
  expect(box.read('out/environment')).toBe('APP_TOKEN="tulip"\n');
  expect(filesIn(box, 'out/keys', 'hex')).toEqual({ KRB_KEYTAB: '00ff0a' });
});

test('a new version adds and removes files, and a failure leaves the last ones in place', () => {
  const [box, manifest] = [sandbox(), { path: 'vault:secret/changing', files: WHOLE }];
  const installed = () => [box.read('out/environment'), filesIn(box, 'out/keys')];
  for (const secret of [{ OLD: '1' }, { NEW: '2' }]) {
    put('secret/changing', secret);
    expect(install(box, manifest)).toMatchObject({ status: 0 });
  }
  expect(installed()).toEqual(['NEW="2"\n', { NEW: '2' }]);
  expect(install(box, manifest, { ...reader, VAULT_TOKEN: 'wrong' }).stderr).toContain('SERVICE_ERROR');
  vault(['kv', 'delete', 'secret/changing']);
  expect(install(box, manifest).stderr).toContain('FILE_NOT_FOUND');
  expect(installed()).toEqual(['NEW="2"\n', { NEW: '2' }]);
});

test('run hands the same files to a program', () => {
  put('secret/run', { TOKEN: 'tulip' });
  const box = sandbox({ 'package.json': JSON.stringify({ dotsops: { path: 'vault:secret/run', files: WHOLE } }) });
  const program = ['sh', '-c', 'cd "$DOTSOPS_FILES" && cat environment keys/TOKEN'];
  expect(dotsops(box, ['run', '--', ...program], { env: reader }).stdout).toBe('TOKEN="tulip"\ntulip');
});
