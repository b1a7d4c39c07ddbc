/** `rotate` and `updatekeys`, as sops has them. */

import fs from 'node:fs';
import path from 'node:path';
import { type KeyPlan, planKeys, type Rotated, renderKeys, rotateContent } from '../../edit/keys/rotate';
import { printable } from '../../errors';
import { keysNotIn, listed } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { replaceFiles, retrying, undoInterrupted } from '../../platform/replace';
import { homeOf } from '../../rules/proposal';
import { credentialsStore } from '../../sources/stores/encrypted-credentials';
import { findGoverned } from '../../team/access/governed';
import { usageError } from '../arguments';
import { command, type Flag } from '../command';
import { keyContext } from '../context';
import { print, say, sayFailure } from '../output';
import { type Asker, isAgreed, newAsker } from '../question';
import {
  COMMON_FLAGS,
  type CommonFlags,
  KIND_FLAGS,
  MAC_FLAG,
  OUTPUT_FLAGS,
  openOptionsOf,
  outputFormatOf,
  RECIPIENT_FLAGS,
  recipientsOf,
  sopsContext,
} from './flags';
import { withPhrase } from './phrases';
import { STATUS, statuses, withStatus } from './statuses';
import { nameOf, noFile, transfer } from './transfer';

const CHANGE_FLAGS = KIND_FLAGS.flatMap(({ name }): [string, Flag][] => [
  [`add-${name}`, { value: 'LIST', multiple: true, help: `Add recipients, given as for --${name}` }],
  [`rm-${name}`, { value: 'LIST', multiple: true, help: 'Remove them' }],
]);

export const sopsRotate = command({
  name: 'rotate',
  usage: 'FILE',
  takesFile: true,
  details:
    'Where .sops.yaml has a rule for the file, the new key goes only to recipients in that rule or among the flags.',
  examples: ['dotsops rotate -i secrets.yaml', 'dotsops rotate -i --rm-age age1… secrets.yaml'],
  words: [0, 1],
  flags: { ...OUTPUT_FLAGS, ...Object.fromEntries(CHANGE_FLAGS), ...RECIPIENT_FLAGS, ...MAC_FLAG, ...COMMON_FLAGS },
  statusOf: statuses(),
  async run({ flags, words: [file] }) {
    if (file === undefined) throw noFile('rotate');
    const name = nameOf(file, flags);
    const context = await sopsContext(flags, name);
    const options = {
      ...openOptionsOf(flags),
      add: recipientsOf(flags, 'add-'),
      remove: recipientsOf(flags, 'rm-'),
      trusted: recipientsOf(flags),
      outputFormat: outputFormatOf(flags, name),
    };
    let rotated: Rotated | undefined;
    await transfer(file, flags, async (content) => {
      rotated = await rotateContent(content, name, context, options);
      return rotated.bytes;
    }).catch((error) => {
      const changesKeys = options.add.length + options.remove.length > 0;
      throw changesKeys && file !== '-' && !fs.existsSync(file) ? withStatus(STATUS.noFileForKeys, error) : error;
    });
    if (!rotated || rotated.wasChecked) return;
    const heading = `No rule in .sops.yaml covers ${printable(name)}, so check who got its new key:`;
    say([heading, ...listed(rotated.access.groups.flat())].join('\n'));
  },
});

