/** `dotsops migrate`: a table of what moves, a question if anything would differ, and the next command. */
import path from 'node:path';
import tty from 'node:tty';
import { asShellWord, DotsopsError, shellLine } from '../../errors';
import { TURBO_RECIPE } from '../../inspect/turbo';
import { listed, withoutRepeats } from '../../keys/recipients';
import { findLeftovers, type Leftovers, type Script } from '../../migrate/leftovers';
import { applyMigration, type Migration, planMigration } from '../../migrate/migrate';
import type { Sharing } from '../../migrate/moves';
import { undoInterrupted } from '../../platform/replace';
import { repositoryAround } from '../../repository/files';
import { usageError } from '../arguments';
import { command } from '../command';
import { keyContext, startCommand } from '../context';
import { say } from '../output';
import { withProgress } from '../progress';
import { agrees } from '../question';
import { label, linesOf, type Note } from './import-notes';
import { describe, NO_EXPAND, programName, setUpDrivers } from './init';
import { codeQuestions, inWords, notesOf, questionsOf, tableOf } from './migrate-report';

export const migrateCommand = command({
  name: 'migrate',
  usage: '',
  details:
    'Each package is compared with what its own loader gave, and any difference is a question.\n' +
    '.env is taken for development and test. Production gets .env.production, and only the names in --shared.\n' +
    'No plaintext is deleted and no stored value is replaced, so it may be run again.',
  examples: ['dotsops migrate --dry-run', 'dotsops migrate', 'dotsops migrate --shared REGION,APP_NAME'],
  words: [0, 0],
  flags: {
    'dry-run': { help: 'Say what would be done, and change nothing' },
    shared: { value: 'NAME,…', multiple: true, help: "Names in .env that every environment gets; '*' for all" },
    yes: { short: 'y', help: 'Agree to the differences' },
    ...NO_EXPAND,
  },
  async run({ flags }) {
    const isDry = flags['dry-run'];
    const options = { sharing: sharingOf(flags.shared), expands: !flags['no-expand'] };
    if (!isDry) await undoInterrupted('migrate');
    const context = await keyContext();
    const repository = repositoryAround(process.cwd());
    const migration = await withProgress((show) =>
      planMigration(
        repository,
        { ...options, progress: (step, done, total) => show(`${step}: ${done} of ${total} packages`) },
        context,
      ),
    ).catch((error) => {
      if (error instanceof DotsopsError) say('Nothing was changed.');
      throw error;
    });
    const leftovers = await findLeftovers(repository, migration);
    const isMoving = migration.packages.length > 0;
    const questions = [...questionsOf(migration), ...codeQuestions(leftovers)];
    if (isDry) say('This is a dry run: nothing is changed. This is what migrate would report.\n');
    saySections([
      isMoving ? tableOf(migration, repository.root) : [`Found no plaintext .env file to move in ${repository.root}.`],
      titled('Notes', notesOf(migration)),
      titled('What would differ', questions),
    ]);
    const mustAsk = questions.length > 0 && !flags.yes;
    const again = [
      ...process.argv.slice(2).filter((word) => word !== '--dry-run'),
      ...(mustAsk && !tty.isatty(0) ? ['--yes'] : []),
    ];
    if (!isDry) {
      if (mustAsk && !(tty.isatty(0) && (await agrees()))) throw notAgreed(again);
      await applyMigration(migration, context, (file) =>
        say(describe({ kind: 'key', file, recipient: '' }).join('\n')),
      );
    } else if (migration.draft.key) say('You have no key yet, so one would be made.');
    if (isMoving && !isDry) setUpDrivers();
    saySections([
      isMoving ? madeLines(migration) : [],
      titled('To change by hand', isMoving ? leftoverLines(leftovers, migration) : []),
    ]);
    say(
      titled('Next', isDry && isMoving ? [`${programName()} ${shellLine(again)}`] : await nextLines(migration)).join(
        '\n',
      ),
    );
  },
});

function sharingOf(given: string[]): Sharing {
  const names = given.flatMap((list) => list.split(',')).map((name) => name.trim());
  if (names.includes('')) throw usageError("--shared takes names with commas between them, or '*'", 'migrate');
  return { isAll: names.includes('*'), names: names.filter((name) => name !== '*') };
}

function notAgreed(again: string[]): DotsopsError {
  return new DotsopsError('INVALID_OPTION', {
    problem: 'not every app would get the values that it gets now, so nothing was changed',
    remedy: tty.isatty(0)
      ? 'Settle the differences above, and then run:'
      : 'Settle the differences above, or agree to them with:',
    command: ['dotsops', ...again],
  });
}

function titled(title: string, lines: string[]): string[] {
  return lines.length > 0 ? [`${title}:`, ...lines.map((line) => `  ${line}`)] : [];
}

function saySections(sections: string[][]): void {
  for (const lines of sections) if (lines.length > 0) say(`${lines.join('\n')}\n`);
}

