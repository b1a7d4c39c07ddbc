/** Vault's and OpenBao's HTTP API, with the settings that their own clients read. */
import path from 'node:path';
import { savedText } from '../bytes';
import { DotsopsError, shown, systemCode, tooLarge } from '../errors';
import { runJob } from '../platform/job';
import type { Runtime, Variables } from '../platform/machine';
import { readUserFile } from '../platform/paths';
import type { Task } from '../task';
import { isRecord } from '../tree/data';
import { type HttpReply, type HttpRequest, serve, type Tls } from './http.job';
import script from './http.job?script';

export interface VaultRequest {
  /** The caller has made sure that the token may go there. */
  address: string;
  method: string;
  /** After `/v1/`. */
  path: string;
  token?: string | undefined;
  body?: unknown;
}

export interface VaultReply {
  status: number;
  /** For a caller that must keep numbers exact. */
  text: string;
  /** Undefined unless it is JSON. */
  body: unknown;
  /** What Vault says is wrong, fit for a message. */
  errors: string;
}

export function vaultAddress({ machine }: Runtime): string | undefined {
  return configuredAddress(machine.variables);
}

/** From VAULT_TOKEN, or else from the file that `vault login` leaves. */
export function* vaultToken(runtime: Runtime): Task<string | undefined> {
  const token = setting('TOKEN', runtime);
  if (token) return token;
  try {
    return savedText(yield* readUserFile('~/.vault-token', runtime.machine)).trim() || undefined;
  } catch {
    return undefined;
  }
}

/** Any answer is returned. Getting none is a SERVICE_ERROR, which leaves it to the caller to name the server. */
export function* vaultRequest(request: VaultRequest, runtime: Runtime): Task<VaultReply> {
  const { token } = request;
  const namespace = setting('NAMESPACE', runtime);
  const http: HttpRequest = {
    url: urlOf(request),
    method: request.method,
    headers: {
      'content-type': 'application/json',
      // A Vault agent or proxy may insist on this.
      'x-vault-request': 'true',
      ...(token && { 'x-vault-token': token }),
      ...(namespace && { 'x-vault-namespace': namespace }),
    },
    body: request.body === undefined ? undefined : JSON.stringify(request.body),
    tls: yield* tlsSettings(runtime),
    retries: Number(/^\d+$/.exec(setting('MAX_RETRIES', runtime) ?? '') ?? 2),
  };
  let reply = yield* runJob({ serve, script }, http, runtime);
  // A standby server points to the active one.
  if (reply.status === 307 && reply.location) {
    const url = redirectTarget(reply.location, request, runtime);
    reply = yield* runJob({ serve, script }, { ...http, url }, runtime);
  }
  return readReply(reply, request);
}

function setting(name: string, { machine }: Runtime): string | undefined {
  return (machine.variables[`VAULT_${name}`] || machine.variables[`BAO_${name}`])?.trim() || undefined;
}

function urlOf(request: VaultRequest): string {
  const address = plainAddress(request.address);
  if (!address)
    throw new DotsopsError('SERVICE_ERROR', {
      problem: 'its address is not valid',
      remedy: 'One looks like https://vault.example.com:8200',
    });
  if (!isPlainPath(request.path))
    throw new DotsopsError('SERVICE_ERROR', {
      problem: 'its path has an empty part, "..", "?", "#" or "%", so it was not asked for',
    });
  return `${address}/v1/${request.path.split('/').map(encodeURIComponent).join('/')}`;
}

function redirectTarget(location: string, request: VaultRequest, { machine }: Runtime): string {
  const address = URL.canParse(location, request.address) ? new URL(location, request.address).origin : '';
  if (isTrustedAddress(address, machine.variables)) return urlOf({ ...request, address });
  throw new DotsopsError('SERVICE_ERROR', {
    problem: `it redirects to ${shown(address)}, which may not have your token`,
    remedy: 'If that is your Vault, add it to SOPS_HC_VAULT_ALLOWLIST.',
  });
}

