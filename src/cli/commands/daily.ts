/** `compare`, `copy` and `rename`: the jobs that go across environments. None reads a local file or prints a value. */
import { compare } from '../../daily/compare';
import { planCopy } from '../../daily/copy';
import { planRename } from '../../daily/rename';
import { amended, type DotsopsError, expected, printable, shown } from '../../errors';
import { listed } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { relativeLabel } from '../../platform/paths';
import { type Replacement, replaceFiles, retrying, undoInterrupted } from '../../platform/replace';
import { usageError } from '../arguments';
import { command } from '../command';
import { keyContext } from '../context';
import { print, say } from '../output';
import { aligned } from '../table';
import { settingsLines } from './import-notes';

const DRY_RUN = { help: 'Say what would change, and change nothing' } as const;

export const compareCommand = command({
  name: 'compare',
  usage: '[ENV]… [--json]',
  details: 'Equal values share a letter. A missing name is shown as -, and one that your key does not open as ?.',
  examples: ['dotsops compare', 'dotsops compare staging production'],
  words: [0, Infinity],
  flags: { json: { help: 'Print JSON' } },
  async run({ flags, words }) {
    const { environments, names, opaque } = await compare(words, await keyContext());
    if (flags.json) {
      const marked = [...names].map(([name, marks]) => [
        name,
        Object.fromEntries(environments.map((environment, index) => [environment, marks[index]])),
      ]);
      print(`${JSON.stringify({ environments, names: Object.fromEntries(marked) }, undefined, 2)}\n`);
    } else {
      const rows = [...names].map(([name, marks]) => [shown(name), ...marks.map((mark) => mark ?? '-')]);
      print(
        `${aligned([['', ...environments], ...rows])
          .map(printable)
          .join('\n')}\n`,
      );
      say("In each row, equal values share a letter. - is missing, and ? is in a file that your key doesn't open.");
    }
    for (const file of opaque) say(`None of your keys opens ${file}, and its names are encrypted too.`);
  },
});

export const copyCommand = command({
  name: 'copy',
  usage: 'NAME… --from ENV --to ENV',
  details: 'It copies all of them or none. A template is copied as a template, and your local file is never read.',
  examples: ['dotsops copy MAIL_KEY MAIL_HOST --from staging --to production'],
  words: [1, Infinity],
  flags: {
    from: { value: 'ENV', help: 'The environment that has the values' },
    to: { value: 'ENV', help: 'The environment that gets them' },
    force: { help: 'Replace a value that is there' },
    'dry-run': DRY_RUN,
  },
  async run({ flags: { from, to, force, 'dry-run': isDry }, words: names }) {
    if (from === undefined || to === undefined) throw usageError('name the environments with --from and --to', 'copy');
    if (from === to) throw usageError('--from and --to name the same environment', 'copy');
    const { files, settings, added, replaced, same } = await allOrNothing('copy', isDry, (context) =>
      planCopy({ names, from, to, force }, context),
    );
    const where = files.map(({ label }) => label).join(' and ');
    for (const { label, outcome, recipients } of files)
      if (outcome === 'made')
        say([`${isDry ? 'Would make' : 'Made'} ${label}, encrypted for:`, ...listed(recipients)].join('\n'));
    if (settings) say(isDry ? 'Would list the environments in package.json.' : settingsLines(settings).join('\n'));
    if (added.length > 0) say(`${isDry ? 'Would copy' : 'Copied'} ${namesIn(added)} to ${where}.`);
    if (replaced.length > 0) say(`${isDry ? 'Would replace' : 'Replaced'} ${namesIn(replaced)} in ${where}.`);
    if (same.length > 0) say(`${to} has the same value already for ${namesIn(same)}.`);
  },
});

export const renameCommand = command({
  name: 'rename',
  usage: 'OLD NEW',
  details:
    'It keeps its place and its comment. If a file that has it does not open, nothing is changed.\n' +
    'Packages that extend the file get the new name too. Your code and your local files are left as they are.',
  examples: ['dotsops rename DB DATABASE_URL', 'dotsops rename MAIL MAIL_KEY --env staging --dry-run'],
  words: [2, 2],
  flags: { env: { value: 'NAME', help: 'Only in this environment' }, 'dry-run': DRY_RUN },
  async run({ flags: { env: environment, 'dry-run': isDry }, words: [from = '', to = ''] }) {
    const { labels } = await allOrNothing('rename', isDry, async (context) => {
      const replacements = await planRename({ from, to, environment }, context);
      return { replacements, labels: replacements.map(({ path }) => `  ${relativeLabel(path, context.machine)}`) };
    });
    say([`${isDry ? 'Would rename' : 'Renamed'} ${shown(from)} to ${to} in:`, ...labels].join('\n'));
    if (!isDry) say('Rename it in your code too, and wherever a host or a local file sets it.');
  },
});

async function allOrNothing<Plan extends { replacements: Replacement[] }>(
  name: string,
  isDry: boolean,
  plan: (context: Context) => Promise<Plan>,
): Promise<Plan> {
  if (!isDry) await undoInterrupted(name);
  return retrying(async () => {
    const planned = await plan(await keyContext()).catch((error) =>
      Promise.reject(isDry ? stillDry(error, name) : error),
    );
    if (!isDry) await replaceFiles(planned.replacements, name);
    return planned;
  });
}

/** Someone who only asked what would change must not be handed the command that changes it. */
function stillDry(error: unknown, name: string): DotsopsError {
  const failure = expected(error);
  return failure.command?.[1] === name ? amended(failure, { command: [...failure.command, '--dry-run'] }) : failure;
}

function namesIn(names: string[]): string {
  return names.map(shown).join(', ');
}
