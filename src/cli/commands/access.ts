/** `dotsops access`. */
import { formerKey } from '../../audit/audit';
import { parsePolicy } from '../../audit/policy';
import { savedText } from '../../bytes';
import { DotsopsError, printable, shown } from '../../errors';
import { describeKey, keyId } from '../../keys/kinds';
import { describeReader, isName, keyFor, type NamedKey, namesFrom, naming } from '../../keys/names';
import { keysNotIn, withoutRepeats } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { undoInterrupted } from '../../platform/replace';
import type { MasterKey } from '../../sops/metadata';
import { runAsync } from '../../task';
import { changeAccess } from '../../team/access/change';
import type { AccessPlan } from '../../team/access/plan';
import { type AccessRequest, removalCommand } from '../../team/access/request';
import { usageError } from '../arguments';
import { type Command, command, type Flags } from '../command';
import { contextFor, FILE_FLAGS } from '../context';
import { listedKeys } from '../key-lists';
import { counted, print, say } from '../output';
import { withProgress } from '../progress';
import { readStdin } from '../sops/transfer';
import { accessListing } from './access-list';
import { aboutFormerReader } from './audit';

const FLAGS = {
  file: { ...FILE_FLAGS.file, help: 'Only this file; may be repeated' },
  env: { ...FILE_FLAGS.env, help: "Only this environment's own files, those made later too" },
  general: { help: 'The general files, which every environment loads; goes with --env' },
  all: { help: 'Add to every rule' },
  name: { value: 'NAME', help: 'With add: keep this name for the recipient in .sops.yaml' },
  'keep-data-key': { help: "With add, if you can't encrypt for every reader; older commits open too" },
  destroyed: { help: 'With replace: nobody has the old key, so audit need not count it' },
  force: { help: 'Remove or replace a key even if that locks you out' },
  json: { help: 'With list: print JSON' },
  'dry-run': { help: 'Say what would change, and change nothing' },
} as const satisfies Flags;

const ACTIONS = ['list', 'add', 'remove', 'replace'];

/** The flags that only some actions take. */
const GOES_WITH: Partial<Record<keyof typeof FLAGS, string[]>> = {
  file: ['list', 'add', 'remove'],
  env: ['list', 'add', 'remove'],
  general: ['list', 'add', 'remove'],
  name: ['add'],
  'keep-data-key': ['add'],
  destroyed: ['replace'],
  force: ['add', 'remove', 'replace'],
  json: ['list'],
};

export const accessCommand: Command = command({
  name: 'access',
  usage: 'list|add|remove|replace [NAME] [RECIPIENT]',
  details:
    'If any file cannot be opened, nothing is changed. With several rules, add needs --env, --general, -f or --all.\n' +
    'add also takes a list with a key on each line, or - to read it from stdin, and adds all of them or none.\n' +
    "Each change replaces the data keys. remove and replace list the secrets that the old key knows from git's history.",
  examples: [
    'dotsops access list',
    'dotsops access add age1… --name ci --env staging',
    'dotsops access remove ci',
    'dotsops access replace laptop age1…',
  ],
  // An SSH key that was pasted without quotes is several words.
  words: [1, Infinity],
  flags: FLAGS,
  async run({ flags, words: [action = '', ...words] }) {
    checkFlags(action, flags);
    if ([flags.all, flags.file.length > 0, flags.env !== undefined || flags.general].filter(Boolean).length > 1)
      throw usageError('give only one of -f, --env and --all', 'access');
    if (action !== 'list' && !flags['dry-run']) await undoInterrupted(`access-${action}`);
    const context = await contextFor({ file: [], env: flags.env });
    const names = await runAsync(namesFrom(context.machine.cwd(), context.machine));
    // A removal takes the name out of .sops.yaml, and may be run again to see what that key knows.
    const [word = ''] = words;
    const isGone = action === 'remove' && isName(word) && !names.some(({ name }) => name === word);
    const former = isGone ? await formerKey(word, context) : undefined;
    if (former) names.push({ name: word, key: former });
    const keysIn = async (given: string[]): Promise<MasterKey[]> =>
      withoutRepeats((await givenRecipients(given, action === 'add')).map((one) => keyFor(one, names)));
    const [key, ...others] = await keysIn(action === 'replace' ? words.slice(0, 1) : words);
    const [successor] = action === 'replace' ? await keysIn(words.slice(1)) : [];
    if (others.length > 0 && flags.name !== undefined) throw usageError('--name goes with one key', 'access');
    const selection = { files: flags.file, environment: flags.env, general: flags.general };
    if (action === 'list') {
      const { lines, gaps } = await accessListing({ ...selection, only: key, json: flags.json }, names, context);
      if (lines.length > 0) printLines(lines);
      else say('There are no such rules or encrypted files here.');
      for (const gap of gaps) say(`The list of environments is not complete: ${gap}`);
      return gaps.length > 0 ? 1 : 0;
    }
    if (action === 'replace' && !successor) throw usageError('replace needs a name and its new recipient', 'access');
    if (!key) throw usageError(`${action} needs a recipient, such as age1…`, 'access');
    if (successor && keyId(successor) === keyId(key))
      return printLines([
        `${describeReader(key, naming(names))} is that key already.`,
        ...(flags.destroyed ? ['To list an earlier key as destroyed, give that key in place of the name.'] : []),
        'Nothing was changed.',
      ]);
    const { name, all, destroyed, force, 'keep-data-key': keepDataKey, 'dry-run': dryRun } = flags;
    const choices = { ...selection, successor, name, all, destroyed, force, keepDataKey, dryRun };
    const request: AccessRequest = { ...choices, action: action === 'add' ? 'add' : 'remove', keys: [key, ...others] };
    checkNewcomers(request, names, context);
    const plan = await withProgress((show) =>
      changeAccess(request, `access-${action}`, context, (done, total) =>
        show(`Encrypting: ${done} of ${total} files`),
      ),
    );
    return report(plan, request, names, context);
  },
});

