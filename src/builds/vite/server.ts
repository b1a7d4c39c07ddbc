/** Makes each entry of a built server import the embedded files before anything else. */

import modules from 'node:module';
import type { Plugin, Rollup } from 'vite';
import { DotsopsError, shown } from '../../errors';
import { embeddingOf } from '../embedding';
import { type Outcome, publicValuesOf } from '../load';
import { briefly, type Choices } from '../options';
import { markAsBuilding, serverModule, type Target } from '../runtime';

const SPECIFIER = 'virtual:dotsops';
export const ID = `\0${SPECIFIER}`;
/** The app may import the preload itself, and the server may have no node_modules. */
const NAMES = [SPECIFIER, 'dotsops/register', 'dotsops/config'];

/** The hooks that Vite and Nitro's Rollup have in common. */
export function loaderPlugin(code: () => string, hasChunks: boolean): Plugin {
  return {
    name: 'dotsops:server',
    buildStart() {
      // In a chunk of its own, it also runs before the packages that the server imports from node_modules.
      if (hasChunks) this.emitFile({ type: 'chunk', id: SPECIFIER, name: 'dotsops' });
    },
    resolveId: {
      order: 'pre',
      handler: (specifier) => (NAMES.includes(specifier) ? { id: ID, moduleSideEffects: true } : undefined),
    },
    load: (id) => (id === ID ? code() : undefined),
    transform: {
      order: 'post',
      handler(text, id) {
        if (id === ID || !this.getModuleInfo(id)?.isEntry) return undefined;
        // On the first line, so that a source map's lines stay true.
        const line = /\.c[jt]s$/.test(id) ? `require('${SPECIFIER}');` : `import '${SPECIFIER}';`;
        return { code: text.replace(/^(?:#!.*\n)?(?:(['"])use strict\1;)?/, `$&${line}`), map: null };
      },
    },
  };
}

export function codeFor(outcome: Outcome, choices: Choices, target: Target): string {
  const embedding = briefly(() => embeddingOf(outcome.context, choices, publicValuesOf(outcome)));
  markAsBuilding(embedding);
  return serverModule(embedding, target);
}

export function serverPlugin(loaded: () => Outcome | undefined, choices: Choices): Plugin {
  return {
    name: 'dotsops:servers',
    apply: 'build',
    applyToEnvironment({ name, config }) {
      const outcome = loaded();
      const { consumer, build, keepProcessEnv, resolve, ssr } = config;
      // Without `keepProcessEnv`, as for a web worker, Vite writes `{}` in the place of `process.env`.
      if (!outcome || consumer !== 'server' || build.lib || !keepProcessEnv) return false;
      const isWeb = (name === 'ssr' && ssr.target === 'webworker') || resolve.conditions.includes('workerd');
      const hasChunks = !isWeb && ![build.rollupOptions.output].flat().some(isOneFile);
      const plugin = loaderPlugin(() => codeFor(outcome, choices, isWeb ? 'web' : 'node'), hasChunks);
      return hasChunks || isWeb
        ? plugin
        : { ...plugin, generateBundle: (_, bundle) => briefly(() => refuseEarlyImports(bundle)) };
    },
  };
}

/** A file's imports run before its first line. */
function refuseEarlyImports(bundle: Rollup.OutputBundle): void {
  const imports = Object.values(bundle).flatMap((file) => (file.type === 'chunk' ? file.imports : []));
  const packages = imports.filter((name) => !modules.isBuiltin(name) && !(name in bundle));
  if (packages.length === 0) return;
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'the server is built as one file, so the packages that it imports would run before the secrets are loaded',
    details: [...new Set(packages)].map(shown),
    remedy: 'Let the build have several files, or bundle those packages too with: ssr: { noExternal: true }',
  });
}

function isOneFile(
  output: { inlineDynamicImports?: boolean | undefined; codeSplitting?: unknown } | undefined,
): boolean {
  return output?.inlineDynamicImports === true || output?.codeSplitting === false;
}
