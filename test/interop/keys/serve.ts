import { spawn } from 'node:child_process';
import { onTestFinished, vi } from 'vitest';
import { loopback } from '../../support/keyring';
import type { Sandbox } from '../../support/sandbox';

/** Starts a server on a free port, which it gives. The server ends with the test. */
export async function serve(box: Sandbox, program: string, args: (port: number) => string[]) {
  const { port, close } = await loopback(() => undefined);
  await close();
  const server = spawn(program, args(port), { env: box.env, stdio: 'ignore' });
  onTestFinished(() => void server.kill('SIGKILL'));
  return port;
}

export const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 60_000, interval: 300 });
