/** The Nuxt module. Nuxt runs Vite only for the pages, and has Nitro build the server. */

import path from 'node:path';
import { loadIntoProcess } from './load';
import { briefly, type Choices } from './options';
import { checkAtExit } from './pages';
import { restartOnChange } from './restarts';
import { clientPlugin } from './vite/client';
import { codeFor, ID, loaderPlugin } from './vite/server';

interface Nitro {
  options: { node: boolean; output: { publicDir: string } };
  hooks: { hook(name: 'rollup:before', listener: (nitro: Nitro, config: RollupConfig) => void): unknown };
}

interface RollupConfig {
  plugins: unknown[];
  output: { manualChunks?: (id: string, graph: unknown) => unknown };
}

/** The part of Nuxt that is used. */
export interface Nuxt {
  options: { rootDir: string; dev: boolean; envName: string; _prepare: boolean; vite: { plugins?: unknown[] } };
  hook(name: 'nitro:init', listener: (nitro: Nitro) => void): unknown;
  hook(name: 'close', listener: () => void): unknown;
  callHook(name: 'restart', options: { hard: boolean }): Promise<void> | void;
}

export function setUpNuxt(nuxt: Nuxt, choices: Choices): void {
  const { rootDir: root, dev, envName, _prepare, vite } = nuxt.options;
  // `nuxt prepare` only writes types. It runs as packages are installed, where there may be no key.
  if (_prepare) return;
  const request = { folder: root, mode: envName, prefixes: ['VITE_'], isTest: false };
  const outcome = briefly(() => loadIntoProcess(choices.options, request));
  vite.plugins = [...(vite.plugins ?? []), clientPlugin(() => outcome)];

  if (dev) {
    const stop = restartOnChange(outcome, {
      restart: () => nuxt.callHook('restart', { hard: true }),
      complain: console.error,
    });
    nuxt.hook('close', stop);
    return;
  }
  nuxt.hook('nitro:init', (nitro) => {
    const { node, output } = nitro.options;
    checkAtExit({
      root,
      folders: [path.resolve(output.publicDir)],
      isForBrowsers: () => true,
      secrets: outcome.secrets,
    });
    if (!choices.embed) return;
    nitro.hooks.hook('rollup:before', (_nitro, config) => {
      const code = (): string => codeFor(outcome, choices, node ? 'node' : 'web');
      config.plugins.unshift(loaderPlugin(code, false));
      // Nitro gathers all that its runtime imports in one chunk, whose imports of packages would run first.
      const { manualChunks } = config.output;
      if (manualChunks) config.output.manualChunks = (id, graph) => (id === ID ? 'dotsops' : manualChunks(id, graph));
    });
  });
}
