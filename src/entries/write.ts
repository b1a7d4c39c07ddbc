/** Making and changing encrypted files from code. Every write is atomic, and verified before it replaces anything. */

import { toUtf8 } from '../bytes';
import { changeFile, setByIndex, unsetByIndex } from '../edit/file/change';
import { encryptContent, encryptData, ruleBasis } from '../edit/file/create';
import { readExisting } from '../edit/file/open';
import { applyKeys, planKeys, rotateContent } from '../edit/keys/rotate';
import { documentsWith } from '../edit/variables/variables';
import { DotsopsError } from '../errors';
import { describeKey } from '../keys/kinds';
import { newAgeIdentity } from '../keys/local/age';
import { replaceFiles, retrying } from '../platform/replace';
import { type PathLike, SWITCH } from '../project/options';
import { fromData } from '../tree/from-data';
import {
  badArgument,
  beginCall,
  checkedIndex,
  checkOptions,
  createOptionsFor,
  ENCRYPT_OPTIONS,
  type EncryptOptions,
  type Identity,
  type Key,
  keysFor,
  ROTATE_OPTIONS,
  type RotateOptions,
  type WriteOptions,
} from './write-options';

export type { EncryptOptions, Identity, Key, RotateOptions, WriteOptions };
export { DotsopsError };

/**
 * The text of a SOPS file for a plaintext, or for an object's data. Nothing is written:
 * `name` is the path that the file will have, which decides its format and its rule in `.sops.yaml`.
 *
 * @example
 * const text = await encrypt('secrets.yaml', { db: { password } }, { recipients: ['age1…'] });
 */
export async function encrypt(
  name: PathLike,
  plaintext: string | Uint8Array | object,
  options: EncryptOptions = {},
): Promise<string> {
  const { path, context } = await beginCall(name, options, ENCRYPT_OPTIONS);
  // A program that asks for the text often encrypts for someone else.
  const create = { ...createOptionsFor(options), mayBeClosed: true };
  return toUtf8(await encryptData(fromData(plaintext), path, context, create));
}

/**
 * Replaces a plaintext file with its encrypted form.
 *
 * @example
 * await encryptFile('secrets.env');
 */
export async function encryptFile(file: PathLike, options: EncryptOptions = {}): Promise<void> {
  const { path, context } = await beginCall(file, options, ENCRYPT_OPTIONS);
  const create = { ...createOptionsFor(options), inputFormat: options.format };
  await retrying(async () => {
    const content = await readExisting(path);
    const basis = ruleBasis(path, context, create);
    const bytes = await encryptContent(content, path, context, create);
    await replaceFiles([{ path, bytes, expected: content.bytes, reachesLinks: true, basis }]);
  });
}

/**
 * Sets a variable, so that the loader gives back exactly this text, or stores any data at a list of keys.
 * Says whether the file changed.
 *
 * @example
 * await set('secrets.env', 'API_TOKEN', token);
 * await set('secrets.yaml', ['db', 'replicas', 0], { host: 'a', port: 5432 });
 */
export async function set(file: PathLike, key: Key, value: unknown, options: WriteOptions = {}): Promise<boolean> {
  const { path, context } = await beginCall(file, options, {});
  const { config } = options;
  if (typeof key !== 'string') return setByIndex(path, checkedIndex(key), fromData(value), context, { config });
  if (typeof value !== 'string') throw badArgument("a variable's value must be text; other data needs a list of keys");
  return changeFile(path, context, (opened) => documentsWith(opened, new Map([[key, value]]), context), { config });
}

/**
 * Removes a variable, or what stands at a list of keys. Says whether it was there.
 *
 * @example
 * await unset('secrets.env', 'OLD_TOKEN');
 */
export async function unset(file: PathLike, key: Key, options: WriteOptions = {}): Promise<boolean> {
  const { path, context } = await beginCall(file, options, {});
  const { config } = options;
  if (typeof key !== 'string') return unsetByIndex(path, checkedIndex(key), context, { config, idempotent: true });
  return changeFile(path, context, (opened) => documentsWith(opened, new Map([[key, undefined]]), context), { config });
}

/**
 * Encrypts a file again under a new data key, and gives the recipients that got it. One that is neither in
 * the file's rule in `.sops.yaml` nor in `add` is `UNKNOWN_RECIPIENT`. With no rule, check the result yourself.
 *
 * @example
 * await rotate('secrets.yaml', { remove: ['age1…'] });
 */
export async function rotate(file: PathLike, options: RotateOptions = {}): Promise<{ recipients: string[] }> {
  const { path, context } = await beginCall(file, options, ROTATE_OPTIONS);
  const change = { config: options.config, add: keysFor(options.add), remove: keysFor(options.remove) };
  return retrying(async () => {
    const content = await readExisting(path);
    const { bytes, access } = await rotateContent(content, path, context, change);
    await replaceFiles([{ path, bytes, expected: content.bytes }]);
    return { recipients: access.groups.flat().map(describeKey) };
  });
}

/**
 * Gives a file the recipients that its rule in `.sops.yaml` names. Says whether it changed.
 * Any change replaces the data key, unless `keepDataKey`, which is refused if anyone is removed.
 *
 * @example
 * await updateKeys('secrets.yaml');
 */
export async function updateKeys(
  file: PathLike,
  options: WriteOptions & { keepDataKey?: boolean | undefined } = {},
): Promise<boolean> {
  const { path, context } = await beginCall(file, options, { keepDataKey: SWITCH });
  const plan = await planKeys(path, context, options);
  return plan !== undefined && applyKeys(path, plan, context);
}

/**
 * A new age key pair. It is stored nowhere.
 *
 * @example
 * const { identity, recipient } = await generateIdentity();
 */
export async function generateIdentity(options: { postQuantum?: boolean | undefined } = {}): Promise<Identity> {
  checkOptions(options, { postQuantum: SWITCH });
  return newAgeIdentity(options.postQuantum === true);
}

/** For a default import that is compiled to CommonJS. */
export default { DotsopsError, encrypt, encryptFile, generateIdentity, rotate, set, unset, updateKeys };
