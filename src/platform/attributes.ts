/** Keeps who may read a file when its content is replaced: its mode, owner, group, ACL and extended attributes. */
import childProcess from 'node:child_process';
import fs from 'node:fs';
import { systemVariables } from './private-folder';

/** Node can't read ACLs or extended attributes. The second flag makes a failure to copy the latter an error. */
const GNU_FLAGS = ['--attributes-only', '--preserve=all', '--preserve=xattr', '--no-preserve=timestamps'];

/**
 * Gives an empty temporary file the attributes of `target`. False if that can't be done, so that a rename would change
 * who may read it. `isPlaintext` allows no doubt about that.
 */
export function copyAttributes(target: string, temporary: string, descriptor: number, isPlaintext: boolean): boolean {
  const { uid, gid, mode } = fs.statSync(target);
  try {
    const own = fs.fstatSync(descriptor);
    if (own.uid !== uid || own.gid !== gid) fs.fchownSync(descriptor, uid, gid);
  } catch {
    // Only root may give a file away, or to a group that the user is not in.
    return false;
  }
  const isCopied = copyUnseen(target, temporary);
  // macOS's cp can't leave the content out.
  fs.ftruncateSync(descriptor);
  return isCopied ?? isSafeWithoutAcl(mode, isPlaintext);
}

/** Undefined where no program can do it, as on Windows or with BusyBox. */
function copyUnseen(target: string, temporary: string): boolean | undefined {
  if (process.platform === 'win32') return undefined;
  if (process.platform === 'darwin') return outputOf('cp', '-p', target, temporary) === undefined ? undefined : true;
  if (outputOf('cp', ...GNU_FLAGS, target, temporary) === undefined)
    return outputOf('cp', '--version') === undefined ? undefined : false;
  // A cp may leave the ACL that the temporary file took from its folder. ls marks a file that has one with "+".
  const marks = outputOf('ls', '-ldnq', target, temporary)?.match(/^-.{10}/gm) ?? [];
  return marks[0]?.endsWith('+') === marks[1]?.endsWith('+');
}

/** The group's bits limit every entry of an ACL, and ciphertext that all may read can gain no reader. */
function isSafeWithoutAcl(mode: number, isPlaintext: boolean): boolean {
  return (mode & 0o077) === 0 || (!isPlaintext && (mode & 0o004) !== 0);
}

/** Undefined if the program fails, is absent, or may not be started. */
function outputOf(program: string, ...args: string[]): string | undefined {
  try {
    const { status, stdout } = childProcess.spawnSync(program, args, { env: systemVariables(), encoding: 'utf8' });
    return status === 0 ? stdout : undefined;
  } catch {
    return undefined;
  }
}

/** Whether two files have the same mode, owner and group. */
export function areAlike(left: string, right: string): boolean {
  const [one, other] = [fs.statSync(left), fs.statSync(right)];
  return one.mode === other.mode && one.uid === other.uid && one.gid === other.gid;
}

const PIECE_BYTES = 1024 * 1024;

/** Copies a finished temporary file into the target itself, which so keeps all its attributes and its other names. */
export function overwrite(target: string, temporary: string): void {
  const from = fs.openSync(temporary, 'r');
  let to: number | undefined;
  try {
    to = fs.openSync(target, fs.constants.O_WRONLY | fs.constants.O_NOFOLLOW);
    const [size, earlierSize] = [fs.fstatSync(from).size, fs.fstatSync(to).size];
    try {
      // What needs new room goes first, so that a full disk is met while the old content is whole.
      copyRange(from, to, earlierSize, size);
    } catch (error) {
      fs.ftruncateSync(to, earlierSize);
      throw error;
    }
    copyRange(from, to, 0, Math.min(size, earlierSize));
    fs.ftruncateSync(to, size);
    fs.fsyncSync(to);
  } finally {
    fs.closeSync(from);
    if (to !== undefined) fs.closeSync(to);
  }
}

function copyRange(from: number, to: number, start: number, end: number): void {
  const piece = Buffer.alloc(PIECE_BYTES);
  for (let position = start; position < end; ) {
    const count = fs.readSync(from, piece, 0, Math.min(PIECE_BYTES, end - position), position);
    if (count === 0) throw Object.assign(new Error('the temporary file was cut short'), { code: 'EIO' });
    position += fs.writeSync(to, piece, 0, count, position);
  }
}
