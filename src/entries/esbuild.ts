/** `dotsops/esbuild`: puts one environment's encrypted files in the bundle. */
import type { Plugin } from 'esbuild';
import { esbuildPlugin } from '../builds/esbuild';
import { choicesOf, type PluginOptions } from '../builds/options';

/**
 * The bundle's `dotsops/register` and `config()` then find the embedded files, so its server needs only a key. The
 * build needs none.
 *
 * @example
 * await build({ entryPoints: ['handler.js'], bundle: true, plugins: [dotsops({ environment: 'staging' })] });
 */
function dotsops(options: PluginOptions = {}): Plugin {
  return esbuildPlugin(choicesOf(options));
}

// A default import from CommonJS gets `module.exports` in Node, and its `default` where it was compiled.
export = Object.assign(dotsops, { default: dotsops });
