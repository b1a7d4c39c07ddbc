/** Redacts what this process writes through `process.stdout` and `process.stderr`, and the error that ends it. */

import util from 'node:util';
import threads from 'node:worker_threads';
import type { Matcher } from './matcher';
import { newRedactor, type Redactor, redactText } from './redactor';

/** Milliseconds for the rest of a secret to follow. A terminal can't wait long, since it shows what is being typed. */
export const WAIT = { terminal: 15, other: 400 };

export function redactOwnOutput(matcher: () => Matcher): void {
  const redactors: Redactor[] = [];
  let isExiting = false;
  const flush = (): void => {
    isExiting = true;
    for (const redactor of redactors) redactor.flush();
  };
  const streams: NodeJS.WriteStream[] = [process.stdout, process.stderr];
  for (const stream of streams) {
    const { write, end } = stream;
    const send = (bytes: Buffer): void => void (stream.writable && Reflect.apply(write, stream, [bytes]));
    const redactor = newRedactor(matcher, send, stream.isTTY ? WAIT.terminal : WAIT.other);
    redactors.push(redactor);
    stream.write = (...args: unknown[]): boolean => {
      const bytes = bytesOf(args[0], args[1]);
      if (!bytes) return Reflect.apply(write, stream, args);
      // The two often share a terminal or a log, where their order shows.
      for (const other of redactors) if (other !== redactor) other.giveWay();
      const redacted = redactor.push(bytes);
      const hasRoom = Reflect.apply(write, stream, redacted === bytes ? args : [redacted, args.find(isFunction)]);
      if (isExiting) redactor.flush();
      return hasRoom;
    };
    stream.end = (...args: unknown[]): typeof stream => {
      const bytes = bytesOf(args[0], args[1]);
      if (bytes) stream.write(bytes);
      redactor.flush();
      return Reflect.apply(end, stream, bytes ? args.filter(isFunction) : args);
    };
  }
  process.prependListener('exit', flush);
  // A worker's error goes to its parent, and is not printed.
  if (threads.isMainThread) redactFatalErrors(matcher, flush);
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
function redactFatalErrors(matcher: () => Matcher, flush: () => void): void {
  const handle: unknown = Reflect.get(process, '_fatalException');
  if (typeof handle !== 'function') return;
  const die = (error: unknown, status: typeof process.exitCode): never => {
    flush();
    process.stderr.write(`${describe(error)}\n\nNode.js ${process.version}\n`);
    // They have run already, or Node would not run them.
    process.removeAllListeners('exit');
    return process.exit(status);
  };
  Reflect.set(process, '_fatalException', (error: unknown, ...rest: unknown[]): unknown => {
    try {
      if (Reflect.apply(handle, process, [error, ...rest])) return true;
    } catch (thrown) {
      // Node's status for a listener that throws.
      return die(thrown, 7);
    }
    const text = describe(error);
    // Only Node knows the file and line at which a module doesn't compile.
    const isCompiling = error instanceof SyntaxError && !/^ +at (?!.*node:internal)/m.test(text);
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