function readReply({ status, text }: HttpReply, request: VaultRequest): VaultReply {
  if (text === undefined) throw tooLarge();
  let body: unknown;
  try {
    body = JSON.parse(text);
  } catch {
    // A proxy in front of Vault answers in HTML.
  }
  let errors = isRecord(body) && Array.isArray(body.errors) ? body.errors.join('; ') : '';
  for (const sent of [request.token, ...Object.values(request.body ?? {})]) {
    if (typeof sent === 'string' && sent.length >= 8) errors = errors.replaceAll(sent, '…');
  }
  return { status, text, body, errors: shown(errors.replace(/\s+/g, ' ').trim()) };
}

function* tlsSettings(runtime: Runtime): Task<Tls> {
  const tls: Tls = { rejectUnauthorized: !/^(?:1|t|true)$/i.test(setting('SKIP_VERIFY', runtime) ?? '') };
  const servername = setting('TLS_SERVER_NAME', runtime);
  if (servername) tls.servername = servername;
  const inline = setting('CACERT_BYTES', runtime);
  // The first of these that is set replaces the system's authorities.
  const ca = (yield* pemFiles('CACERT', runtime)) ?? (inline ? [inline] : yield* pemFiles('CAPATH', runtime));
  if (ca) tls.ca = ca;
  const [cert] = (yield* pemFiles('CLIENT_CERT', runtime)) ?? [];
  const [key] = (yield* pemFiles('CLIENT_KEY', runtime)) ?? [];
  if (cert !== undefined && key !== undefined) return { ...tls, cert, key };
  if (cert === undefined && key === undefined) return tls;
  throw new DotsopsError('SERVICE_ERROR', {
    problem: 'only one of VAULT_CLIENT_CERT and VAULT_CLIENT_KEY is set',
    remedy: 'Set both.',
  });
}

/** The text of the file that a setting names, or of each file in the folder. */
function* pemFiles(name: string, runtime: Runtime): Task<string[] | undefined> {
  const given = setting(name, runtime);
  if (!given) return undefined;
  const { machine } = runtime;
  try {
    if ((yield* machine.files.kind(given)) !== 'folder') return [savedText(yield* readUserFile(given, machine))];
    const texts: string[] = [];
    for (const entry of yield* machine.files.list(given)) {
      const file = path.join(given, entry);
      if ((yield* machine.files.kind(file)) === 'file') texts.push(savedText(yield* machine.files.read(file)));
    }
    return texts;
  } catch (error) {
    throw new DotsopsError('SERVICE_ERROR', {
      problem: `VAULT_${name} can't be read (${systemCode(error)})`,
      remedy: 'Set it to a path.',
    });
  }
}

/** The address without a final slash, or undefined unless it is a plain HTTP or HTTPS one. */
export function plainAddress(text: string): string | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || /[?#%\\]|\/\.\.?(?:\/|$)/.test(text))
    return undefined;
  return (
    url.origin +
    url.pathname
      .split('/')
      .filter(Boolean)
      .map((segment) => `/${segment}`)
      .join('')
  );
}

export function isPlainPath(path: string): boolean {
  return path.split('/').every((segment) => /^[^?#%\\\p{Cc}\p{Cs}]+$/u.test(segment) && !/^\.\.?$/.test(segment));
}

function configuredAddress(variables: Variables): string | undefined {
  return (variables.VAULT_ADDR || variables.BAO_ADDR)?.trim() || undefined;
}

/** Where a token may go: a file can name any address, and nothing vouches for it. `all` and `none` are as in sops. */
export function isTrustedAddress(address: string, variables: Variables): boolean {
  const list = variables.SOPS_HC_VAULT_ALLOWLIST?.trim() ?? '';
  const plain = plainAddress(address);
  if (plain === undefined || list === 'none') return false;
  if (list === 'all' || plain === plainAddress(configuredAddress(variables) ?? '')) return true;
  return list.split(',').some((entry) => {
    const allowed = plainAddress(entry.trim());
    return allowed !== undefined && `${plain}/`.startsWith(`${allowed}/`);
  });
}
