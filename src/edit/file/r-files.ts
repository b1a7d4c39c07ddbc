/** Changes the files of R's lockbox and encryptedCredentials packages. What is not changed stays as R wrote it. */
import { fromUtf8, isSavedText, savedText, toBase64 } from '../../bytes';
import { sealSecretbox } from '../../crypto/ciphers';
import { randomBytes } from '../../crypto/node';
import { blame, DotsopsError, shown } from '../../errors';
import { parseFullYaml } from '../../formats/yaml/full';
import { patchYaml } from '../../formats/yaml/patch';
import { writeYaml } from '../../formats/yaml/write';
import { sealAgeFile } from '../../keys/local/age';
import { type Access, parseRecipients } from '../../keys/recipients';
import { openWith } from '../../load/pipeline';
import type { Context } from '../../load/settings';
import { inTurn, replaceFiles } from '../../platform/replace';
import { type ConfigChoice, findConfig, ruleFor } from '../../rules/config';
import { plaintextOf } from '../../sops/value';
import type { Content, Source } from '../../sources/source';
import { sourceOf, storeOf } from '../../sources/stores';
import { credentialsStore, credentialsText, parseCredentials } from '../../sources/stores/encrypted-credentials';
import { isLockboxMetadata, lockboxStore } from '../../sources/stores/lockbox';
import { runAsync } from '../../task';
import { firstDifference } from '../../tree/from-data';
import { type Entry, entriesOf, itemsOf, type Mapping, mapping, str, type TreeNode } from '../../tree/tree';
import { ageRecipientsIn } from '../keys/age-recipients';
import { checkRecipients } from '../keys/rekey';
import { readExisting, readIfThere } from './open';

export interface RFile {
  /** A copy for the caller to change. */
  documents: Mapping[];
  /** As YAML. */
  plaintext: Uint8Array;
  /** The file's new content, from an edited plaintext. */
  encrypt(edited: Uint8Array): Promise<Uint8Array>;
  /** The same from documents in which scalars were replaced, removed or added. */
  render(documents: Mapping[]): Promise<Uint8Array>;
}

export interface RFileOptions extends ConfigChoice {
  /** Encrypts every value of a lockbox again, for these. */
  access?: Access;
}

export function isLockbox(content: Content): boolean {
  return storeOf(content) === lockboxStore;
}

/** Undefined for any other file. */
export async function openRFile(
  content: Content,
  context: Context,
  options: RFileOptions = {},
): Promise<RFile | undefined> {
  const source = sourceOf(content, 'listed');
  if (source.store === credentialsStore) return openCredentials(source, context);
  return source.store === lockboxStore ? openLockbox(source, context, options) : undefined;
}

/** As `changeFile`. Undefined for any other file. */
export async function changeRFile(
  path: string,
  context: Context,
  change: (documents: Mapping[]) => Mapping[] | undefined,
  options: RFileOptions = {},
): Promise<boolean | undefined> {
  const seen = await readIfThere(path);
  if (!seen || !(isLockbox(seen) || storeOf(seen) === credentialsStore)) return undefined;
  return inTurn(path, async () => {
    const content = await readExisting(path);
    const file = await openRFile(content, context, options);
    if (!file) return undefined;
    try {
      const documents = change(file.documents);
      if (documents) await replaceFiles([{ path, bytes: await file.render(documents), expected: content.bytes }]);
      return documents !== undefined;
    } catch (error) {
      throw blame(content.origin, error);
    }
  });
}

async function openCredentials(source: Source, context: Context): Promise<RFile> {
  const { key, secrets: text } = await runAsync(
    openWith({ ...credentialsStore, decrypt: credentialsText }, source, context),
  );
  return {
    documents: [oneDocument(parseCredentials(text))],
    plaintext: fromUtf8(text),
    encrypt: async (edited) => sealCredentials(checkedCredentials(edited), key),
    render: async (documents) => sealCredentials(patched(text, documents, parseCredentials), key),
  };
}

export function checkedCredentials(edited: Uint8Array): string {
  const text = textOf(edited);
  oneDocument(parseCredentials(text));
  return text;
}

export function sealCredentials(yaml: string, key: string): Uint8Array {
  const nonce = randomBytes(24);
  const lines = [sealSecretbox(key, nonce, fromUtf8(yaml)), nonce].map((bytes) => Buffer.from(bytes).toString('hex'));
  return fromUtf8(`${lines.join('\n')}\n`);
}

