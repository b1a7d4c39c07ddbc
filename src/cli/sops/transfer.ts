/** Where encrypt, decrypt and rotate read, and where their result goes. */
import fs from 'node:fs';
import tty from 'node:tty';
import { readExisting } from '../../edit/file/open';
import { blame, DotsopsError, MAX_FILE_BYTES, printable, systemCode, tooLarge } from '../../errors';
import { statsOf } from '../../platform/descriptors';
import { unreadable } from '../../platform/paths';
import { isStream, type Replacement, replaceFiles, retrying, type Writing, writeFailed } from '../../platform/replace';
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

/** Reads the file or stdin, and prints or writes what `convert` makes of it. `basisNow` gives the rules that this goes by. */
export async function transfer(
  file: string | undefined,
  flags: OutputFlags,
  convert: (content: Content) => Promise<Uint8Array>,
  how: Writing = {},
  basisNow: () => Replacement['basis'] = () => undefined,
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
      const basis = basisNow();
      await writing(
        replaceFiles([{ path: file, bytes: await convert(content), expected: content.bytes, basis, ...how }]),
      );
    });
  }
  const origin = { label: flags['filename-override'] || 'the input', path: undefined };
  const content = fromStdin ? contentOf(await readStdin(), origin) : await readExisting(file);
  await retrying(async () => {
    const basis = basisNow();
    const bytes = await convert(content);
    if (output && content.bytes.length === 0 && (fromStdin || isStream(file))) refuseNothingOver(output);
    await writing(writeOutput(output, bytes, { ...how, basis }));
  });
}

/** A pipe whose writer failed gives nothing, and that must not take the place of a file's content. */
export function refuseNothingOver(output: string): void {
  if (isStream(output) || !fs.statSync(output, { throwIfNoEntry: false })?.size) return;
  throw new DotsopsError('INVALID_VALUE', {
    problem: `the input is empty, so ${printable(output)} is left as it is`,
    remedy: 'Check the command that gives the input. If it is meant to be empty, remove that file first.',
  });
}

/** Unlike our own commands, those named as in sops don't look for a file. */
export function noFile(name = ''): DotsopsError {
  const example = name && `; name one, as in: dotsops ${name} secrets.env`;
  return withStatus(STATUS.noFile, usageError(`no file was given${example}`, name));
}

export async function readStdin(): Promise<Buffer> {
  const pieces: Buffer[] = [];
  let length = 0;
  const origin = { label: 'the input', path: undefined };
  // Node gives an empty stream for a folder.
  if (statsOf(0)?.isDirectory()) throw unreadable(origin, 'EISDIR');
  try {
    for await (const piece of process.stdin) {
      length += piece.length;
      if (length > MAX_FILE_BYTES) throw tooLarge();
      pieces.push(piece);
    }
  } catch (error) {
    throw error instanceof DotsopsError ? blame(origin, error) : unreadable(origin, systemCode(error));
  }
  return Buffer.concat(pieces);
}

async function writeOutput(
  path: string | undefined,
  bytes: Uint8Array,
  how: Omit<Replacement, 'path' | 'bytes'>,
): Promise<void> {
  if (!path || path === '/dev/stdout') return print(bytes);
  if (!isStream(path)) return replaceFiles([{ path, bytes, ...how }]);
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
