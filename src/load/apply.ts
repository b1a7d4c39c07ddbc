/** Decides what is set, checks the outcome, and only then sets it. */

import { DotsopsError, shown } from '../errors';
import type { Variables } from '../platform/machine';
import { lenderTo } from '../project/environment';
import type { ConfigResult } from '../project/options';
import { CIPHERTEXT_START } from '../sops/value';
import { nameOfSource } from '../sources/source';
import { fieldOf } from '../tree/data';
import { foldName, type Variable } from './names';
import type { Context, Settings } from './settings';

export interface Plan {
  target: Variables;
  settings: Settings;
  /** The variables that will be set, by folded name: those that the environment doesn't keep for itself. */
  changes: Map<string, Variable>;
  /** The names that will be removed, since an earlier load set them and they no longer hold. */
  removals: string[];
  inheritance: Inheritance | undefined;
  /** The value that a name will have afterwards. */
  outcome(name: string): string | undefined;
}

/** Node reads these as it starts, before any of our code runs. */
export const READ_BY_NODE = [
  'NODE_OPTIONS',
  'NODE_EXTRA_CA_CERTS',
  'NODE_PATH',
  'NODE_DEBUG',
  'NODE_ICU_DATA',
  'NODE_NO_WARNINGS',
  'NODE_PENDING_DEPRECATION',
  'NODE_PRESERVE_SYMLINKS',
  'NODE_REDIRECT_WARNINGS',
  'NODE_V8_COVERAGE',
  'NODE_COMPILE_CACHE',
  'NODE_USE_ENV_PROXY',
  'NODE_USE_SYSTEM_CA',
  'OPENSSL_CONF',
  'UV_THREADPOOL_SIZE',
];

export const READ_TOO_EARLY_NOTE =
  'Node reads these before dotsops runs, so they reach only child processes. Set them in the environment, or use dotsops run';

/** The folded names of variables that an earlier load set. */
export interface Inheritance {
  /** This load's values win over them. */
  replaceable: Set<string>;
  /** They go, unless this load gives them too. */
  outdated: Set<string>;
}

export function planChanges(
  winners: Map<string, Variable>,
  target: Variables,
  settings: Settings,
  inheritance?: Inheritance,
): Plan {
  const { override, platform } = settings;
  // One listing, since each lookup in process.env scans the whole environment.
  const spellings = new Map(Object.keys(target).map((name) => [foldName(name, platform), name]));
  const existing = (name: string | undefined): string | undefined => {
    const value = name === undefined ? undefined : target[name];
    if (name === undefined || value === undefined || inheritance?.outdated.has(foldName(name, platform)))
      return undefined;
    // A framework that read the encrypted file as plaintext has set nothing worth keeping.
    return String(value).startsWith(CIPHERTEXT_START) || isVitestsOwn(name, value, target) ? undefined : value;
  };
  const changes = new Map<string, Variable>();
  winners.forEach((winner, folded) => {
    const name = spellings.get(folded);
    if (name === undefined) changes.set(folded, winner);
    else if (override || inheritance?.replaceable.has(folded) || existing(name) === undefined)
      changes.set(folded, { ...winner, name });
  });
  const outcome = (name: string): string | undefined => {
    const folded = foldName(name, platform);
    return changes.get(folded)?.value ?? existing(spellings.get(folded));
  };
  const removals = [...(inheritance?.outdated ?? [])].flatMap((folded) =>
    changes.has(folded) ? [] : (spellings.get(folded) ?? []),
  );
  return { target, settings, changes, removals, inheritance, outcome };
}

/** Vitest copies Vite's `import.meta.env` into the environment, over whatever was there. */
export function isVitestsOwn(name: string, value: string, variables: Variables): boolean {
  if (name === 'BASE_URL') return value === '/' && variables.VITEST !== undefined;
  if (name !== 'MODE' || variables.VITEST === undefined) return false;
  return value === (fieldOf(globalThis, '__vitest_worker__', 'config', 'mode') ?? 'test');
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
    remedy: `Set each in the environment, or in the file with: ${setCommand(plan)}`,
  });
}

/** The command that changes a value for this load. Without `--env`, it would change development's. */
export function setCommand({ settings: { environment, locations }, changes }: Plan): string {
  const sources = [...changes.values()].map(({ source }) => source);
  const usesDevelopment = lenderTo(environment, sources) === 'development';
  return `dotsops set NAME${locations || usesDevelopment ? '' : ` --env ${shown(environment)}`}`;
}

/** Says on stderr what `debug` asks for, and which of Node's own variables come too late. */
export function reportChanges(winners: Map<string, Variable>, plan: Plan, context: Context): void {
  const { target, changes, removals, inheritance } = plan;
  const { settings, machine, debug, warn } = context;
  for (const [folded, { name, source }] of settings.debug ? winners : []) {
    const replaces = inheritance?.replaceable.has(folded) ? ", in place of an earlier load's value" : '';
    const outcome = changes.has(folded)
      ? `from ${source.label}${replaces}`
      : `kept from the environment, over ${source.label}`;
    debug(`${shown(name)} ${outcome}`);
  }
  for (const name of removals) debug(`${shown(name)} removed: an earlier load set it`);
  const late = READ_BY_NODE.filter((name) => changes.has(name) && changes.get(name)?.value !== target[name]);
  // A child's environment, or an object of the caller's, is in time.
  if (late.length > 0 && target === machine.variables) warn(`${READ_TOO_EARLY_NOTE}: ${late.join(', ')}`);
}

export function applyChanges({ target, changes, removals }: Plan): void {
  for (const name of removals) delete target[name];
  for (const { name, value } of changes.values()) setVariable(target, name, value);
}

export function setVariable(target: Variables, name: string, value: string): void {
  // Assigning to __proto__ would not make a property.
  if (name === '__proto__')
    Object.defineProperty(target, name, { value, writable: true, enumerable: true, configurable: true });
  else target[name] = value;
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
