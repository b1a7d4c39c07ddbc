/** A named pipe that gives its content to whoever opens it, and holds nothing up if nobody does. */
import childProcess from 'node:child_process';
import fs from 'node:fs';
import net from 'node:net';
import { DotsopsError, systemCode } from '../errors';

const POLL_MS = 5;

/** Gives the way to stop serving. That fails if two readers opened the pipe at once, since neither was served. */
export function servePipe(file: string, content: Uint8Array, owner?: { uid: number; gid: number }): () => void {
  let wasShared = false;
  const writers = new Set<net.Socket>();
  const renew = (): void => {
    const fresh = `${file}.next`;
    if (childProcess.spawnSync('mkfifo', ['-m', '600', fresh]).status !== 0) {
      throw new DotsopsError('WRITE_FAILED', {
        problem: 'no named pipe could be made, as mkfifo failed',
        remedy: 'Use --no-fifo.',
      });
    }
    if (owner) fs.chownSync(fresh, owner.uid, owner.gid);
    fs.renameSync(fresh, file);
  };
  const serve = (): void => {
    // A blocking open can't be called off. This one fails until there is a reader.
    const descriptor = fs.openSync(file, fs.constants.O_WRONLY | fs.constants.O_NONBLOCK | fs.constants.O_NOFOLLOW);
    const writer = new net.Socket({ fd: descriptor, readable: false });
    writers.add(writer);
    // A reader may stop early.
    writer.on('error', () => {}).on('close', () => writers.delete(writer));
    let isShared = false;
    try {
      // The next reader gets a pipe of its own, so each sees the content once and then its end.
      renew();
      // Readers of one pipe would each get a part, which may pass for the whole.
      isShared = readersOf(descriptor) > 1;
      wasShared ||= isShared;
    } finally {
      if (isShared) writer.destroy();
      else writer.end(content, () => writer.destroy());
    }
  };
  renew();
  const timer = setInterval(() => {
    try {
      serve();
    } catch (error) {
      // Anything else means that the program removed or replaced the pipe.
      if (systemCode(error) !== 'ENXIO') clearInterval(timer);
    }
  }, POLL_MS);
  return () => {
    clearInterval(timer);
    for (const writer of writers) writer.destroy();
    if (!wasShared) return;
    throw new DotsopsError('COMMAND_FAILED', {
      problem: 'two readers opened the pipe at once, and got nothing, since each would have got only a part',
      remedy: 'Use --no-fifo, or give each reader a {} of its own.',
    });
  };
}

/** How many times our descendants have opened the pipe that we hold as `descriptor`. Only Linux can tell. */
function readersOf(descriptor: number): number {
  const own = `/proc/self/fd/${descriptor}`;
  const [name, { ino }] = [unlessGone(() => fs.readlinkSync(own)), fs.fstatSync(descriptor)];
  const isPipe = (link: string): boolean =>
    unlessGone(() => fs.readlinkSync(link) === name && fs.statSync(link).ino === ino) ?? false;
  const tree = processTree();
  const below = (pid: string): number => (tree.get(pid) ?? []).reduce((sum, child) => sum + within(child), 0);
  const within = (pid: string): number => {
    const held = listing(`/proc/${pid}/fd`).filter((number) => isPipe(`/proc/${pid}/fd/${number}`));
    // A standard stream may be a copy of another descriptor, and a holder's children inherit what it opened.
    return held.length === 0 ? below(pid) : Math.max(1, held.filter((number) => Number(number) > 2).length);
  };
  return below(String(process.pid));
}

/** Each process's children, by its id. */
function processTree(): Map<string, string[]> {
  const tree = new Map<string, string[]>();
  for (const pid of listing('/proc').filter((name) => /^\d+$/.test(name))) {
    const stat = unlessGone(() => fs.readFileSync(`/proc/${pid}/stat`, 'utf8')) ?? '';
    const [, parent = ''] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    const siblings = tree.get(parent) ?? [];
    siblings.push(pid);
    tree.set(parent, siblings);
  }
  return tree;
}

function listing(folder: string): string[] {
  return unlessGone(() => fs.readdirSync(folder)) ?? [];
}

/** A process may end at any moment, or be another user's. */
function unlessGone<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
