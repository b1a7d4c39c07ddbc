/** Passes our signals on to a program, except those that have reached it already. */
import childProcess, { type ChildProcess } from 'node:child_process';
import timers from 'node:timers/promises';
import tty from 'node:tty';
import { startedByShell, stateOf } from './processes';

/** Each ends a shell, and leaves no core file. */
const WITNESSED: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2', 'SIGALRM'];

const FORWARDED: NodeJS.Signals[] =
  process.platform === 'win32' ? ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGBREAK'] : [...WITNESSED, 'SIGQUIT', 'SIGWINCH'];

/** A terminal sends these to the program itself. A second Ctrl-C would mean "stop at once" to many. */
const FROM_TERMINAL: NodeJS.Signals[] = ['SIGINT', 'SIGQUIT', 'SIGBREAK', 'SIGWINCH'];

/** systemd and `timeout` signal us first, and the other processes just after. */
const SETTLING_MS = 25;
const WITNESS_LIMIT_MS = 1000;

export interface Forwarding {
  /** `line` is what the child runs, if it is a shell. */
  to(child: ChildProcess, line?: string): void;
  /** Settles once the programs of a shell line that got a signal have ended too. */
  stop(): Promise<void>;
  /** Whether we got SIGINT too. The program's end can be told to us before our own signal is. */
  wasInterrupted(): Promise<boolean>;
}

/** Listens at once, so that no signal ends us between the program's start and our wait. */
export function forwardSignals(): Forwarding {
  let program: { child: ChildProcess; line: string | undefined } | undefined;
  let witness: Witness | undefined;
  let hadInterrupt = false;
  const settling = new Set<NodeJS.Signals>();
  /** The programs of a shell line. They may outlive the shell, which passes nothing on to them. */
  const ofLine = new Set<number>();
  const stillRunning = (): number[] => [...ofLine].filter((pid) => stateOf(pid)?.hasEnded === false);

  const forward = async (signal: NodeJS.Signals): Promise<void> => {
    if (signal === 'SIGINT') hadInterrupt = true;
    if (!program || settling.has(signal)) return;
    const { child, line } = program;
    settling.add(signal);
    const reachedGroup = (await witness?.got(signal)) ?? (FROM_TERMINAL.includes(signal) && isInForeground());
    settling.delete(signal);
    const lacksIt = (pid = 0): boolean => !reachedGroup || stateOf(pid)?.group !== stateOf('self')?.group;
    // A line with a trap has its own plans for signals.
    if (child.pid && line !== undefined && !/\btrap\b/.test(line) && !reachedGroup)
      for (const pid of startedByShell(child.pid, line)) ofLine.add(pid);
    if (lacksIt(child.pid)) child.kill(signal);
    for (const pid of stillRunning().filter(lacksIt)) send(pid, signal);
  };
  const forwarding: Forwarding = {
    wasInterrupted: async () => hadInterrupt || (await witness?.got('SIGINT')) || hadInterrupt,
    to(child, line) {
      program = { child, line };
      if (process.platform !== 'win32') witness = startWitness();
    },
    async stop() {
      while (stillRunning().length > 0) await timers.setTimeout(SETTLING_MS);
      for (const signal of FORWARDED) process.off(signal, forward);
      witness?.stop();
    },
  };
  for (const signal of FORWARDED) process.on(signal, forward);
  return forwarding;
}

export function send(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch {
    // It has ended, or has become another user's.
  }
}

/** Whether a terminal's keys reach our process group. */
function isInForeground(): boolean {
  const state = stateOf('self');
  return state ? state.group === state.foregroundGroup : [0, 1, 2].some((descriptor) => tty.isatty(descriptor));
}

interface Witness {
  /** Whether it got the signal that we have just had. Undefined if it can't tell. */
  got(signal: NodeJS.Signals): Promise<boolean | undefined>;
  stop(): void;
}

/**
 * Node isn't told whether a signal was sent to us alone or to our process group. So an idle shell waits in the
 * group: a signal for the group ends it, and otherwise it still answers.
 */
function startWitness(): Witness {
  const endings = new Map<NodeJS.Signals, number>();
  let shell: ChildProcess | undefined;
  let waiting: (() => void)[] = [];
  const wake = (): void => {
    for (const resolve of waiting) resolve();
    waiting = [];
  };
  const start = (): void => {
    const args = ['-c', "trap '' QUIT; while read -r _; do echo; done", 'dotsops-signals'];
    try {
      shell = childProcess.spawn('/bin/sh', args, { stdio: ['pipe', 'pipe', 'ignore'], cwd: '/', env: {} });
    } catch {
      return;
    }
    shell.stdin?.on('error', () => {});
    shell.stdout?.on('data', wake);
    shell.on('error', () => {});
    shell.on('exit', (_, signal) => {
      const isWanted = shell !== undefined;
      shell = undefined;
      if (isWanted && signal) endings.set(signal, performance.now());
      if (isWanted && signal && WITNESSED.includes(signal)) start();
      wake();
    });
  };
  start();
  return {
    async got(signal) {
      if (shell?.pid === undefined || !WITNESSED.includes(signal)) return undefined;
      const since = performance.now() - WITNESS_LIMIT_MS;
      await timers.setTimeout(SETTLING_MS, undefined, { ref: false });
      await new Promise<void>((resolve) => {
        waiting.push(resolve);
        setTimeout(resolve, WITNESS_LIMIT_MS).unref();
        shell?.stdin?.write('\n');
      });
      const ending = endings.get(signal) ?? -Infinity;
      endings.delete(signal);
      return ending > since;
    },
    stop() {
      if (shell?.pid !== undefined) shell.kill('SIGKILL');
      shell = undefined;
    },
  };
}
