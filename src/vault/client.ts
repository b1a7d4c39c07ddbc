/** Vault's and OpenBao's HTTP API, with the settings that their own clients read. */
import { savedText } from '../bytes';
import { amended, DotsopsError, expected, shown } from '../errors';
import { exchange, type JsonReply, notTheService, pemFiles, withoutEchoes } from '../http/client';
import type { HttpRequest, Tls } from '../http/send.job';
import type { Runtime } from '../platform/machine';
import { readUserFile } from '../platform/paths';
import type { Task } from '../task';
import { fieldOf, isRecord } from '../tree/data';
import { isPlainPath, isTrustedAddress, plainAddress, type Server, setting, socketOf, variableOf } from './address';

export interface VaultRequest {
  server: Server;
  method: string;
  /** After `/v1/`. */
  path: string;
  /** Without one the server is still asked: a Vault agent or proxy adds its own. */
  token?: string | undefined;
  body?: unknown;
}

export interface VaultReply extends JsonReply {
  request: VaultRequest;
  /** What Vault says is wrong, fit for a message. */
  errors: string;
}

const REDIRECTS = [301, 302, 307];
/** Settings of Vault's own client that we don't follow. A failure names those that are set. */
const LEFT_OUT = ['CLIENT_TIMEOUT', 'MFA', 'RATE_LIMIT', 'SRV_LOOKUP', 'WRAP_TTL'];

/** From VAULT_TOKEN, or else from the file that `vault login` leaves, which BAO_TOKEN_PATH may name. */
export function* vaultToken(server: Server, { machine }: Runtime): Task<string | undefined> {
  const token = setting('TOKEN', server);
  // Both clients write the usual file. Beside a Vault, an OpenBao can't be known to own it.
  const file = setting('TOKEN_PATH', server) ?? (server.prefixes.includes('VAULT') ? '~/.vault-token' : undefined);
  if (token || !file) return token;
  try {
    return savedText(yield* readUserFile(file, machine)).trim() || undefined;
  } catch {
    return undefined;
  }
}

/** Any answer is returned. Getting none is a SERVICE_ERROR, which leaves it to the caller to name the server. */
export function* vaultRequest(request: VaultRequest, runtime: Runtime): Task<VaultReply> {
  const { server } = request;
  try {
    const reply = yield* askAt(server.address, request, runtime);
    const { location } = reply.headers;
    // A standby server points to the active one.
    if (!location || !REDIRECTS.includes(reply.status) || isOn('DISABLE_REDIRECTS', server)) return reply;
    return yield* askAt(redirectTarget(location, request), request, runtime);
  } catch (error) {
    const failure = expected(error);
    throw amended(failure, { remedy: withLeftOut(failure.remedy, server) });
  }
}

/** The error for an answer that is not the wanted one. `next` is what to do if Vault is well and had a token. */
export function refusal(reply: VaultReply, next: string | undefined): DotsopsError {
  const { status, errors, request } = reply;
  const { server, token, path } = request;
  let remedy = next;
  if (status >= 300 && status < 400) remedy = "That redirect is not followed. Use the active server's own address.";
  else if (reply.body === undefined && status !== 429) return notTheService('Vault', reply);
  else if (status >= 500) remedy = 'Check that it is up and unsealed: vault status';
  else if (status === 429) remedy = 'To wait longer for its rate limit, raise "timeout" or DOTSOPS_TIMEOUT.';
  else if (!token && [400, 401, 403].includes(status) && next && !path.startsWith('auth/'))
    remedy = `No token was sent. Set ${variableOf('TOKEN', server)}, or run "vault login"; token helpers are not run.`;
  return new DotsopsError('SERVICE_ERROR', {
    problem: `Vault answered ${status}${errors && `: ${errors}`}`,
    remedy: withLeftOut(remedy, server),
  });
}

function withLeftOut(remedy: string | undefined, server: Server): string | undefined {
  const names = LEFT_OUT.filter((name) => setting(name, server)).map((name) => variableOf(name, server));
  return names.length === 0 ? remedy : `dotsops doesn't read ${names.join(' or ')}. ${remedy ?? ''}`.trim();
}

function* askAt(address: string, request: VaultRequest, runtime: Runtime): Task<VaultReply> {
  const { server, method, token, body } = request;
  const namespace = setting('NAMESPACE', server);
  const extra = extraHeaders(server);
  const proxyName = ['PROXY_ADDR', 'HTTP_PROXY'].find((name) => setting(name, server));
  const http: HttpRequest = {
    url: urlOf(address, request.path),
    method,
    headers: {
      ...extra,
      'content-type': 'application/json',
      // A Vault agent or proxy may insist on this.
      'x-vault-request': 'true',
      ...(token && { 'x-vault-token': token }),
      ...(namespace && { 'x-vault-namespace': namespace }),
    },
    body: body === undefined ? undefined : JSON.stringify(body),
    socketPath: socketOf(address),
    proxy: proxyName
      ? { variable: variableOf(proxyName, server), address: setting(proxyName, server) ?? '' }
      : undefined,
    tls: yield* tlsSettings(server, runtime),
    trustRemedy: `Set ${variableOf('CACERT', server)} to its authority's certificate, or to the system's file of them.`,
  };
  const reply = yield* exchange(
    { request: () => http, pauseAfter: (attempt, last) => pauseAfter(attempt, last, server) },
    runtime,
  );
  const errors = fieldOf(reply.body, 'errors');
  const sent = [token, ...Object.values(body ?? {}), ...Object.values(extra)];
  return { ...reply, request, errors: shown(withoutEchoes(Array.isArray(errors) ? errors.join('; ') : '', sent)) };
}

