/** Decides what is set, checks the outcome, and only then sets it. */

import { DotsopsError, shown } from '../errors';
import type { Variables } from '../platform/machine';
import { CIPHERTEXT_START } from '../sops/value';
import { nameOfSource } from '../sources/source';
import { foldName, type Variable } from './names';
import type { ConfigResult } from './options';
import type { Context, Settings } from './settings';

export interface Plan {
  target: Variables;
  /** The variables that will be set: those that the environment doesn't keep for itself. */
  changes: Variable[];
  /** The value that a name will have afterwards. */
  outcome(name: string): string | undefined;
}

export function planChanges(winners: Map<string, Variable>, target: Variables, { override, platform }: Settings): Plan {
  // One listing, since each lookup in process.env scans the whole environment.
  const spellings = new Map(Object.keys(target).map((name) => [foldName(name, platform), name]));
  const existing = (name: string | undefined): string | undefined => {
    const value = name === undefined ? undefined : target[name];
    // A framework that read the encrypted file as plaintext has set nothing worth keeping.
    return String(value).startsWith(CIPHERTEXT_START) ? undefined : value;
  };
  const changes = new Map<string, Variable>();
  winners.forEach((winner, folded) => {
    const name = spellings.get(folded);
    if (name === undefined) changes.set(folded, winner);
    else if (override || existing(name) === undefined) changes.set(folded, { ...winner, name });
  });
  const outcome = (name: string): string | undefined => {
    const folded = foldName(name, platform);
    return changes.get(folded)?.value ?? existing(spellings.get(folded));
  };
  return { target, changes: [...changes.values()], outcome };
}

/** The names that would end up unset or empty. */
export function unmetRequirements(
  required: string[],
  { outcome }: Plan,
): { name: string; state: 'empty' | 'not set' }[] {
  return required
    .filter((name) => !outcome(name))
    .map((name) => ({ name, state: outcome(name) === '' ? 'empty' : 'not set' }));
}

export function checkRequired(required: string[], plan: Plan): void {
  const missing = unmetRequirements(required, plan);
  if (missing.length === 0) return;
  throw new DotsopsError('MISSING_VARIABLE', {
    problem: 'required variables are missing',
    details: missing.map(({ name, state }) => `${shown(name)} is ${state}`),
    remedy: 'Set each in the environment, or in the file with: dotsops set NAME',
  });
}

export function applyChanges({ target, changes }: Plan): void {
  for (const { name, value } of changes) {
    // Assigning to __proto__ would not make a property.
    if (name === '__proto__')
      Object.defineProperty(target, name, { value, writable: true, enumerable: true, configurable: true });
    else target[name] = value;
  }
}

/** What `config` returns. Logged or serialised, it shows names and never values. */
export function resultOf(winners: Variable[], typed?: { env: unknown }): ConfigResult {
  const parsed = Object.fromEntries(winners.map(({ name, value }) => [name, value]));
  const origins = Object.fromEntries(winners.map(({ name, source }) => [name, nameOfSource(source)]));
  const withoutValues = (): object => ({
    parsed: Object.fromEntries(winners.map(({ name }) => [name, '[hidden]'])),
    origins,
    ...(typed && { env: '[hidden]' }),
  });
  return Object.defineProperties(
    { parsed, origins, ...typed },
    { [Symbol.for('nodejs.util.inspect.custom')]: { value: withoutValues }, toJSON: { value: withoutValues } },
  );
}

export function reportChanges(winners: Variable[], plan: Plan, context: Context): void {
  const changed = new Set(plan.changes.map((change) => change.name));
  for (const { name, source } of winners) {
    const outcome = changed.has(name) ? `from ${source.label}` : `kept from the environment, over ${source.label}`;
    context.debug(`${shown(name)} ${outcome}`);
  }
}
