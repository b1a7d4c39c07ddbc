/** The input and output of seal and unseal: a file or a standard stream, with progress on a terminal. */
import fs from 'node:fs';
import streams from 'node:stream/promises';
import tty from 'node:tty';
import type { ByteStream } from '../../age/stream';
import { DotsopsError, type Origin, systemCode } from '../../errors';
import { statsOf } from '../../platform/descriptors';
import { thisMachine } from '../../platform/machine';
import { noSuchFile, originOf, unreadable } from '../../platform/paths';
import { replaceStreamed, type Writing } from '../../platform/replace';
import { usageError } from '../arguments';
import { isStdoutFile, outputFailed, print, say } from '../output';
import { refuseNothingOver } from '../sops/transfer';

const PROGRESS_EVERY_MS = 200;

export interface Streams {
  origin: Origin;
  input: ByteStream;
  /** Whether the output would land on a terminal. */
  isShown: boolean;
  write(output: ByteStream, writing: Writing): Promise<void>;
  /** Lets go of the input, which a failure leaves half read. */
  close(): void;
}

/** `-` and no name at all both mean a standard stream. */
export function openStreams(name: string, from = '-', to = '-'): Streams {
  const origin = from === '-' ? { label: 'the input', path: undefined } : originOf(from, thisMachine());
  const descriptor = from === '-' ? 0 : openInput(origin, from);
  const stats = statsOf(descriptor);
  if (stats?.isDirectory()) throw unreadable(origin, 'EISDIR');
  if (to !== '-' && stats?.isFile() && isSameFile(stats, to)) {
    throw usageError('the input and the output are the same file; give -o another name', name);
  }
  const stream = from === '-' ? process.stdin : fs.createReadStream('', { fd: descriptor });
  const isShown = to === '-' && tty.isatty(1);
  const progress = { read: 0, total: stats?.isFile() ? stats.size : undefined };
  async function* input(): ByteStream {
    if (tty.isatty(descriptor)) say('Reading from the terminal. End with Ctrl-D on a line of its own.');
    try {
      for await (const piece of stream) {
        progress.read += piece.length;
        yield piece;
      }
    } catch (error) {
      throw unreadable(origin, systemCode(error));
    }
    if (name === 'seal' && !stats?.isFile() && progress.read === 0 && to !== '-') refuseNothingOver(to);
  }
  return {
    origin,
    input: input(),
    isShown,
    async write(output, writing) {
      const stopProgress = tty.isatty(2) && !tty.isatty(descriptor) && !isShown ? showProgress(progress) : undefined;
      try {
        await (to === '-' ? writeToStdout(output) : replaceStreamed(to, output, writing));
      } finally {
        stopProgress?.();
      }
    },
    close: () => void stream.destroy(),
  };
}

function openInput(origin: Origin, file: string): number {
  try {
    return fs.openSync(file, 'r');
  } catch (error) {
    if (systemCode(error) !== 'ENOENT') throw unreadable(origin, systemCode(error));
    throw noSuchFile(origin);
  }
}

function isSameFile(input: fs.Stats, file: string): boolean {
  const output = fs.existsSync(file) ? fs.statSync(file) : undefined;
  return output?.dev === input.dev && output.ino === input.ino;
}

async function writeToStdout(output: ByteStream): Promise<void> {
  try {
    if (isStdoutFile()) for await (const piece of output) print(piece);
    else await streams.pipeline(output, process.stdout, { end: false });
  } catch (error) {
    // A reader such as head has seen enough.
    if (systemCode(error) !== 'EPIPE') throw error instanceof DotsopsError ? error : outputFailed(error);
  }
}

/** Gives a function that takes the line away again. */
function showProgress(progress: { read: number; total: number | undefined }): () => void {
  const clear = '\r\u001b[K';
  const megabytes = (bytes: number): string => `${Math.floor(bytes / 1e6)} MB`;
  let isDrawn = false;
  const timer = setInterval(() => {
    const { read, total } = progress;
    const share = total ? ` of ${megabytes(total)} (${Math.floor((100 * read) / total)}%)` : '';
    // Until something flows, another program in the pipe may be asking on this terminal.
    isDrawn = read > 0;
    if (isDrawn) process.stderr.write(`${clear}${megabytes(read)}${share}`);
  }, PROGRESS_EVERY_MS);
  return () => {
    clearInterval(timer);
    if (isDrawn) process.stderr.write(clear);
  };
}
