import dns from 'node:dns';
import { expect, onTestFinished, test, vi } from 'vitest';
import { exchange } from '../../src/http/client';
import { runAsync } from '../../src/task';
import { contextIn, loopback, rejection, runBeside } from '../support/keyring';
import { sandbox } from '../support/sandbox';

test('one worker serves all the requests of a synchronous load, and then ends', async () => {
  const { url, requests } = await loopback(({ url }) => ({
    json: { data: url.includes('/sys/') ? { path: 'kv/', type: 'kv' } : { [url.slice(-1)]: '1' } },
  }));
  const script = `process.on('worker', (worker) => { worker.ref(); worker.on('exit', () => console.log('ended')); });
    console.log(Object.keys(require('dotsops').config({ path: ['vault:kv/A', 'vault:kv/B'] }).parsed).sort().join());`;
  const result = await runBeside(sandbox(), process.execPath, ['-e', script], { VAULT_ADDR: url });
  expect(result).toEqual({ status: 0, stdout: 'A,B\nended\n', stderr: '' });
  expect(requests).toHaveLength(4);
});

test('the time limit covers all the attempts, and names its whole length', async () => {
  let count = 0;
  const { url } = await loopback(() => (++count < 3 ? { status: 503, json: {} } : undefined));
  const request = () => ({ url, method: 'GET', headers: {}, body: undefined, tls: {}, trustRemedy: '' });
  const asking = exchange({ request, pauseAfter: () => 0 }, contextIn(sandbox(), {}, { timeout: 1500 }));
  expect((await rejection(runAsync(asking))).problem).toBe('timed out after 1500 ms');
});

function failureAt(url: string, env = {}, tls = {}, timeout = 30_000) {
  const request = () => ({ url, method: 'GET', headers: {}, body: undefined, tls, trustRemedy: '' });
  return rejection(
    runAsync(exchange({ request, pauseAfter: () => undefined }, contextIn(sandbox(), env, { timeout }))),
  );
}

test('a time-out names the proxy', async () => {
  const silent = await loopback(() => undefined);
  expect((await failureAt('http://service.test', { HTTP_PROXY: silent.url }, {}, 200)).message).toMatch(
    /^timed out after 200 ms \(through the proxy in HTTP_PROXY\)\n.*DOTSOPS_TIMEOUT.*NO_PROXY/,
  );
});

test('a failed connection is given a cause and a next step', async () => {
  const { url, close } = await loopback(() => ({ json: {} }));
  const secure = url.replace('http:', 'https:');
  expect((await failureAt(secure)).message).toMatch(/^the server does not speak HTTPS\nCheck the address/);
  expect((await failureAt(secure, {}, { cert: 'tulip', key: 'tulip' })).message).toMatch(/client certificate.*PEM/);
  await close();
  expect((await failureAt(url)).message).toMatch(/ECONNREFUSED.*\nCheck the address/);
});

test.each(['ENOTFOUND', 'EHOSTUNREACH', 'ENETUNREACH'])('%s is tried again, as the AWS SDK does', async (code) => {
  const { port } = await loopback(() => ({ json: {} }));
  const fail = (...args: unknown[]) =>
    setImmediate(args.at(-1) as () => void, Object.assign(new Error(code), { code }));
  const lookup = vi.spyOn(dns, 'lookup').mockImplementationOnce(fail);
  onTestFinished(() => lookup.mockRestore());
  const request = () => ({
    url: `http://localhost:${port}`,
    method: 'GET',
    headers: {},
    body: undefined,
    tls: {},
    trustRemedy: '',
  });
  const { status } = await runAsync(
    exchange({ request, pauseAfter: (_, reply) => (reply ? undefined : 0) }, contextIn(sandbox())),
  );
  expect([status, lookup.mock.calls.length]).toEqual([200, 2]);
});

test.each(['flags', 'NODE_OPTIONS'])("the worker has just the permissions that Node's %s gave", async (place) => {
  const { url, requests } = await loopback(({ url }) => ({
    json: { data: url.includes('/sys/') ? { path: 'kv/', type: 'kv' } : { A: '1' } },
  }));
  const knows = (flag: string) => process.allowedNodeEnvironmentFlags.has(flag);
  const start = (...more: string[]) => {
    const flags = [
      knows('--permission') ? '--permission' : '--experimental-permission',
      '--allow-fs-read',
      '*',
      '--allow-worker',
      ...more,
    ];
    const [args, NODE_OPTIONS] = place === 'flags' ? [flags, ''] : [[], flags.join(' ')];
    const env = { NODE_OPTIONS, VAULT_ADDR: url, VAULT_MAX_RETRIES: '0', DOTSOPS_PATH: 'vault:kv/A' };
    return runBeside(sandbox(), process.execPath, [...args, '-r', 'dotsops/register', '-p', 'process.env.A'], env);
  };
  // Before Node 25 the model doesn't cover the network.
  if (knows('--allow-net')) {
    expect(await start()).toMatchObject({ status: 1, stderr: expect.stringContaining('Run Node with --allow-net') });
    expect(requests).toEqual([]);
  }
  expect((await start(...['--allow-net'].filter(knows))).stdout).toBe('1\n');
});