/** As Vault's client pauses. Unless the retries are set, though, a rate limit is waited out for as long as we may. */
function pauseAfter(attempt: number, reply: JsonReply | undefined, server: Server): number | undefined {
  const status = reply?.status ?? 500;
  const retries = /^\d+$/.exec(setting('MAX_RETRIES', server) ?? '') ?? (status === 429 ? Infinity : 2);
  const mayPass = status === 412 || status === 429 || (status >= 500 && status !== 501);
  if (!mayPass || attempt > Number(retries)) return undefined;
  const asked = Number(reply?.headers['retry-after']) * 1000;
  return (asked > 0 ? asked : 1000 * Math.min(attempt, 2)) + Math.random() * 500;
}

function urlOf(address: string, path: string): string {
  const base = socketOf(address) ? 'http://localhost' : plainAddress(address);
  if (!base)
    throw new DotsopsError('SERVICE_ERROR', {
      problem: 'its address is not valid',
      remedy: 'One looks like https://vault.example.com:8200 or unix:///run/vault.sock',
    });
  if (!isPlainPath(path))
    throw new DotsopsError('SERVICE_ERROR', {
      problem: 'its path has an empty part, "..", "?", "#" or "%", so it was not asked for',
    });
  return `${base}/v1/${path.split('/').map(encodeURIComponent).join('/')}`;
}

/** A redirect chooses the server, and never what is asked of it. */
function redirectTarget(location: string, { server, path }: VaultRequest): string {
  const from = urlOf(server.address, path);
  const to = URL.canParse(location, from) ? new URL(location, from) : undefined;
  const address = to ? to.origin + (/^(.*?)\/v1\//.exec(to.pathname)?.[1] ?? '') : '';
  if (!isTrustedAddress(address, server))
    throw new DotsopsError('SERVICE_ERROR', {
      problem: `it redirects to ${shown(address)}, which may not have your token`,
      remedy: 'If that is your Vault, add it to SOPS_HC_VAULT_ALLOWLIST.',
    });
  if (from.startsWith('https:') && !address.startsWith('https:'))
    throw new DotsopsError('SERVICE_ERROR', {
      problem: `it redirects from HTTPS to ${shown(address)}, where your token would travel unencrypted`,
      remedy: "Correct the server's api_addr.",
    });
  return address;
}

function extraHeaders(server: Server): Record<string, string> {
  const text = setting('HEADERS', server);
  if (!text) return {};
  try {
    const given: unknown = JSON.parse(text);
    const isAllowed = (entry: [string, unknown]): entry is [string, string] =>
      typeof entry[1] === 'string' && !/^x-vault-/i.test(entry[0]);
    const entries = isRecord(given) ? Object.entries(given) : undefined;
    // Vault's client ignores a Host header. Node would check the certificate against it.
    if (entries?.every(isAllowed)) return Object.fromEntries(entries.filter(([name]) => !/^host$/i.test(name)));
  } catch {
    // The parser's message would quote the headers, which often hold a credential.
  }
  throw new DotsopsError('SERVICE_ERROR', {
    problem: `${variableOf('HEADERS', server)} is not a JSON object of strings, or names an X-Vault- header`,
    remedy: 'It looks like {"X-Team":"shop"}',
  });
}

function isOn(name: string, server: Server): boolean {
  return /^(?:1|t|true)$/i.test(setting(name, server) ?? '');
}

function* tlsSettings(server: Server, runtime: Runtime): Task<Tls> {
  const read = (name: string): Task<string[] | undefined> => pemFiles(variableOf(name, server), runtime);
  const tls: Tls = { rejectUnauthorized: !isOn('SKIP_VERIFY', server) };
  const servername = setting('TLS_SERVER_NAME', server);
  if (servername) tls.servername = servername;
  const inline = setting('CACERT_BYTES', server);
  // The first of these that is set replaces the system's authorities.
  const ca = (yield* read('CACERT')) ?? (inline ? [inline] : yield* read('CAPATH'));
  if (ca) tls.ca = ca;
  const [cert] = (yield* read('CLIENT_CERT')) ?? [setting('CLIENT_CERT_BYTES', server)];
  const [key] = (yield* read('CLIENT_KEY')) ?? [setting('CLIENT_KEY_BYTES', server)];
  if (cert !== undefined && key !== undefined) return { ...tls, cert, key };
  if (cert === undefined && key === undefined) return tls;
  throw new DotsopsError('SERVICE_ERROR', {
    problem: `only one of ${variableOf('CLIENT_CERT', server)} and ${variableOf('CLIENT_KEY', server)} is set`,
    remedy: 'Set both.',
  });
}
