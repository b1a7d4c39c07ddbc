/** The hooks: when Vite's config leads to a load, and what is done with it. */

import fs from 'node:fs';
import modules from 'node:module';
import path from 'node:path';
import type { ConfigEnv, Plugin, ResolvedConfig, UserConfig } from 'vite';
import { DotsopsError, expected, shown } from '../../errors';
import { CIPHERTEXT_START } from '../../sops/value';
import {
  isExposed,
  isTestMode,
  lastLoad,
  loadIntoCopy,
  loadIntoProcess,
  type Outcome,
  type Request,
  setAlongside,
} from '../load';
import { briefly, type Choices, withoutStack } from '../options';
import { clientPlugin } from './client';
import { followWith } from './restarts';
import { serverPlugin } from './server';
import { giveToProject, type VitestContext, vitestRole } from './vitest';

export function plugins(choices: Choices): Plugin[] {
  const { options } = choices;
  /** The load for the config that was resolved last. Undefined in one of Vitest's projects. */
  let attempt: { request: Request; outcome?: Outcome; error?: DotsopsError } | undefined;

  const tryLoading = (config: UserConfig, { mode }: ConfigEnv): void => {
    const request = requestOf(config, mode);
    const isDone = JSON.stringify(request) === JSON.stringify(attempt?.request);
    if (vitestRole(config.plugins) === 'project' || (isDone && (attempt?.error || attempt?.outcome === lastLoad())))
      return;
    try {
      const outcome = loadIntoProcess(options, request);
      attempt = { request, outcome };
      handOnNodeEnv(outcome);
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
      if (attempt?.outcome) followWith(server, attempt.outcome);
    },
    configureVitest({ vitest, project }) {
      const { config } = project.vite;
      // Vitest 4 gives --mode only to its root, and leaves each project in its default one.
      const mode = isTestMode(config.mode) ? vitest.vite.config.mode : config.mode;
      const outcome = briefly(() => loadIntoCopy(options, { ...requestOf(config, mode), isTest: true }));
      briefly(() => giveToProject({ vitest, project }, outcome));
      if (vitest.config.watch) followWith(vitest.vite, outcome);
    },
  };
  const loaded = (): Outcome | undefined => attempt?.outcome;
  return [first, last, clientPlugin(loaded), ...(choices.embed ? [serverPlugin(loaded, choices)] : [])];
}

/** As in Vite's own `.env.<mode>`, whose `NODE_ENV` it hands to itself in this variable. */
function handOnNodeEnv({ winners }: Outcome): void {
  if (winners.get('NODE_ENV')?.value === 'development') setAlongside('VITE_USER_NODE_ENV', 'development');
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
    isTest: vitestRole(all) !== undefined,
  };
}

/** Vite has now made `import.meta.env`, from `process.env` and from its own reading of any `.env`. */
function checkResolved({ env, mode, environments, plugins: all }: ResolvedConfig, outcome: Outcome): void {
  const { request, context } = outcome;
  if (!environments)
    throw new DotsopsError('INVALID_OPTION', { problem: 'this Vite is too old', remedy: 'Use Vite 7 or later.' });
  if (!request.isTest && all.some(({ name }) => name.startsWith('nuxt:'))) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: "Nuxt builds its server without Vite, so the plug-in can't load there",
      remedy: `Take it out of "vite", and add to nuxt.config: modules: ['dotsops/nuxt']`,
    });
  }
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
  if (encrypted.length === 0) return;
  throw new DotsopsError('INVALID_VALUE', {
    problem: `import.meta.env has ciphertext for ${encrypted.map(shown).join(', ')}`,
    details: [`Vite read an encrypted .env as plaintext, and ${context.settings.environment} doesn't use that file.`],
    remedy: 'Rename it to secrets.<env>.env, which Vite leaves alone.',
  });
}

/** Vite's own answer, with the encrypted files' variables over those of its plaintext ones. It sets nothing. */
export function envOf(
  mode: string,
  envDir: string | false,
  prefixes: string | string[],
  { options }: Choices,
): Record<string, string> {
  const request = { folder: path.resolve(envDir || ''), mode, prefixes: [], isTest: Boolean(process.env.VITEST) };
  const { winners, variables } = briefly(() => loadIntoCopy(options, request));
  const vite: typeof import('vite') = modules.createRequire(__filename)('vite');
  const env = vite.loadEnv(mode, envDir, prefixes);
  for (const { name } of winners.values())
    if ([prefixes].flat().some((prefix) => name.startsWith(prefix))) env[name] = variables[name] ?? '';
  delete env.SOPS_AGE_KEY;
  return env;
}
