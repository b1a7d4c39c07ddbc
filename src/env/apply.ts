/** Decides what is set, checks the outcome, and only then sets it. */
import type { Context, Variables } from '../host/host';
import { CIPHERTEXT_START } from '../sops/value';
import { missingError } from './faults.lazy';
import { foldName, type Variable } from './names';

export interface Plan {
  target: Variables;
  /** The variables that will be set: those that the environment doesn't keep for itself. */
  changes: Variable[];
  /** The value that a name will have afterwards. */
  outcome(name: string): string | undefined;
}

export function planChanges(winners: Map<string, Variable>, { host, settings }: Context): Plan {
  const target = settings.processEnv ?? host.variables;
  // One listing, since each lookup in process.env scans the whole environment.
  const spellings = new Map(Object.keys(target).map((name) => [foldName(name, host.platform), name]));
  const existing = (name: string | undefined): string | undefined => {
    const value = name === undefined ? undefined : target[name];
    // A framework that read the encrypted file as plaintext has set nothing worth keeping.
    return String(value).startsWith(CIPHERTEXT_START) ? undefined : value;
  };
  const changes = new Map<string, Variable>();
  winners.forEach((winner, folded) => {
    const name = spellings.get(folded);
    if (name === undefined) changes.set(folded, winner);
    else if (settings.override || existing(name) === undefined) changes.set(folded, { ...winner, name });
  });
  const outcome = (name: string): string | undefined => {
    const folded = foldName(name, host.platform);
    return changes.get(folded)?.value ?? existing(spellings.get(folded));
  };
  return { target, changes: [...changes.values()], outcome };
}

export function checkRequired(required: string[], { outcome }: Plan): void {
  const missing = required.filter((name) => !outcome(name));
  if (missing.length > 0) throw missingError(missing, outcome);
}

export function applyChanges({ target, changes }: Plan): void {
  for (const { name, value } of changes) {
    // Assigning to __proto__ would not make a property.
    if (name === '__proto__')
      Object.defineProperty(target, name, { value, writable: true, enumerable: true, configurable: true });
    else target[name] = value;
  }
}
