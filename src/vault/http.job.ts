/** One HTTP request. Redirects are the caller's to judge. */
import type { IncomingMessage } from 'node:http';
import http from 'node:http';
import https from 'node:https';
import timers from 'node:timers/promises';
import { MAX_FILE_BYTES } from '../errors';
import type { JobTools } from '../platform/job-side';

export interface Tls {
  ca?: string[];
  cert?: string;
  key?: string;
  servername?: string;
  rejectUnauthorized: boolean;
}

export interface HttpRequest {
  url: string;
  method: string;
  headers: Record<string, string>;
  body: string | undefined;
  tls: Tls;
  retries: number;
}

export interface HttpReply {
  status: number;
  location: string | undefined;
  /** Undefined if it is over the size limit. */
  text: string | undefined;
}

const RETRIED_STATUSES = [412, 429, 500, 502, 503, 504];
const RETRIED_ERRORS = ['ECONNREFUSED', 'ECONNRESET', 'EPIPE', 'EAI_AGAIN'];
const PAUSE = 200;

export function serve({ signal }: JobTools): (request: HttpRequest) => Promise<HttpReply> {
  return async (request) => {
    for (let attempt = 1; ; attempt++) {
      const isLast = attempt > request.retries;
      try {
        const reply = await send(request, signal);
        if (isLast || !RETRIED_STATUSES.includes(reply.status)) return reply;
      } catch (error) {
        if (isLast || !RETRIED_ERRORS.includes(Object(error).code)) throw error;
      }
      await timers.setTimeout(PAUSE * attempt, undefined, { signal });
    }
  };
}

async function send({ url, method, headers, body, tls }: HttpRequest, signal: AbortSignal): Promise<HttpReply> {
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const client = url.startsWith('https:') ? https : http;
    const request = client.request(url, { method, headers, agent: false, ...tls }, resolve);
    signal.addEventListener('abort', () => request.destroy());
    request.on('error', reject).end(body);
  });
  const head = { status: response.statusCode ?? 0, location: response.headers.location };
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > MAX_FILE_BYTES) return { ...head, text: undefined };
    chunks.push(chunk);
  }
  return { ...head, text: Buffer.concat(chunks).toString() };
}
