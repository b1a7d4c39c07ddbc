/** Sets and unsets variables by the names that the loader gives them. */
import type { Origin } from '../../errors';
import { ownRecipients } from '../../keys/keyring';
import { parseRecipient } from '../../keys/kinds';
import type { Context } from '../../load/settings';
import { originOf, relativeLabel } from '../../platform/paths';
import { findConfig, ruleFor } from '../../rules/config';
import type { MasterKey } from '../../sops/metadata';
import { type Location, type Secrets, wholeSecret } from '../../sources/source';
import { fileLocation, storeOf } from '../../sources/stores';
import { runAsync } from '../../task';
import type { Mapping } from '../../tree/tree';
import { changeFile } from '../file/change';
import type { CreateOptions } from '../file/create';
import { type OpenFile, readIfThere } from '../file/open';
import { wholeBytes, wholeDocuments } from '../file/plaintext';
import { changeRFile } from '../file/r-files';
import { withVariables } from './content';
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
}

/** Finds the files now, so that a value need not be asked for in vain. Gives the function that sets it. */
export async function variableSetter(
  name: string,
  context: Context,
  { makeEnvironment = false }: SetOptions = {},
): Promise<(value: string) => Promise<FileChange[]>> {
  checkVariable(name, '');
  const missing = await fileToMake(name, context, makeEnvironment);
  const create = missing === undefined ? undefined : await createOptions(missing, context);
  const files =
    missing === undefined
      ? await sourcesToSet(name, await sourcesToChange(context), context)
      : [fileLocation(originOf(missing, context.machine))];
  return async (value) => {
    const results: FileChange[] = [];
    for (const file of files) results.push(await changeVariables(file, new Map([[name, value]]), context, create));
    return results;
  };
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
): Promise<(value: string | undefined) => Promise<FileChange>> {
  checkVariable(name, '');
  const file = await localFileFor(name, context);
  const origin = { label: relativeLabel(file, context.machine), path: file };
  return async (value) => {
    const content = await readIfThere(file);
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
