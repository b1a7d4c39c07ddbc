/** The load for one Vite config: which environment its mode means, and what is secret afterwards. */

import { amended, DotsopsError, shown } from '../errors';
import type { Secret } from '../leaks/matcher';
import { secretVariables } from '../load/earlier-loads';
import { foldName, type Variable } from '../load/names';
import { load } from '../load/pipeline';
import { isOpenToAll, isPublic } from '../load/public';
import { begin } from '../load/resolve';
import { keySecrets, secretsIn } from '../load/secrets';
import type { Context } from '../load/settings';
import { type Machine, thisMachine, type Variables } from '../platform/machine';
import { unknownEnvironment } from '../project/faults';
import { OPTIONS, type Options } from '../project/options';
import { newObserver, type Observer } from '../reload/observer';
import { checkNextStart, checkNoneEmptied, checkSettingsFiles } from '../reload/replaced-files';
import type { Source } from '../sources/source';
import { runSync, type Task } from '../task';

/** What Vite's config says about a load. */
export interface Request {
  /** Vite's `envDir`. */
  folder: string;
  mode: string;
  /** Vite's `envPrefix`. */
  prefixes: string[];
  isVitest: boolean;
}

export interface Outcome {
  options: Options;
  request: Request;
  context: Context;
  sources: Source[];
  winners: Map<string, Variable>;
  /** Every variable as the load found it, and as it left it. */
  before: Variables;
  variables: Variables;
  /** What no client may get. */
  secrets: Secret[];
  /** It knows the files that the load looked at. */
  observer: Observer;
}

/** The last load into `process.env`. */
let last: Outcome | undefined;

/** So that a restart, or another of Vitest's projects, doesn't ask again. */
const typedPassphrases: string[] = [];

/**
 * Takes back the plug-in's last load first, so that a restart, or a script's next build, starts as a new process would.
 * After a failure the last load stays.
 */
export function loadIntoProcess(options: Options, request: Request): Outcome {
  const current = { ...process.env };
  const { before = {}, variables: after = {} } = last ?? {};
  for (const name of differences(before, after)) if (current[name] === after[name]) assign(name, before[name]);
  try {
    last = runSync(loadWith(newObserver(thisMachine()), options, request));
    return last;
  } catch (error) {
    for (const name of differences(process.env, current)) assign(name, current[name]);
    throw error;
  }
}

/** The load whose variables are in `process.env`. */
export function lastLoad(): Outcome | undefined {
  return last;
}

/** Whether Vite gives this name to `import.meta.env`. */
export function isExposed(name: string, { prefixes }: Request): boolean {
  return prefixes.some((prefix) => name.startsWith(prefix));
}

/** Vitest's default modes. */
export function isTestMode(mode: string): boolean {
  return mode === 'test' || mode === 'benchmark';
}

/** Leaves `process.env` alone. */
export function loadIntoCopy(options: Options, request: Request): Outcome {
  return runSync(loadWith(newObserver({ ...thisMachine(), variables: { ...process.env } }), options, request));
}

/** What the same load would give now, unless a file looks deleted or half written. It sets nothing. */
export function tryAgain(earlier: Outcome, observe: (machine: Machine) => Observer): Outcome {
  const { options, request, before, context } = earlier;
  const next = runSync(loadWith(observe({ ...thisMachine(), variables: { ...before } }), options, request));
  runSync(checkSettingsFiles(context.settings, next.context.machine));
  runSync(checkNextStart(earlier, next));
  checkNoneEmptied(next.winners, (folded) => earlier.winners.get(folded)?.value);
  return next;
}

export function differences(left: Variables, right: Variables): string[] {
  return Object.keys({ ...left, ...right }).filter((name) => left[name] !== right[name]);
}

function assign(name: string, value: string | undefined): void {
  if (value === undefined) delete process.env[name];
  else process.env[name] = value;
}

function* loadWith(observer: Observer, options: Options, request: Request): Task<Outcome> {
  const { machine } = observer;
  const before = { ...machine.variables };
  const chosen = yield* beginInMode({ ...options, cwd: options.cwd ?? request.folder }, request, machine);
  // Other settings than those of an earlier load would make its files count as changed, so none is added needlessly.
  const listed = chosen.settings.public ?? [];
  const added = request.prefixes.map((prefix) => `${prefix}*`).filter((pattern) => !isPublic(pattern, listed));
  const context =
    added.length > 0 ? { ...chosen, settings: { ...chosen.settings, public: [...listed, ...added] } } : chosen;
  observer.expect(context.settings.locations);
  context.keyring.passphrases.typed = typedPassphrases;
  // The config's top level ran before this load, and may have kept a value that it replaces.
  const inherited = secretVariables(machine.variables, machine);
  const { sources, winners } = yield* load(context, { reuse: 'if it can' });
  const secrets = secretsAfter(winners, inherited, context);
  const variables = { ...machine.variables };
  return { options, request, context, sources, winners, before, variables, secrets, observer };
}

/** A default mode stands in for `NODE_ENV`, which Vite sets by the command. Any other asks for its environment by name. */
function* beginInMode(options: Options, { mode, isVitest }: Request, machine: Machine): Task<Context> {
  const context = yield* begin(options, machine);
  const { settings } = context;
  if (settings.environmentFrom === 'the option') return context;
  const isTest = isVitest && isTestMode(mode);
  const isDefault = isTest || mode === 'development' || mode === 'production';
  if (isDefault && settings.isEnvironmentNamed) return context;

  const environment = isTest ? 'test' : mode;
  if (OPTIONS.environment.read(environment) !== environment) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `Vite's mode "${shown(mode)}" can't be an environment, which is ${OPTIONS.environment.expects}`,
      remedy: 'Rename the mode, or give the plug-in an "environment".',
    });
  }
  if (settings.environmentFrom === 'DOTSOPS_ENV' && settings.environment !== environment) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `Vite's mode is "${mode}", but DOTSOPS_ENV is "${settings.environment}"`,
      remedy: 'Make them the same, or leave out one of them.',
    });
  }
  if (settings.environments && !settings.environments.includes(environment)) {
    throw amended(unknownEnvironment(environment, settings.environments, "Vite's mode"), {
      remedy: 'Choose one of them with --mode. If this mode is no environment, give the plug-in an "environment".',
    });
  }
  context.debug(`Vite's mode "${mode}" stands in for ${isDefault ? 'NODE_ENV' : 'the option'}`);
  if (!isDefault) return yield* begin({ ...options, environment }, machine);
  return {
    ...context,
    settings: { ...settings, environment, environmentFrom: 'NODE_ENV' },
  };
}

/** By the record, since under `dotsops run` nothing was decrypted here. A kept variable has two secret values. */
function secretsAfter(
  winners: Map<string, Variable>,
  inherited: [name: string, value: string][],
  { settings, machine, keyring }: Context,
): Secret[] {
  const secrets = [...secretVariables(machine.variables, machine), ...inherited].flatMap(([name, value]) => {
    const winner = winners.get(foldName(name, machine.platform));
    if (winner ? isOpenToAll(winner, settings.public) : isPublic(name, settings.public)) return [];
    return [value, winner?.value ?? ''].flatMap((text) => secretsIn(name, text));
  });
  return [...secrets, ...keySecrets(keyring.texts, machine.variables)];
}