function checkFlags(action: string, flags: Record<string, unknown>): void {
  if (!ACTIONS.includes(action)) throw usageError('the first argument must be list, add, remove or replace', 'access');
  for (const [flag, actions] of Object.entries(GOES_WITH)) {
    const isGiven = [flags[flag]].flat().some((value) => value !== undefined && value !== false);
    if (isGiven && !actions.includes(action)) throw usageError(`--${flag} goes with ${actions.join(', ')}`, 'access');
  }
}

/** A key that is given access must be in use, and one that takes over a name must be nobody else's. */
function checkNewcomers(request: AccessRequest, names: NamedKey[], { settings }: Context): void {
  const { action, keys, successor, force } = request;
  const given = action === 'add' ? keys : successor ? [successor] : [];
  const { destroyed = [] } = given.length > 0 ? parsePolicy(settings.audit, settings.project?.path) : {};
  const gone = given.find((key) => keysNotIn([key], destroyed).length === 0);
  if (gone) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `${shown(describeKey(gone))} is listed as destroyed, so audit would never count what it reads`,
      remedy: 'If it was found again, first take it out of audit.destroyed in package.json.',
    });
  }
  const owner = successor && !force && naming(names)(keys[0]) !== undefined ? naming(names)(successor) : undefined;
  if (owner === undefined) return;
  throw new DotsopsError('INVALID_OPTION', {
    problem: `the new key is that of ${shown(owner)}, so two names would become one reader`,
    remedy: "Check the key. If both are one person's:",
    command: [...removalCommand(request), '--force'],
  });
}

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

/** Gives the exit status. */
async function report(plan: AccessPlan, request: AccessRequest, names: NamedKey[], context: Context): Promise<number> {
  const { rules, files, notes, undone, replacements } = plan;
  const { action, keys, name, dryRun } = request;
  const who = keys.map((each) => describeReader(each, (one) => name ?? naming(names)(one))).join(', ');
  const isChange = rules.length + files.length > 0;
  const isIdle = action === 'remove' && !isChange && undone.length === 0;
  if (isIdle && !(await formerKey(describeKey(keys[0]), context))) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `${shown(describeKey(keys[0]))} is in none of these rules and files`,
      details: notes,
      remedy: 'Check the spelling against: dotsops access list',
    });
  }
  if (isChange) printLines(changeLines(plan, request, who));
  else if (action === 'add' && undone.length === 0)
    printLines([`${who} ${keys.length > 1 ? 'have' : 'has'} this access already.`]);
  else if (isIdle) printLines([`${who} is in none of these rules and files any more.`]);
  if (!isChange && name && replacements.length > 0) printLines(['Keeping that name in .sops.yaml.']);
  if (request.destroyed)
    printLines(['The old key is listed under audit.destroyed in package.json, as known to nobody.']);
  const former =
    action === 'remove' && !request.destroyed ? await aboutFormerReader(keys[0], replacements, context) : undefined;
  printLines(former?.lines ?? []);
  const isComplete = undone.length === 0 && !former?.hasDataKey;
  const isWritten = !dryRun && replacements.length > 0;
  const complete = isWritten ? 'Done. Commit these changes together.' : 'Nothing was changed.';
  const incomplete = `${isWritten ? 'Commit these changes together, but' : 'Nothing was changed, and'} the ${action === 'add' ? 'grant' : 'removal'} is not complete.`;
  printLines([...notes, ...undone, isComplete ? complete : incomplete]);
  return isComplete ? 0 : 1;
}

function changeLines({ rules, files }: AccessPlan, { action, successor }: AccessRequest, who: string): string[] {
  const removal = successor ? `Replacing ${who} with ${shown(describeKey(successor))} in:` : `Removing ${who} from:`;
  return [
    action === 'add' ? `Granting ${who} access to:` : removal,
    ...rules.map((rule) => `  ${rule}`),
    ...files.map(
      ({ label, secrets }) => `  ${label} (${action === 'add' ? counted(secrets, 'secret') : 'new data key'})`,
    ),
  ];
}

function printLines(lines: string[]): void {
  print(lines.map((line) => `${printable(line)}\n`).join(''));
}
