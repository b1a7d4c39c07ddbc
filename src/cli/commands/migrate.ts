/** `dotsops migrate`: a table of what moved, what needs a decision, and the next command. */
import path from 'node:path';
import { asShellWord, DotsopsError, shellLine } from '../../errors';
import { listed, withoutRepeats } from '../../keys/recipients';
import { findLeftovers, type Leftovers } from '../../migrate/leftovers';
import { applyMigration, type Migration, planMigration } from '../../migrate/migrate';
import type { Sharing } from '../../migrate/moves';
import { repositoryAround } from '../../repository/files';
import { usageError } from '../arguments';
import { command } from '../command';
import { keyContext, startCommand } from '../context';
import { say } from '../output';
import { label, linesOf, type Note, settingsLines } from './import-notes';
import { describe, ignoredNote, NO_EXPAND, programName, setUpDrivers } from './init';
import { decisionsOf, tableOf } from './migrate-report';

export const migrateCommand = command({
  name: 'migrate',
  usage: '',
  summary: "Moves a checkout's .env files into an encrypted file for each environment, and proves the result",
  details:
    '.env is taken for development and test. Production gets .env.production, and only the names in --shared.\n' +
    'No plaintext is deleted and no stored value is replaced, so it may be run again.',
  examples: ['dotsops migrate --dry-run', 'dotsops migrate', 'dotsops migrate --shared REGION,APP_NAME'],
  words: [0, 0],
  flags: {
    'dry-run': { help: 'Say what would be done, and change nothing' },
    shared: { value: 'NAME,…', multiple: true, help: "Names in .env that every environment gets; '*' for all" },
    ...NO_EXPAND,
  },
  async run({ flags }) {
    const context = await keyContext();
    const repository = repositoryAround(process.cwd());
    const options = { sharing: sharingOf(flags.shared), expands: !flags['no-expand'] };
    const migration = await planMigration(repository, options, context).catch((error) => {
      if (error instanceof DotsopsError) say('Nothing was changed.');
      throw error;
    });
    const leftovers = await findLeftovers(repository, migration.found);
    const isMoving = migration.packages.length > 0;
    if (flags['dry-run']) say('This is a dry run: nothing is changed. This is what migrate would report.\n');
    else {
      await applyMigration(migration, context, (file) =>
        say(describe({ kind: 'key', file, recipient: '' }).join('\n')),
      );
      if (isMoving) setUpDrivers();
    }
    if (flags['dry-run'] && migration.draft.key) say('You have no key yet, so one would be made.');

    const sections = [
      isMoving ? madeLines(migration) : [`Found no plaintext .env file to move in ${repository.root}.`],
      tableOf(migration, repository.root),
      titled('To check or decide', decisionsOf(migration)),
      titled('To change by hand', isMoving ? leftoverLines(leftovers) : []),
      titled('Next', await nextLines(migration, flags['dry-run'] ? process.argv.slice(2) : undefined)),
    ];
    say(sections.flatMap((lines) => (lines.length > 0 ? lines.join('\n') : [])).join('\n\n'));
  },
});

function sharingOf(given: string[]): Sharing {
  const names = given.flatMap((list) => list.split(',')).map((name) => name.trim());
  if (names.includes('')) throw usageError("--shared takes names with commas between them, or '*'", 'migrate');
  return { isAll: names.includes('*'), names: names.filter((name) => name !== '*') };
}

function titled(title: string, lines: string[]): string[] {
  return lines.length > 0 ? [`${title}:`, ...lines.map((line) => `  ${line}`)] : [];
}

