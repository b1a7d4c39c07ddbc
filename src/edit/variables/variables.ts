/** Sets and unsets variables by the names that the loader gives them. */
import { DotsopsError, type Origin, shown } from '../../errors';
import { ownRecipients } from '../../keys/keyring';
import { parseRecipient } from '../../keys/kinds';
import { foldName } from '../../load/names';
import { openSource } from '../../load/pipeline';
import type { Context } from '../../load/settings';
import { originOf } from '../../platform/paths';
import { findConfig, ruleFor } from '../../rules/config';
import type { MasterKey } from '../../sops/metadata';
import { relativeLabel } from '../../sources/extended';
import { type Location, type Secrets, wholeSecret } from '../../sources/source';
import { fileLocation, sourceOf, storeOf } from '../../sources/stores';
import { runAsync } from '../../task';
import type { Mapping } from '../../tree/tree';
import { changeFile } from '../file/change';
import type { CreateOptions } from '../file/create';
import { type OpenFile, readIfThere } from '../file/open';
import { wholeBytes, wholeDocuments } from '../file/plaintext';
import { changeRFile } from '../file/r-files';
import { variablesOf, withVariables } from './content';
import { fileToMake, holdersOf, refuseShared, sourcesToChange, sourcesToSet, writablePath } from './files';
import { changePlaintext, localFileFor } from './local';
import { checkVariable, unknownVariable } from './names';
import type { Changes } from './tree';

export interface FileChange extends Origin {
  outcome: 'made' | 'changed' | 'unchanged';
  /** Whom a file that was made is encrypted for. */
  recipients: MasterKey[];
}

export interface SetOptions {
  /** Makes the environment's file if it has none. */
  makeEnvironment?: boolean;
  /**
   * Refuses to put an empty value in the place of another, since it may come from a command that failed. It gives the
   * file whose value an empty one in `file` could hide.
   */
  neverErase?: ((file: string) => Promise<Origin | undefined>) | undefined;
}

/** Finds the files now, so that a value need not be asked for in vain. Gives the function that sets it. */
export async function variableSetter(
  name: string,
  context: Context,
  { makeEnvironment = false, neverErase }: SetOptions = {},
): Promise<(value: string) => Promise<FileChange[]>> {
  checkVariable(name, '');
  const missing = await fileToMake(name, context, makeEnvironment);
  const create = missing === undefined ? undefined : await createOptions(missing, context);
  const files =
    missing === undefined
      ? await sourcesToSet(name, await sourcesToChange(context), context)
      : [fileLocation(originOf(missing, context.machine))];
  return async (value) => {
    for (const file of neverErase && value === '' ? files : []) {
      const holder = (await holdsValue(name, file, context)) ? file : await neverErase?.(writablePath(file));
      // With -f, the name would be read without these settings, and only some missing files would be made.
      const { prefix, select, locations } = context.settings;
      const isByFlags = prefix || select || (create && !locations);
      if (holder) throw emptyInput(name, holder, isByFlags ? environmentFlags(context) : ['-f', file.label]);
    }
    const results: FileChange[] = [];
    for (const file of files) results.push(await changeVariables(file, new Map([[name, value]]), context, create));
    return results;
  };
}

async function holdsValue(name: string, file: Location, context: Context): Promise<boolean> {
  const content = await readIfThere(writablePath(file));
  const opened = content && (await runAsync(openSource(sourceOf(content, 'listed', context.settings), context)));
  const variables = opened && variablesOf(opened.secrets, context.settings);
  return Boolean(variables?.get(foldName(name, context.machine.platform))?.value);
}

function environmentFlags({ settings: { environment, environmentFrom } }: Context): string[] {
  return environmentFrom === 'the option' ? ['--env', environment] : [];
}

/** `file` has the value, and `flags` choose the same file to write again. */
function emptyInput(name: string, file: Origin, flags: string[]): DotsopsError {
  return new DotsopsError('INVALID_VALUE', {
    problem: `the input is empty, so ${shown(name)} keeps its value in ${file.label}`,
    remedy: 'Check the command that gives the input. If the value is meant to be empty, run:',
    command: ['dotsops', 'set', ...flags, name, ''],
    path: file.path,
  });
}

