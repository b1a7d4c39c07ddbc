/** Starts a file for one of R's packages, and makes the master key that encryptedCredentials needs. */
import fs from 'node:fs';
import path from 'node:path';
import { fromUtf8 } from '../../bytes';
import { randomBytes } from '../../crypto/node';
import { DotsopsError, printable } from '../../errors';
import { hasChosenKeys } from '../../keys/keyring';
import type { Context } from '../../load/settings';
import { tryGit } from '../../platform/git';
import { originOf } from '../../platform/paths';
import { retrying } from '../../platform/replace';
import { contentOf } from '../../sources/source';
import { sourceOf } from '../../sources/stores';
import { KEY_FILE, masterKeyIn, masterKeyPlaces } from '../../sources/stores/encrypted-credentials';
import { runAsync } from '../../task';
import { ageRecipientsIn } from '../keys/age-recipients';
import { writeKeyFile } from '../keys/own-key';
import type { Draft } from './change';
import { type CreateOptions, newAgeAccess } from './create';
import { checkedCredentials, openLockbox, sealCredentials } from './r-files';

/** `tell` gets what the user must know of the key. */
type Start = (file: string, context: Context, options: CreateOptions, tell: (line: string) => void) => Promise<Draft>;

/** By the package's name. */
export const NEW_R_FILES: ReadonlyMap<string, Start> = new Map([
  ['lockbox', newLockbox],
  ['encryptedCredentials', newCredentials],
]);

/** The release of R's package whose layout is written. It checks only that the field is there. */
const LOCKBOX_VERSION = '0.0.1.1';

/** R's package has no other kind of identity. */
const X25519_RECIPIENT = /^age1[^1]{58}$/;

async function newLockbox(file: string, context: Context, options: CreateOptions): Promise<Draft> {
  if (!file.endsWith('.yaml')) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `R opens a lockbox only if its name ends in .yaml, and ${printable(file)} does not`,
      remedy: 'Choose a name such as lockbox.yaml.',
    });
  }
  const access = newAgeAccess(file, context, options);
  if (!ageRecipientsIn(access).every((recipient) => X25519_RECIPIENT.test(recipient)))
    context.warn('R opens a lockbox only with a plain age key, not with an SSH, post-quantum or plug-in key');
  const text = `lockbox_created: ${Math.floor(Date.now() / 1000)}.0\nlockbox_version: ${LOCKBOX_VERSION}\n`;
  const empty = contentOf(fromUtf8(text), originOf(file, context.machine));
  const { encrypt } = await openLockbox(sourceOf(empty, 'listed'), context, { access });
  return { plaintext: new Uint8Array(), encrypt };
}

async function newCredentials(...[file, context, options, tell]: Parameters<Start>): Promise<Draft> {
  if (options.groups) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: 'an encryptedCredentials file has one master key, and no recipients',
      remedy: 'Leave out --age and its like, and unset SOPS_AGE_RECIPIENTS and its like.',
    });
  }
  // Nobody should type secrets that can't be saved.
  await existingMasterKey(file, context);
  const encrypt = async (edited: Uint8Array): Promise<Uint8Array> => {
    const yaml = checkedCredentials(edited);
    const { key, name } = await retrying(
      async () => (await existingMasterKey(file, context)) ?? makeMasterKey(file, context, tell),
    );
    tell(`Its master key is in ${printable(name)}.`);
    return sealCredentials(yaml, key);
  };
  return { plaintext: new Uint8Array(), encrypt };
}

interface FoundKey {
  /** In hex. */
  key: string;
  /** Of its place. */
  name: string;
}

/** The first that a load would try. A place that holds something else is never passed over, as R would stop at it. */
async function existingMasterKey(file: string, { keyring, machine }: Context): Promise<FoundKey | undefined> {
  for (const place of masterKeyPlaces(path.resolve(file), keyring)) {
    const content = await runAsync(place.read());
    const key = masterKeyIn(content);
    if (key) return { key, name: place.name };
    const isThere = typeof content !== 'string' || (place.file !== undefined && fs.existsSync(place.file));
    if (!isThere && !hasChosenKeys(keyring.options, machine)) continue;
    throw new DotsopsError('NO_KEY', {
      problem: `no master key of 64 hex digits can be read from ${place.name}`,
      remedy: 'Put the key there. To have a new one made, take that file or setting away first.',
    });
  }
  return undefined;
}

/** It is written before the file, so that there is never a file without its key. */
async function makeMasterKey(file: string, { machine }: Context, tell: (line: string) => void): Promise<FoundKey> {
  const keyFile = path.resolve(path.dirname(file), KEY_FILE);
  const key = Buffer.from(randomBytes(32)).toString('hex');
  await writeKeyFile(keyFile, `${key}\n`);
  tell('Made a new master key. Keep a copy of it somewhere safe: nothing else opens the file.');
  if (tryGit(path.dirname(keyFile), ['check-ignore', '-q', '--', keyFile])?.status === 1)
    tell(`git does not ignore the key. Add this line to .gitignore: ${KEY_FILE}`);
  return { key, name: originOf(keyFile, machine).label };
}
