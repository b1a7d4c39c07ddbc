/** Where encrypt, decrypt and rotate read, and where their result goes. */
import fs from 'node:fs';
import tty from 'node:tty';
import { readExisting } from '../../edit/file/open';
import { blame, type DotsopsError, MAX_FILE_BYTES, systemCode, tooLarge } from '../../errors';
import { isStream, replaceFiles, retrying, writeFailed } from '../../platform/replace';
import { type Content, contentOf } from '../../sources/source';
import { usageError } from '../arguments';
import type { FlagValues } from '../command';
import { print } from '../output';
import type { OUTPUT_FLAGS } from './flags';
import { STATUS, withStatus } from './statuses';

type OutputFlags = FlagValues<typeof OUTPUT_FLAGS>;

/** The name that decides the format and the rule. */
export function nameOf(file: string | undefined, flags: OutputFlags): string {
  return flags['filename-override'] || file || 'stdin';
}

/** Reads the file or stdin, and prints or writes what `convert` makes of it. `mode` is for a new --output. */
export async function transfer(
  file: string | undefined,
  flags: OutputFlags,
  convert: (content: Content) => Promise<Uint8Array>,
  mode?: number,
): Promise<void> {
  const { output, 'in-place': inPlace } = flags;
  const fromStdin = file === undefined || file === '-' || file === '/dev/stdin';
  if (inPlace && (output || fromStdin)) {
    const problem = output ? "--in-place and --output can't be used together" : '--in-place needs a file';
    throw withStatus(STATUS.conflictingFlags, usageError(problem));
  }
  if (file === undefined && tty.isatty(0)) throw noFile();
  if (inPlace && !fromStdin) {
    return retrying(async () => {
      const content = await readExisting(file);
      await writing(replaceFiles([{ path: file, bytes: await convert(content), expected: content.bytes }]));
    });
  }
  const origin = { label: flags['filename-override'] || 'the input', path: undefined };
  const bytes = await convert(fromStdin ? contentOf(await readStdin(), origin) : await readExisting(file));
  if (!output || output === '/dev/stdout') print(bytes);
  else await writing(writeOutput(output, bytes, mode));
}

/** Unlike our own commands, those named as in sops don't look for a file. */
export function noFile(name = ''): DotsopsError {
  const example = name && `; name one, as in: dotsops ${name} secrets.env`;
  return withStatus(STATUS.noFile, usageError(`no file was given${example}`, name));
}

export async function readStdin(): Promise<Buffer> {
  const pieces: Buffer[] = [];
  let length = 0;
  for await (const piece of process.stdin) {
    length += piece.length;
    if (length > MAX_FILE_BYTES) throw blame({ label: 'the input', path: undefined }, tooLarge());
    pieces.push(piece);
  }
  return Buffer.concat(pieces);
}

async function writeOutput(path: string, bytes: Uint8Array, mode: number | undefined): Promise<void> {
  if (!isStream(path)) return replaceFiles([{ path, bytes, mode }]);
  try {
    // A pipe or a device can't be replaced.
    fs.appendFileSync(path, bytes);
  } catch (error) {
    throw writeFailed(path, systemCode(error));
  }
}

function writing(write: Promise<void>): Promise<void> {
  return write.catch((error) => Promise.reject(withStatus(STATUS.unwritable, error)));
}
