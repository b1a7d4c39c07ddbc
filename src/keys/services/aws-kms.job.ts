/** Calls AWS KMS through its SDK, which knows roles, profiles and every source of credentials. */
import asyncHooks from 'node:async_hooks';
import type { ChildProcess } from 'node:child_process';
import diagnostics from 'node:diagnostics_channel';
import fs from 'node:fs';
import os from 'node:os';
import type * as Kms from '@aws-sdk/client-kms';
import type * as Sts from '@aws-sdk/client-sts';
import { type Connection, send } from '../../http/send.job';
import type { JobError, JobTools } from '../../platform/job-side';
import { bytesFrom, type CloudReply, type CloudRequest, loadSdk } from './sdk';

export interface AwsKey {
  arn: string;
  region: string;
  /** Empty if there is none, as is `profile`. */
  role: string;
  profile: string;
  context: Record<string, string>;
}

export interface AwsCredentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

export interface AwsAccess {
  /** Where a profile has no credentials, those of the container or the instance are used. */
  login: AwsCredentials | 'web identity' | 'profile';
  /** Whatever the login, its settings apply. */
  profile: string | undefined;
  connection: Connection;
}

interface SdkKey extends AwsKey {
  access: AwsAccess;
  /** Why the SDK is needed. */
  why: string;
  /** Whether a `credential_process` has a person to talk to. */
  mayAsk: boolean;
}

type SdkRequest = CloudRequest<SdkKey>;

/** What the SDK gives to its request handler. */
interface SdkHttpRequest {
  method: string;
  protocol: string;
  hostname: string;
  port?: number;
  path: string;
  query?: Record<string, string>;
  headers: Record<string, string>;
  body?: string | Uint8Array;
}

export function serve(tools: JobTools): (request: SdkRequest) => Promise<CloudReply> {
  return (request) => watchingPrograms(() => askKms(request, tools), request.key.mayAsk, tools.signal);
}

async function askKms(request: SdkRequest, tools: JobTools): Promise<CloudReply> {
  const { action, key, bytes } = request;
  const sdk = load<typeof Kms>('@aws-sdk/client-kms', request, tools);
  const credentials = key.role ? await assumeRole(request, tools) : undefined;
  const client = new sdk.KMSClient({ ...clientSettings(request, tools), ...(credentials && { credentials }) });
  const common = { KeyId: key.arn, EncryptionContext: key.context };
  return bytesFrom(
    action === 'encrypt'
      ? (await client.send(new sdk.EncryptCommand({ ...common, Plaintext: bytes }))).CiphertextBlob
      : (await client.send(new sdk.DecryptCommand({ ...common, CiphertextBlob: bytes }))).Plaintext,
  );
}

function load<Sdk>(name: string, { key, bases }: SdkRequest, tools: JobTools): Sdk {
  try {
    return loadSdk<Sdk>(name, `@aws-sdk/client-kms${key.role && ' @aws-sdk/client-sts'}`, bases, tools);
  } catch (error) {
    const failure: JobError = Object(error);
    if (failure.remedy) failure.message += `, since ${key.why}`;
    throw failure;
  }
}

async function assumeRole(request: SdkRequest, tools: JobTools): Promise<AwsCredentials> {
  const { key } = request;
  const sdk = load<typeof Sts>('@aws-sdk/client-sts', request, tools);
  const client = new sdk.STSClient(clientSettings(request, tools));
  // As sops names it, hyphens dropped, since a role's trust policy may depend on the name.
  const RoleSessionName = `sops@${os.hostname().replace(/[^\w=,.@]/g, '')}`.slice(0, 64);
  const { Credentials: given } = await client.send(new sdk.AssumeRoleCommand({ RoleArn: key.role, RoleSessionName }));
  return {
    accessKeyId: given?.AccessKeyId ?? '',
    secretAccessKey: given?.SecretAccessKey ?? '',
    sessionToken: given?.SessionToken ?? '',
  };
}

/** A client hands its settings on to the sources of credentials, so some of these are for those. */
function clientSettings({ key }: SdkRequest, tools: JobTools): object {
  const { login, profile, connection } = key.access;
  const requestHandler = { handle: (request: SdkHttpRequest) => handle(request, connection, tools) };
  return {
    region: key.region,
    requestHandler,
    // For the clients with which the SDK signs in, to STS or SSO.
    clientConfig: { requestHandler },
    ...(profile && { profile }),
    ...(typeof login === 'object' && { credentials: login }),
    // The SDK would take a profile's credentials first, so it is shown none.
    ...(login === 'web identity' && { filepath: os.devNull, configFilepath: os.devNull }),
  };
}

/** The SDK's requests go through our client, for its proxies and authorities. */
async function handle(request: SdkHttpRequest, connection: Connection, tools: JobTools): Promise<object> {
  const { method, protocol, hostname, port, path, headers, body } = request;
  const query = Object.entries(request.query ?? {}).map((pair) => pair.map(encodeURIComponent).join('='));
  const url = `${protocol}//${hostname}${port ? `:${port}` : ''}${path}${query.length > 0 ? `?${query.join('&')}` : ''}`;
  const reply = await send({ ...connection, url, method, headers, body }, tools);
  const { status, text = '' } = reply;
  // A refused signature comes back with the session token, which a profile or a role keeps in no variable.
  const token = status >= 400 && headers['x-amz-security-token'];
  const said = token ? text.replaceAll(token, '…') : text;
  return { response: { statusCode: status, headers: reply.headers, body: Buffer.from(said) } };
}

/**
 * The SDK leaves a `credential_process` waiting for input for ever, hides its prompts, and tries another identity if
 * it fails. It has no setting for any of that, so we have Node tell us of the programs that `work` starts.
 */
async function watchingPrograms<T>(work: () => Promise<T>, mayAsk: boolean, signal: AbortSignal): Promise<T> {
  const scope = new asyncHooks.AsyncLocalStorage<(error: Error) => void>();
  const onChild = (message: unknown): void => {
    const { process: child }: { process: ChildProcess } = Object(message);
    const fail = scope.getStore();
    if (fail) child.once('spawn', () => attend(child, mayAsk, signal, fail));
  };
  diagnostics.subscribe('child_process', onChild);
  const stopWatching = (): void => {
    diagnostics.unsubscribe('child_process', onChild);
    scope.disable();
  };
  return new Promise((resolve, reject) => void scope.run(reject, work).then(resolve, reject).finally(stopWatching));
}

function attend(child: ChildProcess, mayAsk: boolean, signal: AbortSignal, fail: (error: Error) => void): void {
  const end = (): void => {
    child.kill('SIGKILL');
    // Its own children may hold the pipes open.
    for (const stream of child.stdio) stream?.destroy();
  };
  if (signal.aborted) end();
  signal.addEventListener('abort', end);
  child.stdin?.on('error', () => {}).end();
  // A worker's process.stderr is served by the main thread, which is waiting.
  if (mayAsk) child.stderr?.on('data', (text) => fs.writeSync(2, text));
  child.once('exit', (status, killedBy) => {
    if (status === 0) return;
    const error: JobError = new Error(`the profile's credential_process ended with ${killedBy ?? `status ${status}`}`);
    error.remedy = 'Run it yourself to see why. It gets no stdin, so it must ask its questions on /dev/tty.';
    fail(error);
  });
}
