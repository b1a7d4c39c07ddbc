/** Sets and unsets variables by the names that the loader gives them. */
import { blame, type Origin } from '../../errors';
import { ownRecipients } from '../../keys/keyring';
import { parseRecipient } from '../../keys/kinds';
import type { Context } from '../../load/settings';
import { relativeLabel } from '../../platform/paths';
import { type Replacement, replaceFiles, retrying, undoInterrupted } from '../../platform/replace';
import { findConfig, ruleFor } from '../../rules/config';
import type { MasterKey } from '../../sops/metadata';
import { type Location, type Secrets, type Source, wholeSecret } from '../../sources/source';
import { fileLocation, storeOf } from '../../sources/stores';
import { runAsync } from '../../task';
import type { Mapping } from '../../tree/tree';
import { replacementFor } from '../file/change';
import { type CreateOptions, newFile } from '../file/create';
import { type OpenFile, openContent, readIfThere } from '../file/open';
import { wholeBytes, wholeDocuments } from '../file/plaintext';
import { openRFile } from '../file/r-files';
import { planFirstList, type SettingsChange } from '../init/settings';
import { withVariables } from './content';
import { filesToSet, holdersOf, outlined, refuseShared, writablePath } from './files';
import { changePlaintext, localFileFor } from './local';
import { checkVariable, unknownVariable } from './names';
import { type Aim, reachOf } from './reach';
import type { Changes } from './tree';

export interface FileChange extends Origin {
  outcome: 'made' | 'changed' | 'unchanged';
  /** Whom a file that was made is encrypted for. */
  recipients: MasterKey[];
}

/** What some changes to variables come to. Nothing is written yet. */
export interface VariablesPlan {
  replacements: Replacement[];
  files: FileChange[];
  /** The list of environments, where a file is the project's first for one. Its replacement is among the others. */
  settings: SettingsChange | undefined;
}

/** Chooses each name's file as `set` does, and applies every refusal of a write. */
export async function planVariables(
  values: Map<string, string>,
  context: Context,
  { isGeneral }: Pick<Aim, 'isGeneral'> = {},
): Promise<VariablesPlan> {
  const reach = await reachOf({ verb: 'set', isGeneral }, context);
  const byFile = new Map<string, [Location, Changes]>();
  for (const [name, value] of values) {
    for (const file of await filesToSet(name, reach, context))
      byFile.set(file.address, [file, (byFile.get(file.address)?.[1] ?? new Map()).set(name, value)]);
  }
  return planChanges([...byFile.values()], context);
}

export interface SetRequest extends Pick<Aim, 'isGeneral'> {
  /** Throws if the value may not go in that file. */
  check?(value: string, file: string): Promise<void>;
}

/** Finds the files now, so that a value need not be asked for in vain. Gives the function that sets it. */
export async function variableSetter(
  name: string,
  context: Context,
  { isGeneral, check }: SetRequest = {},
): Promise<(value: string) => Promise<VariablesPlan>> {
  checkVariable(name, '');
  await undoInterrupted('set');
  const files = await filesToSet(name, await reachOf({ verb: 'set', isGeneral }, context), context);
  files.forEach(writablePath);
  return async (value) => {
    for (const file of files) await check?.(value, writablePath(file));
    return changeIn(files, name, value, context);
  };
}

export interface Removal {
  files: FileChange[];
  /** A lower-ranking file that gives the variable from now on. */
  stillIn: Source | undefined;
}

export async function unsetVariable(
  name: string,
  context: Context,
  { isGeneral }: Pick<Aim, 'isGeneral'> = {},
): Promise<Removal> {
  await undoInterrupted('set');
  const reach = await reachOf({ verb: 'unset', isGeneral }, context);
  // Whoever names an environment may hold no key of the general files.
  const isBeyond = ({ role }: Source): boolean =>
    role === 'general' && context.settings.isEnvironmentNamed && !isGeneral;
  const sources = reach.sources.map((source) => (isBeyond(source) ? outlined(source) : source));
  const { winners, next, known } = await holdersOf(name, sources, context);
  if (winners.length === 0) throw unknownVariable(name, known);
  await refuseShared({ name, variable: name }, winners, reach, context);
  const { files } = await changeIn(winners, name, undefined, context);
  return { files, stillIn: next };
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
    const [encrypted] =
      content && storeOf(content) ? (await changeIn([fileLocation(origin)], name, value, context)).files : [];
    return encrypted ?? { ...origin, outcome: await changePlaintext(file, name, value, context), recipients: [] };
  };
}

/** Undefined removes the name. It is all or nothing, and starts again if another writer gets in between. */
function changeIn(
  files: Location[],
  name: string,
  value: string | undefined,
  context: Context,
): Promise<VariablesPlan> {
  return retrying(async () => {
    const plan = await planChanges(
      files.map((file) => [file, new Map([[name, value]])]),
      context,
    );
    await replaceFiles(plan.replacements, 'set');
    return plan;
  });
}

async function planChanges(changes: [Location, Changes][], context: Context): Promise<VariablesPlan> {
  const plan: VariablesPlan = { replacements: [], files: [], settings: undefined };
  for (const [location, wanted] of changes) {
    const origin = { label: location.label, path: writablePath(location) };
    const { replacement, recipients } = await planChange(origin.path, wanted, context).catch((error) =>
      Promise.reject(blame(origin, error)),
    );
    if (recipients.length > 0) plan.settings ??= await planFirstList(origin.path);
    if (replacement) plan.replacements.push(replacement);
    plan.files.push({
      ...origin,
      recipients,
      outcome: recipients.length > 0 ? 'made' : replacement ? 'changed' : 'unchanged',
    });
  }
  if (plan.settings?.replacement) plan.replacements.unshift(plan.settings.replacement);
  return plan;
}

/** A file that isn't there is made, for the `recipients`. */
async function planChange(
  path: string,
  changes: Changes,
  context: Context,
): Promise<{ replacement: Replacement | undefined; recipients: MasterKey[] }> {
  const content = await readIfThere(path);
  const inR = content && (await openRFile(content, context));
  if (inR) {
    const changed = withVariables(secretsInR(inR.documents), changes, context.settings);
    const bytes = changed?.kind === 'documents' ? await inR.render(changed.documents) : undefined;
    return { replacement: bytes && { path, bytes, expected: content.bytes }, recipients: [] };
  }
  const file = content
    ? await openContent(content, context, { format: context.settings.format })
    : await newFile(path, context, await createOptions(path, context));
  const documents = documentsWith(file, changes, context);
  const recipients = !content && file.kind === 'sops' ? file.metadata.groups.flat() : [];
  return { replacement: documents && (await replacementFor(file, documents, context)), recipients };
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
