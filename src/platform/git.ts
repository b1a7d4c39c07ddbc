/** Runs git. */
import childProcess from 'node:child_process';
import path from 'node:path';
import { DotsopsError, shown, systemCode } from '../errors';
import { launch } from './launch';

export interface GitResult {
  status: number;
  stdout: Buffer;
  stderr: string;
}

/** Undefined if git is not installed. */
export function tryGit(folder: string, args: string[], input = ''): GitResult | undefined {
  const options = { cwd: folder, input, maxBuffer: Infinity };
  const { error, status, stdout, stderr } = childProcess.spawnSync(...launch('git', args, options));
  if (systemCode(error) === 'ENOENT') return undefined;
  return { status: status ?? 128, stdout: stdout ?? Buffer.alloc(0), stderr: String(stderr ?? systemCode(error)) };
}

/** What git prints. Any status above `worstStatus` is an error: to `grep` and `config`, 1 only means "none". */
export function git(folder: string, args: string[], { input = '', worstStatus = 0 } = {}): Buffer {
  const result = tryGit(folder, args, input);
  if (!result)
    throw new DotsopsError('COMMAND_FAILED', {
      problem: 'git was not found',
      remedy: 'Install it, or put it on PATH.',
    });
  if (result.status <= worstStatus) return result.stdout;
  throw gitFailed(args, result.stderr);
}

export function gitFailed(args: string[], stderr: string): DotsopsError {
  return new DotsopsError('COMMAND_FAILED', {
    problem: `git ${args[0]} failed: ${shown(stderr.split('\n')[0] ?? '')}`,
    remedy: 'Put that right, and try again.',
  });
}

/** The fields of output that was asked for with `-z`. */
export function fieldsOf(output: Buffer): string[] {
  return output.toString().split('\0').slice(0, -1);
}

/** The top of the work tree around `folder`. Undefined outside one, and where git is absent or refuses it. */
export function checkoutRoot(folder: string): string | undefined {
  const result = tryGit(folder, ['rev-parse', '--show-toplevel']);
  // git prints slashes on Windows too.
  return result?.status === 0 ? path.resolve(result.stdout.toString().replace(/\r?\n$/, '')) : undefined;
}
