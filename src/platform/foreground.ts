/** Runs another program in our place: it gets our signals, and we end with its status. */
import type { ChildProcess, SpawnOptions } from 'node:child_process';
import childProcess from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import tty from 'node:tty';
import { DotsopsError, type Failure, shown, systemCode } from '../errors';
import type { Variables } from './machine';

/** A program and its arguments, which no shell sees, or one line for the system's shell. */
export type CommandLine = readonly string[] | { shell: string };

export type ProgramOptions = Pick<SpawnOptions, 'env' | 'cwd' | 'stdio' | 'uid' | 'gid'>;

const FORWARDED: NodeJS.Signals[] =
  process.platform === 'win32'
    ? ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGBREAK']
    : ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR1', 'SIGUSR2', 'SIGALRM', 'SIGWINCH'];

/** A terminal sends these to the program itself. A second Ctrl-C would mean "stop at once" to many. */
const FROM_TERMINAL: NodeJS.Signals[] = ['SIGINT', 'SIGQUIT', 'SIGBREAK', 'SIGWINCH'];

/** Each status is what a shell would give. */
const START_FAILURES: Record<string, Failure> = {
  ENOENT: { status: 127, problem: 'was not found', remedy: 'Check its name, and that it is on PATH.' },
  EACCES: { status: 126, problem: 'may not be run', remedy: 'Check that it is a program, and its mode.' },
  E2BIG: {
    status: 126,
    problem: 'was given more than the system allows in arguments and variables',
    remedy: 'Hand large secrets over as files.',
  },
};

/** Gives the program's status, or 128+n if a signal ended it. Rejects if it never ran. */
export function runProgram(command: CommandLine, options: ProgramOptions = {}): Promise<number> {
  return new Promise((resolve, reject) => {
    let child: ChildProcess | undefined;
    // Listening starts first, so that no signal ends us between the program's start and our wait.
    const stopForwarding = forwardSignals((signal) => child?.kill(signal));
    const fail = (error: unknown): void => {
      stopForwarding();
      reject(startFailure(command, error));
    };
    try {
      child = start(command, { stdio: 'inherit', ...options });
    } catch (error) {
      return fail(error);
    }
    // Once it has a pid, an error is a signal that couldn't be sent, and the program still runs.
    child.on('error', (error) => child?.pid === undefined && fail(error));
    child.on('exit', (status, signal) => {
      stopForwarding();
      resolve(status ?? 128 + (signal ? os.constants.signals[signal] : 0));
    });
  });
}

function start(command: CommandLine, options: SpawnOptions): ChildProcess {
  if ('shell' in command) return childProcess.spawn(command.shell, { ...options, shell: true });
  const [program = '', ...args] = command;
  return childProcess.spawn(program, args, options);
}

function forwardSignals(send: (signal: NodeJS.Signals) => void): () => void {
  const forward = (signal: NodeJS.Signals): void => {
    if (!FROM_TERMINAL.includes(signal) || !isInForeground()) send(signal);
  };
  for (const signal of FORWARDED) process.on(signal, forward);
  return () => {
    for (const signal of FORWARDED) process.off(signal, forward);
  };
}

/** Whether a terminal's keys reach our process group. */
function isInForeground(): boolean {
  if (![0, 1, 2].some((descriptor) => tty.isatty(descriptor))) return false;
  try {
    const stat = fs.readFileSync('/proc/self/stat', 'utf8');
    const [, , group, , , foregroundGroup] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return group === foregroundGroup;
  } catch {
    return true;
  }
}

function startFailure(command: CommandLine, error: unknown): DotsopsError {
  const code = systemCode(error);
  const failure = START_FAILURES[code] ?? {
    status: 126,
    problem: `could not be started (${code})`,
    remedy: 'Check that it runs by itself.',
  };
  const name = 'shell' in command ? 'the shell' : `the program "${shown(command[0] ?? '')}"`;
  return new DotsopsError('COMMAND_FAILED', { ...failure, problem: `${name} ${failure.problem}` });
}

/** The variables less those that hold our keys or lead to them. */
export function withoutKeys(variables: Variables): Variables {
  const isKey =
    process.platform === 'win32' ? /^(?:SOPS_AGE_|DOTSOPS_PASSPHRASE)/i : /^(?:SOPS_AGE_|DOTSOPS_PASSPHRASE)/;
  return Object.fromEntries(Object.entries(variables).filter(([name]) => !isKey.test(name)));
}
