/** Works out what a change of access does to one file, of whichever store. */
import { type OpenFile, openContent, readExisting } from '../../edit/file/open';
import { isLockbox, lockboxRecipients, openRFile } from '../../edit/file/r-files';
import { renderFile } from '../../edit/file/render';
import { checkRecipients, withReaders } from '../../edit/keys/rekey';
import { blame, DotsopsError, expected, fileArgument, shellLine } from '../../errors';
import { keyId } from '../../keys/kinds';
import { type Access, keysNotIn, parseRecipients } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import type { Replacement } from '../../platform/replace';
import { isOpenedBy } from '../../repository/copies';
import type { EncryptedFile } from '../../repository/scan';
import type { CreationRule } from '../../rules/creation-rule';
import { secretPaths } from '../../sops/outline';
import type { DataKey } from '../../sops/value';
import { type Content, contentOf } from '../../sources/source';
import { credentialsStore } from '../../sources/stores/encrypted-credentials';
import { ageFileOf, isAgeFile } from '../../sources/stores/sops-and-age';
import { entriesOf } from '../../tree/tree';
import type { GovernedFile } from './governed';
import { type AccessRequest, changed, isDone, removalCommand } from './request';

export interface FileChange {
  label: string;
  /** With the data keys from before and after, so that the audit which follows needn't ask for them again. */
  replacement: Replacement & { dataKeys: DataKey[] };
  /** How many values it holds encrypted. */
  secrets: number;
  readers: Access;
}

export interface FilePlan {
  change?: FileChange;
  /** What the user may not expect. */
  note?: string;
  /** Why the file stays as it is, though the change is meant for it. */
  undone?: string;
}

/** `others` are the files that are not part of this change. */
export async function planFile(
  { path, label, encrypted, damage }: GovernedFile,
  rule: CreationRule,
  request: AccessRequest,
  others: EncryptedFile[],
  context: Context,
): Promise<FilePlan> {
  const held = encrypted?.sops?.metadata ?? (encrypted && listedInLockbox(encrypted.content)) ?? rule;
  // Someone who was taken off the file without a new data key can still open it.
  if (isDone(held, request) && (request.action === 'add' || isDone(rule, request)) && !damage) return {};
  const content = await readExisting(path);
  if (encrypted?.store === credentialsStore)
    return { note: `${label} is left as it is: whoever has its master key can read it.` };
  const stanzas = isAgeFile(content) ? ageFileOf(content).stanzas.filter(({ type }) => !type.endsWith('-grease')) : [];
  if (stanzas.some(({ type }) => type === 'scrypt'))
    return { note: `${label} is left as it is: whoever has its passphrase can read it.` };
  // All that an age file tells of its recipients is how many there are.
  const isUnlikeRule = isLockbox(content)
    ? held === rule || keysNotIn(held.groups.flat(), [...rule.groups.flat(), ...request.keys]).length > 0
    : isAgeFile(content) && stanzas.length !== rule.groups.flat().length;
  if (isUnlikeRule) {
    const update = shellLine(['dotsops', 'updatekeys', fileArgument(label)]);
    return {
      undone: `${label} is left as it is: its recipients don't seem to be those of its rule. If they should be, run: ${update}`,
    };
  }
  try {
    return await (isLockbox(content)
      ? planLockbox(content, changed(held, request), context)
      : planOpened(content, rule, request, others, context));
  } catch (error) {
    throw blame(content.origin, error);
  }
}

function listedInLockbox(content: Content): Access | undefined {
  try {
    const keys = isLockbox(content) ? lockboxRecipients(content).flatMap((text) => parseRecipients('age', text)) : [];
    return keys.length > 0 ? { groups: [keys], threshold: 1 } : undefined;
  } catch (error) {
    expected(error);
    return undefined;
  }
}

async function planLockbox(content: Content, readers: Access, context: Context): Promise<FilePlan> {
  const file = await openRFile(content, context, { access: readers });
  if (!file) return {};
  const secrets = file.documents.flatMap(entriesOf).length;
  return { change: changeOf(content, await file.render(file.documents), secrets, readers) };
}

async function planOpened(
  content: Content,
  rule: CreationRule,
  request: AccessRequest,
  others: EncryptedFile[],
  context: Context,
): Promise<FilePlan> {
  const file = await openContent(content, context);
  const readers = changed(file.kind === 'sops' ? file.metadata : rule, request);
  checkRecipients(readers, [...rule.groups.flat(), ...request.keys, ...(request.successor ? [request.successor] : [])]);
  const copy = request.keepDataKey && file.kind === 'sops' && others.find((other) => isOpenedBy(file.key, other));
  const next = await withReaders(file, readers, context, request.keepDataKey && !copy);
  const secrets = file.format === 'binary' ? 1 : secretPaths(file.documents).length;
  return {
    change: changeOf(content, await renderFile(next, file.documents, context), secrets, readers, [file, next]),
    ...(copy && { note: `${file.origin.label} gets a new data key, since its old one also opens ${copy.label}.` }),
  };
}

export function changeOf(
  content: Content,
  bytes: Uint8Array,
  secrets: number,
  readers: Access,
  versions: OpenFile[] = [],
): FileChange {
  const dataKeys = versions.flatMap((file) => (file.kind === 'sops' ? file.key : []));
  const { label, path = label } = content.origin;
  return { label, replacement: { path, bytes, expected: content.bytes, dataKeys }, secrets, readers };
}

/** Only trying tells: a key in a service is the user's if the service says so. One file stands for all with its readers. */
export async function refuseLockingOut(changes: FileChange[], request: AccessRequest, context: Context): Promise<void> {
  const opens = new Map<string, boolean>();
  const closed: string[] = [];
  for (const change of changes) {
    const readers = JSON.stringify([change.readers.threshold, change.readers.groups.map((group) => group.map(keyId))]);
    if (!opens.has(readers)) opens.set(readers, await canOpen(change, context));
    if (!opens.get(readers)) closed.push(change.label);
  }
  if (closed.length === 0) return;
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'after this, none of your keys here would open these files, so nothing was changed',
    details: closed,
    remedy: 'If that is meant:',
    command: [...removalCommand(request), '--force'],
  });
}

async function canOpen({ label, replacement: { path, bytes } }: FileChange, context: Context): Promise<boolean> {
  const content = contentOf(bytes, { label, path });
  try {
    await (isLockbox(content) ? openRFile(content, context) : openContent(content, context));
    return true;
  } catch (error) {
    if (expected(error).code === 'NO_KEY') return false;
    throw error;
  }
}
