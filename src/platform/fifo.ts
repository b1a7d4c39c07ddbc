/** A named pipe that gives its content to whoever opens it, and holds nothing up if nobody does. */
import childProcess from 'node:child_process';
import fs from 'node:fs';
import net from 'node:net';
import { DotsopsError, systemCode } from '../errors';

const POLL_MS = 5;

/** Gives the way to stop serving. */
export function servePipe(file: string, content: Uint8Array, owner?: { uid: number; gid: number }): () => void {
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
    try {
      // The next reader gets a pipe of its own, so each sees the content once and then its end.
      renew();
    } finally {
      writer.end(content, () => writer.destroy());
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
  };
}
