/** `dotsops init`, and what it tells the user about each thing that it adds. */
import path from 'node:path';
import type { ImportReport } from '../../edit/init/import';
import { type InitEvent, initialise } from '../../edit/init/init';
import { parsePlaintextName } from '../../edit/init/plaintext-names';
import { addSettings, firstSettings } from '../../edit/init/settings';
import { asShellWord, shellLine, shown } from '../../errors';
import { listed, withoutRepeats } from '../../keys/recipients';
import { checkoutRoot, tryGit } from '../../platform/git';
import { COMMON_ENVIRONMENTS, isGeneralName, parseDiscoveryName } from '../../project/file-names';
import { installGitDrivers, sopsFilesIn } from '../../team/git-drivers';
import { usageError } from '../arguments';
import { command } from '../command';
import { changingContext, contextFor, FILE_FLAGS, sayIfFirstFile, startCommand } from '../context';
import { say } from '../output';
import { readStdin } from '../sops/transfer';
import { importLines, label, settingsLines } from './import-notes';

const MOST_LISTED = 10;

export const NO_EXPAND = { 'no-expand': { help: 'Keep a value that refers to another variable as text' } } as const;

export const initCommand = command({
  name: 'init',
  usage: '',
  details:
    'Without --force no stored value is changed, so it is also the first command to run in a new clone.\n' +
    'A new project gets secrets.development.env and a list of environments; -f secrets.env makes one file for all.\n' +
    '--import takes a plaintext dotenv file, or any store that the loader reads. The original is left as it is.\n' +
    'To move a project from dotenv, use migrate.',
  examples: [
    'dotsops init',
    'dotsops init --import .env.production',
    'dotsops init --import vault:secret/app --env production',
  ],
  words: [0, 0],
  flags: {
    import: { value: 'FILE', help: 'Take in the variables of this file or store; - is stdin' },
    force: { help: 'Let --import replace values that are stored already' },
    'dry-run': { help: 'Say what --import would change, and change nothing' },
    ...NO_EXPAND,
    file: { ...FILE_FLAGS.file, help: 'Make or fill this file' },
    env: { ...FILE_FLAGS.env, help: "Make or fill this environment's file, and add it to the list" },
  },
  async run({ flags: given }) {
    if (given.file.length > 1) throw usageError('-f is given twice, and init makes one file', 'init');
    for (const flag of ['force', 'dry-run'] as const)
      if (given[flag] && given.import === undefined) throw usageError(`--${flag} needs --import`, 'init');
    const flags = {
      ...given,
      env: given.env ?? (given.file.length > 0 ? undefined : await environmentOfImport(given.import)),
    };
    const kinds = new Set<InitEvent['kind']>();
    const context = await changingContext(flags, 'init');
    const made: string[] = [];
    const from = flags.import === '-' ? await readStdin() : flags.import;
    const choices = {
      from,
      force: flags.force,
      keepsText: flags['no-expand'],
      addsEnvironment: flags.env !== undefined,
    };
    if (flags['dry-run']) {
      await initialise(context, { ...choices, otherFiles, isDry: true }, (event) => foretell(event).forEach(say));
      return say('Nothing was changed.');
    }
    await initialise(context, { ...choices, otherFiles }, (event) => {
      kinds.add(event.kind);
      if (event.kind === 'file') made.push(event.file);
      say(describe(event).join('\n'));
    });
    for (const file of made) await sayIfFirstFile(file);
    if (kinds.has('file') && !context.settings.locations) for (const line of undiscoveredNote()) say(line);
    const hasNewDrivers = setUpDrivers();
    if (kinds.has('no access')) return;
    if (kinds.size === 0 && !hasNewDrivers) say('Nothing is missing.');
    const choice = flags.file[0] ? ` -f ${asShellWord(flags.file[0])}` : flags.env ? ` --env ${flags.env}` : '';
    say(
      `\nNext:\n  ${programName()} ${kinds.has('import') ? 'list' : 'set NAME'}${choice}\n  ${await startCommand(flags)}`,
    );
  },
});

/**
 * For a file that `encrypt` or `edit` has made. These also serve files of no package, so they touch a package.json only
 * where a deploy that lacks the file would otherwise start on a general one.
 */
export async function afterNewFile(given: string): Promise<void> {
  const file = path.resolve(given);
  const { environments = [], quoting: isAlone } = await firstSettings(file);
  const change = isAlone ? undefined : await addSettings(path.dirname(file), { environments });
  if (change?.replacement) say(settingsLines(change).join('\n'));
  await sayIfFirstFile(given);
}

/** Says whether anything was missing. */
export function setUpDrivers(): boolean {
  const drivers = installGitDrivers(process.cwd());
  if (drivers?.attributesFile) say(`Added dotsops's diff and merge drivers to ${label(drivers.attributesFile)}.`);
  if (drivers?.configured) say('Set up git in this clone to diff and merge secrets by name.');
  if (drivers?.areDead)
    say("git's drivers can't start dotsops yet. Add it to the project's packages, and install them.");
  return Boolean(drivers?.attributesFile || drivers?.configured || drivers?.areDead);
}

