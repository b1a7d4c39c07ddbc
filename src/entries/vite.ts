/** `dotsops/vite`: loads the environment that Vite's mode names. */
import type { Plugin } from 'vite' with { 'resolution-mode': 'import' };
import { choicesOf, type PluginOptions } from '../builds/options';
import { envOf, plugins } from '../builds/vite/plugins';

/**
 * Fills `process.env`, and gives `import.meta.env` the names with Vite's `envPrefix`. It restarts the dev server when
 * a file changes, fails a build whose client output holds a secret, and embeds the encrypted files in a built server.
 *
 * @example
 * export default defineConfig({ plugins: [dotsops()] });
 */
function dotsops(options: PluginOptions = {}): Plugin[] {
  return plugins(choicesOf(options));
}

/**
 * Vite's `loadEnv`, which also reads the encrypted files. `options` are those that the plug-in gets.
 *
 * @example
 * export default defineConfig(({ mode }) => ({ base: loadEnv(mode, process.cwd(), '').BASE_PATH }));
 */
dotsops.loadEnv = (
  mode: string,
  envDir: string | false,
  prefixes: string | string[] = 'VITE_',
  options: PluginOptions = {},
): Record<string, string> => envOf(mode, envDir, prefixes, choicesOf(options));

// A default import from CommonJS gets `module.exports` in Node, and its `default` where it was compiled.
dotsops.default = dotsops;
// Node finds the names that can be imported from CommonJS by looking for this form.
exports.loadEnv = dotsops.loadEnv;

export = dotsops;
