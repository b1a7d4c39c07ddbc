/** The HTTP client of Vault and AWS KMS, as a task: a request, its retries, and one time limit for them all. */
import path from 'node:path';
import { savedText } from '../bytes';
import { DotsopsError, systemCode, tooLarge } from '../errors';
import { type Session, startJob, timeLimit } from '../platform/job';
import type { Machine, Runtime } from '../platform/machine';
import { readUserFile } from '../platform/paths';
import { sleep, type Task } from '../task';
import { type HttpReply, type HttpRequest, type NoReply, serve } from './send.job';
import script from './send.job?script';

export interface JsonReply extends HttpReply {
  text: string;
  /** Undefined unless it is JSON. */
  body: unknown;
}

export interface Exchange {
  /** Called for each attempt, since a signature holds the time. */
  request(): HttpRequest;
  /** Milliseconds until the next attempt, or undefined for none. There is no reply if the connection failed. */
  pauseAfter(attempt: number, reply: JsonReply | undefined): number | undefined;
}

type HttpSession = Session<HttpRequest, HttpReply | NoReply>;

/** A worker takes longer to start than a request takes, so a synchronous call uses one for all its requests. */
const IDLE = new WeakMap<Machine, HttpSession>();

/** Gives the last reply, whatever its status. Getting none is a SERVICE_ERROR that doesn't name the server. */
export function* exchange(plan: Exchange, runtime: Runtime): Task<JsonReply> {
  const { machine } = runtime;
  const session = takeIdle(machine) ?? (yield* startJob({ serve, script }, runtime));
  try {
    const reply = yield* attempts(plan, session, timeLimit(runtime));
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

function* attempts({ request, pauseAfter }: Exchange, session: HttpSession, limit: number): Task<JsonReply> {
  const start = performance.now();
  for (let attempt = 1; ; attempt++) {
    const outcome = yield* session.call(request(), limit, start);
    const last = 'status' in outcome ? parsed(outcome) : outcome;
    const pause = pauseAfter(attempt, 'status' in last ? last : undefined);
    // The service's last answer says more than a time-out would.
    if (pause !== undefined && performance.now() + pause < start + limit) yield* sleep(pause);
    else if ('status' in last) return last;
    else throw new DotsopsError('SERVICE_ERROR', last);
  }
}

function parsed({ status, headers, text }: HttpReply): JsonReply {
  if (text === undefined) throw tooLarge();
  try {
    return { status, headers, text, body: JSON.parse(text) };
  } catch {
    // A proxy in front of the service answers in HTML.
    return { status, headers, text, body: undefined };
  }
}

/** A service's own words for a message: on one line, and without the secrets that it may quote from the request. */
export function withoutEchoes(said: string, sent: unknown[]): string {
  let clean = said;
  for (const secret of sent)
    if (typeof secret === 'string' && secret.length >= 8) clean = clean.replaceAll(secret, '…');
  return clean.replace(/\s+/g, ' ').trim();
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