export interface Removal {
  files: FileChange[];
  /** A lower-ranking file that gives the variable from now on. */
  stillIn: Origin | undefined;
}

export async function unsetVariable(name: string, context: Context): Promise<Removal> {
  const sources = await sourcesToChange(context);
  const { winners, next, known } = await holdersOf(name, sources, context);
  if (winners.length === 0) throw unknownVariable(name, known);
  refuseShared('unset', name, winners, sources, context);
  const files: FileChange[] = [];
  for (const file of winners) files.push(await changeVariables(file, new Map([[name, undefined]]), context));
  return { files, stillIn: next && { label: next.label, path: next.path } };
}

/** Finds one person's own file now. Gives the function that sets the name there, or with undefined removes it. */
export async function localChanger(
  name: string,
  context: Context,
  { neverErase }: SetOptions = {},
): Promise<(value: string | undefined) => Promise<FileChange>> {
  checkVariable(name, '');
  const file = await localFileFor(name, context);
  const origin = { label: relativeLabel(file, context.machine), path: file };
  return async (value) => {
    const content = await readIfThere(file);
    const holder = value === '' && (await neverErase?.(file));
    if (holder) throw emptyInput(name, holder, ['--local', ...environmentFlags(context)]);
    if (content && storeOf(content)) return changeVariables(fileLocation(origin), new Map([[name, value]]), context);
    return { ...origin, outcome: await changePlaintext(file, name, value, context), recipients: [] };
  };
}

async function changeVariables(
  origin: Location,
  changes: Changes,
  context: Context,
  create?: CreateOptions,
): Promise<FileChange> {
  const file = writablePath(origin);
  let recipients: MasterKey[] = [];
  const change = (opened: OpenFile): Mapping[] | undefined => {
    recipients = opened.kind === 'sops' && opened.original === null ? opened.metadata.groups.flat() : [];
    return documentsWith(opened, changes, context);
  };
  const changeInR = (documents: Mapping[]): Mapping[] | undefined => {
    const changed = withVariables(secretsInR(documents), changes, context.settings);
    return changed?.kind === 'documents' ? changed.documents : undefined;
  };
  const isWritten =
    (await changeRFile(file, context, changeInR)) ??
    (await changeFile(file, context, change, { create, format: context.settings.format }));
  return {
    label: origin.label,
    path: file,
    recipients,
    outcome: recipients.length > 0 ? 'made' : isWritten ? 'changed' : 'unchanged',
  };
}

function secretsInR(documents: Mapping[]): Secrets {
  return { kind: 'documents', format: 'yaml', documents, asTyped: false, isAllEncrypted: true };
}

/** Undefined if the file is already as wanted. */
export function documentsWith(file: OpenFile, changes: Changes, context: Context): Mapping[] | undefined {
  const changed = withVariables(secretsOf(file, context), changes, context.settings);
  return changed?.kind === 'whole' ? wholeDocuments(changed.bytes) : changed?.documents;
}

export function secretsOf({ format, documents, origin }: OpenFile, { settings }: Context): Secrets {
  if (format === 'binary') return wholeSecret(wholeBytes(documents), origin.label, settings.format);
  return { kind: 'documents', format, documents, asTyped: format === 'dotenv', isAllEncrypted: false };
}

/** With no rule in `.sops.yaml`, a new file is for the user's own key. Other files' recipients are not authenticated. */
async function createOptions(file: string, context: Context): Promise<CreateOptions> {
  const [own] = hasRule(file, context) ? [] : await runAsync(ownRecipients(context.keyring));
  return { groups: own === undefined ? undefined : [[parseRecipient('age', own)]] };
}

/** Whether `.sops.yaml` names a key for the file. */
export function hasRule(file: string, context: Context): boolean {
  return (ruleFor(findConfig(context, {}, file), file)?.groups.length ?? 0) > 0;
}