export function programName(): string {
  if (process.versions.pnp) return 'yarn dotsops';
  return process.env.npm_command === 'exec' ? 'npx dotsops' : 'dotsops';
}

/** `.env.production` must not land in the general file, which every developer reads. */
async function environmentOfImport(given: string | undefined): Promise<string | undefined> {
  const environment = given === undefined ? undefined : parsePlaintextName(path.basename(given))?.environment;
  if (environment === undefined) return undefined;
  const { settings } = await contextFor({ file: [], env: undefined });
  const { locations, environments = [environment] } = settings;
  const isAtOdds = settings.environmentFrom === 'DOTSOPS_ENV' && settings.environment !== environment;
  if (isAtOdds || ![...environments, ...COMMON_ENVIRONMENTS].includes(environment)) {
    const but = isAtOdds ? `DOTSOPS_ENV is ${settings.environment}` : `the project has ${environments.join(', ')}`;
    throw usageError(`the file is named for ${environment}, but ${shown(but)}; choose with --env`, 'init');
  }
  if (!locations) return environment;
  if (!isGeneralName(locations[0]?.address ?? '')) return undefined;
  throw usageError(
    `the file is named for ${environment}, but DOTSOPS_PATH or package.json names a general one; choose with -f`,
    'init',
  );
}

function otherFiles(): string[] {
  const root = checkoutRoot(process.cwd());
  return root === undefined ? [] : sopsFilesIn(root).map((file) => path.join(root, file));
}

/** A user of sops may take the new, empty file for a sign that their own are loaded. */
function undiscoveredNote(): string[] {
  const files = otherFiles().filter((file) => !parseDiscoveryName(path.basename(file)));
  if (files.length === 0) return [];
  return [
    'These SOPS files have other names than the loader looks for:',
    ...files.slice(0, MOST_LISTED).map((file) => `  ${shown(label(file))}`),
    ...(files.length > MOST_LISTED ? [`  and ${files.length - MOST_LISTED} more`] : []),
    'To load one, name it in DOTSOPS_PATH, or under "dotsops" in package.json: "path": "FILE"',
  ];
}

export function describe(event: InitEvent): string[] {
  switch (event.kind) {
    case 'key':
      return [`Made your key in ${label(event.file)}. Back it up: nothing else opens your secrets.`];
    case 'config':
      if (event.copied.length === 0)
        return [`Made ${label(event.file)}, which says who can open the secrets. Commit it.`];
      return [
        `Made ${label(event.file)} with the recipients of the existing files. Check that you know each, then commit it:`,
        ...listed(withoutRepeats(event.copied)),
      ];
    case 'file':
      return [
        event.coverage
          ? `Made ${label(event.file)}. ${event.coverage} in .sops.yaml decides which values are encrypted, for:`
          : `Made ${label(event.file)}, which is safe to commit. It is encrypted for:`,
        ...listed(event.recipients),
        ...(event.hasRule
          ? []
          : ['No rule in .sops.yaml matches it, so it is for your key alone. To share it, add a rule for it.']),
        ...ignoredNote(event.file),
      ];
    case 'import':
      return describeImport(event);
    case 'settings':
      return settingsLines(event);
    case 'no access':
      return [
        `None of your keys opens ${event.files.map((file) => file.label).join(', ')}.`,
        `Ask someone with access to run: ${shellLine(['dotsops', 'access', 'add', event.recipient, ...event.grant])}`,
      ];
  }
}

function foretell(event: InitEvent): string[] {
  if (event.kind === 'no access') return describe(event);
  if (event.kind === 'settings') return ['Would change the settings in package.json.'];
  if (event.kind !== 'import') return [`Would make ${label(event.file)}.`];
  const { added, replaced, differing, into } = event;
  const rows = { 'Would add to': added, 'Would replace in': replaced, 'Without --force, would keep in': differing };
  return Object.entries(rows).flatMap(([what, names]) =>
    names.length > 0 ? `${what} ${into.label}: ${names.map(shown).join(', ')}` : [],
  );
}

function describeImport(report: ImportReport): string[] {
  const { from, into } = report;
  const lines = importLines(report);
  if (from.doubts && isGeneralName(into.path ?? '')) {
    lines.push(
      `${into.label} is loaded in every environment, production too. If these values are for development only,`,
      'take them out of it, and give each environment a file of its own with: dotsops migrate',
    );
  }
  if (from.isPlaintextFile) {
    lines.push(
      `${from.label} is still plaintext. Delete it once the app runs; if it was ever committed, change its secrets.`,
    );
  }
  return lines;
}

/** A pattern such as `*.env` is in many a .gitignore, and would keep a new encrypted file from every deploy. */
export function ignoredNote(file: string): string[] {
  const isIgnored = tryGit(path.dirname(file), ['check-ignore', '-q', '--', file])?.status === 0;
  return isIgnored ? [`git ignores it. Add this line to .gitignore: !${path.basename(file)}`] : [];
}
