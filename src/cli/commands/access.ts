/** `dotsops access`. */
import { savedText } from '../../bytes';
import { printable, shellLine, shown } from '../../errors';
import { describeKey } from '../../keys/kinds';
import { describeReader, keyFor, namesFrom, naming } from '../../keys/names';
import { withoutRepeats } from '../../keys/recipients';
import { replaceFiles, retrying, whileUnchanged } from '../../platform/replace';
import { findConfig } from '../../rules/config';
import { runAsync } from '../../task';
import { type AccessPlan, planAccess } from '../../team/access/plan';
import type { AccessRequest } from '../../team/access/plan-rules';
import { usageError } from '../arguments';
import { type Command, command } from '../command';
import { contextFor, FILE_FLAGS } from '../context';
import { listedKeys } from '../key-lists';
import { counted, print, say } from '../output';
import { readStdin } from '../sops/transfer';
import { accessListing } from './access-list';

export const accessCommand: Command = command({
  name: 'access',
  usage: 'list|add|remove [RECIPIENT|NAME]',
  summary: 'Shows or changes who can read the secrets, in .sops.yaml and every file at once',
  details:
    'If any file cannot be opened, nothing is changed. With several rules, add needs --env, --general, -f or --all.\n' +
    'add also takes a list with a key on each line, or - to read it from stdin, and adds all of them or none.\n' +
    "remove also replaces the data keys, and lists the secrets to change, since git's history still opens for that key.",
  examples: ['dotsops access list', 'dotsops access add age1… --name ci --env staging', 'dotsops access remove ci'],
  // An SSH key that was pasted without quotes is several words.
  words: [1, Infinity],
  flags: {
    file: { ...FILE_FLAGS.file, help: 'Only this file; may be repeated' },
    env: { ...FILE_FLAGS.env, help: "Only this environment's own files, those made later too" },
    general: { help: 'The general files, which every environment loads; goes with --env' },
    name: { value: 'NAME', help: 'With add: keep this name for the recipient in .sops.yaml' },
    json: { help: 'With list: print JSON' },
    all: { help: 'Add to every rule' },
    'dry-run': { help: 'Say what would change, and change nothing' },
  },
  async run({ flags, words: [action, ...recipient] }) {
    if (action !== 'list' && action !== 'add' && action !== 'remove')
      throw usageError('the first argument must be list, add or remove', 'access');
    if ([flags.all, flags.file.length > 0, flags.env !== undefined || flags.general].filter(Boolean).length > 1)
      throw usageError('give only one of -f, --env and --all', 'access');
    if (flags.name !== undefined && action !== 'add') throw usageError('--name goes with add', 'access');
    if (flags.json && action !== 'list') throw usageError('--json goes with list', 'access');
    const context = await contextFor({ file: [], env: flags.env });
    const names = await runAsync(namesFrom(context.machine.cwd(), context.machine));
    const given = await givenRecipients(recipient, action === 'add');
    const [key, ...others] = withoutRepeats(given.map((one) => keyFor(one, names)));
    if (others.length > 0 && flags.name !== undefined) throw usageError('--name goes with one key', 'access');
    const selection = { files: flags.file, environment: flags.env, general: flags.general };
    if (action === 'list') {
      const lines = await accessListing({ ...selection, only: key, json: flags.json }, names, context);
      return lines.length > 0 ? printLines(lines) : say('There are no such rules or encrypted files here.');
    }
    if (!key) throw usageError(`${action} needs a recipient, such as age1…`, 'access');
    const { name, all } = flags;
    const request: AccessRequest = {
      ...selection,
      action,
      keys: [key, ...others],
      name,
      all,
      dryRun: flags['dry-run'],
    };
    const who = request.keys.map((each) => describeReader(each, (one) => name ?? naming(names)(one))).join(', ');
    const plan = await retrying(async () => {
      const planned = await whileUnchanged(findConfig(context)?.path, () => planAccess(request, context));
      printLines(intentions(planned, request, who));
      if (!flags['dry-run']) await replaceFiles(planned.replacements);
      return planned;
    });
    const isChanged = !flags['dry-run'] && plan.replacements.length > 0;
    printLines([
      ...(action === 'remove' ? secretsToChange(plan) : []),
      ...plan.notes,
      ...plan.unreached,
      ...plan.otherForms,
      ...(isChanged ? closing(plan, request) : ['Nothing was changed.']),
    ]);
  },
});

/** A list is one word with a key on each line, or `-` for stdin. */
async function givenRecipients(words: string[], takesList: boolean): Promise<string[]> {
  if (words.length === 0) return [];
  // A second key would pass for the comment of the first.
  const isOneKey = words[0]?.startsWith('ssh-') && !words.slice(2).some((word) => /^(?:AAAA|age1)/.test(word));
  if (words.length > 1 && !isOneKey) {
    const orList = takesList ? ', or a list in quotes with a key on each line, or - to read that list from stdin' : '';
    throw usageError(`give one recipient at a time${orList}`, 'access');
  }
  const text = words.join(' ');
  return takesList ? listedKeys(text === '-' ? savedText(await readStdin()) : text) : [text];
}

function intentions(
  { rules, files, replacements }: AccessPlan,
  { action, keys, name }: AccessRequest,
  who: string,
): string[] {
  if (action === 'add' && rules.length + files.length === 0)
    return [
      `${who} ${keys.length > 1 ? 'have' : 'has'} this access already.`,
      ...(name && replacements.length > 0 ? ['Keeping that name in .sops.yaml.'] : []),
    ];
  const outcome = (count: number): string => (action === 'add' ? counted(count, 'secret') : 'new data key');
  return [
    action === 'add' ? `Granting ${who} access to:` : `Removing ${who} from:`,
    ...rules.map((rule) => `  ${rule}`),
    ...files.map(({ label, secrets }) => `  ${label} (${outcome(secrets.length)})`),
  ];
}

function closing({ unreached, otherForms }: AccessPlan, { keys: [key] }: AccessRequest): string[] {
  if (unreached.length + otherForms.length === 0) return ['Done. Commit these changes together.'];
  const again = shellLine(['dotsops', 'access', 'remove', describeKey(key)]);
  return [
    'Commit these changes together, but the removal is not complete.',
    ...(unreached.length > 0 ? [`Check out or go to each of those files, and there run: ${again}`] : []),
  ];
}

function secretsToChange({ files }: AccessPlan): string[] {
  const lines = files.flatMap(({ label, secrets }) =>
    secrets.length > 0 ? [`  ${label}`, ...secrets.map((name) => `    ${shown(name)}`)] : [],
  );
  return lines.length > 0
    ? ["That key still opens the versions in git's history. Change these secrets:", ...lines]
    : [];
}

function printLines(lines: string[]): void {
  print(lines.map((line) => `${printable(line)}\n`).join(''));
}
