/** What the three clouds' kinds share on the side of the task. */

import { type Job, runJob } from '../../platform/job';
import type { Runtime } from '../../platform/machine';
import type { Task } from '../../task';
import type { CloudReply, CloudRequest } from './sdk';

export function askCloud<Key, Action>(
  job: Job<CloudRequest<Key, Action>, CloudReply>,
  request: Pick<CloudRequest<Key, NoInfer<Action>>, 'action' | 'key' | 'bytes'>,
  runtime: Runtime,
): Task<CloudReply> {
  // The app's own copy of an SDK comes first. The working directory is not searched: it may be anyone's checkout.
  const bases = [process.argv[1], typeof __filename === 'string' ? __filename : undefined];
  // A copy, since a Buffer may share its memory with other secrets.
  const bytes = new Uint8Array(request.bytes);
  return runJob(job, { ...request, bytes, bases: bases.filter((base) => base !== undefined) }, runtime);
}
