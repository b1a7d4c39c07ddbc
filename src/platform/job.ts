/**
 * Work that is asynchronous by nature, such as a request to a service, as part of a task.
 * Run with promises, a job runs in this thread. Run synchronously, it runs in a worker that this thread waits for.
 */
import nodeCrypto from 'node:crypto';
import modules from 'node:module';
import timers from 'node:timers';
import type { MessagePort, Worker } from 'node:worker_threads';
import threads from 'node:worker_threads';
import { DotsopsError, systemCode } from '../errors';
import { awaited, perform, type Task } from '../task';
import { type Outcome, outcomeOf, type Serve, type WorkerData } from './job-side';
import { commandWords } from './launch';
import type { Runtime, Variables } from './machine';

const DEFAULT_TIMEOUT = 10_000;
/** A worker that dies can't tell a thread that is blocked, so its start and its end have limits too. */
const START_LIMIT = 30_000;
const STOP_LIMIT = 1000;
const LINGER_LIMIT = 5000;

export interface Job<Request, Reply> {
  serve: Serve<Request, Reply>;
  /** The same module as text, from `import script from './name.job?script'`. Bundlers leave text alone. */
  script: string;
}

/** Failure is a SERVICE_ERROR that says why. */
export interface Session<Request, Reply> {
  /** `timeout` counts from `start`, a reading of `performance.now()`, so that several calls can share it. */
  call(request: Request, timeout: number, start?: number): Task<Reply>;
  close(): void;
}

/** The time for one command or service. A person who is at a terminal may take as long as they like. */
export function timeLimit({ timeout }: Runtime, mayWaitForPerson = false): number {
  return timeout ?? (mayWaitForPerson ? Infinity : DEFAULT_TIMEOUT);
}

/** For a deadline by `performance.now()`. A timer may fire a little early. */
export function hasPassed(deadline: number): boolean {
  return performance.now() + 2 >= deadline;
}

export function timedOut(timeout: number): DotsopsError {
  return new DotsopsError('SERVICE_ERROR', {
    problem: `timed out after ${timeout} ms`,
    remedy: 'If it needs longer, raise "timeout" or DOTSOPS_TIMEOUT.',
  });
}

/** For a worker or a child. With NODE_OPTIONS it could preload dotsops again, and so on for ever. */
export function childVariables({ machine }: Runtime): Variables {
  return Object.fromEntries(
    Object.entries(machine.variables).filter(([name]) => name.toUpperCase() !== 'NODE_OPTIONS'),
  );
}

export function* runJob<Request, Reply>(job: Job<Request, Reply>, request: Request, runtime: Runtime): Task<Reply> {
  const session = yield* startJob(job, runtime);
  try {
    return yield* session.call(request, timeLimit(runtime));
  } finally {
    session.close();
  }
}

export function* startJob<Request, Reply>(job: Job<Request, Reply>, runtime: Runtime): Task<Session<Request, Reply>> {
  return yield* perform({
    sync: () => workerSession<Request, Reply>(job.script, childVariables(runtime)),
    async: async () => localSession(job.serve, runtime),
  });
}

function localSession<Request, Reply>(serve: Serve<Request, Reply>, runtime: Runtime): Session<Request, Reply> {
  const controller = new AbortController();
  const handle = serve({
    signal: controller.signal,
    variables: childVariables(runtime),
    sdks: runtime.sdks ?? {},
  });
  const answer = async (request: Request, timeout: number, start?: number): Promise<Reply> => {
    let timer: NodeJS.Timeout | undefined;
    const deadline = new Promise<undefined>((resolve) => {
      if (timeout !== Infinity) timer = setTimeout(resolve, timeLeft(timeout, start), undefined);
    });
    const outcome = await Promise.race([outcomeOf(() => handle(request), runtime.machine.variables), deadline]);
    clearTimeout(timer);
    return replyOf(outcome, timeout);
  };
  return { call: (...args) => awaited(() => answer(...args)), close: () => controller.abort() };
}

