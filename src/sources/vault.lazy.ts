/** `vault:<mount>/<path>`: one secret in Vault's key-value store, version 1 or 2. */
import { blame, DotsopsError, shown } from '../errors';
import { parseJsonValue } from '../formats/json.lazy';
import type { Context } from '../host/host';
import { type VaultReply, vaultAddress, vaultRequest, vaultToken } from '../keys/vault-client.lazy';
import { isPlainPath } from '../keys/vault-trust';
import { done, type Task } from '../task';
import { fieldOf } from '../tree/data';
import { entriesOf, type Mapping, type TreeNode } from '../tree/tree';
import type { Secrets, Source } from './source';
import { waitUntil } from './wait.lazy';

type Request = Omit<Parameters<typeof vaultRequest>[0], 'address'>;

/** Shared by a call's secrets, since an AppRole's secret id may be good for one login only. */
export interface VaultLogin {
  token?: string;
}

/** Undefined if the secret is optional and absent. Otherwise Vault isn't asked until the source is opened. */
export function* findInVault(
  given: string,
  rank: number,
  login: VaultLogin,
  context: Context,
): Task<Source | undefined> {
  const path = given.slice('vault:'.length).replace(/^\/|\/$/g, '');
  if (!isPlainPath(path) || !path.includes('/')) {
    throw new DotsopsError(
      'INVALID_OPTION',
      `${shown(given)} is not a mount and a path of plain names\nWrite it as for "vault kv get": vault:secret/app/production`,
    );
  }
  const source = { label: `vault:${shown(path)}`, path: undefined, rank };
  const isLoaded = context.host.variables.DOTSOPS_LOADED?.split(',').includes(source.label);
  if (!context.settings.optional || isLoaded) return { ...source, open: (later) => readRequired(path, login, later) };
  try {
    const secrets = yield* readPatiently(path, login, context);
    if (!secrets) context.debug(`${source.label} is not there, and is optional`);
    return secrets && { ...source, open: () => done(secrets) };
  } catch (error) {
    throw blame(source, error);
  }
}

function* readRequired(path: string, login: VaultLogin, context: Context): Task<Secrets> {
  const secrets = yield* readPatiently(path, login, context);
  if (secrets) return secrets;
  throw new DotsopsError(
    'FILE_NOT_FOUND',
    `Vault has no such secret, or its latest version is deleted\nCheck it with: vault kv get ${shown(path)}`,
  );
}

function* readPatiently(path: string, login: VaultLogin, context: Context): Task<Secrets | undefined> {
  const token = yield* logIn(login, context);
  const { mount, version } = yield* mountOf(path, token, context);
  const apiPath = version === 2 ? `${mount}data/${path.slice(mount.length)}` : path;
  const read = (): Task<VaultReply> => ask({ method: 'GET', path: apiPath, token }, context);
  let reply = yield* read();
  if (reply.status === 404 && context.settings.wait) {
    yield* waitUntil(function* () {
      reply = yield* read();
      return reply.status !== 404;
    }, context);
  }
  if (reply.status === 404) return undefined;
  if (reply.status !== 200) throw refusal(reply, `Check that the token's policy allows "read" on ${shown(apiPath)}.`);
  // Our own reader, since JSON.parse rounds large numbers.
  const outer = reply.body === undefined ? undefined : dataIn(parseJsonValue(reply.text));
  const document = version === 2 ? dataIn(outer) : outer;
  if (!document) throw notVault();
  return { kind: 'documents', format: 'json', documents: [document], asTyped: false };
}

/** By VAULT_TOKEN, else AppRole, else the file that `vault login` leaves. */
function* logIn(login: VaultLogin, context: Context): Task<string> {
  const { VAULT_TOKEN, VAULT_ROLE_ID, VAULT_SECRET_ID } = context.host.variables;
  if (VAULT_TOKEN?.trim() || !VAULT_ROLE_ID?.trim()) {
    const token = yield* vaultToken(context);
    if (token) return token;
    const next = 'Set VAULT_TOKEN, or VAULT_ROLE_ID and VAULT_SECRET_ID, or run: vault login';
    throw new DotsopsError('SERVICE_ERROR', `there is nothing to log in to Vault with\n${next}`);
  }
  if (login.token !== undefined) return login.token;
  const body = { role_id: VAULT_ROLE_ID.trim(), secret_id: VAULT_SECRET_ID?.trim() };
  const reply = yield* ask({ method: 'POST', path: 'auth/approle/login', body }, context);
  if (reply.status !== 200) throw refusal(reply, 'Check VAULT_ROLE_ID and VAULT_SECRET_ID.');
  const token = fieldOf(reply.body, 'auth', 'client_token');
  if (typeof token !== 'string') throw notVault();
  login.token = token;
  return token;
}

/** Vault answers this for any token that may use some path in the mount. The mount ends in "/". */
function* mountOf(path: string, token: string, context: Context): Task<{ mount: string; version: 1 | 2 }> {
  const reply = yield* ask({ method: 'GET', path: `sys/internal/ui/mounts/${path}`, token }, context);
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
    throw new DotsopsError(
      'SERVICE_ERROR',
      `it is no path within a key-value store: its mount is ${shown(mount)}, of the type "${shown(type)}"\n` +
        'Give a namespace in VAULT_NAMESPACE. For other engines, have Vault agent render a file.',
    );
  }
  return { mount, version: fieldOf(reply.body, 'data', 'options', 'version') === '2' ? 2 : 1 };
}

function* ask(request: Request, context: Context): Task<VaultReply> {
  const address = vaultAddress(context);
  if (address === undefined)
    throw new DotsopsError('SERVICE_ERROR', "VAULT_ADDR is not set\nSet it to Vault's address.");
  try {
    return yield* vaultRequest({ ...request, address }, context);
  } catch (error) {
    if (!(error instanceof DotsopsError)) throw error;
    throw new DotsopsError(error.code, `Vault at VAULT_ADDR: ${error.message}`);
  }
}

function dataIn(node: TreeNode | undefined): Mapping | undefined {
  const data = node?.kind === 'map' ? entriesOf(node).find(({ key }) => key === 'data')?.value : undefined;
  return data?.kind === 'map' ? data : undefined;
}

function refusal({ status, errors }: VaultReply, next: string): DotsopsError {
  const remedy = status >= 500 ? 'Check that it is up and unsealed: vault status' : next;
  return new DotsopsError('SERVICE_ERROR', `Vault answered ${status}${errors && `: ${errors}`}\n${remedy}`);
}

function notVault(): DotsopsError {
  return new DotsopsError('SERVICE_ERROR', 'the server did not answer as Vault does\nCheck VAULT_ADDR.');
}
