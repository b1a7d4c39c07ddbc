/** Reads one secret from Vault's key-value store, version 1 or 2. */
import { amended, DotsopsError, expected, shown } from '../errors';
import { parseJsonValue } from '../formats/json';
import type { Machine, Runtime } from '../platform/machine';
import { poll, type Task } from '../task';
import { fieldOf } from '../tree/data';
import { entriesOf, type Mapping, type TreeNode } from '../tree/tree';
import { type VaultReply, vaultAddress, vaultRequest, vaultToken } from './client';

type Request = Omit<Parameters<typeof vaultRequest>[0], 'address'>;

const POLL_MILLISECONDS = 500;

/** The token of each call's login, since an AppRole's secret id may be good for one login only. */
const LOGINS = new WeakMap<Machine, string>();

/** Undefined if it is not there, and doesn't appear within `wait` milliseconds. */
export function* readVaultSecret(path: string, wait: number | undefined, runtime: Runtime): Task<Mapping | undefined> {
  const token = yield* logIn(runtime);
  const { mount, version } = yield* mountOf(path, token, runtime);
  const apiPath = version === 2 ? `${mount}data/${path.slice(mount.length)}` : path;
  const read = (): Task<VaultReply> => ask({ method: 'GET', path: apiPath, token }, runtime);
  let reply = yield* read();
  if (reply.status === 404 && wait) {
    const isThere = function* (): Task<boolean> {
      reply = yield* read();
      return reply.status !== 404;
    };
    yield* poll(isThere, performance.now() + wait, POLL_MILLISECONDS);
  }
  if (reply.status === 404) return undefined;
  if (reply.status !== 200) throw refusal(reply, `Check that the token's policy allows "read" on ${shown(apiPath)}.`);
  // Our own reader, since JSON.parse rounds large numbers.
  const outer = reply.body === undefined ? undefined : dataIn(parseJsonValue(reply.text));
  const document = version === 2 ? dataIn(outer) : outer;
  if (!document) throw notVault();
  return document;
}

/** By VAULT_TOKEN, else AppRole, else the file that `vault login` leaves. */
function* logIn(runtime: Runtime): Task<string> {
  const { VAULT_TOKEN, VAULT_ROLE_ID, VAULT_SECRET_ID } = runtime.machine.variables;
  if (VAULT_TOKEN?.trim() || !VAULT_ROLE_ID?.trim()) {
    const token = yield* vaultToken(runtime);
    if (token) return token;
    const remedy = 'Set VAULT_TOKEN, or VAULT_ROLE_ID and VAULT_SECRET_ID, or run: vault login';
    throw new DotsopsError('SERVICE_ERROR', { problem: 'there is nothing to log in to Vault with', remedy });
  }
  const earlier = LOGINS.get(runtime.machine);
  if (earlier !== undefined) return earlier;
  const body = { role_id: VAULT_ROLE_ID.trim(), secret_id: VAULT_SECRET_ID?.trim() };
  const reply = yield* ask({ method: 'POST', path: 'auth/approle/login', body }, runtime);
  if (reply.status !== 200) throw refusal(reply, 'Check VAULT_ROLE_ID and VAULT_SECRET_ID.');
  const token = fieldOf(reply.body, 'auth', 'client_token');
  if (typeof token !== 'string') throw notVault();
  LOGINS.set(runtime.machine, token);
  return token;
}

/** Vault answers this for any token that may use some path in the mount. The mount ends in "/". */
function* mountOf(path: string, token: string, runtime: Runtime): Task<{ mount: string; version: 1 | 2 }> {
  const reply = yield* ask({ method: 'GET', path: `sys/internal/ui/mounts/${path}`, token }, runtime);
  if (reply.status !== 200) {
    throw refusal(
      reply,
      'Check that the token is valid, that the mount exists, and that a policy allows reading there.',
    );
  }
  const [mount, type] = [fieldOf(reply.body, 'data', 'path'), fieldOf(reply.body, 'data', 'type')];
  if (typeof mount !== 'string' || typeof type !== 'string') throw notVault();
  // Reading from another engine can make something, such as a database account.
  if (!['kv', 'generic'].includes(type) || !path.startsWith(mount)) {
    throw new DotsopsError('SERVICE_ERROR', {
      problem: `it is no path within a key-value store: its mount is ${shown(mount)}, of the type "${shown(type)}"`,
      remedy: 'Give a namespace in VAULT_NAMESPACE. For other engines, have Vault agent render a file.',
    });
  }
  return { mount, version: fieldOf(reply.body, 'data', 'options', 'version') === '2' ? 2 : 1 };
}

function* ask(request: Request, runtime: Runtime): Task<VaultReply> {
  const address = vaultAddress(runtime);
  if (address === undefined)
    throw new DotsopsError('SERVICE_ERROR', { problem: 'VAULT_ADDR is not set', remedy: "Set it to Vault's address." });
  try {
    return yield* vaultRequest({ ...request, address }, runtime);
  } catch (error) {
    throw amended(expected(error), { subject: 'Vault at VAULT_ADDR' });
  }
}

function dataIn(node: TreeNode | undefined): Mapping | undefined {
  const data = node?.kind === 'map' ? entriesOf(node).find(({ key }) => key === 'data')?.value : undefined;
  return data?.kind === 'map' ? data : undefined;
}

function refusal({ status, errors }: VaultReply, next: string): DotsopsError {
  const remedy = status >= 500 ? 'Check that it is up and unsealed: vault status' : next;
  return new DotsopsError('SERVICE_ERROR', { problem: `Vault answered ${status}${errors && `: ${errors}`}`, remedy });
}

function notVault(): DotsopsError {
  return new DotsopsError('SERVICE_ERROR', {
    problem: 'the server did not answer as Vault does',
    remedy: 'Check VAULT_ADDR.',
  });
}
