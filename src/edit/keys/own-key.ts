/** Makes an age key for a user who has none. */
import fs from 'node:fs';
import path from 'node:path';
import { fromUtf8 } from '../../bytes';
import { DotsopsError, printable, systemCode } from '../../errors';
import { forgetKeyFile, ownRecipients, userKeyFile } from '../../keys/keyring';
import { newAgeIdentity } from '../../keys/local/age';
import type { Context } from '../../load/settings';
import { replaceFiles, retrying, writeFailed } from '../../platform/replace';
import { isAgeFile } from '../../sources/stores/sops-and-age';
import { runAsync } from '../../task';
import { now } from '../../tree/scalars';
import { readIfThere } from '../file/open';

export interface NewKey {
  /** A key file's content, as age-keygen lays it out. */
  text: string;
  recipient: string;
}

export async function newKey(postQuantum: boolean): Promise<NewKey> {
  const { identity, recipient } = await newAgeIdentity(postQuantum);
  return { text: `# created: ${now()}\n# public key: ${recipient}\n${identity}\n`, recipient };
}

export function refuseExistingKeyFile(file: string): void {
  if (!fs.existsSync(file)) return;
  throw new DotsopsError('WRITE_FAILED', {
    problem: `${printable(file)} exists, and a key is never written over a file`,
    remedy: 'Give -o another name.',
    path: path.resolve(file),
  });
}

/** `expected` is what the file must still hold; by default it must not exist. */
export async function writeKeyFile(file: string, text: string, expected: Uint8Array | null = null): Promise<void> {
  try {
    fs.mkdirSync(path.dirname(file), { recursive: true, mode: 0o700 });
    if (expected) fs.chmodSync(file, 0o600);
  } catch (error) {
    throw writeFailed(file, systemCode(error));
  }
  await replaceFiles([{ path: file, bytes: fromUtf8(text), expected, isPlaintext: true }]);
}

export interface OwnKey {
  recipient: string;
  /** Where the key was put, if it is new. */
  madeIn: string | undefined;
}

/** Makes a key, or takes the `prepared` one, only if there is none, and adds it to whatever the key file holds. */
export function ensureOwnKey(context: Context, prepared?: NewKey): Promise<OwnKey> {
  return retrying(async () => {
    const file = context.settings.identityFile?.[0] ?? userKeyFile(context.machine);
    // Read before looking for a key, so that one which another process adds meanwhile is noticed.
    const content = file === undefined ? undefined : await readIfThere(file).catch(() => undefined);
    forgetKeyFile(file, context.keyring);
    const [existing] = await runAsync(ownRecipients(context.keyring));
    if (existing !== undefined) return { recipient: existing, madeIn: undefined };
    if (
      file === undefined ||
      (content ? isAgeFile(content) || content.text.includes('PRIVATE KEY') : isUnreadable(file))
    ) {
      throw new DotsopsError('NO_KEY', {
        problem: `you have no age key, and none can be added to ${printable(file ?? 'a home folder')}`,
        remedy: 'Make one with dotsops keygen -o FILE, and put that path in SOPS_AGE_KEY_FILE.',
      });
    }
    const { text, recipient } = prepared ?? (await newKey(false));
    await writeKeyFile(file, (content?.text ?? '').replace(/[^\n]$/, '$&\n') + text, content?.bytes);
    forgetKeyFile(file, context.keyring);
    return { recipient, madeIn: file };
  });
}

function isUnreadable(file: string): boolean {
  try {
    fs.readFileSync(file);
    return false;
  } catch (error) {
    return systemCode(error) !== 'ENOENT';
  }
}
