/** `dotsops whoami`. */
import { closedAmong } from '../../edit/init/init';
import { DotsopsError, printable, shown } from '../../errors';
import { type Environment, environmentsAround } from '../../inspect/environments';
import { ownRecipients } from '../../keys/keyring';
import { keyId, parseRecipient } from '../../keys/kinds';
import { recipientsOfKeys } from '../../keys/local/identities';
import { keysIn } from '../../keys/local/places';
import { namesFrom, naming } from '../../keys/names';
import { withoutRepeats } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import type { MasterKey } from '../../sops/metadata';
import { runAsync, type Task } from '../../task';
import { command } from '../command';
import { keyContext } from '../context';
import { print, say } from '../output';

export const whoamiCommand = command({
  name: 'whoami',
  usage: '',
  details: 'The keys go to stdout, one on each line, and all else to stderr.',
  examples: ['dotsops whoami'],
  words: [0, 0],
  flags: {},
  async run() {
    const context = await keyContext();
    const environments = (await runAsync(environmentsAround(context))).filter(({ files }) => files.length > 0);
    const keys = await runAsync(ownKeys(environments, context));
    if (keys.length === 0) {
      throw new DotsopsError('NO_KEY', {
        problem: 'you have no age or SSH key for secrets',
        remedy: 'This makes one, and tells you how to ask for access:',
        command: ['dotsops', 'init'],
      });
    }
    print(keys.map(({ fields }) => `${printable(String(fields.recipient))}\n`).join(''));
    const nameOf = naming(await runAsync(namesFrom(context.machine.cwd(), context.machine)));
    const names = keys.flatMap((key) => nameOf(key) ?? []).map(shown);
    if (names.length > 0) say(`You are ${names.join(' and ')}.`);
    if (environments.length === 0) return say('There are no secrets files here.');
    const files = new Map(environments.flatMap((one) => one.files).map((file) => [file.path, file]));
    const named = [...files.values()].flatMap(({ path, metadata }) => (metadata ? [{ path, metadata }] : []));
    const closed = new Set((await closedAmong(named, context)).map(({ path }) => path));
    const isOpen = (one: Environment): boolean =>
      one.failures.length === 0 && one.files.every(({ path, metadata }) => metadata && !closed.has(path));
    const listOf = (some: Environment[]): string => some.map(({ name }) => shown(name)).join(', ');
    say(`You can open: ${listOf(environments.filter(isOpen)) || 'no environment'}`);
  },
});

/** Those of every place that needs no question. A key that merely lies in `~/.ssh` counts if a file is for it. */
function* ownKeys(environments: Environment[], { keyring }: Context): Task<MasterKey[]> {
  const readers = environments.flatMap(({ files }) => files.flatMap(({ metadata }) => metadata?.groups.flat() ?? []));
  const ids = new Set(readers.map(keyId));
  const keys: MasterKey[] = [];
  for (const place of keyring.places) {
    const found = recipientsOfKeys(yield* keysIn(place, keyring));
    const parsed = found.map((recipient) => parseRecipient('age', recipient));
    keys.push(...parsed.filter((key) => !place.isIncidental || ids.has(keyId(key))));
  }
  if (keys.length > 0) return withoutRepeats(keys);
  return (yield* ownRecipients(keyring)).map((recipient) => parseRecipient('age', recipient));
}
