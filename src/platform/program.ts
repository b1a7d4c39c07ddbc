/** Runs a program that yields a key, such as gpg or a password manager. */
import childProcess from 'node:child_process';
import { DotsopsError, type Failure, systemCode } from '../errors';
import { perform, type Task } from '../task';
import { childVariables, timedOut, timeLimit } from './job';
import { launch, searchingOnlyPath } from './launch';
import type { Runtime, Variables } from './machine';
import { hasTerminal } from './terminal-device';

const MOST_OUTPUT = 1024 * 1024;

export interface Program {
  file: string;
  args: string[];
  input?: Uint8Array;
  variables?: Variables;
  /**
   * At a terminal its stderr is the person's, since it may ask them something there.
   * Elsewhere it is dropped: a helper that the program leaves running would keep a pipe open.
   */
  mayAsk?: boolean;
}

export interface Ending {
  /** Undefined if it succeeded; otherwise how it ended. */
  failure: string | undefined;
  stdout: Uint8Array;
  stderr: string;
}

interface Result {
  status: number | null;
  signal: string | null;
  stdout: Buffer | null;
  stderr: Buffer | null;
  error?: unknown;
}

interface RunOptions {
  env: Variables;
  stdio: ['pipe', 'pipe', 'pipe' | 'inherit' | 'ignore'];
  input: Uint8Array;
  timeout: number | undefined;
}

/** Throws a SERVICE_ERROR if it can't be started or doesn't end. It never gets our stdin. */
export function* runForOutput(program: Program, runtime: Runtime): Task<Ending> {
  const { file, args, input = new Uint8Array(), variables, mayAsk } = program;
  const isAttended = hasTerminal();
  const limit = timeLimit(runtime, isAttended);
  const options: RunOptions = {
    env: searchingOnlyPath({ ...childVariables(runtime), ...variables }),
    stdio: ['pipe', 'pipe', !mayAsk ? 'pipe' : isAttended ? 'inherit' : 'ignore'],
    input,
    // To Node, 0 means no limit.
    timeout: limit === Infinity ? undefined : Math.max(1, Math.ceil(limit)),
  };
  let result: Result;
  try {
    result = yield* perform<Result>({
      sync: () =>
        childProcess.spawnSync(...launch(file, args, { ...options, killSignal: 'SIGKILL', maxBuffer: MOST_OUTPUT })),
      async: () => runInBackground(file, args, options),
    });
  } catch (error) {
    throw notRun(systemCode(error), limit);
  }
  const { status, signal, stdout, stderr, error } = result;
  const code = error ? systemCode(error) : undefined;
  if (code === 'ETIMEDOUT' && status !== null) {
    runtime.warn(
      `a key command or gpg ended, but left a process that kept its output open, so dotsops waited ${limit} ms. ` +
        'Start that process with >/dev/null 2>&1.',
    );
  } else if (code !== undefined && code !== 'EPIPE') {
    // EPIPE is no failure, since a program need not read its input.
    throw notRun(code, limit);
  }
  const ending = signal ? `was ended by ${signal}` : `ended with status ${status}`;
  return {
    failure: status === 0 ? undefined : ending,
    stdout: stdout ?? new Uint8Array(),
    stderr: String(stderr ?? ''),
  };
}

/** As `spawnSync`, without blocking. */
function runInBackground(file: string, args: string[], { env, stdio, input, timeout }: RunOptions): Promise<Result> {
  return new Promise((resolve) => {
    const child = childProcess.spawn(...launch(file, args, { env, stdio }));
    const finish = (error?: unknown): void => {
      clearTimeout(timer);
      const { exitCode: status, signalCode: signal } = child;
      resolve({ status, signal, stdout: Buffer.concat(stdout), stderr: Buffer.concat(stderr), error });
    };
    const giveUp = (error: unknown): void => {
      finish(error);
      child.kill('SIGKILL');
      // Its own children may hold the pipes open.
      for (const stream of child.stdio) stream?.destroy();
    };
    const timer = timeout === undefined ? undefined : setTimeout(giveUp, timeout, { code: 'ETIMEDOUT' });
    let size = 0;
    const [stdout = [], stderr = []] = [child.stdout, child.stderr].map((stream) => {
      const chunks: Buffer[] = [];
      stream?.on('data', (chunk: Buffer) => {
        chunks.push(chunk);
        size += chunk.length;
        if (size > MOST_OUTPUT) giveUp({ code: 'ENOBUFS' });
      });
      return chunks;
    });
    child.stdin?.on('error', () => {}).end(input);
    child.on('error', giveUp).on('close', () => finish());
  });
}

const FAILURES: Record<string, Failure> = {
  ENOENT: { problem: 'its program was not found', remedy: 'Install it, or put its folder on PATH.' },
  ENOBUFS: { problem: 'printed more than 1 MiB', remedy: 'Check that it prints only the key.' },
  ERR_ACCESS_DENIED: { problem: "its program can't be started", remedy: 'Run Node with --allow-child-process.' },
};

function notRun(code: string, limit: number): DotsopsError {
  if (code === 'ETIMEDOUT') return timedOut(limit);
  return new DotsopsError('SERVICE_ERROR', FAILURES[code] ?? { problem: `its program can't be started (${code})` });
}
