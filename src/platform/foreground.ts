/** Runs another program in our place: it gets our signals, and we end with its status. */
import type { ChildProcess, SpawnOptions } from 'node:child_process';
import childProcess from 'node:child_process';
import os from 'node:os';
import { DotsopsError, type Failure, shown, systemCode } from '../errors';
import { furtherDescriptors } from './descriptors';
import { launch } from './launch';
import type { Variables } from './machine';
import { forwardSignals } from './signals';

/** A program and its arguments, which no shell sees, or one line for the system's shell. */
export type CommandLine = readonly string[] | { shell: string };

export type ProgramOptions = Pick<SpawnOptions, 'env' | 'cwd' | 'stdio' | 'uid' | 'gid'>;

/** The words that a shell acts on itself, and so can't `exec`. */
const SHELL_WORDS = new Set(
  `. : alias bg break builtin case cd command continue declare echo eval exec exit export false fg for getopts hash if
  jobs kill let local printf pwd read readonly return set shift source test time times trap true type ulimit umask
  unalias unset until wait while`.split(/\s+/),
);

/** Each status is what a shell would give. */
const START_FAILURES: Record<string, Failure> = {
  ENOENT: { status: 127, problem: 'was not found', remedy: 'Check its name, and that it is on PATH.' },
  EACCES: { status: 126, problem: 'may not be run', remedy: 'Check that it is a program, and its mode.' },
  LINE_BREAK: {
    status: 126,
    problem: "is a batch file, and can't be given an argument with a line break",
    remedy: 'Hand that text over in a variable or a file.',
  },
  E2BIG: {
    status: 126,
    problem: 'was given more than the system allows in arguments and variables',
    remedy: 'Hand large secrets over as files.',
  },
};

/** Gives the program's status, or 128+n if a signal ended it. Rejects if it never ran. */
export function runProgram(
  command: CommandLine,
  options: ProgramOptions = {},
  started?: (child: ChildProcess) => void,
): Promise<number> {
  return new Promise((resolve, reject) => {
    let child: ChildProcess;
    const forwarding = forwardSignals();
    const fail = (error: unknown): Promise<void> => forwarding.stop().then(() => reject(startFailure(command, error)));
    const prepared = prepare(command, options.env ?? process.env);
    try {
      child = start(prepared, options);
    } catch (error) {
      return void fail(error);
    }
    forwarding.to(child, 'shell' in prepared ? prepared.shell : undefined);
    if (child.pid !== undefined) started?.(child);
    // Once it has a pid, an error is a signal that couldn't be sent, and the program still runs.
    child.on('error', (error) => child.pid === undefined && fail(error));
    child.on('exit', async (status, signal) => {
      if (signal === 'SIGINT' && (await forwarding.wasInterrupted())) endByInterrupt();
      await forwarding.stop();
      resolve(status ?? 128 + (signal ? os.constants.signals[signal] : 0));
    });
  });
}

/** A shell stops its script after Ctrl-C only if the command died by SIGINT. Our tidying up comes first. */
function endByInterrupt(): void {
  if (process.platform !== 'win32') process.once('exit', () => process.kill(process.pid, 'SIGINT'));
}

function prepare(command: CommandLine, env: NodeJS.ProcessEnv): CommandLine {
  if (process.platform === 'win32') return command;
  // A program takes systemd's sockets only if LISTEN_PID is its own, which a shell can know beforehand.
  const claim = env.LISTEN_PID === String(process.pid) ? 'LISTEN_PID=$$; ' : '';
  if ('shell' in command) return { shell: `${claim}${isOneProgram(command.shell) ? 'exec ' : ''}${command.shell}` };
  return claim ? ['/bin/sh', '-c', `${claim}exec "$@"`, 'sh', ...command] : command;
}

/** Such a line can take the shell's place, so that its signals and its status are its own. */
function isOneProgram(line: string): boolean {
  const first = /^ *([\w./][\w./+-]*)(?: |$)/.exec(line)?.[1];
  if (first === undefined || SHELL_WORDS.has(first) || /`|\$[({]/.test(line.replace(/\$\{\w+\}/g, ''))) return false;
  return !/[;&|()#\n]/.test(line.replace(/'[^']*'|"(?:[^"\\]|\\.)*"|\\.|[<>]&/gs, ''));
}

function start(command: CommandLine, { stdio = 'inherit', ...given }: ProgramOptions): ChildProcess {
  const standard = Array.isArray(stdio) ? stdio : [stdio, stdio, stdio];
  const options: SpawnOptions = { ...given, stdio: [...standard, ...furtherDescriptors()] };
  if ('shell' in command) return childProcess.spawn(...launch(command.shell, [], { ...options, shell: true }));
  const [program = '', ...args] = command;
  return childProcess.spawn(...launch(program, args, options));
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
