/** The hooks: when Vite's config leads to a load, and what is done with it. */

import fs from 'node:fs';
import path from 'node:path';
import type { ConfigEnv, Plugin, ResolvedConfig, UserConfig } from 'vite';
import { amended, DotsopsError, expected, headlineOf, shown } from '../../errors';
import type { Options } from '../../project/options';
import { fromArgument } from '../../project/options';
import { CIPHERTEXT_START } from '../../sops/value';
import { isRecord } from '../../tree/data';
import { isExposed, isTestMode, lastLoad, loadIntoCopy, loadIntoProcess, type Outcome, type Request } from '../load';
import { checkBundle, checkFiles } from '../output';
import { restartOnChange } from './restarts';
import { giveToProject, type VitestContext, vitestRole } from './vitest';

export function plugins(options: Options): Plugin[] {
  briefly(() => checkOptions(options));
  /** The load for the config that was resolved last. Undefined in one of Vitest's projects. */
  let attempt: { request: Request; outcome?: Outcome; error?: DotsopsError } | undefined;

  const tryLoading = (config: UserConfig, { mode }: ConfigEnv): void => {
    const request = requestOf(config, mode);
    const isDone = JSON.stringify(request) === JSON.stringify(attempt?.request);
    if (vitestRole(config.plugins) === 'project' || (isDone && (attempt?.error || attempt?.outcome === lastLoad())))
      return;
    try {
      attempt = { request, outcome: loadIntoProcess(options, request) };
    } catch (error) {
      attempt = { request, error: expected(error) };
    }
  };

  // Other plug-ins read variables in their `config` hooks, so the load comes before them.
  const first: Plugin = {
    name: 'dotsops:first',
    enforce: 'pre',
    config: {
      order: 'pre',
      handler(config, configEnv) {
        attempt = undefined;
        tryLoading(config, configEnv);
      },
    },
  };

  const last: Plugin & { configureVitest(context: VitestContext): void } = {
    name: 'dotsops',
    enforce: 'post',
    // They may also change `root`, `envDir` or `envPrefix`. Only then is there a second load.
    config: {
      order: 'post',
      handler(config, configEnv) {
        tryLoading(config, configEnv);
        if (attempt?.error) throw withoutStack(attempt.error);
      },
    },
    configResolved: (config) => briefly(() => attempt?.outcome && checkResolved(config, attempt.outcome)),
    configureServer(server) {
      if (attempt?.outcome) restartOnChange(server, attempt.outcome);
    },
    configureVitest({ vitest, project }) {
      const { config } = project.vite;
      // Vitest 4 gives --mode only to its root, and leaves each project in its default one.
      const mode = isTestMode(config.mode) ? vitest.vite.config.mode : config.mode;
      const outcome = briefly(() => loadIntoCopy(options, { ...requestOf(config, mode), isVitest: true }));
      briefly(() => giveToProject({ vitest, project }, outcome));
      if (vitest.config.watch) restartOnChange(vitest.vite, outcome);
    },
    buildStart() {
      const { command, consumer, build, publicDir, root } = this.environment.config;
      if (command === 'build' && consumer === 'client' && build.write && build.copyPublicDir && publicDir)
        briefly(() => checkFiles([publicDir], root, attempt?.outcome?.secrets ?? []));
    },
    generateBundle: {
      order: 'post',
      handler(_options, bundle) {
        if (this.environment.config.consumer === 'client')
          briefly(() => checkBundle(bundle, attempt?.outcome?.secrets ?? []));
      },
    },
  };
  return [first, last];
}

function checkOptions(options: unknown): void {
  if (isRecord(options) && !fromArgument(options).processEnv && options.sdks === undefined) return;
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'the Vite plug-in takes an object with the options of config(), except "processEnv" and "sdks"',
    remedy: 'For example: dotsops({ required: ["DATABASE_URL"] })',
  });
}

/** With Vite's defaults, which it fills in only after the `config` hooks. */
function requestOf(config: UserConfig | ResolvedConfig, mode: string): Request {
  const { envDir, envPrefix = 'VITE_', plugins: all } = config;
  const root = path.resolve(config.root ?? '');
  const isFollowed = !config.resolve?.preserveSymlinks && fs.existsSync(root);
  return {
    folder: path.resolve(isFollowed ? fs.realpathSync(root) : root, envDir || ''),
    mode,
    // Vite refuses an empty prefix, a moment later.
    prefixes: [envPrefix].flat().filter(Boolean),
    isVitest: vitestRole(all) !== undefined,
  };
}

/** Vite has now made `import.meta.env`, from `process.env` and from its own reading of any `.env`. */
function checkResolved({ env, mode, environments }: ResolvedConfig, outcome: Outcome): void {
  const { request, context } = outcome;
  if (!environments)
    throw new DotsopsError('INVALID_OPTION', { problem: 'this Vite is too old', remedy: 'Use Vite 7 or later.' });
  const other = lastLoad() === outcome ? undefined : lastLoad();
  const isMixed = [...outcome.winners.values(), ...(other?.winners.values() ?? [])].some(
    ({ name }) => isExposed(name, request) && env[name] !== outcome.variables[name],
  );
  if (mode !== request.mode || (other && isMixed)) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: 'two Vite configs were resolved at once in this process, and they share process.env',
      remedy: 'Await one build or server before you start the next, or give each a process of its own.',
    });
  }
  const encrypted = Object.keys(env).filter((name) => String(env[name]).startsWith(CIPHERTEXT_START));
  if (encrypted.length > 0)
    context.warn(
      `import.meta.env has ciphertext for ${encrypted.map(shown).join(', ')}: Vite read an encrypted .env that ` +
        `${context.settings.environment} doesn't use. Rename that file to secrets.<env>.env, which Vite leaves alone.`,
    );
}

/** Vite prints an error's message and its stack, which here is only bundled source, but not its code. */
function withoutStack(error: DotsopsError): DotsopsError {
  const shownAs = amended(error, { subject: undefined, problem: `[${error.code}] ${headlineOf(error)}` });
  return Object.assign(shownAs, { stack: `${shownAs.name}: ${shownAs.message}\n` });
}

function briefly<Result>(work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw withoutStack(expected(error));
  }
}