function madeLines({ rules, packages, draft }: Migration): string[] {
  if (draft.replacements.length === 0 && packages.every(({ settings }) => !settings))
    return ['Everything has been moved already.'];
  const made = packages.flatMap(({ moved }) => moved.filter(({ move }) => move.isNew));
  const byReaders = new Map<string, Set<string>>();
  for (const { move, recipients } of made) {
    const readers = listed(withoutRepeats(recipients)).join('\n');
    byReaders.set(readers, (byReaders.get(readers) ?? new Set()).add(move.environment ?? 'all environments'));
  }
  return [
    ...rules.flatMap(({ file, madeFor }) =>
      madeFor
        ? describe({ kind: 'config', file, copied: madeFor.flatMap(({ metadata }) => metadata.groups.flat()) })
        : [`Gave each environment a rule of its own in ${label(file)}.`],
    ),
    ...[...byReaders].flatMap(([readers, names]) => [
      `The new files for ${new Intl.ListFormat('en').format(names)} are encrypted for:`,
      readers,
    ]),
    ...made.flatMap(({ move, hasRule }) =>
      [
        ...(hasRule
          ? []
          : ['No rule in .sops.yaml matches it, so it is for your key alone. To share it, add a rule for it.']),
        ...ignoredNote(move.file),
      ].map((note) => `${label(move.file)}: ${note}`),
    ),
    // A second run may bring back a name that was removed, or take in one person's own .env.
    ...linesOf(
      packages.flatMap(({ moved }) =>
        moved.flatMap(({ move, added }): Note[] =>
          move.isNew ? [] : [[`Added to ${label(move.file)}, from ${move.content.label}`, added]],
        ),
      ),
    ),
    ...packages.flatMap(({ settings }) => (settings ? settingsLines(settings) : [])),
  ];
}

const FRAMEWORK_ADVICE: Record<string, string> = {
  next: "Next.js reads .env files itself. Put import 'dotsops/register' first in next.config.js.",
  vite: 'Vite reads .env files itself. In vite.config, import dotsops from dotsops/vite and add dotsops() to plugins.',
  '@nestjs/config': "Put import 'dotsops/register' first in main.ts, and give ConfigModule ignoreEnvFile: true.",
};

function leftoverLines({ uses, turboFiles, tracked, hasMovedFiles }: Leftovers): string[] {
  const inPackages = uses.flatMap(({ file, scripts, dependencies, frameworks }) => [
    ...linesOf([
      [`In these scripts of ${label(file)}, use --import dotsops/register, or dotsops run -- PROGRAM`, scripts],
      [`Import dotsops/register in place of these, and take them out of ${label(file)}`, dependencies],
    ]),
    ...frameworks.map((name) => `${label(file)}: ${FRAMEWORK_ADVICE[name]}`),
  ]);
  return [
    ...inPackages,
    ...turboFiles.flatMap((file) => [
      `In ${label(file)}, add these, or tasks will lack the key and keep results that were made with old secrets:`,
      '  "globalEnv": ["DOTSOPS_ENV", "DOTSOPS_PATH", "NODE_ENV"],',
      '  "globalPassThroughEnv": ["SOPS_*", "DOTSOPS_*"],',
      '  "globalDependencies": ["**/secrets*.env"]',
    ]),
    ...linesOf([['git tracks these plaintext files. Change any secret that they hold', tracked.map(label)]]),
    ...(hasMovedFiles
      ? [
          'The plaintext is still there, and a tool that reads it can hide a missing variable.',
          'Move those files away, test the app, and then delete them. Keep the .local ones.',
        ]
      : []),
  ];
}

/** `dryRun` holds the arguments, if it was one. */
async function nextLines({ packages }: Migration, dryRun: string[] | undefined): Promise<string[]> {
  const [first] = packages;
  if (!first) return [`${programName()} init`];
  if (dryRun) return [`${programName()} ${shellLine(dryRun.filter((word) => word !== '--dry-run'))}`];
  const isHere = packages.some(({ folder }) => folder === process.cwd());
  const move = isHere ? [] : [`cd ${asShellWord(path.relative('', first.folder))}`];
  return [...move, `${programName()} list`, await startCommand({ file: [], env: undefined })];
}
