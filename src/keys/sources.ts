/** Where keys are looked for: the places that sops looks in, in its order. */
import path from 'node:path';
import type { Context } from '../host/host';
import type { Machine } from '../host/machine';
import { done } from '../task';
import { givenPlaces, type KeyPlace, keyPlace, plainKeysFirst, textPlace } from './age';
import { filePlace } from './file-place';
import type { KeySource } from './keyring';
import { machineSources } from './machine-sources.lazy';

export function keySourcesOn(machine: Machine, context: Context): KeySource[] {
  const { identity, identityFile } = context.settings;
  const thenAllElse = (places: KeyPlace[], tried: KeyPlace[] = []): KeySource[] =>
    plainKeysFirst(places, () => machineSources([...tried, ...places], machine, context), context);
  if (identity || identityFile) return thenAllElse(chosenPlaces(context, machine));
  const variable = textPlace('SOPS_AGE_KEY', machine.variables.SOPS_AGE_KEY);
  return plainKeysFirst([variable], () => thenAllElse(usualFiles(machine), [variable]), context);
}

function chosenPlaces({ settings: { identity = [], identityFile = [] } }: Context, machine: Machine): KeyPlace[] {
  return [...givenPlaces(identity), ...identityFile.map((file) => filePlace(file, 'identityFile', machine))];
}

function usualFiles(machine: Machine): KeyPlace[] {
  const userFile = userKeyFile(machine);
  return [
    filePlace(machine.variables.SOPS_AGE_KEY_FILE, 'SOPS_AGE_KEY_FILE', machine),
    userFile
      ? filePlace(userFile, '', machine)
      : keyPlace('sops/age/keys.txt', () => done({ problem: 'not looked for: there is no home folder' })),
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
