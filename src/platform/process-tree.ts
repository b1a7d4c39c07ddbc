/** Ends a program and all that it has started. It shares our process group, so the group can't be signalled. */

import childProcess, { type ChildProcess } from 'node:child_process';
import fs from 'node:fs';
import timers from 'node:timers/promises';
import { launch } from './launch';
import { stateOf } from './processes';
import { send } from './signals';

const POLL_MILLISECONDS = 25;

export function isRunning(child: ChildProcess): boolean {
  return child.pid !== undefined && child.exitCode === null && child.signalCode === null;
}

/**
 * The program gets SIGTERM first, so that it can stop its own children. What it leaves, as a shell or npm does, gets
 * SIGTERM next. Gives false if SIGKILL was needed, after `grace` milliseconds.
 */
export async function endProcessTree(child: ChildProcess, grace: number): Promise<boolean> {
  const { pid } = child;
  if (pid === undefined) return true;
  if (process.platform === 'win32') {
    childProcess.spawnSync(...launch('taskkill', ['/pid', String(pid), '/t', '/f'], { stdio: 'ignore' }));
    child.kill();
    return true;
  }
  const deadline = performance.now() + grace;
  const waitWhile = async (isSo: () => boolean, until: number): Promise<void> => {
    while (isSo() && performance.now() < until) await timers.setTimeout(POLL_MILLISECONDS);
  };
  const known = descendantsOf([pid]);
  const left = (): number[] => [...(isRunning(child) ? [pid] : []), ...known.filter(isAlive)];

  child.kill('SIGTERM');
  await waitWhile(() => isRunning(child), deadline);
  if (!isRunning(child)) for (const one of left()) send(one, 'SIGTERM');
  await waitWhile(() => left().length > 0, deadline);
  if (left().length === 0) return true;
  known.push(...descendantsOf(left()));
  for (const one of left()) send(one, 'SIGKILL');
  // Their ports must be free for the next program. One that has become another user's can't be killed.
  await waitWhile(() => left().length > 0, performance.now() + grace);
  return false;
}

function descendantsOf(roots: number[]): number[] {
  const pairs = parentsByPid();
  const found = new Set(roots);
  // A Set's iterator also visits what is added on the way.
  for (const one of found) for (const [pid, parent] of pairs) if (parent === one) found.add(pid);
  return [...found].slice(roots.length);
}

/** A small Linux image has no ps, and other systems have no /proc. */
function parentsByPid(): [pid: number, parent: number | undefined][] {
  if (stateOf('self')) {
    const pids = fs.readdirSync('/proc').map(Number).filter(Number.isInteger);
    return pids.map((pid) => [pid, stateOf(pid)?.parent]);
  }
  const { stdout } = childProcess.spawnSync('/bin/ps', ['-A', '-o', 'pid=', '-o', 'ppid='], { encoding: 'utf8' });
  return [...(stdout ?? '').matchAll(/(\d+) +(\d+)/g)].map(([, pid, parent]) => [Number(pid), Number(parent)]);
}

/** In a container, nobody may reap an orphan that has ended. */
function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0) && stateOf(pid)?.hasEnded !== true;
  } catch {
    return false;
  }
}
