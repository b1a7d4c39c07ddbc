/** `dotsops init`, and what it tells the user about each thing that it adds. */
import path from 'node:path';
import type { ImportDoubts, ImportReport } from '../../edit/init/import';
import { type InitEvent, initialise } from '../../edit/init/init';
import { asShellWord, shellLine, shown } from '../../errors';
import { listed, withoutRepeats } from '../../keys/recipients';
import { checkoutRoot, tryGit } from '../../platform/git';
import { thisMachine } from '../../platform/machine';
import { originOf } from '../../platform/paths';
import { parseDiscoveryName } from '../../sources/discovery';
import { installGitDrivers, sopsFilesIn } from '../../team/git-drivers';
import { command } from '../command';
import { changingContext, FILE_FLAGS, sayIfFirstFile, startCommand } from '../context';
import { say } from '../output';

const MOST_LISTED = 10;

export const initCommand = command({
  name: 'init',
  usage: '',
  summary: "Adds what is missing: your key, .sops.yaml, an encrypted secrets.env and git's drivers",
  details:
    'Nothing that exists is changed, so it is also the first command to run in a new clone.\n' +
    '--import takes a plaintext dotenv file, or any store that the loader reads. The original is left as it is.',
  examples: ['dotsops init', 'dotsops init --import .env', 'dotsops init --import vault:secret/app --env production'],
  words: [0, 0],
  flags: { import: { value: 'FILE', help: 'Take in the variables of this file or store' }, ...FILE_FLAGS },
  async run({ flags }) {
    const kinds = new Set<InitEvent['kind']>();
    const context = await changingContext(flags, 'init');
    const made: string[] = [];
    await initialise(context, { from: flags.import, otherFiles }, (event) => {
      kinds.add(event.kind);
      if (event.kind === 'file') made.push(event.file);
      say(describe(event).join('\n'));
    });
    for (const file of made) await sayIfFirstFile(file);
    if (kinds.has('file') && !context.settings.locations) for (const line of undiscoveredNote()) say(line);
    const drivers = installGitDrivers(process.cwd());
    if (drivers?.attributesFile) say(`Added dotsops's diff and merge drivers to ${label(drivers.attributesFile)}.`);
    if (drivers?.configured) say('Set up git in this clone to diff and merge secrets by name.');
    if (kinds.has('no access')) return;
    if (kinds.size === 0 && !drivers?.attributesFile && !drivers?.configured) say('Nothing is missing.');
    const program = process.env.npm_command === 'exec' ? 'npx dotsops' : 'dotsops';
    const choice = flags.file[0] ? ` -f ${asShellWord(flags.file[0])}` : flags.env ? ` --env ${flags.env}` : '';
    say(`\nNext:\n  ${program} ${kinds.has('import') ? 'list' : 'set NAME'}${choice}\n  ${startCommand(flags)}`);
  },
});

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
    'To load one, name it in DOTSOPS_PATH, or in package.json: "dotsops": { "path": "FILE" }',
  ];
}

function describe(event: InitEvent): string[] {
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
        ...(event.hasRule ? [] : ['No rule in .sops.yaml matches it. Add one to share it.']),
        ...ignoredNote(event.file),
      ];
    case 'import':
      return describeImport(event);
    case 'no access':
      return [
        `None of your keys opens ${event.files.map((file) => file.label).join(', ')}.`,
        `Ask someone with access to run: ${shellLine(['dotsops', 'access', 'add', event.recipient])}`,
      ];
  }
}

function describeImport({ from, into, added, differing, clear }: ImportReport): string[] {
  const lines = [
    `Took ${added.length} variable${added.length === 1 ? '' : 's'} from ${from.label} into ${into.label}.`,
  ];
  if (differing.length > 0) {
    lines.push(`These keep the other value that they already had: ${differing.map(shown).join(', ')}`);
  }
  if (from.doubts) lines.push(...describeDoubts(from.doubts));
  for (const { note, names } of from.changed) lines.push(`${note}:`, `  ${names.map(shown).join(', ')}`);
  if (clear.length > 0) {
    lines.push(
      'These are stored unencrypted. Check that none is a secret before you commit:',
      `  ${clear.map(shown).join(', ')}`,
    );
  }
  if (from.isPlaintextFile) {
    lines.push(
      `${from.label} is still plaintext. Delete it once the app runs; if it was ever committed, change its secrets.`,
    );
  }
  return lines;
}

function describeDoubts({ cutShort, unexpanded, skippedLines }: ImportDoubts): string[] {
  const notes: [string, string[]][] = [
    ['As in dotenv, these end at their "#". If it was part of the value, store that with dotsops set', cutShort],
    [
      'These refer to a variable or command, and dotsops expands nothing. If you rely on that, set the full value',
      unexpanded,
    ],
    ['These lines give no variable, and were left out', skippedLines.map(String)],
  ];
  return notes.flatMap(([note, items]) => (items.length > 0 ? [`${note}:`, `  ${items.map(shown).join(', ')}`] : []));
}

function label(file: string): string {
  return originOf(file, thisMachine()).label;
}

/** A pattern such as `*.env` is in many a .gitignore, and would keep a new encrypted file from every deploy. */
export function ignoredNote(file: string): string[] {
  const isIgnored = tryGit(path.dirname(file), ['check-ignore', '-q', '--', file])?.status === 0;
  return isIgnored ? [`git ignores it. Add this line to .gitignore: !${path.basename(file)}`] : [];
}
