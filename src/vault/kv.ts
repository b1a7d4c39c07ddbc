/** Reads one secret from Vault's key-value store, version 1 or 2. */
import { amended, DotsopsError, expected, shown } from '../errors';
import { parseJsonValue } from '../formats/json';
import { notTheService } from '../http/client';
import type { Runtime } from '../platform/machine';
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

/** It serves later calls and reloads too, since an AppRole's secret id may be good for one login only. */
let lastLogin: { credentials: string; token: string } | undefined;

/** Undefined if it is not there, and doesn't appear within `wait` milliseconds. */
export function* readVaultSecret(path: string, wait: number | undefined, runtime: Runtime): Task<Mapping | undefined> {
  const server = usualServer(runtime.machine.variables);
  if (!server)
    throw new DotsopsError('SERVICE_ERROR', { problem: 'VAULT_ADDR is not set', remedy: "Set it to Vault's address." });
  const get = yield* loggedIn(server, runtime);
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

/** By VAULT_TOKEN, else AppRole, else the file that `vault login` leaves. Behind an agent there may be no token. */
function* loggedIn(server: Server, runtime: Runtime): Task<Get> {
  const getWith = (token: string | undefined, path: string): Task<VaultReply> =>
    ask({ server, method: 'GET', path, token }, runtime);
  const body = { role_id: setting('ROLE_ID', server), secret_id: setting('SECRET_ID', server) };
  if (setting('TOKEN', server) || !body.role_id) {
    const token = yield* vaultToken(server, runtime);
    return (path) => getWith(token, path);
  }
  const credentials = JSON.stringify([server.address, setting('NAMESPACE', server), body]);
  let token = lastLogin?.credentials === credentials ? lastLogin.token : undefined;
  let isNew = false;
  return function* (path) {
    const earlier = token === undefined ? undefined : yield* getWith(token, path);
    // Vault answers 403 both to a token that has expired and for a path that its policy forbids.
    if (earlier && (earlier.status !== 403 || isNew)) return earlier;
    const reply = yield* ask({ server, method: 'POST', path: 'auth/approle/login', body }, runtime);
    if (reply.status !== 200) {
      const next = `Check ${variableOf('ROLE_ID', server)} and ${variableOf('SECRET_ID', server)}.`;
      const cause = `The last login's token has expired or may not read ${shown(path)}, and a new login failed.`;
      throw refusal(reply, earlier ? `${cause} ${next}` : next);
    }
    const given = fieldOf(reply.body, 'auth', 'client_token');
    if (typeof given !== 'string') throw notTheService('Vault', reply);
    [token, isNew, lastLogin] = [given, true, { credentials, token: given }];
    return yield* getWith(token, path);
  };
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
