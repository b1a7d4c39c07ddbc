/** Redacts what this process writes through `process.stdout` and `process.stderr`, and the error that ends it. */

import nodeConsole from 'node:console';
import util from 'node:util';
import threads from 'node:worker_threads';
import { SHORTEST_WORD } from './forms';
import type { Matcher } from './matcher';
import { newRedactor, type Redactor, redactText } from './redactor';
import { isTestEvent, redactTestEvent } from './test-events';

/** Milliseconds for the rest of a secret to follow. A terminal can't wait long, since it shows what is being typed. */
export const WAIT = { terminal: 15, other: 400 };

type Write = NodeJS.WriteStream['write'];
/** Prints the error, redacted, and ends the process. */
type Die = (error: unknown, status: typeof process.exitCode) => never;

/** In a cluster worker, pm2 puts a `write` of its own in place after the preloads, and logs uncaught errors itself. */
export function redactOwnOutput(matcher: () => Matcher, isPm2Worker = false): void {
  const redactors: Redactor[] = [];
  let isExiting = false;
  const flush = (): void => {
    isExiting = true;
    for (const redactor of redactors) redactor.flush();
  };
  const flushAtSignals = onceAtEndingSignals(() => {
    for (const redactor of redactors) redactor.flush();
  });
  const streams: NodeJS.WriteStream[] = [process.stdout, process.stderr];
  for (const stream of streams) {
    const { end } = stream;
    let newest = stream.write;
    let depth = 0;
    const pass = (write: Write, args: unknown[]): boolean => {
      depth++;
      try {
        return Reflect.apply(write, stream, args);
      } finally {
        depth--;
      }
    };
    const send = (bytes: Buffer): void => void (stream.writable && pass(newest, [bytes]));
    const redactor = newRedactor(matcher, send, stream.isTTY ? WAIT.terminal : WAIT.other);
    redactors.push(redactor);
    const redacting = (write: Write): Write => {
      newest = write;
      return (...args: unknown[]): boolean => {
        const bytes = bytesOf(args[0], args[1]);
        // A newer `write` may hand on to this one what was redacted already.
        if (!bytes || (depth > 0 && write !== newest)) return pass(write, args);
        // The two often share a terminal or a log, where their order shows.
        for (const other of redactors) if (other !== redactor) other.giveWay();
        const redacted = isTestEvent(bytes) ? redactTestEvent(bytes, matcher()) : redactor.push(bytes);
        const hasRoom = pass(write, redacted === bytes ? args : [redacted, args.find(isFunction)]);
        if (isExiting) redactor.flush();
        if ((redactor.held()?.openLength ?? 0) >= SHORTEST_WORD) flushAtSignals();
        return hasRoom;
      };
    };
    stream.write = redacting(stream.write);
    if (isPm2Worker) wrapEachReplacement(stream, redacting);
    stream.end = (...args: unknown[]): typeof stream => {
      const bytes = bytesOf(args[0], args[1]);
      if (bytes) stream.write(bytes);
      redactor.flush();
      return Reflect.apply(end, stream, bytes ? args.filter(isFunction) : args);
    };
  }
  process.prependListener('exit', flush);
  if (isPm2Worker) redactErrorsForListeners(matcher);
  const isNode = !process.versions.bun && !process.versions.deno;
  if (!isNode) sendConsoleThroughStreams();
  // A worker's error goes to its parent, and is not printed.
  if (!threads.isMainThread) return;
  const die: Die = (error, status) => {
    flush();
    process.stderr.write(`${describe(error)}\n${isNode ? `\nNode.js ${process.version}\n` : ''}`);
    // Node has run them already, or would not run them.
    if (isNode) process.removeAllListeners('exit');
    return process.exit(status);
  };
  if (isNode) redactFatalErrors(matcher, die);
  else listenForFatalErrors(die);
}

/**
 * Gives a function that has `action` run before a signal ends the process. That waits for a long likeness to a secret,
 * since with a listener a signal no longer ends a process that is stuck in a loop. One that was removed could lose it.
 */
