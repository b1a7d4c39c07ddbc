/** The commands that act on a manifest: `run`, `install` and `generate`. */

import { destinationOf, generate } from '../../deliver/generate/generate';
import { carryOut, type Installation, install } from '../../deliver/install/install';
import { type DeclaredFile, declaredFiles } from '../../deliver/manifest/files';
import { declaredGenerators } from '../../deliver/manifest/generators';
import { findManifest, nothingDeclared } from '../../deliver/manifest/manifest';
import { prepareDelivery, runWith } from '../../deliver/run';
import { runWatched } from '../../deliver/watched-run';
import { DotsopsError, fileArgument, printable } from '../../errors';
import type { Context } from '../../load/settings';
import { withoutKeys } from '../../platform/foreground';
import { type Machine, thisMachine } from '../../platform/machine';
import { commandsRunBy, programOf } from '../../project/command';
import { environmentOf } from '../../project/file-names';
import type { Launch } from '../../project/guesses';
import type { Project } from '../../project/manifest';
import type { Options } from '../../project/options';
import { runAsync, runSync } from '../../task';
import { usageError } from '../arguments';
import { command, type Flags, type FlagValues } from '../command';
import { contextFor, envChoosesNoFile, FILE_FLAGS, sameFiles } from '../context';
import { print, say, sayFailure } from '../output';

const MANIFEST_FLAGS = {
  ...FILE_FLAGS,
  manifest: { value: 'FILE', help: 'Read the declarations and settings here, not in package.json' },
} as const satisfies Flags;

export const runCommand = command({
  name: 'run',
  usage: '[--override] [--keep-key] [--redact] [--watch] -- PROGRAM [ARGUMENT]…',
  details:
    'No shell reads the arguments. Signals go to the program, and its exit status is ours.\n' +
    'Declared "files" are put in a private folder, which goes when the program ends.',
  examples: ['dotsops run -- npm test', 'dotsops run --env production -- python app.py'],
  words: [0, 0],
  runsProgram: true,
  flags: {
    ...MANIFEST_FLAGS,
    override: { help: 'Let the files win over variables that are already set' },
    'keep-key': { help: 'Let the program see SOPS_AGE_* and DOTSOPS_PASSPHRASE_FILE' },
    redact: { help: "Show [redacted NAME] for each secret in the program's output" },
    watch: { help: 'Restart the program when a value changes; a bad file leaves it running' },
  },
  async run({ flags, program }) {
    if (!program[0]) throw usageError('no program was given; the form is: dotsops run -- PROGRAM [ARGUMENT]…', 'run');
    refusePm2(program);
    const options = { override: flags.override || undefined, redact: flags.redact || undefined };
    const inherited = flags['keep-key'] ? { ...process.env } : withoutKeys(process.env);
    // So that a program that also preloads us finds the same files, and leaves them be.
    if (flags.env) inherited.DOTSOPS_ENV = flags.env;
    // It is for a step that has no key, and this program is about to get its secrets.
    delete inherited.DOTSOPS_SKIP;
    const read = async (machine: Machine): Promise<{ declared: DeclaredFile[]; context: Context }> => {
      const { manifest, context } = await manifestFor(flags, options, machine, { by: 'run', words: program });
      return { declared: declaredFiles(manifest, context.machine), context };
    };
    if (flags.watch) return runWatched(program, inherited, read, { say, sayFailure });
    const { declared, context } = await read(thisMachine());
    return runWith(await prepareDelivery(inherited, declared, context), program);
  },
});

function refusePm2(words: string[]): void {
  if (!runSync(commandsRunBy(words, thisMachine())).some((one) => programOf(one) === 'pm2')) return;
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'pm2 keeps the variables that it is started with, and pm2 save writes them to disk unencrypted',
    remedy:
      "Start pm2 by itself, and give the app this in ecosystem.config.js: node_args: ['-r', require.resolve('dotsops/register')]",
  });
}

