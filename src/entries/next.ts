/** `dotsops/next`: loads for `next dev` and `next build`, and in every server and function that they build. */
import { wrapConfig } from '../builds/next/config';
import { choicesOf, type PluginOptions } from '../builds/options';

/**
 * Wraps a Next.js config, which may be an object, a promise or a function. Only a function runs late enough to read
 * the variables.
 *
 * @example
 * export default withDotsops({ output: 'standalone' });
 */
function withDotsops<Config extends object>(
  nextConfig?: Config,
  options: PluginOptions = {},
): (phase: string, context: { defaultConfig: object }) => Promise<object> {
  return wrapConfig(nextConfig ?? {}, choicesOf(options));
}

// A default import from CommonJS gets `module.exports` in Node, and its `default` where it was compiled.
export = Object.assign(withDotsops, { default: withDotsops });
