/** Tells someone who makes a file that they won't be able to open it. */
import { expected, type Origin, shellLine } from '../../errors';
import { unwrapDataKey } from '../../keys/data-key';
import { keysIn } from '../../keys/local/places';
import { withGrant } from '../../load/grant';
import type { Context } from '../../load/settings';
import { isStream } from '../../platform/replace';
import type { Metadata } from '../../sops/metadata';
import type { Task } from '../../task';

/** It stays silent where finding out would take a prompt, a program, a service or a pipe. */
export function* warnIfClosed(metadata: Metadata, origin: Origin, context: Context): Task<void> {
  const { keyring, machine } = context;
  const mayCost =
    metadata.groups.flat().some(({ kind }) => kind !== 'age') ||
    keyring.commands.some(({ variable }) => machine.variables[variable]) ||
    keyring.places.some(({ file, keys }) => !keys && file !== undefined && isStream(file));
  if (mayCost) return;
  for (const place of keyring.places) {
    const keys = yield* keysIn(place, keyring);
    if (keys.some(({ ask, decrypt }) => ask ?? decrypt)) return;
  }
  try {
    yield* unwrapDataKey(metadata, origin, { ...keyring, used: [] });
  } catch (error) {
    const { command = [] } = yield* withGrant(expected(error), context);
    const advice = command.length > 0 ? ` To change that, someone with access can run: ${shellLine(command)}` : '';
    context.warn(`none of your keys will open ${origin.label}.${advice}`);
  }
}