function timeLeft(timeout: number, start: number | undefined): number {
  return start === undefined ? timeout : Math.max(0, start + timeout - performance.now());
}

function workerSession<Request, Reply>(script: string, env: Variables): Session<Request, Reply> {
  const sent = new Int32Array(new SharedArrayBuffer(4));
  const { port1: port, port2 } = new threads.MessageChannel();
  const worker = startWorker(script, env, { port: port2, sent });
  const close = (): void => {
    // The worker ends its programs and connections first: ending the thread would leave them running.
    port.postMessage(null);
    while (receive(port, sent, STOP_LIMIT));
    port.close();
    // It ends by itself once it has reaped them. Ending it at once would leave zombies.
    timers.setTimeout(() => void worker.terminate(), LINGER_LIMIT).unref();
  };
  let hasStarted = false;
  // A worker is slow to start, so nothing waits for it until the first request has been made and sent.
  const answer = (request: Request, timeout: number, start?: number): Reply => {
    const limit = timeLeft(timeout, start);
    port.postMessage({ request });
    // Whatever follows needs node:crypto, which costs nothing to load while the worker is busy.
    void nodeCrypto.hash;
    hasStarted ||= receive(port, sent, START_LIMIT) !== undefined;
    if (!hasStarted) throw noWorker('it did not start');
    return replyOf(receive<Outcome<Reply>>(port, sent, limit), timeout);
  };
  return {
    call: (...args) => perform({ sync: () => answer(...args), async: async () => answer(...args) }),
    close,
  };
}

function startWorker(script: string, env: Variables, workerData: WorkerData): Worker {
  try {
    // Its output is dropped, since an SDK may print to a stdout that the app speaks a protocol on.
    const options = { eval: true, execArgv: [...permissions(), ...yarnLoader()], env, stdout: true, stderr: true };
    const worker = new threads.Worker(script, { ...options, workerData, transferList: [workerData.port] });
    worker.on('error', () => {}).unref();
    return worker;
  } catch (error) {
    throw noWorker(systemCode(error));
  }
}

/** A worker that is given flags of its own is free of Node's permission model, unless they set that up again. */
function permissions(): string[] {
  if (!process.permission) return [];
  const words = [...commandWords(process.env.NODE_OPTIONS ?? ''), ...process.execArgv];
  const isGrant = (word: string, index: number): boolean =>
    word.startsWith('--allow-') || /^--allow-fs-\w+$/.test(words[index - 1] ?? '');
  const isStable = process.allowedNodeEnvironmentFlags.has('--permission');
  return [isStable ? '--permission' : '--experimental-permission', ...words.filter(isGrant)];
}

/** Under Yarn's Plug'n'Play a worker finds no package, and so no SDK, without Yarn's loader. */
function yarnLoader(): string[] {
  if (!process.versions.pnp || typeof __filename !== 'string') return [];
  try {
    return ['--require', modules.createRequire(__filename).resolve('pnpapi')];
  } catch {
    // This copy of dotsops is not one that Yarn installed.
    return [];
  }
}

/** The next message, or undefined if none comes in time. */
function receive<Message>(port: MessagePort, sent: Int32Array, timeout: number): Message | undefined {
  const deadline = performance.now() + timeout;
  for (;;) {
    const count = Atomics.load(sent, 0);
    const received = threads.receiveMessageOnPort(port);
    if (received) return received.message;
    const left = deadline - performance.now();
    if (left <= 0) return undefined;
    Atomics.wait(sent, 0, count, left);
  }
}

function replyOf<Reply>(outcome: Outcome<Reply> | undefined, timeout: number): Reply {
  if (!outcome) throw timedOut(timeout);
  if ('failure' in outcome) throw new DotsopsError('SERVICE_ERROR', outcome.failure);
  return outcome.reply;
}

function noWorker(why: string): DotsopsError {
  return new DotsopsError('SERVICE_ERROR', {
    problem: `needs a worker thread, which can't be started (${why})`,
    remedy: 'Use dotsops/promises, or run Node with --allow-worker.',
  });
}