export async function openLockbox(source: Source, context: Context, options: RFileOptions): Promise<RFile> {
  const { secrets } = await runAsync(openWith(lockboxStore, source, context));
  const documents = secrets.kind === 'documents' ? secrets.documents : [];
  const before = new Map(documents.flatMap(entriesOf).map((entry) => [entry.key, bytesOf(entry)]));
  const text = source.content.text.replace(/\r\n?/g, '\n');
  const stored = entriesOf(oneDocument(parseAsText(text)));
  const sealedBefore = new Map(stored.map((entry) => [entry.key, entry]));

  const render = async (changed: Mapping[]): Promise<Uint8Array> => {
    const recipients = ageRecipientsIn(options.access ?? listedAccess(source, context, options));
    const sealed = new Map<string, Entry>();
    for (const entry of entriesOf(oneDocument(changed))) {
      const { key } = entry;
      if (sealed.has(key) || isLockboxMetadata(key))
        throw cannotHold(key, 'is there twice, or is kept for its metadata');
      // R finds a SOPS file by `content$sops`, which also matches the start of a name.
      if (key.startsWith('sops') && !before.has(key))
        throw cannotHold(key, 'starts with "sops", which R takes for a SOPS file');
      const [bytes, old] = [bytesOf(entry), before.get(key)];
      const kept = !options.access && old && Buffer.compare(old, bytes) === 0 ? sealedBefore.get(key) : undefined;
      const value = kept?.value ?? str(toBase64(await runAsync(sealAgeFile(bytes, { recipients }, context))));
      sealed.set(key, { kind: 'entry', key, value });
    }
    const staying = stored.flatMap((entry) => {
      if (!isLockboxMetadata(entry.key)) return sealed.get(entry.key) ?? [];
      return options.access && entry.key === 'lockbox_recipients' ? [] : entry;
    });
    const added = [...sealed.values()].filter(({ key }) => !sealedBefore.has(key));
    const result = patched(text, [mapping([...staying, ...added])], parseAsText);
    if (!options.access) return fromUtf8(result);
    const list = recipients.map((recipient) => `- ${JSON.stringify(recipient)}\n`).join('');
    return fromUtf8(`${result.replace(/^\{\}\s*$/, '').replace(/(?<=[^\n])$/, '\n')}lockbox_recipients:\n${list}`);
  };
  return {
    documents,
    plaintext: fromUtf8(writeYaml(documents)),
    encrypt: async (edited) => render(parseAsText(textOf(edited))),
    render,
  };
}

/** Anyone who can write a lockbox can add to its recipients, so they are checked against its rule, or else told. */
/** Whom a lockbox says that it is for. Nothing vouches for that list. */
export function lockboxRecipients({ text }: Content): string[] {
  const stored = entriesOf(oneDocument(parseAsText(text.replace(/\r\n?/g, '\n'))));
  const listed = stored.find(({ key }) => key === 'lockbox_recipients')?.value;
  return (listed?.kind === 'list' ? itemsOf(listed) : [listed]).flatMap((item) =>
    item?.kind === 'str' ? item.value : [],
  );
}

function listedAccess(source: Source, context: Context, choice: ConfigChoice): Access {
  const texts = lockboxRecipients(source.content);
  try {
    const access = { groups: [texts.flatMap((text) => parseRecipients('age', text))], threshold: 1 };
    const { path = source.label } = source;
    const rule = ruleFor(findConfig(context, choice, path), path);
    if (rule) checkRecipients(access, rule.groups.flat());
    else
      context.warn(
        `no rule in .sops.yaml covers ${source.label}, so check whom it lists: ${texts.map(shown).join(', ')}`,
      );
    return access;
  } catch (error) {
    throw blame(source, error);
  }
}

/** New text goes in quotes, since R takes more spellings for numbers and booleans than we do. */
function patched(text: string, wanted: Mapping[], parse: (text: string) => Mapping[]): string {
  const before = parse(text);
  if (addsBranch(oneDocument(before), oneDocument(wanted))) {
    throw new DotsopsError('INVALID_VALUE', {
      problem: "set can't add a mapping or a list to a file of R's",
      remedy: 'Add it with dotsops edit, or in R.',
    });
  }
  const result = patchYaml(text, before, wanted, true);
  if (!firstDifference(oneDocument(wanted), oneDocument(parse(result)))) return result;
  throw new DotsopsError('INVALID_VALUE', {
    problem: 'it would not read back as it was given, so nothing was written',
    remedy: 'Make the change with dotsops edit, or in R.',
  });
}

function addsBranch(before: TreeNode | undefined, after: TreeNode): boolean {
  if (after.kind === 'list') {
    const items = before?.kind === 'list' ? itemsOf(before) : undefined;
    return !items || itemsOf(after).some((item, at) => addsBranch(items[at], item));
  }
  if (after.kind !== 'map') return false;
  if (before?.kind !== 'map') return true;
  const old = new Map(entriesOf(before).map(({ key, value }) => [key, value]));
  return entriesOf(after).some(({ key, value }) => addsBranch(old.get(key), value));
}

/** A lockbox has only text, so `0189` and `true` stay as they are spelt. */
function parseAsText(text: string): Mapping[] {
  return parseFullYaml(text, { unquoted: (_, spelling) => str(spelling) });
}

function oneDocument([first = mapping(), other]: Mapping[]): Mapping {
  if (!other) return first;
  throw new DotsopsError('INVALID_VALUE', { problem: 'R reads one YAML document', remedy: 'Remove the line "---".' });
}

function textOf(bytes: Uint8Array): string {
  if (isSavedText(bytes)) return savedText(bytes);
  throw new DotsopsError('PARSE_ERROR', { problem: 'it is not UTF-8 text', remedy: 'Save it as UTF-8.' });
}

function bytesOf({ key, value }: Entry): Uint8Array {
  if (value.kind === 'str' || value.kind === 'bytes') return plaintextOf(value);
  throw cannotHold(key, 'is not text');
}

function cannotHold(key: string, problem: string): DotsopsError {
  return new DotsopsError('INVALID_VALUE', {
    problem: `${shown(key)} ${problem}`,
    remedy: 'A lockbox holds names with one text each.',
  });
}