export const installCommand = command({
  name: 'install',
  usage: '--dir DIR [--dry-run]',
  details:
    'DIR becomes a symlink to a new folder beside it, in one step, and the last such folder is removed.\n' +
    'Then the systemd units of the files that changed are restarted or reloaded.',
  examples: ['dotsops install --dir /run/app-secrets', 'dotsops install --dir /run/app-secrets --dry-run'],
  words: [0, 0],
  flags: {
    dir: { value: 'DIR', help: 'The symlink that leads to the files' },
    'dry-run': { help: 'Say what would change, and change nothing' },
    'no-block': { help: "Don't wait for units to restart; needed inside a unit that they come after" },
    ...MANIFEST_FLAGS,
  },
  async run({ flags }) {
    if (!flags.dir) throw usageError('--dir DIR is needed: it says where the files go', 'install');
    const { manifest, context } = await manifestFor(flags);
    if (manifest?.settings.files === undefined) throw nothingDeclared('files', manifest);
    const installation = await install(
      flags.dir,
      declaredFiles(manifest, context.machine),
      { dryRun: flags['dry-run'] },
      context,
    );
    const lines = describe(installation);
    if (flags['dry-run'])
      return print(`${[...lines, `A dry run: ${printable(flags.dir)} was left as it is.`].join('\n')}\n`);
    if (!context.settings.quiet) say([...lines, `Installed in ${flags.dir}.`].join('\n'));
    await carryOut(installation.actions, { noBlock: flags['no-block'] });
  },
});

function describe({ states, actions }: Installation): string[] {
  const differences = [...states].filter(([, state]) => state !== 'unchanged');
  const unchanged = states.size - differences.length;
  return [
    ...differences.map(([name, state]) => `${state.padEnd(9)}  ${printable(name)}`),
    ...(unchanged > 0 ? [`unchanged  ${unchanged} ${unchanged === 1 ? 'file' : 'files'}`] : []),
    ...actions.map(({ verb, units }) => `${verb === 'try-restart' ? 'restart' : 'reload '}    ${units.join(' ')}`),
  ];
}

export const generateCommand = command({
  name: 'generate',
  usage: '[NAME]… [--force]',
  details:
    'Runs the named "generators", or all, after those that they need. What exists is left alone.\n' +
    'Secret outputs are stored encrypted, and public ones in clear.',
  examples: ['dotsops generate', 'dotsops generate --force SESSION_SECRET'],
  words: [0, Number.POSITIVE_INFINITY],
  flags: {
    force: { help: 'Replace what exists, and make again all that depends on it' },
    general: { help: 'Use the file that every environment loads' },
    ...MANIFEST_FLAGS,
  },
  async run({ flags, words }) {
    if (flags.general && sameFiles(flags).length > 0)
      throw usageError('--general, --env and -f each choose the file; give one of them', 'generate');
    // One person's override must not pass for a secret that the team has.
    const { manifest, context } = await manifestFor(flags, { local: false });
    if (manifest?.settings.generators === undefined) throw nothingDeclared('generators', manifest);
    const listed = (flags.file.length === 0 && context.settings.locations) || [];
    const environments = listed.flatMap(({ address }) => environmentOf(address) ?? []);
    if (flags.env !== undefined && environments.length > 0 && !environments.includes(flags.env))
      throw envChoosesNoFile('generate');
    const generators = declaredGenerators(manifest);
    const givenAsFiles = declaredFiles(manifest, context.machine).flatMap(({ content }) =>
      content !== 'whole' && 'from' in content ? content.from : [],
    );
    const choosing = [...sameFiles(flags), ...(flags.manifest ? ['--manifest', fileArgument(flags.manifest)] : [])];
    if (flags.general) choosing.push('--general');
    const job = {
      isGeneral: flags.general,
      generators,
      givenAsFiles,
      names: words,
      force: flags.force,
      flags: choosing,
    };
    const outcome = await generate(job, context);
    const lines = [
      ...outcome.kept.map(({ name }) => `kept  ${name}`),
      ...outcome.made.map(({ name, outputs }) => `made  ${name}: ${outputs.map(destinationOf).join(', ')}`),
    ];
    if (lines.length > 0 && !context.settings.quiet) say(lines.join('\n'));
    if ('failure' in outcome) throw outcome.failure;
  },
});

/** The declarations, and the loader's settings with the manifest in the place of package.json. */
async function manifestFor(
  flags: FlagValues<typeof MANIFEST_FLAGS>,
  options: Options = {},
  machine = thisMachine(),
  launch?: Launch,
): Promise<{ manifest: Project | undefined; context: Context }> {
  const manifest = await runAsync(findManifest(flags.manifest, machine));
  const choices = { manifest: flags.manifest === undefined ? undefined : manifest, launch };
  return { manifest, context: await contextFor(flags, options, choices, machine) };
}