function madeLines({ rules, packages, draft }: Migration): string[] {
  if (draft.replacements.length === 0) return ['There was nothing more to write.'];
  const moved = packages.flatMap((one) => one.moved);
  const made = moved.filter(({ move }) => move.isNew);
  const byReaders = new Map<string, Set<string>>();
  for (const { move, recipients } of made) {
    const readers = listed(withoutRepeats(recipients)).join('\n');
    byReaders.set(readers, (byReaders.get(readers) ?? new Set()).add(move.environment ?? 'all environments'));
  }
  const settings = packages.flatMap((one) => (one.settings?.replacement ? [one.settings] : []));
  const kinds = new Set(settings.flatMap(({ added }) => Object.keys(added).map((name) => `"${name}"`)));
  const where =
    settings.length > 1 ? `${settings.length} package.json files` : label(settings[0]?.replacement?.path ?? '');
  return [
    ...rules.flatMap(({ file, madeFor }) =>
      madeFor
        ? describe({ kind: 'config', file, copied: madeFor.flatMap(({ metadata }) => metadata.groups.flat()) })
        : [`Gave each environment a rule of its own in ${label(file)}.`],
    ),
    ...[...byReaders].flatMap(([readers, names]) => [
      `The new files for ${inWords(names)} are encrypted for:`,
      readers,
    ]),
    ...linesOf([
      [
        'No rule in .sops.yaml matches these, so they are for your key alone. To share them, add a rule',
        made.flatMap(({ move, hasRule }) => (hasRule ? [] : label(move.file))),
      ],
      // A second run may bring back a name that was removed, or take in one person's own .env.
      ...moved.flatMap(({ move, added }): Note[] => (move.isNew ? [] : [[`Added to ${label(move.file)}`, added]])),
    ]),
    ...(settings.length > 0 ? [`Added ${inWords(kinds)} under "dotsops" in ${where}.`] : []),
  ];
}

const ADVICE: Record<string, string> = {
  'Next.js': 'In next.config, import withDotsops from dotsops/next, and export default withDotsops(nextConfig).',
  Vite: "In Vite's config, import dotsops from dotsops/vite, and add dotsops() to plugins.",
  Nuxt: "In nuxt.config, add 'dotsops/nuxt' to modules.",
  NestJS: "Put import 'dotsops/register' first in main.ts, and give ConfigModule ignoreEnvFile: true.",
  'Create React App': 'In each script, put dotsops run --env NAME -- before react-scripts.',
};

function scriptLine({ name, hasLoader, environment }: Script): string {
  const run = `dotsops run ${environment ? `--env ${environment} ` : ''}--`;
  return hasLoader
    ? `"${name}": use ${run} in place of its loader`
    : `"${name}" sets NODE_ENV itself. If you wrap it, use ${run}`;
}

function leftoverLines({ uses, loaders, turboFiles, tracked, ignored }: Leftovers, { packages }: Migration): string[] {
  const isProved = packages.every(({ proofs }) => proofs.every(({ failure }) => failure?.code !== 'NO_KEY'));
  const hasMoved = packages.some(({ moves }) => moves.some(({ from }) => from.length > 0));
  return [
    ...new Set(packages.flatMap(({ tool }) => ADVICE[tool.name] ?? [])),
    ...(loaders.length > 0 ? [`Import dotsops/register in place of ${inWords(loaders)}.`] : []),
    ...uses.flatMap(({ file, scripts }) =>
      titled(`In the scripts of ${label(file)}`, scripts.filter(({ choosesInside }) => !choosesInside).map(scriptLine)),
    ),
    ...turboFiles.flatMap((file) => [
      `In ${label(file)}, add these, or tasks will lack the key and keep results that were made with old secrets:`,
      Object.entries(TURBO_RECIPE)
        .map(([name, items]) => `  "${name}": ${JSON.stringify(items)}`)
        .join(',\n  '),
    ]),
    ...(ignored.length > 0 ? ['git ignores the new files. Add this line to .gitignore: !secrets*.env'] : []),
    ...linesOf([['git tracks these plaintext files. Change any secret that they hold', tracked.map(label)]]),
    ...(isProved ? [] : ['Keep the plaintext until someone with a key to every file has run migrate.']),
    ...(isProved && hasMoved
      ? [
          'The old files can hide a missing variable. Move them away, test the app, and delete them. Keep the .local ones.',
        ]
      : []),
  ];
}

async function nextLines({ packages }: Migration): Promise<string[]> {
  const [first] = packages;
  if (!first) return [`${programName()} init`];
  const isHere = packages.some(({ folder }) => folder === process.cwd());
  const move = isHere ? [] : [`cd ${asShellWord(path.relative('', first.folder))}`];
  return [...move, `${programName()} list`, await startCommand({ file: [], env: undefined })];
}
