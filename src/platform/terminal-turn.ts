/** One prompt's hold on the terminal: no other process asks meanwhile, and echo comes back however we end. */
import childProcess from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import timers from 'node:timers/promises';
import tty from 'node:tty';
import threads from 'node:worker_threads';
import { systemCode } from '../errors';
import { perform, runSync, type Task } from '../task';
import { systemVariables } from './private-folder';
import { stateOf } from './processes';
import { openTerminal } from './terminal-device';

const POLL_MS = 20;
/** A prompt renews its lock while it waits, so one that is this old was left behind. */
const STALE_MS = 5000;

const ENDING_SIGNALS: NodeJS.Signals[] =
  process.platform === 'win32' ? [] : ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR2', 'SIGALRM'];

// `read` returns when our end of the pipe closes. Settings that are no longer ours are the next program's.
const PUT_BACK = 'read -r _; [ -n "$1" ] && [ "$(stty -g <&3)" = "$2" ] && stty "$1" <&3; [ -z "$3" ] || rm -f "$3"';

export interface Turn {
  /** The terminal as a stream, while echo is off. */
  keys: tty.ReadStream | undefined;
  /** Waits a moment for the person to type. False once a signal has ended the turn. */
  idle(): Task<boolean>;
  end(): void;
}

/** Undefined if echo is to be stopped and can't be. */
export function* takeTurn(hidden: boolean): Task<Turn | undefined> {
  const { lock, hadToWait } = yield* lockTerminal();
  if (lock && threads.isMainThread && !process.listeners('exit').includes(exitInTurn)) process.on('exit', exitInTurn);
  const before = hidden ? settings() : '';
  const keys = hidden ? stopEcho() : undefined;
  const ours = before && settings();
  const dismissWatcher = startWatcher([before, ours, lock]);
  let hasEnded = false;
  const end = (): void => {
    if (hasEnded) return;
    hasEnded = true;
    keys?.setRawMode(false).destroy();
    dismissWatcher();
    if (lock) fs.rmSync(lock, { force: true });
    process.off('exit', end);
    for (const signal of ENDING_SIGNALS) process.off(signal, onSignal);
  };
  const onSignal = (signal: NodeJS.Signals): void => {
    end();
    if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
  };
  const listen = async (): Promise<void> => {
    process.prependListener('exit', end);
    for (const signal of ENDING_SIGNALS) process.prependListener(signal, onSignal);
  };
  // A thread that is blocked runs no listener, so there a signal is left to end it, and the watcher to tidy up.
  yield* perform({ sync: () => {}, async: listen });
  let polls = 0;
  function* idle(): Task<boolean> {
    if (!hasEnded && polls++ % 5 === 0) {
      if (lock) renew(lock);
      // The process that asked before us may have been killed since, and Node then turns echo on.
      if (hadToWait && ours) output('stty', ['-echo', '-icanon']);
    }
    yield* pause();
    return !hasEnded;
  }
  if (keys || !hidden) return { keys, idle, end };
  end();
  return undefined;
}

/** Node puts the terminal's first settings back as it ends, which would echo what is typed at another's prompt. */
function exitInTurn(): void {
  if (![0, 1, 2].some((descriptor) => tty.isatty(descriptor))) return;
  const { lock } = runSync(lockTerminal());
  if (lock) startWatcher(['', '', lock]);
}

function* pause(): Task<void> {
  yield* perform({
    sync: () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, POLL_MS),
    async: () => timers.setTimeout(POLL_MS),
  });
}

/** The lock's path is empty where none can be had. The question is then asked all the same. */
function* lockTerminal(): Task<{ lock: string; hadToWait: boolean }> {
  const terminal = stateOf('self')?.terminal ?? output('ps', ['-o', 'tty=', '-p', String(process.pid)]);
  if (terminal === '') return { lock: '', hadToWait: false };
  const user = process.getuid?.();
  const lock = path.resolve(os.tmpdir(), `dotsops-prompt-${user}-${String(terminal).replace(/\W/g, '')}`);
  for (let hadToWait = false; ; hadToWait = true) {
    try {
      const held = fs.lstatSync(lock, { throwIfNoEntry: false });
      if (held && held.uid !== user) return { lock: '', hadToWait };
      if (held && Math.abs(Date.now() - held.mtimeMs) > STALE_MS) fs.rmSync(lock, { force: true });
      fs.writeFileSync(lock, '', { flag: 'wx', mode: 0o600 });
      return { lock, hadToWait };
    } catch (error) {
      if (systemCode(error) !== 'EEXIST') return { lock: '', hadToWait };
    }
    yield* pause();
  }
}

function renew(lock: string): void {
  try {
    fs.lutimesSync(lock, new Date(), new Date());
  } catch {
    // Another prompt took it for stale while we were stopped.
  }
}

/** Gives the stream that holds the terminal in raw mode, or undefined if echo can't be stopped. */
function stopEcho(): tty.ReadStream | undefined {
  // A descriptor of its own, since the stream takes it over.
  const descriptor = openTerminal('input');
  if (descriptor === undefined) return undefined;
  try {
    const stream = new tty.ReadStream(descriptor).on('error', () => {});
    if (stream.setRawMode(true).isRaw) return stream;
    stream.destroy();
  } catch {
    fs.closeSync(descriptor);
  }
  return undefined;
}

function settings(): string {
  return output('stty', ['-g']);
}

/** Empty where the program can't be run. */
function output(program: string, args: string[]): string {
  const run = (terminal: number): string =>
    childProcess.execFileSync(program, args, {
      stdio: [terminal, 'pipe', 'ignore'],
      env: systemVariables(),
      encoding: 'utf8',
    });
  return withTerminal(run)?.trim() ?? '';
}

/** A shell in a session of its own, which tidies up if we are killed. Gives the way to dismiss it. */
function startWatcher(args: string[]): () => void {
  const watcher = withTerminal((terminal) =>
    childProcess.spawn('/bin/sh', ['-c', PUT_BACK, 'dotsops-prompt', ...args], {
      stdio: ['pipe', 'ignore', 'ignore', terminal],
      detached: true,
      cwd: '/',
      env: systemVariables(),
    }),
  );
  watcher?.on('error', () => {}).unref();
  return () => {
    if (watcher?.pid !== undefined) watcher.kill('SIGKILL');
    watcher?.stdin?.destroy();
  };
}

/** Undefined on Windows, and where Node may not start programs. */
function withTerminal<T>(start: (terminal: number) => T): T | undefined {
  const terminal = process.platform === 'win32' ? undefined : openTerminal('input');
  if (terminal === undefined) return undefined;
  try {
    return start(terminal);
  } catch {
    return undefined;
  } finally {
    fs.closeSync(terminal);
  }
}
