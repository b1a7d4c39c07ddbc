/** A pipe that gave nothing, which is what a failed command leaves. A usual start doesn't load this. */

import { DotsopsError } from '../errors';
import type { Runtime } from '../platform/machine';
import type { Task } from '../task';
import type { Source } from './source';

/** For a source that is empty. With `allowPlaintext` it only warns, since the pipe may be meant to be. */
export function* checkEmptyPipe({ label, path, allowPlaintext }: Source, { machine, warn }: Runtime): Task<void> {
  if (path === undefined || path === '/dev/null' || (yield* machine.files.kind(path)) !== 'other') return;
  const problem = `nothing came from the pipe ${label}`;
  const remedy = 'Check the command that writes to it.';
  if (!allowPlaintext) throw new DotsopsError('NOT_ENCRYPTED', { problem, remedy, path });
  warn(`${problem}. ${remedy}`);
}
