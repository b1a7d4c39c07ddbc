/** The key search: every place where a key may be, as one list in the order in which they are tried. */

import path from 'node:path';
import { ARMOR_BEGIN } from '../age/armor';
import { AGE_MAGIC } from '../age/header';
import { amended, type DotsopsError, expected, type Origin } from '../errors';
import type { Machine, Runtime } from '../platform/machine';
import type { Task } from '../task';
import { byServices } from './kinds';
import { byCommand, type KeyCommand } from './local/command';
import { type Keychain, type KeyReader, nativeKeys, type PassphraseOption } from './local/identities';
import { byPassphrase, encryptedKeyFile } from './local/passphrases';
import { byAsking, emptyPlace, filePlace, type KeyPlace, textPlace, withoutAsking } from './local/places';
import { pluginKeys } from './local/plugin';
import { sshKeys } from './local/ssh';
import { ageKeyOf } from './withheld';
import type { Unwrapper, WrappedKey } from './wrapped-key';

export interface KeyOptions extends PassphraseOption {
  identity?: string[] | undefined;
  /** Absolute paths. */
  identityFile?: string[] | undefined;
  /** Kinds of key to try before the others, as sops's `--decryption-order` names them. */
  firstKinds?: string[] | undefined;
}

/** The keys of one call. All its files share it, so that each key is read or asked for once. */
export interface Keyring extends Keychain {
  options: KeyOptions;
  places: KeyPlace[];
  commands: KeyCommand[];
  /** Which key from where opened each file, or one of its groups. */
  used: { origin: Origin; key: string }[];
}

/** No prompt, program or service is used while a key that needs none of them is still untried. */
export function* keySearch(keyring: Keyring, wrapped: WrappedKey[] = []): Generator<Unwrapper> {
  for (const place of keyring.places) yield withoutAsking(place, keyring);
  for (const place of keyring.places) yield byAsking(place, keyring);
  yield byPassphrase(keyring);
  for (const command of keyring.commands) yield byCommand(command, keyring);
  const isForServices = wrapped.some(({ kind }) => kind !== 'age');
  if (isForServices && !hasChosenKeys(keyring.options, keyring.runtime.machine)) yield* byServices(keyring.runtime);
}

/** What a place may hold. Each reader is given only a text that has one of its marks. */
const KEY_READERS: { marks: string[]; read: KeyReader; needsSystem?: boolean }[] = [
  { marks: ['AGE-SECRET-KEY-', 'age-secret-key-'], read: nativeKeys },
  { marks: ['PRIVATE KEY'], read: sshKeys, needsSystem: true },
  { marks: [AGE_MAGIC, ARMOR_BEGIN], read: encryptedKeyFile },
  { marks: ['AGE-PLUGIN-'], read: pluginKeys, needsSystem: true },
];

export function newKeyring(options: KeyOptions, runtime: Runtime): Keyring {
  const { machine } = runtime;
  const isChosen = hasChosenKeys(options, machine);
  return {
    options,
    runtime,
    places: isChosen ? chosenPlaces(options, machine) : usualPlaces(machine),
    commands: isChosen ? [] : [{ variable: 'SOPS_AGE_KEY_CMD' }, { variable: 'SOPS_AGE_SSH_PRIVATE_KEY_CMD' }],
    readersFor: (text) =>
      KEY_READERS.filter(
        ({ marks, needsSystem }) => (machine.hasSystem || !needsSystem) && marks.some((mark) => text.includes(mark)),
      ).map(({ read }) => read),
    passphrases: { typed: [] },
    texts: [],
    used: [],
  };
}

/** Whether the call named its keys, so that no other is looked for. */
export function hasChosenKeys({ identity, identityFile }: KeyOptions, machine: Machine): boolean {
  return identity !== undefined || identityFile !== undefined || !machine.hasSystem;
}

function chosenPlaces({ identity, identityFile }: KeyOptions, machine: Machine): KeyPlace[] {
  const texts = identity ?? (identityFile ? [] : ['']);
  return [
    ...texts.map((text, index) => textPlace(`the identity option${texts.length > 1 ? ` [${index}]` : ''}`, text)),
    ...(identityFile ?? []).map((file) => filePlace('identityFile', file, machine)),
  ];
}

/** Where sops looks, in its order. */
function usualPlaces(machine: Machine): KeyPlace[] {
  const { SOPS_AGE_KEY_FILE, SOPS_AGE_SSH_PRIVATE_KEY_FILE } = machine.variables;
  const [userFile, home] = [userKeyFile(machine), machine.home()];
  const sshFiles = home ? ['id_ed25519', 'id_rsa'].map((name) => path.resolve(home, '.ssh', name)) : [];
  return [
    textPlace('SOPS_AGE_KEY', ageKeyOf(machine)),
    filePlace('SOPS_AGE_KEY_FILE', SOPS_AGE_KEY_FILE, machine),
    userFile
      ? filePlace('', userFile, machine)
      : emptyPlace('sops/age/keys.txt', 'not looked for: there is no home folder'),
    filePlace('SOPS_AGE_SSH_PRIVATE_KEY_FILE', SOPS_AGE_SSH_PRIVATE_KEY_FILE, machine),
    ...sshFiles.map((file) => ({ ...filePlace('', file, machine), isIncidental: true })),
  ];
}

/** `sops/age/keys.txt` in the user's config folder. */
export function userKeyFile({ platform, variables, home }: Machine): string | undefined {
  if (platform === 'win32') {
    const folder = variables.APPDATA ?? variables.AppData;
    return folder ? path.win32.join(folder, 'sops/age/keys.txt') : undefined;
  }
  if (variables.XDG_CONFIG_HOME) return path.join(variables.XDG_CONFIG_HOME, 'sops/age/keys.txt');
  const folder = home();
  return (
    folder && path.join(folder, platform === 'darwin' ? 'Library/Application Support' : '.config', 'sops/age/keys.txt')
  );
}

/** The user's public keys, from the first place in the search that has any. None if no place is set up. */
export function* ownRecipients(keyring: Keyring): Task<string[]> {
  let failure: DotsopsError | undefined;
  for (const unwrapper of keySearch(keyring)) {
    try {
      const recipients = unwrapper.ownRecipients ? yield* unwrapper.ownRecipients() : [];
      if (recipients.length > 0) return recipients;
    } catch (error) {
      // One bad place never hides a good one.
      const cause = expected(error);
      failure ??= amended(
        cause,
        { problem: `your key in ${unwrapper.place} can't be read: ${cause.problem}` },
        'NO_KEY',
      );
    }
  }
  if (failure) throw failure;
  return [];
}

/** Has a key file read again, after a key may have been added to it. */
export function forgetKeyFile(file: string | undefined, { places }: Keyring): void {
  for (const place of places) if (file !== undefined && place.file === file) place.keys = undefined;
}
