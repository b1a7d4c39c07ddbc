/** Keeps a plug-in's process, and passes text to it and from it. */
import type { ChildProcess, SpawnOptions } from 'node:child_process';
import childProcess from 'node:child_process';
import type { JobTools } from '../../platform/job-side';
import type { Launch } from '../../platform/launch';

export interface PluginRequest {
  /** In the first request: the program to start. */
  start?: Launch<SpawnOptions>;
  send: string;
}

/** Each reply is the plug-in's next output, or empty once it has ended. */
export function serve({ signal }: JobTools): (request: PluginRequest) => Promise<string> {
  let child: ChildProcess | undefined;
  let output: AsyncIterator<string> | undefined;
  signal.addEventListener('abort', () => {
    child?.stdin?.destroy();
    child?.stdout?.destroy();
    child?.kill('SIGKILL');
  });
  return async ({ start, send }) => {
    if (start) {
      const [file, args, options] = start;
      const started = childProcess.spawn(file, args, { ...options, stdio: ['pipe', 'pipe', 'ignore'] });
      child = started;
      started.stdin.on('error', () => {});
      output = started.stdout.setEncoding('utf8')[Symbol.asyncIterator]();
      await new Promise((resolve, reject) => started.on('spawn', resolve).on('error', reject));
    }
    if (send !== '') child?.stdin?.write(send);
    return (await output?.next())?.value ?? '';
  };
}
