/** A plug-in's own load, for the tool that runs it: which environment its mode means, and what is secret afterwards. */

import { amended, DotsopsError, shown } from '../errors';
import { ageKeyOf } from '../keys/withheld';
import type { Secret } from '../leaks/matcher';
import { secretVariables } from '../load/earlier-loads';
import { foldName, stackLayers, type Variable } from '../load/names';
import { isOpenToAll, isPublic } from '../load/public';
import { begin } from '../load/resolve';
import { keySecrets, secretsIn, withoutHarmless } from '../load/secrets';
import type { Context } from '../load/settings';
import { isSkipping, loadForApp } from '../load/start';
import { layerWithoutKey } from '../load/without-key';
import { type Machine, thisMachine, type Variables } from '../platform/machine';
import { unknownEnvironment } from '../project/faults';
import { OPTIONS, type Options } from '../project/options';
import { packageOf } from '../project/package';
import { select } from '../project/selection';
import { newObserver, type Observer } from '../reload/observer';
import { checkNextStart, checkNoneEmptied, checkSettingsFiles } from '../reload/replaced-files';
import type { Source } from '../sources/source';
import { runSync, type Task } from '../task';

/** What the tool's config says about a load. */
export interface Request {
  folder: string;
  /** As Vite has one. `development` and `production` are those that a command has by default. */
  mode: string;
  /** Of the names that it gives to browsers. */
  prefixes: string[];
  /** It runs tests, and serves no browser. */
  isTest: boolean;
}

export interface Outcome {
  options: Options;
  request: Request;
  context: Context;
  /** `DOTSOPS_SKIP` is on, so nothing was loaded. */
  isSkipped: boolean;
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

/** Sets a variable that belongs to the last load, and is taken back with it. */
export function setAlongside(name: string, value: string): void {
  process.env[name] ??= value;
  if (last) last.variables[name] = process.env[name];
}

/** The values that a build may write into its output. */
export function publicValuesOf({ winners, variables, context }: Outcome): Record<string, string> {
  const names = [...winners.values()].map(({ name }) => name).filter((name) => isPublic(name, context.settings.public));
  return Object.fromEntries(names.map((name) => [name, variables[name] ?? '']));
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
  const isSkipped = isSkipping(machine);
  if (isSkipped && !request.isTest) yield* checkSkipped(context);
  const { sources, winners } = isSkipped
    ? { sources: [], winners: new Map() }
    : yield* loadForApp(context, 'if it can');
  const secrets = secretsAfter(winners, inherited, context);
  const variables = { ...machine.variables };
  return { options, request, context, isSkipped, sources, winners, before, variables, secrets, observer };
}

/** With no key, a build can neither check its output nor give browsers their values. */
function* checkSkipped(context: Context): Task<void> {
  const { settings, machine } = context;
  const { sources } = yield* select(packageOf(context), settings);
  const layers = sources.map((source) => layerWithoutKey(source, settings));
  const winners = stackLayers(layers.filter((layer) => typeof layer === 'object'));
  const names = [...winners.values()].map(({ name }) => name);
  const lacking = names.filter((name) => isPublic(name, settings.public) && machine.variables[name] === undefined);
  if (lacking.length > 0) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: 'DOTSOPS_SKIP is set, but the files have public values, which the client would lack',
      details: lacking.map(shown),
      remedy: 'Build with a key and without DOTSOPS_SKIP, or give the build these variables.',
    });
  }
  machine.log("dotsops: the output wasn't checked for secrets.");
}

/** A default mode stands in for `NODE_ENV`, which the tool sets by the command. Any other asks for its environment by name. */
function* beginInMode(options: Options, { mode, isTest }: Request, machine: Machine): Task<Context> {
  const name = isTest && isTestMode(mode) ? 'test' : mode;
  const isDefault = name === 'development' || name === 'production' || (isTest && name === 'test');
  const context = yield* begin(options, machine, { mode: { name, isDefault } });
  const { environment, environmentFrom: from, environments } = context.settings;
  if (isDefault || from === 'the option') return context;
  if (OPTIONS.environment.read(name) !== name) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `Vite's mode "${shown(mode)}" can't be an environment, which is ${OPTIONS.environment.expects}`,
      remedy: 'Rename the mode, or give the plug-in an "environment".',
    });
  }
  if (environment !== name) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `Vite's mode is "${mode}", but ${from === 'DOTSOPS_ENV' ? `${from} is` : `${from} was for`} "${environment}"`,
      remedy: 'Make them the same, or leave out one of them.',
    });
  }
  if (environments && !environments.includes(name)) {
    throw amended(unknownEnvironment(name, environments, "Vite's mode"), {
      remedy: 'Choose one of them with --mode. If this mode is no environment, give the plug-in an "environment".',
    });
  }
  return context;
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
  const keys = keySecrets(keyring.texts, { SOPS_AGE_KEY: ageKeyOf(machine) });
  return [...withoutHarmless(secrets, machine.variables, machine), ...keys];
}
