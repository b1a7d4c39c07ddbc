/** The side of `job.ts` on which a job runs. A `*.job.ts` module exports one `serve`. */
import type { MessagePort } from 'node:worker_threads';
import threads from 'node:worker_threads';
import type { Variables } from './machine';

export interface JobTools {
  /** Tells the job to end its programs and connections. */
  signal: AbortSignal;
  variables: Variables;
  /** Modules that the app handed in. They can't be passed to a worker. */
  sdks: Record<string, unknown>;
}

/** Requests and replies are plain data, since they may pass between threads. */
export type Serve<Request, Reply> = (tools: JobTools) => (request: Request) => Promise<Reply>;

export type Outcome<Reply> = { reply: Reply } | { failure: { problem: string; remedy?: string | undefined } };

/** A job throws this to say what can be done about it. */
export interface JobError extends Error {
  remedy?: string;
}

export interface WorkerData {
  port: MessagePort;
  /** Counts the worker's messages, and wakes the thread that waits for one. */
  sent: Int32Array;
}

const LONGEST_PROBLEM = 400;

export async function outcomeOf<Reply>(work: () => Promise<Reply>, variables: Variables): Promise<Outcome<Reply>> {
  try {
    return { reply: await work() };
  } catch (error) {
    return failedOutcome(error, variables);
  }
}

/** A library's or a service's words for a message: on one line, and with a stand-in for each credential that they quote. */
export function withoutCredentials(said: string, credentials: [value: unknown, standIn: string][]): string {
  let clean = said;
  for (const [value, standIn] of credentials)
    if (typeof value === 'string' && value.trim().length >= 8) clean = clean.replaceAll(value.trim(), () => standIn);
  return clean.replace(/\s+/g, ' ').trim();
}

function credentialsIn(variables: Variables): [value: unknown, standIn: string][] {
  // AZURE_TOKEN_CREDENTIALS names a way to sign in, which Azure's errors name too.
  return Object.entries(variables)
    .filter(([name]) => /SECRET|TOKEN|PASSWORD|CREDENTIALS/.test(name) && name !== 'AZURE_TOKEN_CREDENTIALS')
    .map(([name, value]) => [value, `$${name}`]);
}

function failedOutcome(error: unknown, variables: Variables): Outcome<never> {
  const { remedy }: Partial<JobError> = Object(error);
  return { failure: { problem: problemOf(error, variables), remedy } };
}

function problemOf(error: unknown, variables: Variables): string {
  const { name = 'Error', message = '', code = '' }: Partial<NodeJS.ErrnoException> = Object(error);
  // A parser quotes what it was reading, which may be a file of credentials.
  if (name === 'SyntaxError') return 'a file of credentials or an answer is not valid JSON';
  const said = String(message || code || 'unknown error');
  const text = withoutCredentials(name === 'Error' ? said : `${name}: ${said}`, credentialsIn(variables));
  return text.length > LONGEST_PROBLEM ? `${text.slice(0, LONGEST_PROBLEM)}…` : text;
}

/** The whole of a worker's script. It says that it is ready, answers requests, and stops at a null. */
export function serveInWorker<Request, Reply>(serve: Serve<Request, Reply>): void {
  const { port, sent }: WorkerData = threads.workerData;
  const send = (message: unknown): void => {
    port.postMessage(message);
    Atomics.add(sent, 0, 1);
    Atomics.notify(sent, 0);
  };
  const controller = new AbortController();
  const handle = serve({ signal: controller.signal, variables: process.env, sdks: {} });
  process.on('uncaughtException', (error) => send(failedOutcome(error, process.env)));
  port.on('message', async (message: { request: Request } | null) => {
    if (message) return send(await outcomeOf(() => handle(message.request), process.env));
    controller.abort();
    send(null);
  });
  send('ready');
}