export const sopsUpdatekeys = command({
  name: 'updatekeys',
  usage: 'FILE… | --all',
  takesFile: true,
  details:
    'It also takes whole age files and lockboxes. Unlike sops, it gives a file whose readers change a new data key.',
  examples: ['dotsops updatekeys -y secrets.yaml tls.key.age'],
  words: [0, Infinity],
  flags: {
    all: { help: 'Take every encrypted file that .sops.yaml has a rule for, and the proposals' },
    'keep-data-key': { help: 'Only to add readers, who can then open older commits too' },
    yes: { short: 'y', help: 'Make the changes without asking' },
    ...COMMON_FLAGS,
  },
  statusOf: statuses({ FILE_NOT_FOUND: 1, FILE_UNREADABLE: 1 }),
  async run({ flags, words }) {
    if (flags.all && (words.length > 0 || flags.config !== (process.env.SOPS_CONFIG || undefined)))
      throw usageError('--all takes no file and no --config; name other rules in SOPS_CONFIG', 'updatekeys');
    if (!flags.all && words.length === 0) throw noFile('updatekeys');
    await undoInterrupted('updatekeys');
    const files = flags.all ? await filesWithRules() : words;
    if (files.length === 0) throw usageError('no encrypted file here has a rule in .sops.yaml', 'updatekeys');
    const failed = new Set<string>();
    /** Among several files, one that fails doesn't stop the others. */
    const forEach = async <Item extends { file: string }, Result>(
      items: Item[],
      step: (item: Item) => Promise<Result[]>,
    ): Promise<Result[]> => {
      const results: Result[] = [];
      for (const item of items.filter(({ file }) => !failed.has(file))) {
        try {
          results.push(...(await step(item)));
        } catch (error) {
          if (files.length === 1) throw error;
          sayFailure(withPhrase(error));
          failed.add(item.file);
        }
      }
      return results;
    };
    const asker = flags.yes ? undefined : newAsker();
    const keepDataKey = flags['keep-data-key'];
    const updates = await forEach(
      files.map((file) => ({ file })),
      ({ file }) => agreedUpdate(file, flags, keepDataKey, asker),
    ).finally(() => asker?.close());
    await retrying(async () => {
      const rendered = await forEach(updates, async ({ file, plan, context }) => [
        await renderKeys(file, plan, context),
      ]);
      await replaceFiles(rendered, 'updatekeys');
    });
    const updated = updates.filter(({ file }) => !failed.has(file));
    for (const { file } of updated)
      say(`${printable(file)} now has the recipients of its rule${keepDataKey ? '' : ', and a new data key'}.`);
    if (updated.some(({ plan }) => keysNotIn(plan.current?.groups.flat() ?? [], plan.wanted.groups.flat()).length > 0))
      say('Those removed still know the present secrets. See which to replace with: dotsops audit');
    return failed.size > 0 ? 1 : 0;
  },
});

/** A damaged file is among them, so that it is reported. */
async function filesWithRules(): Promise<string[]> {
  const { config, files, proposals } = findGoverned(await keyContext());
  const governed = files.filter(({ rule, encrypted }) => rule && encrypted?.store !== credentialsStore);
  const waiting = proposals.filter((proposal) => config && homeOf(proposal.path) === path.dirname(config.path));
  return [...governed, ...waiting].map(({ path: file }) => path.relative('.', file));
}

interface Update {
  file: string;
  plan: KeyPlan;
  context: Context;
}

/** None if there is nothing to change, or the user says no. */
async function agreedUpdate(
  file: string,
  flags: CommonFlags,
  keepDataKey: boolean,
  asker: Asker | undefined,
): Promise<Update[]> {
  const context = await sopsContext(flags, file);
  const plan = await planKeys(file, context, { config: flags.config, keepDataKey });
  if (plan) say(`Syncing keys for file ${printable(file)}`);
  if (plan) print(`${planLines(plan).join('\n')}\n`);
  if (plan && (!asker || (await isAgreed(asker)))) return [{ file, plan, context }];
  say(`${printable(file)} is ${plan ? 'left unchanged' : 'already up to date'}.`);
  return [];
}

function planLines({ current, wanted }: KeyPlan): string[] {
  if (!current) return ['The file will be encrypted again, for:', ...listed(wanted.groups.flat())];
  const lines = ["The following changes will be made to the file's groups:"];
  for (let index = 0; index < Math.max(current.groups.length, wanted.groups.length); index++) {
    const [before = [], after = []] = [current.groups[index], wanted.groups[index]];
    const [added, removed] = [keysNotIn(after, before), keysNotIn(before, after)];
    const kept = keysNotIn(after, added);
    lines.push(
      [`Group ${index + 1}`, ...listed(kept, '    '), ...listed(added, '+++ '), ...listed(removed, '--- ')].join('\n'),
    );
  }
  if (current.threshold !== wanted.threshold)
    lines.push(`Groups needed: ${wanted.threshold}, was ${current.threshold}`);
  return lines;
}
