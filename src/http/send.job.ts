/** One HTTP request, with its proxy and its certificate authorities. Retries and redirects are the caller's. */
import fs from 'node:fs';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import http from 'node:http';
import type { RequestOptions } from 'node:https';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import type * as Tunnels from 'hpagent';
import { MAX_FILE_BYTES } from '../errors';
import type { JobError, JobTools } from '../platform/job-side';
import type { Variables } from '../platform/machine';
import { type ProxySetting, proxyFor, proxyUrl, withoutBrackets } from './proxy';

export interface Tls {
  /** The only authorities to trust. Without it, Node's and the system's are trusted. */
  ca?: string[];
  cert?: string;
  key?: string;
  servername?: string;
  rejectUnauthorized?: boolean;
}

/** How a service is reached. */
export interface Connection {
  tls: Tls;
  /** What to do about a certificate from an unknown authority. */
  trustRemedy: string;
  /** A Unix socket to use in place of the URL's host. */
  socketPath?: string | undefined;
  /** It serves every host, whatever HTTPS_PROXY and NO_PROXY say. */
  proxy?: ProxySetting | undefined;
}

export interface HttpRequest extends Connection {
  url: string;
  method: string;
  headers: Record<string, string>;
  body: string | Uint8Array | undefined;
}

export interface HttpReply {
  status: number;
  headers: IncomingHttpHeaders;
  /** Undefined if it is over the size limit. */
  text: string | undefined;
}

/** The connection failed. */
export interface NoReply {
  problem: string;
  code: string;
}

/** The network's and OpenSSL's errors. Any other may quote a header, so it is thrown, and cleared of credentials. */
const OF_CONNECTION = /^(?:ECONN|EPIPE|ETIMEDOUT|EAI_|ENOTFOUND|E(?:HOST|NET)UNREACH|EPROTO|ERR_OSSL)/;
const UNKNOWN_AUTHORITY = /SELF_SIGNED_CERT|UNABLE_TO_GET_ISSUER_CERT|UNABLE_TO_VERIFY_LEAF_SIGNATURE/;

export function serve(tools: JobTools): (request: HttpRequest) => Promise<HttpReply | NoReply> {
  return (request) =>
    send(request, tools).catch((error) => {
      if (OF_CONNECTION.test(error.code)) return { problem: error.message, code: error.code };
      throw error;
    });
}

export function proxyOf({ url, socketPath, proxy }: HttpRequest, variables: Variables): ProxySetting | undefined {
  return socketPath ? undefined : (proxy ?? proxyFor(new URL(url), variables));
}

export async function send(request: HttpRequest, tools: JobTools): Promise<HttpReply> {
  const proxy = proxyOf(request, tools.variables);
  const through = proxy && proxyUrl(proxy);
  try {
    const response = await open(request, through, tools.signal).catch((error) => {
      // Reading the system's authorities is slow, so it waits until Node's own have failed. Nothing was sent yet.
      const ca = UNKNOWN_AUTHORITY.test(error.code) && !request.tls.ca ? systemAuthorities(tools) : [];
      if (ca.length === 0) throw error;
      return open({ ...request, tls: { ...request.tls, ca } }, through, tools.signal);
    });
    return { status: response.statusCode ?? 0, headers: response.headers, text: await textOf(response) };
  } catch (error) {
    const { code = '', message }: NodeJS.ErrnoException = Object(error);
    const failure: JobError = new Error(
      `${message || code}${proxy ? ` (through the proxy in ${proxy.variable})` : ''}`,
    );
    if (UNKNOWN_AUTHORITY.test(code)) failure.remedy = request.trustRemedy;
    if (code === 'ERR_ACCESS_DENIED') failure.remedy = 'Run Node with --allow-net.';
    throw Object.assign(failure, { code });
  }
}

function systemAuthorities({ variables }: JobTools): string[] {
  if (variables.SSL_CERT_FILE) return [fs.readFileSync(variables.SSL_CERT_FILE, 'utf8')];
  // Node has had this since 22.15.
  const { getCACertificates }: { getCACertificates?(store: 'system'): string[] } = Object(tls);
  return getCACertificates?.('system') ?? [];
}

function open(request: HttpRequest, proxy: URL | undefined, signal: AbortSignal): Promise<IncomingMessage> {
  const { method, headers, socketPath } = request;
  const url = new URL(request.url);
  // As in Go, an intermediate certificate that is named as an authority needs no root.
  const secure = { ...request.tls, allowPartialTrustChain: request.tls.ca !== undefined };
  const options = {
    method,
    headers,
    socketPath,
    agent: false,
    ...secure,
    ...(proxy && viaProxy(request, proxy, signal)),
  };
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const client = (options.protocol ?? url.protocol) === 'https:' ? https : http;
    const outgoing = client.request(url, options, resolve);
    const abort = (): void => void outgoing.destroy();
    signal.addEventListener('abort', abort);
    outgoing.on('close', () => signal.removeEventListener('abort', abort));
    outgoing.on('error', reject).end(request.body);
  });
}

/** HTTPS goes through a tunnel. Plain HTTP is handed to the proxy whole, since many allow tunnels only to port 443. */
function viaProxy({ url, headers, tls: { ca } }: HttpRequest, proxy: URL, signal: AbortSignal): RequestOptions {
  const hostname = withoutBrackets(proxy.hostname);
  if (url.startsWith('https:')) {
    // Not imported at the top, where it would load Node's HTTP and TLS modules for every start.
    const { HttpsProxyAgent }: typeof Tunnels = require('hpagent');
    const proxyRequestOptions = { signal, hostname, ...(ca && { ca }) };
    return { agent: new HttpsProxyAgent({ proxy, proxyRequestOptions }) };
  }
  const login = proxy.username && Buffer.from(decodeURIComponent(`${proxy.username}:${proxy.password}`));
  return {
    protocol: proxy.protocol,
    hostname,
    // Node would check the certificate of an HTTPS proxy against the Host header.
    servername: net.isIP(hostname) ? '' : hostname,
    port: proxy.port,
    path: url,
    headers: {
      ...headers,
      host: new URL(url).host,
      ...(login && { 'proxy-authorization': `Basic ${login.toString('base64')}` }),
    },
  };
}

async function textOf(response: IncomingMessage): Promise<string | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > MAX_FILE_BYTES) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}
