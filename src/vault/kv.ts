/** Reads one secret from Vault's key-value store, version 1 or 2. */
import { amended, DotsopsError, expected, shown } from '../errors';
import { parseJsonValue } from '../formats/json';
import { notTheService } from '../http/client';
import type { Machine, Runtime } from '../platform/machine';
import { poll, type Task } from '../task';
import { fieldOf } from '../tree/data';
import { entriesOf, type Mapping, type TreeNode } from '../tree/tree';
import { type Server, setting, usualServer, variableOf } from './address';
import { refusal, type VaultReply, type VaultRequest, vaultRequest, vaultToken } from './client';

interface Mount {
  /** It ends in "/". */
  path: string;
  version: 1 | 2;
}

type Get = (path: string) => Task<VaultReply>;

const POLL_MILLISECONDS = 500;

/** The token of each call's login, since an AppRole's secret id may be good for one login only. */
const LOGINS = new WeakMap<Machine, string>();

/** Undefined if it is not there, and doesn't appear within `wait` milliseconds. */
export function* readVaultSecret(path: string, wait: number | undefined, runtime: Runtime): Task<Mapping | undefined> {
  const server = usualServer(runtime.machine.variables);
  if (!server)
    throw new DotsopsError('SERVICE_ERROR', { problem: 'VAULT_ADDR is not set', remedy: "Set it to Vault's address." });
  const token = yield* logIn(server, runtime);
  const get: Get = (apiPath) => ask({ server, method: 'GET', path: apiPath, token }, runtime);
  const mount = yield* mountOf(path, get);
  const apiPath = mount?.version === 2 ? `${mount.path}data/${path.slice(mount.path.length)}` : path;
  let reply = yield* get(apiPath);
  if (reply.status === 404 && !mount) refuseUnlessAbsent(reply);
  if (reply.status === 404 && wait) {
    const isThere = function* (): Task<boolean> {
      reply = yield* get(apiPath);
      return reply.status !== 404;
    };
    yield* poll(isThere, performance.now() + wait, POLL_MILLISECONDS);
  }
  if (reply.status === 404) return undefined;
  if (reply.status !== 200) throw refusal(reply, `Check that the token's policy allows "read" on ${shown(apiPath)}.`);
  // Our own reader, since JSON.parse rounds large numbers.
  const outer = reply.body === undefined ? undefined : dataIn(parseJsonValue(reply.text));
  const document = mount?.version === 2 ? dataIn(outer) : outer;
  if (!document) throw notTheService('Vault', reply);
  return document;
}

/** By VAULT_TOKEN, else AppRole, else the file that `vault login` leaves. Behind an agent there may be none. */
function* logIn(server: Server, runtime: Runtime): Task<string | undefined> {
  const role = setting('ROLE_ID', server);
  if (setting('TOKEN', server) || !role) return yield* vaultToken(server, runtime);
  const earlier = LOGINS.get(runtime.machine);
  if (earlier !== undefined) return earlier;
  const body = { role_id: role, secret_id: setting('SECRET_ID', server) };
  const reply = yield* ask({ server, method: 'POST', path: 'auth/approle/login', body }, runtime);
  if (reply.status !== 200)
    throw refusal(reply, `Check ${variableOf('ROLE_ID', server)} and ${variableOf('SECRET_ID', server)}.`);
  const token = fieldOf(reply.body, 'auth', 'client_token');
  if (typeof token !== 'string') throw notTheService('Vault', reply);
  LOGINS.set(runtime.machine, token);
  return token;
}

/**
 * Vault answers this for any token that may use some path in the mount. Undefined from an old server or a gateway
 * that doesn't know the question; Vault's own client then reads the path as version 1.
 */
function* mountOf(path: string, get: Get): Task<Mount | undefined> {
  const reply = yield* get(`sys/internal/ui/mounts/${path}`);
  if (reply.status === 404) return undefined;
  if (reply.status !== 200) {
    throw refusal(
      reply,
      'Check that the token is valid, that the mount exists, and that a policy allows reading there.',
    );
  }
  const [mount, type] = [fieldOf(reply.body, 'data', 'path'), fieldOf(reply.body, 'data', 'type')];
  if (typeof mount !== 'string' || typeof type !== 'string') throw notTheService('Vault', reply);
  // Reading from another engine can make something, such as a database account.
  if (!['kv', 'generic'].includes(type) || !path.startsWith(mount)) {
    throw new DotsopsError('SERVICE_ERROR', {
      problem: `it is no path within a key-value store: its mount is ${shown(mount)}, of the type "${shown(type)}"`,
      remedy: 'Give a namespace in VAULT_NAMESPACE. For other engines, have Vault agent render a file.',
    });
  }
  return { path: mount, version: fieldOf(reply.body, 'data', 'options', 'version') === '2' ? 2 : 1 };
}

/** With the mount unknown, only version 1's own 404 shows that a secret is absent. `optional` must hide no other. */
function refuseUnlessAbsent({ body, errors, request }: VaultReply): void {
  if (Array.isArray(fieldOf(body, 'errors')) && errors === '') return;
  throw new DotsopsError('SERVICE_ERROR', {
    problem: 'the server answered 404 to the lookup of the mount, and has no version 1 store at this path',
    remedy: `Check ${addressVariable(request.server)}. For version 2, a gateway must let sys/internal/ui/mounts through.`,
  });
}

function* ask(request: VaultRequest, runtime: Runtime): Task<VaultReply> {
  try {
    return yield* vaultRequest(request, runtime);
  } catch (error) {
    throw amended(expected(error), { subject: `Vault at ${addressVariable(request.server)}` });
  }
}

function addressVariable(server: Server): string {
  return variableOf(setting('AGENT_ADDR', server) ? 'AGENT_ADDR' : 'ADDR', server);
}

function dataIn(node: TreeNode | undefined): Mapping | undefined {
  const data = node?.kind === 'map' ? entriesOf(node).find(({ key }) => key === 'data')?.value : undefined;
  return data?.kind === 'map' ? data : undefined;
}
