/** The HTTP client of Vault and AWS KMS, as a task: a request, its retries, and one time limit for them all. */
import path from 'node:path';
import { savedText } from '../bytes';
import { amended, DotsopsError, expected, type Failure, systemCode, tooLarge } from '../errors';
import { hasPassed, type Session, startJob, timeLimit } from '../platform/job';
import { withoutCredentials } from '../platform/job-side';
import type { Machine, Runtime } from '../platform/machine';
import { readUserFile } from '../platform/paths';
import { sleep, type Task } from '../task';
import { type HttpReply, type HttpRequest, type NoReply, proxyOf, serve } from './send.job';
import script from './send.job?script';

export interface JsonReply extends HttpReply {
  text: string;
  /** Undefined unless it is JSON. */
  body: unknown;
  /** The variable that names the proxy that it came through. */
  proxy: string | undefined;
}

export interface Exchange {
  /** Called for each attempt, since a signature holds the time. */
  request(): HttpRequest;
  /** Milliseconds until the next attempt, or undefined for none. There is no reply if the connection failed. */
  pauseAfter(attempt: number, reply?: JsonReply): number | undefined;
}

const PASSING = /^(?:ECONNREFUSED|ECONNRESET|EPIPE|ETIMEDOUT|EHOSTUNREACH|ENETUNREACH|ENOTFOUND|EAI_AGAIN)$/;
const CHECK_ADDRESS = 'Check the address, with its scheme and port, and that the server is up.';

type HttpSession = Session<HttpRequest, HttpReply | NoReply>;

/** A worker takes longer to start than a request takes, so a synchronous call uses one for all its requests. */
const IDLE = new WeakMap<Machine, HttpSession>();

/** Gives the last reply, whatever its status. Getting none is a SERVICE_ERROR that doesn't name the server. */
export function* exchange(plan: Exchange, runtime: Runtime): Task<JsonReply> {
  const { machine } = runtime;
  const session = takeIdle(machine) ?? (yield* startJob({ serve, script }, runtime));
  try {
    const reply = yield* attempts(plan, session, runtime);
    takeIdle(machine)?.close();
    IDLE.set(machine, session);
    // This runs as soon as the thread is free, which is after a synchronous call has ended.
    void Promise.resolve().then(() => takeIdle(machine)?.close());
    return reply;
  } catch (error) {
    session.close();
    throw error;
  }
}

function takeIdle(machine: Machine): HttpSession | undefined {
  const session = IDLE.get(machine);
  IDLE.delete(machine);
  return session;
}

function* attempts({ request, pauseAfter }: Exchange, session: HttpSession, runtime: Runtime): Task<JsonReply> {
  const limit = timeLimit(runtime);
  const start = performance.now();
  for (let attempt = 1; ; attempt++) {
    const sent = request();
    const proxy = proxyOf(sent, runtime.machine.variables)?.variable;
    let outcome: HttpReply | NoReply;
    try {
      outcome = yield* session.call(sent, limit, start);
    } catch (error) {
      const failure = expected(error);
      // The job names the proxy in its own failures, but a time-out is not one of those.
      const problem = failure.problem + (hasPassed(start + limit) ? through(proxy) : '');
      throw amended(failure, { problem, remedy: orBypass(failure.remedy, proxy) });
    }
    const last = 'status' in outcome ? { ...parsed(outcome), proxy } : outcome;
    const pause = 'status' in last ? pauseAfter(attempt, last) : PASSING.test(last.code) && pauseAfter(attempt);
    // The service's last answer says more than a time-out would.
    if (typeof pause === 'number' && performance.now() + pause < start + limit) yield* sleep(pause);
    else if ('status' in last) return last;
    else throw new DotsopsError('SERVICE_ERROR', explained(last, proxy));
  }
}

/** OpenSSL's own words name its source files, and not the cause. */
function explained({ problem, code }: NoReply, proxy: string | undefined): Failure {
  if (code.startsWith('ERR_OSSL'))
    return { problem, remedy: 'The client certificate and key must match, and be unencrypted PEM.' };
  const isPlain = /wrong version number|packet length too long/.test(problem);
  return {
    problem: isPlain ? `the server does not speak HTTPS${through(proxy)}` : problem,
    remedy: orBypass(CHECK_ADDRESS, proxy),
  };
}

/** For the answer of a proxy, a load balancer or another service. The credentials are not to blame for that. */
export function notTheService(service: string, { status, proxy }: JsonReply): DotsopsError {
  return new DotsopsError('SERVICE_ERROR', {
    problem: `the server answered ${status}, but not as ${service} does${through(proxy)}`,
    remedy: orBypass(CHECK_ADDRESS, proxy),
  });
}

function through(proxy: string | undefined): string {
  return proxy ? ` (through the proxy in ${proxy})` : '';
}

/** The fault may be the proxy's, and one that was set for other programs is easily forgotten. */
function orBypass(remedy: string | undefined, proxy: string | undefined): string | undefined {
  if (!proxy) return remedy;
  const bypass = /^http/i.test(proxy) ? 'list the host in NO_PROXY' : `unset ${proxy}`;
  return `${remedy ?? "Check the proxy's password and rules."} To go without the proxy, ${bypass}.`;
}

function parsed({ status, headers, text }: HttpReply): Omit<JsonReply, 'proxy'> {
  if (text === undefined) throw tooLarge();
  try {
    return { status, headers, text, body: JSON.parse(text) };
  } catch {
    // A proxy in front of the service answers in HTML.
    return { status, headers, text, body: undefined };
  }
}

/** A service's own words for a message, without the secrets that it may quote from the request. */
export function withoutEchoes(said: string, sent: unknown[]): string {
  return withoutCredentials(
    said,
    sent.map((secret) => [secret, '…']),
  );
}

/** The text of the file that a variable names, or of each file in the folder. Undefined if it is not set. */
export function* pemFiles(variable: string, { machine }: Runtime): Task<string[] | undefined> {
  const given = machine.variables[variable]?.trim();
  if (!given) return undefined;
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
      problem: `${variable} can't be read (${systemCode(error)})`,
      remedy: 'Set it to a path.',
    });
  }
}
