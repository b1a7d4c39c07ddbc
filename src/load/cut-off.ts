/** A file that a killed command left half written in place. Its verified copy is beside it, so git is not the cure. */

import { amended, DotsopsError, fileArgument } from '../errors';
import { unfinishedCopyOf } from '../platform/lock';
import type { Machine } from '../platform/machine';
import { relativeLabel } from '../platform/paths';

/** The loader never writes, so it names a command that does. Any other error passes unchanged. */
export function withCureForCutOff(error: unknown, machine: Machine): unknown {
  const isDamage =
    error instanceof DotsopsError && ['MAC_MISMATCH', 'PARSE_ERROR', 'NOT_ENCRYPTED'].includes(error.code);
  if (!isDamage || !error.path || !unfinishedCopyOf(error.path)) return error;
  const command = ['dotsops', 'filestatus', fileArgument(relativeLabel(error.path, machine))];
  return amended(error, { remedy: 'A write to it was cut off. Finish it with:', command });
}
