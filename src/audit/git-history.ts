/** Streams a checkout's history: one git process for the log, and one for the objects. */
import childProcess, { type ChildProcessWithoutNullStreams } from 'node:child_process';
import { MAX_FILE_BYTES } from '../errors';
import { gitFailed } from '../platform/git';
import { launch } from '../platform/launch';
import { TOO_LARGE } from '../repository/files';

export interface LogEntry {
  id: string;
  parents: string[];
  /** The author's date, in ISO 8601. */
  date: string;
  author: string;
  /** For a merge, only the files that differ from every parent. */
  changes: FileChange[];
}

export interface FileChange {
  /** From the top of the checkout, with slashes. */
  path: string;
  /** Undefined where the commit leaves no regular file there. */
  blob: string | undefined;
  /** What the parents had there. */
  before: string[];
}

export const NOT_IN_CLONE = 'git does not have it';

/** Each flag that looks needless overrides a setting of the user's, which could hide a commit or a file. */
const LOG = [
  ...['log', '-z', '--format=%H %P%n%aI%n%aN', '--encoding=UTF-8', '--author-date-order', '--no-show-signature'],
  ...['--raw', '-c', '--root', '--no-abbrev', '--no-renames', '--no-color'],
  // There is no HEAD before the first commit. During a merge, the working tree already holds the other side's values.
  ...['--ignore-missing', 'HEAD', 'MERGE_HEAD', '--'],
];

interface Git {
  child: ChildProcessWithoutNullStreams;
  /** Throws unless git ended well. */
  ended(): Promise<void>;
}

function start(root: string, args: string[]): Git {
  // A replaced commit may hide the ones that others have.
  const child = childProcess.spawn(...launch('git', ['--no-replace-objects', ...args], { cwd: root }));
  let stderr = '';
  child.stderr.on('data', (chunk) => (stderr += chunk));
  // Its status tells why it stopped reading.
  child.stdin.on('error', () => {});
  const status = new Promise((resolve) => child.on('close', resolve).on('error', resolve));
  return {
    child,
    async ended() {
      if ((await status) !== 0) throw gitFailed(args, stderr);
    },
  };
}

/** The commits that lead to `HEAD`, a few at a time, each before its parents. */
export async function* logOf(root: string): AsyncGenerator<LogEntry[]> {
  const { child, ended } = start(root, LOG);
  const entries: LogEntry[] = [];
  let rest = '';
  let status: string | undefined;
  for await (const chunk of child.stdout.setEncoding('utf8')) {
    const fields = `${rest}${chunk}`.split('\0');
    rest = fields.pop() ?? '';
    for (const field of fields) {
      if (status !== undefined) {
        entries.at(-1)?.changes.push(changeOf(status, field));
        status = undefined;
      } else if (/^\n?:/.test(field)) status = field;
      else if (field.trim() !== '') entries.push(entryOf(field));
    }
    // The last one's files may go on in the next chunk.
    yield entries.splice(0, entries.length - 1);
  }
  await ended();
  yield entries;
}

function entryOf(header: string): LogEntry {
  const [ids = '', date = '', author = ''] = header.trimStart().split('\n');
  const [id = '', ...parents] = ids.trim().split(' ');
  return { id, parents, date, author, changes: [] };
}

/** A status is a mode for each parent and for the commit, then their blobs in the same order, then some letters. */
function changeOf(status: string, path: string): FileChange {
  const words = status.slice(status.lastIndexOf(':') + 1).split(' ');
  const count = words.length >> 1;
  const blobs = words.slice(count, -1).map((id, index) => (words[index]?.startsWith('100') ? id : undefined));
  return { path, blob: blobs.pop(), before: blobs.filter((id) => id !== undefined) };
}

/** Reads blobs, and holds only one at a time. */
export class Objects {
  private readonly git: Git;
  private readonly chunks: AsyncIterator<Buffer>;
  private held: Buffer = Buffer.alloc(0);

  constructor(root: string) {
    this.git = start(root, ['cat-file', '--batch']);
    this.chunks = this.git.child.stdout[Symbol.asyncIterator]();
  }

  /** Each request with its content, or with the reason why there is none. git works on while the caller does. */
  async *read<Request extends { blob: string }>(
    batches: AsyncIterable<Request[]> | Request[][],
  ): AsyncGenerator<[Request, Buffer | string]> {
    const { stdin } = this.git.child;
    const asked: Request[] = [];
    const asking = (async () => {
      try {
        for await (const batch of batches) {
          for (const request of batch) asked.push(request);
          stdin.write(batch.map(({ blob }) => `${blob}\n`).join(''));
        }
      } finally {
        // The answer to an empty line marks the end.
        stdin.write('\n');
      }
    })();
    // It is awaited below, once the answers are read.
    asking.catch(() => {});
    for (let index = 0; ; index++) {
      const content = await this.answer();
      const request = asked[index];
      if (!request) return await asking;
      yield [request, content];
    }
  }

  close(): void {
    this.git.child.stdin.end();
    this.git.child.stdout.destroy();
  }

  /** An answer is a line that ends with the size, then the content and a line feed. */
  private async answer(): Promise<Buffer | string> {
    while (!this.held.includes(0x0a)) this.held = Buffer.concat([this.held, await this.nextChunk()]);
    const start = this.held.indexOf(0x0a) + 1;
    const size = Number(this.held.toString('latin1', 0, start).split(' ')[2]);
    let last = this.held.subarray(start);
    this.held = last;
    if (Number.isNaN(size)) return NOT_IN_CLONE;
    const pieces: Buffer[] = [];
    let left = size;
    for (; last.length <= left; last = await this.nextChunk()) {
      if (size <= MAX_FILE_BYTES) pieces.push(last);
      left -= last.length;
    }
    this.held = last.subarray(left + 1);
    return size > MAX_FILE_BYTES ? TOO_LARGE : Buffer.concat([...pieces, last.subarray(0, left)]);
  }

  private async nextChunk(): Promise<Buffer> {
    const { done, value } = await this.chunks.next();
    if (!done) return value;
    await this.git.ended();
    throw gitFailed(['cat-file'], 'its output was cut short');
  }
}
