/**
 * After a load, `SOPS_AGE_KEY` leaves `process.env`, so that no cache, error report or other program gets it.
 * This process still has it, and so do the threads and forks that inherit its variables.
 */

import type { ChildProcess } from 'node:child_process';
import channels from 'node:diagnostics_channel';
import threads from 'node:worker_threads';
import type { Machine } from '../platform/machine';
import { recall, remember } from '../platform/process-state';

/** Set in the key's place, so that a child can tell why it has none. */
export const KEY_WITHHELD = 'DOTSOPS_LOADED_WITHHELD';

const STATE = 'key';
const KEPT = 'keepsKey';
const FOR_THREADS = 'dotsops.key';

/** What `SOPS_AGE_KEY` holds, or held before it was withheld. */
export function ageKeyOf({ variables }: Pick<Machine, 'variables'>): string | undefined {
  if (variables.SOPS_AGE_KEY !== undefined || !variables[KEY_WITHHELD]) return variables.SOPS_AGE_KEY;
  const key = recall<string>(STATE) ?? threads.getEnvironmentData?.(FOR_THREADS);
  return typeof key === 'string' ? key : undefined;
}

/** Puts the key back, and no later load takes it out. */
export function keepKey(): void {
  remember(KEPT, true);
  const key = ageKeyOf({ variables: process.env });
  if (key) process.env.SOPS_AGE_KEY = key;
}

export function withholdKey(): void {
  if (recall(KEPT)) return;
  // A worker thread has it from its parent, and forks of its own.
  const key = ageKeyOf({ variables: process.env });
  if (!key) return;
  if (recall(STATE) === undefined) channels.subscribe('child_process', handToFork);
  remember(STATE, key);
  threads.setEnvironmentData?.(FOR_THREADS, key);
  delete process.env.SOPS_AGE_KEY;
  process.env[KEY_WITHHELD] = 'SOPS_AGE_KEY';
}

/** What Node gives the `spawn` method of a `ChildProcess`. */
interface SpawnRequest {
  stdio?: unknown;
  envPairs?: string[];
}

/** The channel gives each child before it is spawned. A fork is one that has an IPC stream. */
function handToFork(message: unknown): void {
  // Node documents the message, but types neither it nor this method.
  const child = (message as { process: ChildProcess & { spawn(request: SpawnRequest): unknown } }).process;
  const { spawn } = child;
  child.spawn = (request) => {
    const { stdio, envPairs = [] } = request;
    const has = (name: string): boolean => envPairs.some((pair) => pair.startsWith(`${name}=`));
    if (Array.isArray(stdio) && stdio.includes('ipc') && has(KEY_WITHHELD) && !has('SOPS_AGE_KEY'))
      envPairs.push(`SOPS_AGE_KEY=${recall(STATE)}`);
    return spawn.call(child, request);
  };
}
