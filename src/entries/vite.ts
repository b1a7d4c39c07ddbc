/** `dotsops/vite`: loads the environment that Vite's mode names. */
import type { Plugin } from 'vite' with { 'resolution-mode': 'import' };
import { plugins } from '../builds/vite/plugins';
import type { Options } from '../project/options';

/**
 * Fills `process.env`, and gives `import.meta.env` the names with Vite's `envPrefix`. It restarts the dev server when
 * a file changes, and fails a build whose client output holds a secret.
 *
 * @example
 * export default defineConfig({ plugins: [dotsops()] });
 */
function dotsops(options: Omit<Options, 'processEnv' | 'sdks'> = {}): Plugin[] {
  return plugins(options);
}

// A default import from CommonJS gets `module.exports` in Node, and its `default` where it was compiled.
export = Object.assign(dotsops, { default: dotsops });
