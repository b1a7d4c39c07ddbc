/** Keeps a plug-in's process, and passes text to it and from it. */
import type { ChildProcess } from 'node:child_process';
import childProcess from 'node:child_process';
import type { JobTools } from '../../platform/job-side';

export interface PluginRequest {
  /** In the first request: the program to start. */
  start?: { file: string; args: string[]; cwd: string };
  send: string;
}

/** Each reply is the plug-in's next output, or empty once it has ended. */
export function serve({ signal, variables }: JobTools): (request: PluginRequest) => Promise<string> {
  let child: ChildProcess | undefined;
  let output: AsyncIterator<string> | undefined;
  signal.addEventListener('abort', () => {
    child?.stdin?.destroy();
    child?.stdout?.destroy();
    child?.kill('SIGKILL');
  });
  return async ({ start, send }) => {
    if (start) {
      const started = childProcess.spawn(start.file, start.args, {
        cwd: start.cwd,
        env: variables,
        stdio: ['pipe', 'pipe', 'ignore'],
      });
      child = started;
      started.stdin.on('error', () => {});
      output = started.stdout.setEncoding('utf8')[Symbol.asyncIterator]();
      await new Promise((resolve, reject) => started.on('spawn', resolve).on('error', reject));
    }
    if (send !== '') child?.stdin?.write(send);
    return (await output?.next())?.value ?? '';
  };
}
