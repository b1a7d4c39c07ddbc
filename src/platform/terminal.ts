/** Asks the person at the terminal. It never touches stdin or stdout, which belong to the app. */
import fs from 'node:fs';
import util from 'node:util';
import { DotsopsError, MAX_FILE_BYTES, systemCode } from '../errors';
import { perform, type Task } from '../task';
import { openTerminal, tellTerminal } from './terminal-device';
import { type Turn, takeTurn } from './terminal-turn';

const [INTERRUPT, END_OF_INPUT, ERASE_LINE, ERASE_WORD] = ['\x03', '\x04', '\x15', '\x17'];
const ERASE = ['\x7f', '\b'];
/** A paste is over once nothing has come for this many of a turn's pauses. */
const QUIET_PAUSES = 3;

/** One typed line. Undefined if there is no terminal, or the person ends the input. */
export function* askTerminal(prompt: string, { hidden }: { hidden: boolean }): Task<string | undefined> {
  return (yield* ask(prompt, hidden)).line;
}

/** A hidden line, which is refused if more were pasted with it. `remedy` says how else to give those. */
export function* askSecret(prompt: string, remedy: string): Task<string | undefined> {
  const { line, rest } = yield* ask(prompt, true);
  if (withoutPasteMarks(rest).trim() === '') return line;
  throw new DotsopsError('INVALID_VALUE', { problem: 'several lines were pasted, so none was used', remedy });
}

function* ask(prompt: string, hidden: boolean): Task<{ line?: string | undefined; rest: string }> {
  // A read that blocks would keep process.exit() waiting.
  const input = openTerminal('input', fs.constants.O_NONBLOCK);
  if (input === undefined) return { rest: '' };
  let turn: Turn | undefined;
  try {
    // Before the prompt shows, so that nothing typed in answer to it is echoed.
    turn = yield* takeTurn(hidden);
    if (!turn) return { rest: '' };
    tellTerminal(prompt);
    const line = yield* readLine(input, turn);
    // Echo stays off until the rest of a paste is taken too: it would be shown, and then run by the shell.
    const rest = hidden && line !== undefined && line !== INTERRUPT ? yield* restOfPaste(input, turn) : '';
    if (hidden) tellTerminal('\n');
    if (line !== INTERRUPT && !rest.includes(INTERRUPT)) return { line, rest };
  } finally {
    turn?.end();
    fs.closeSync(input);
  }
  // With echo off, Ctrl-C comes as a character and no signal.
  process.kill(process.pid, 'SIGINT');
  return { rest: '' };
}

/** A line that will be stored or encrypted with. Nobody sees it, so it is refused where it may not be what was meant. */
export function* askNewSecret(prompt: string, remedyForLines: string): Task<string | undefined> {
  const line = yield* askSecret(prompt, remedyForLines);
  if (line?.includes('\uFFFD')) {
    throw new DotsopsError('INVALID_VALUE', {
      problem: 'what was typed is not UTF-8 text, so nothing was changed',
      remedy: 'Set the terminal to UTF-8, and try again.',
    });
  }
  if (line === undefined || !/[^\P{Cc}\t]/u.test(line)) return line;
  throw new DotsopsError('INVALID_VALUE', {
    problem: 'an arrow, Delete or another control key was pressed, so nothing was changed',
    remedy: 'Try again. At this prompt, correct a slip with Backspace, Ctrl-W or Ctrl-U.',
  });
}

/** A terminal that a program left in bracketed-paste mode puts these around what is pasted. */
function withoutPasteMarks(text: string): string {
  return text.replaceAll('\x1b[200~', '').replaceAll('\x1b[201~', '');
}

/** Reads a byte at a time, so that what is typed ahead is left for the next question. */
function* readLine(input: number, turn: Turn): Task<string | undefined> {
  const bytes: number[] = [];
  for (;;) {
    const byte = yield* readByte(input, turn);
    const key = byte === undefined ? END_OF_INPUT : String.fromCharCode(byte);
    if (key === '\r' || key === '\n') return Buffer.from(bytes).toString();
    if (key === INTERRUPT) return INTERRUPT;
    if (byte === undefined || key === END_OF_INPUT) return undefined;
    if (key === ERASE_LINE) bytes.length = 0;
    else if (ERASE.includes(key)) eraseCharacter(bytes);
    else if (key === ERASE_WORD) eraseWord(bytes);
    else bytes.push(byte);
    // At once, so that Backspace after a paste erases a character of it.
    if (key === '~' && withoutPasteMarks(String.fromCharCode(...bytes.slice(-6))) === '') bytes.length -= 6;
  }
}

/** What follows a line at once. Nobody types that fast. */
function* restOfPaste(input: number, turn: Turn): Task<string> {
  // On Windows a read waits for a key, so only the stream can tell that none came, and only with promises.
  const take = process.platform === 'win32' ? () => String(turn.keys?.read() ?? '') : () => readWaiting(input);
  let rest = '';
  // A program that feeds the terminal, as `yes` does, may never pause.
  for (let quiet = 0; quiet <= QUIET_PAUSES && rest.length < MAX_FILE_BYTES; ) {
    const piece = take();
    rest += piece;
    quiet = piece === '' ? quiet + 1 : 0;
    if (piece === '' && !(yield* turn.idle())) break;
  }
  return rest;
}

function readWaiting(input: number): string {
  const buffer = Buffer.alloc(4096);
  try {
    return buffer.toString('utf8', 0, fs.readSync(input, buffer));
  } catch {
    return '';
  }
}

function eraseWord(bytes: number[]): void {
  const isBlank = (byte: number): boolean => byte === 0x20 || byte === 0x09;
  bytes.length = bytes.findLastIndex((byte) => !isBlank(byte)) + 1;
  bytes.length = bytes.findLastIndex(isBlank) + 1;
}

function eraseCharacter(bytes: number[]): void {
  // In UTF-8, every byte of a character but the first starts with the bits 10.
  bytes.length = Math.max(
    0,
    bytes.findLastIndex((byte) => byte >> 6 !== 0b10),
  );
}

/** Undefined once the terminal has gone, or the turn has ended. */
function* readByte(input: number, turn: Turn): Task<number | undefined> {
  const buffer = Buffer.alloc(1);
  do {
    try {
      const count = yield* perform({
        sync: () => fs.readSync(input, buffer, 0, 1, null),
        async: async () => (await util.promisify(fs.read)(input, buffer, 0, 1, null)).bytesRead,
      });
      return count === 1 ? buffer[0] : undefined;
    } catch (error) {
      if (systemCode(error) !== 'EAGAIN') return undefined;
    }
  } while (yield* turn.idle());
  return undefined;
}
