/** `dotsops run --redact`: the program writes to pipes, and we pass on what it writes, less the secrets. */

import childProcess from 'node:child_process';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import type { Readable } from 'node:stream';
import { amended, systemCode } from '../errors';
import type { Matcher } from '../leaks/matcher';
import { WAIT } from '../leaks/own-output';
import { newRedactor } from '../leaks/redactor';
import { runProgram } from '../platform/foreground';
import type { Runtime, Variables } from '../platform/machine';
import { writeFailed } from '../platform/replace';

/** Milliseconds of silence after which we stop waiting for what the program left running. */
const LINGER = 1000;

/** Gives the program's status. */
export async function runRedacted(
  program: string[],
  env: Variables,
  matcher: Matcher,
  { warn }: Runtime,
  run = runProgram,
): Promise<number> {
  // Where both go to one place, only one pipe for both keeps their order.
  const pipes = realPipes(isOnePlace() ? 1 : 2);
  const [first, second = first] = pipes.map(({ writer }) => writer);
  let relays: Relay[] = [];
  const relayAll = (readers: (Readable | null)[]): void => {
    relays = readers.flatMap((reader, at) =>
      reader ? relay(reader, at ? process.stderr : process.stdout, matcher) : [],
    );
  };
  let status: number;
  try {
    status = await run(
      program,
      { env: forProgram(env), stdio: ['inherit', first ?? 'pipe', second ?? 'pipe'] },
      (child) =>
        relayAll(
          pipes.length > 0
            ? pipes.map(({ reader }) => new net.Socket({ fd: reader, writable: false }))
            : [child.stdout, child.stderr],
        ),
    );
  } finally {
    for (const { writer } of pipes) fs.closeSync(writer);
  }
  const outcomes = await Promise.all(relays.map((finish) => finish()));
  if (outcomes.some(({ wasCutOff }) => wasCutOff))
    warn('the program left a process running, whose further output has nowhere to go. Send that output to a file.');
  const failure = outcomes.find(({ code }) => code !== undefined && code !== 'EPIPE')?.code;
  if (failure && status === 0) throw amended(writeFailed('the output', failure), { path: undefined });
  return status;
}

/** Only the program knows what it decrypts for itself. And it can't see that its pipes lead to a terminal. */
function forProgram(env: Variables): Variables {
  const depth = process.stdout.isTTY && !env.NO_COLOR ? process.stdout.getColorDepth() : 1;
  const level = [4, 8, 24].indexOf(depth) + 1;
  return { ...(level > 0 && { FORCE_COLOR: String(level) }), ...env, DOTSOPS_REDACT: '1' };
}

function isOnePlace(): boolean {
  try {
    const [out, error] = [fs.fstatSync(1, { bigint: true }), fs.fstatSync(2, { bigint: true })];
    return out.ino !== 0n && out.ino === error.ino && out.dev === error.dev;
  } catch {
    // Windows has standard streams that can't be asked.
    return false;
  }
}

/** Node's own pipes are sockets, on which a script's `> /dev/stderr` fails. None where there is no `mkfifo`. */
function realPipes(count: number): { reader: number; writer: number }[] {
  if (process.platform === 'win32') return [];
  let folder: string | undefined;
  try {
    const made = fs.mkdtempSync(path.join(os.tmpdir(), 'dotsops-'));
    folder = made;
    const files = ['out', 'error'].slice(0, count).map((name) => path.join(made, name));
    childProcess.execFileSync('mkfifo', files, { stdio: 'ignore' });
    return files.map((file) => ({
      reader: fs.openSync(file, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK),
      writer: fs.openSync(file, fs.constants.O_WRONLY),
    }));
  } catch {
    return [];
  } finally {
    if (folder) fs.rmSync(folder, { recursive: true, force: true });
  }
}

/** Called once the program has ended. Waits for the rest, and gives the code of a write that failed. */
type Relay = () => Promise<{ wasCutOff: boolean; code: string | undefined }>;

function relay(reader: Readable, output: NodeJS.WriteStream, matcher: Matcher): Relay {
  let code: string | undefined;
  let isActive = false;
  let written: Promise<void> = Promise.resolve();
  const send = (bytes: Buffer): void => {
    reader.pause();
    written = new Promise((resolve) => {
      output.write(bytes, (error) => {
        // The program then meets a closed pipe, as it would have without us.
        if (error) fail(error);
        else reader.resume();
        resolve();
      });
    });
  };
  const fail = (error: unknown): void => {
    code ??= systemCode(error);
    reader.destroy();
  };
  const redactor = newRedactor(() => matcher, send, WAIT.other);
  const closed = new Promise((resolve) => reader.once('close', resolve));
  output.on('error', fail);
  reader.on('error', fail);
  reader.on('data', (chunk: Buffer) => {
    isActive = true;
    send(redactor.push(chunk));
  });
  return async () => {
    let wasCutOff = false;
    isActive = true;
    const watch = setInterval(() => {
      wasCutOff = !isActive && !reader.isPaused();
      if (wasCutOff) reader.destroy();
      isActive = reader.isPaused();
    }, LINGER / 2);
    await closed;
    clearInterval(watch);
    if (code === undefined) redactor.flush();
    await written;
    // After a failure, the stream's event may be still to come.
    if (code === undefined) output.off('error', fail);
    return { wasCutOff, code };
  };
}
