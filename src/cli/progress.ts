/** One line on a terminal that says how far a long command has come. */
import tty from 'node:tty';
import { printable } from '../errors';

/** Also before the first, so that a quick command shows nothing. */
const PAUSE_MS = 200;

/** `work` may call `show` as often as it likes. The line is gone before its result or failure is told. */
export async function withProgress<T>(work: (show: (line: string) => void) => Promise<T>): Promise<T> {
  if (!tty.isatty(2)) return work(() => {});
  let shownAt = performance.now();
  let width = 0;
  const draw = (line: string): void => {
    // The cursor goes back to the start, so that a warning or a prompt begins its line.
    process.stderr.write(`${line.padEnd(width)}\r`);
    width = line.length;
  };
  try {
    return await work((line) => {
      if (performance.now() - shownAt < PAUSE_MS) return;
      shownAt = performance.now();
      draw(printable(line));
    });
  } finally {
    if (width > 0) draw('');
  }
}
