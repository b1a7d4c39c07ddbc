/** The task's side of `aws-kms.job.ts`. It is a chunk of its own, since a start with keys in variables needs neither. */
import { timeLimit } from '../../platform/job';
import type { Runtime } from '../../platform/machine';
import { hasTerminal } from '../../platform/terminal-device';
import type { Task } from '../../task';
import { serve } from './aws-kms.job';
import script from './aws-kms.job?script';
import type { AwsSettings, KmsCall } from './aws-kms-settings';
import { askCloud } from './cloud';

/** `why` is the reason that the SDK is needed. */
export function* askSdk(call: KmsCall, settings: AwsSettings, why: string, runtime: Runtime): Task<Uint8Array> {
  const { filesSet, ...access } = settings;
  const mayAsk = access.login === 'profile' && filesSet(/^credential_process$/) && hasTerminal();
  const key = { ...call.key, access, why, mayAsk };
  const timeout = timeLimit(runtime, mayAsk);
  return (yield* askCloud({ serve, script }, { ...call, key }, { ...runtime, timeout })).bytes;
}
