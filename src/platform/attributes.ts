/** Keeps who may read a file when its content is replaced: its mode, owner, group, ACL and extended attributes. */
import childProcess from 'node:child_process';
import fs from 'node:fs';
import { systemVariables } from './private-folder';

/**
 * Node can't read ACLs or extended attributes, and takes far longer to start a program than a shell does.
 * This prints a status for each pair of paths, and then lists them all. cp's third flag makes a lost attribute an error.
 */
const COPY_PAIRS = `copy() {
  while [ $# -gt 0 ]; do
    cp --attributes-only --preserve=all --preserve=xattr --no-preserve=timestamps "$1" "$2" && echo copied ||
      { cp --version >/dev/null && echo failed || echo unable; }
    shift 2
  done
}
copy "$@"; ls -ldnqU "$@"; true`;

/** So that the longest paths still fit in one command line. */
const PAIRS_AT_ONCE = 100;

export interface Succession {
  target: string;
  /** An empty file. */
  temporary: string;
  /** Allows no doubt about who may read it. */
  isPlaintext: boolean;
}

/** Gives each temporary file the attributes of its target. Returns those for which a rename keeps who may read it. */
export function copyAttributes<Pair extends Succession>(pairs: Pair[]): Pair[] {
  const owned = pairs.filter(copyOwner);
  const outcomes: (boolean | undefined)[] = [];
  for (let at = 0; at < owned.length; at += PAIRS_AT_ONCE)
    outcomes.push(...copyUnseen(owned.slice(at, at + PAIRS_AT_ONCE)));
  return owned.filter(
    ({ target, isPlaintext }, at) => outcomes[at] ?? isSafeWithoutAcl(fs.statSync(target).mode, isPlaintext),
  );
}

function copyOwner({ target, temporary }: Succession): boolean {
  try {
    const [{ uid, gid }, own] = [fs.statSync(target), fs.lstatSync(temporary)];
    if (own.uid !== uid || own.gid !== gid) fs.lchownSync(temporary, uid, gid);
    return true;
  } catch {
    // Only root may give a file away, or to a group that the user is not in.
    return false;
  }
}

/** Undefined where no program can do it, as on Windows or with BusyBox. */
function copyUnseen(pairs: Succession[]): (boolean | undefined)[] {
  if (process.platform === 'win32') return pairs.map(() => undefined);
  if (process.platform === 'darwin')
    return pairs.map(({ target, temporary }) => outputOf('cp', '-p', target, temporary) !== undefined || undefined);
  const paths = pairs.flatMap(({ target, temporary }) => [target, temporary]);
  const lines = outputOf('sh', '-c', COPY_PAIRS, 'sh', ...paths)?.split('\n') ?? [];
  // A cp may leave the ACL that the temporary file took from its folder. ls marks a file that has one with "+".
  const hasAcl = lines.slice(pairs.length).map((line) => line[10] === '+');
  return pairs.map((_, at) =>
    lines[at] === 'copied' ? hasAcl[at * 2] === hasAcl[at * 2 + 1] : lines[at] === 'failed' ? false : undefined,
  );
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
