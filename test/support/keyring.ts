import { spawn } from 'node:child_process';
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
import path from 'node:path';
import { Encrypter } from 'age-encryption';
import { onTestFinished } from 'vitest';
import { encodeKey } from '../../src/age/identities';
import { DotsopsError } from '../../src/errors';
import { unwrapDataKey } from '../../src/keys/data-key';
import { parseAnyRecipient } from '../../src/keys/kinds';
import { type SealTo, sealAgeFile } from '../../src/keys/local/age';
import { wrapDataKey } from '../../src/keys/recipients';
import { begin } from '../../src/load/resolve';
import { thisMachine } from '../../src/platform/machine';
import type { MasterKey, Metadata } from '../../src/sops/metadata';
import { runAsync, runSync, type Task } from '../../src/task';
import { ROOT, type Sandbox } from './sandbox';

type Variables = Record<string, string | undefined>;

export const DATA_KEY = Uint8Array.from({ length: 32 }, (_, index) => index * 7);

/** Both ways to run a task, for `test.each`. */
export const RUNNERS = [
  { way: 'synchronously', run: async <T>(task: Task<T>) => runSync(task) },
  { way: 'with promises', run: runAsync },
];

/** A call that sees the sandbox's home and the given variables, and nothing of this process's. */
export function contextIn(box: Sandbox, env: Variables = {}, options: object = {}, log = (_line: string) => {}) {
  const variables = { ...box.env, ...env };
  const machine = { ...thisMachine(), platform: 'linux', variables, cwd: () => box.folder, home: () => box.home, log };
  return runSync(begin({ source: '', ...options }, machine));
}

type Context = ReturnType<typeof contextIn>;

/** DATA_KEY, wrapped for groups of recipients. */
export function wrapping(groups: string[][], context: Context, threshold = 0) {
  const keys = groups.map((group) => group.map(parseAnyRecipient));
  return wrapDataKey(DATA_KEY, keys, threshold, context);
}

export const wrappedFor = (box: Sandbox, ...recipients: string[]) => runAsync(wrapping([recipients], contextIn(box)));

export function* opening(groups: MasterKey[][], context: Context, threshold = groups.length) {
  const origin = { label: 'secrets.env', path: undefined };
  return new Uint8Array((yield* unwrapDataKey({ groups, threshold } as Metadata, origin, context.keyring)).bytes);
}

/** The DotsopsError that a promise is rejected with. */
export async function rejection(promise: Promise<unknown>) {
  const outcome = await promise.then(
    () => new Error('the call did not fail'),
    (error) => error,
  );
  if (outcome instanceof DotsopsError) return outcome;
  throw outcome;
}

/** An age file that holds `A=1`. */
export const sealedFor = (box: Sandbox, to: SealTo, env?: Variables) =>
  runAsync(sealAgeFile(Buffer.from('A=1\n'), to, contextIn(box, env)));

/** As `age -p`, but quick to open. */
export function lockedWith(passphrase: string, content: string) {
  const encrypter = new Encrypter();
  encrypter.setPassphrase(passphrase);
  encrypter.setScryptWorkFactor(8);
  return encrypter.encrypt(content);
}

/** Puts the test plug-in on the sandbox's PATH, and gives a key for it. */
export function installPlugin(box: Sandbox) {
  const script = path.join(ROOT, 'test/fixtures/keys/age-plugin-test.cjs');
  fs.chmodSync(box.write('bin/age-plugin-test', `#!/bin/sh\nexec "${process.execPath}" "${script}" "$@"\n`), 0o755);
  box.env.PATH = `${box.at('bin')}${path.delimiter}${box.env.PATH}`;
  const data = Uint8Array.of(1, 2, 3);
  return { identity: encodeKey('age-plugin-test-', data).toUpperCase(), recipient: encodeKey('age1test', data) };
}

/** As `box.run`, but leaves this process free to be the program's server. */
export function runBeside(box: Sandbox, program: string, args: string[], env: Variables = {}) {
  const child = spawn(program, args, {
    cwd: box.folder,
    env: { ...box.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) child[name].on('data', (chunk) => (output[name] += chunk));
  return new Promise<typeof output & { status: number | null }>((resolve, reject) =>
    child.on('error', reject).on('close', (status) => resolve({ ...output, status })),
  );
}

export interface Received {
  method: string;
  url: string;
  headers: http.IncomingHttpHeaders;
  body: string;
}

interface Answer {
  status?: number;
  headers?: Record<string, string>;
  json?: unknown;
}

/** A JSON server on loopback that ends with the test. Where `answer` gives nothing, it stays silent. */
export async function loopback(answer: (request: Received) => Answer | undefined, tls?: https.ServerOptions) {
  const requests: Received[] = [];
  const listener: http.RequestListener = async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const received = { method: request.method ?? '', url: request.url ?? '', headers: request.headers, body };
    requests.push(received);
    const reply = answer(received);
    if (!reply) return;
    response.writeHead(reply.status ?? 200, { 'content-type': 'application/json', ...reply.headers });
    response.end(JSON.stringify(reply.json));
  };
  const server = tls ? https.createServer(tls, listener) : http.createServer(listener);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  onTestFinished(async () => void (await close()));
  const { port } = server.address() as AddressInfo;
  return { requests, close, port, url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}` };
}

/** The stand-ins for services "encrypt" by turning the bytes round. */
export const backwards = (encoded: string, encoding: 'base64' | 'base64url' = 'base64') =>
  Buffer.from(encoded, encoding).reverse().toString(encoding);
