/** `dotsops/nuxt`: loads for Nuxt's dev server and build, and in the server that Nitro builds. */
import { type Nuxt, setUpNuxt } from '../builds/nuxt';
import { choicesOf, type PluginOptions } from '../builds/options';

/**
 * @example
 * export default defineNuxtConfig({ modules: ['dotsops/nuxt'] });
 */
function dotsops(options: PluginOptions | undefined, nuxt: Nuxt): void {
  setUpNuxt(nuxt, choicesOf(options ?? {}));
}

// A default import from CommonJS gets `module.exports` in Node, and its `default` where it was compiled.
export = Object.assign(dotsops, { default: dotsops });