function onceAtEndingSignals(action: () => void): () => void {
  const unheard = new Set<NodeJS.Signals>(threads.isMainThread ? ['SIGTERM', 'SIGINT', 'SIGHUP'] : []);
  return () => {
    for (const signal of unheard) {
      unheard.delete(signal);
      // First, so that the app's listeners don't count it when they decide who ends the process.
      process.prependOnceListener(signal, () => {
        action();
        unheard.add(signal);
        if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
      });
    }
  };
}

/** Bun's and Deno's own `console` writes past the streams. */
function sendConsoleThroughStreams(): void {
  const through = new nodeConsole.Console(process.stdout, process.stderr);
  for (const name of 'log info debug warn error trace assert dir dirxml table group groupCollapsed groupEnd'.split(' '))
    Reflect.set(console, name, Reflect.get(through, name).bind(through));
}

/** Bun and Deno print an error themselves unless it has a listener. */
function listenForFatalErrors(die: Die): void {
  process.on('uncaughtException', (error) => process.listenerCount('uncaughtException') === 1 && die(error, 1));
  process.on('unhandledRejection', (error) => {
    if (process.listenerCount('unhandledRejection') === 1)
      Reflect.apply(process.emit, process, ['uncaughtException', error]);
  });
}

function wrapEachReplacement(stream: NodeJS.WriteStream, wrap: (write: Write) => Write): void {
  let { write } = stream;
  Object.defineProperty(stream, 'write', { get: () => write, set: (replacement) => (write = wrap(replacement)) });
}

/** A listener of our own would keep pm2 from exiting, so the error is changed on its way to the listeners. */
function redactErrorsForListeners(matcher: () => Matcher): void {
  const { emit } = process;
  const redacted = (value: unknown): unknown => (typeof value === 'string' ? redactText(value, matcher()) : value);
  Reflect.set(process, 'emit', (...args: unknown[]): unknown => {
    const [event, error] = args;
    if (event !== 'uncaughtException' && event !== 'unhandledRejection') return Reflect.apply(emit, process, args);
    if (error && typeof error === 'object')
      for (const key of Object.getOwnPropertyNames(error)) Reflect.set(error, key, redacted(Reflect.get(error, key)));
    return Reflect.apply(emit, process, args.with(1, redacted(error)));
  });
}

function isFunction(value: unknown): boolean {
  return typeof value === 'function';
}

/** Undefined for what a stream would refuse. */
function bytesOf(chunk: unknown, encoding: unknown): Buffer | undefined {
  if (typeof chunk === 'string')
    return Buffer.from(chunk, typeof encoding === 'string' && Buffer.isEncoding(encoding) ? encoding : 'utf8');
  return ArrayBuffer.isView(chunk) ? Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength) : undefined;
}

/**
 * Node prints an uncaught error itself, past the streams, once this function of its own says that nobody handled it.
 * A listener for `uncaughtException` would change what the app's own listeners do, and miss an error that they throw.
 */
function redactFatalErrors(matcher: () => Matcher, die: Die): void {
  const handle: unknown = Reflect.get(process, '_fatalException');
  if (typeof handle !== 'function') return;
  Reflect.set(process, '_fatalException', (error: unknown, ...rest: unknown[]): unknown => {
    try {
      if (Reflect.apply(handle, process, [error, ...rest])) return true;
    } catch (thrown) {
      // Node's status for a listener that throws.
      return die(thrown, 7);
    }
    const text = describe(error);
    // Only Node knows the file and line at which a module doesn't compile.
    const isCompiling =
      error instanceof SyntaxError && /^ +at .*/m.exec(text)?.[0].includes('node:internal/modules/esm/');
    return isCompiling && redactText(text, matcher()) === text ? false : die(error, process.exitCode ?? 1);
  });
}

function describe(error: unknown): string {
  try {
    return typeof error === 'string' ? error : util.inspect(error, { depth: 5, customInspect: false });
  } catch {
    return 'An uncaught error could not be shown.';
  }
}
