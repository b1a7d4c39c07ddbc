/** Results go to stdout, and words for people to stderr. */

import fs from 'node:fs';
import tty from 'node:tty';
import util from 'node:util';
import { toUtf8 } from '../bytes';
import { amended, DotsopsError, printable, systemCode } from '../errors';
import { statsOf } from '../platform/descriptors';
import { writeFailed } from '../platform/replace';

/** Colours a text if the descriptor is a terminal that wants colour. */
export function styled(style: 'bold' | 'red' | 'yellow', text: string, descriptor: 1 | 2 = 2): string {
  const wantsColour = !process.env.NO_COLOR && process.env.TERM !== 'dumb' && isTerminal(descriptor);
  return wantsColour ? util.styleText(style, text, { validateStream: false }) : text;
}

/** `node:tty` brings all of Node's streams with it, so it is asked only about a device. */
function isTerminal(descriptor: number): boolean {
  const stats = statsOf(descriptor);
  return !stats?.isFile() && !stats?.isFIFO() && !stats?.isSocket() && tty.isatty(descriptor);
}

/** For a help text, which takes less time than `process.stdout` takes to set up. */
export function printAtOnce(text: string): void {
  const bytes = Buffer.from(text);
  let written = 0;
  try {
    if (!isTerminal(1)) written = fs.writeSync(1, bytes);
  } catch {
    // The usual way waits for a full pipe, and reports any other failure.
  }
  if (written < bytes.length) printStyled(bytes.subarray(written));
}

/** Unheard, an error of stderr would stop a command halfway through its changes. A reader that has left is no failure. */
export function outliveStderr(): void {
  process.stderr.on('error', ({ code }: NodeJS.ErrnoException) => {
    if (code !== 'EPIPE') process.once('exit', () => (process.exitCode ||= 1));
  });
}

/** Writes a result to stdout: exactly as given, except that on a terminal control characters are spelled out. */
export function print(content: string | Uint8Array): void {
  printStyled(isTerminal(1) ? forTerminal(typeof content === 'string' ? content : toUtf8(content)) : content);
}

/** Prints, and fails unless the reader took all of it. */
export async function printWhole(text: string): Promise<void> {
  print(text);
  if (isStdoutFile()) return;
  const error = await new Promise((resolve) => process.stdout.write('', resolve));
  if (error) throw outputFailed(error);
}

/** Leaves only tabs and line ends to act on the terminal. */
export function forTerminal(text: string): string {
  return text.replace(/[^\t\r\n]+|\r(?!\n)/g, printable);
}

/** For our own colours. Any text from a file must have been made printable. */
export function printStyled(content: string | Uint8Array): void {
  if (isStdoutFile()) {
    printToFile(content);
    return;
  }
  if (process.stdout.listenerCount('error') === 0) process.stdout.on('error', stopPrinting);
  process.stdout.write(content);
}

/** Whether stdout is neither a terminal nor a pipe. Node's stream then takes a write that was cut short for a whole one. */
export function isStdoutFile(): boolean {
  const stats = statsOf(1);
  // Node's stream would drop what is written to a descriptor that it can't tell the kind of.
  if (!stats || stats.isFile()) return !isTerminal(1);
  return process.platform !== 'win32' && !stats.isFIFO() && !stats.isSocket() && !isTerminal(1);
}

function printToFile(content: string | Uint8Array): void {
  try {
    fs.writeFileSync(1, content);
  } catch (error) {
    throw outputFailed(error);
  }
}

export function outputFailed(error: unknown): DotsopsError {
  return amended(writeFailed('the output', systemCode(error)), { path: undefined });
}

/** Tells the user something on stderr, with nothing in it that could steer the terminal. */
export function say(text: string): void {
  process.stderr.write(`${text.split('\n').map(printable).join('\n')}\n`);
}

export function sayFailure(error: unknown): void {
  process.stderr.write(`${describeFailure(error)}\n`);
}

function describeFailure(error: unknown): string {
  if (error instanceof DotsopsError) return `${styled('red', `dotsops [${error.code}]:`)} ${error.message}`;
  // Another error's message may quote a secret, so only its kind and its frames are shown.
  const kind = error instanceof Error ? `${error.name}, ${systemCode(error)}` : systemCode(error);
  const frames = error instanceof Error ? (error.stack?.replace(error.message, '').match(/^ {4}at .*/gm) ?? []) : [];
  return [`dotsops: an unexpected failure (${kind}). Please report it with these lines.`, ...frames].join('\n');
}

function stopPrinting(error: NodeJS.ErrnoException): void {
  // A reader such as head has seen enough.
  if (error.code === 'EPIPE') return;
  sayFailure(outputFailed(error));
  process.exit(1);
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
