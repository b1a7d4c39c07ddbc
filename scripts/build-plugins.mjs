import { isBuiltin } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { build as bundle } from 'esbuild';

/**
 * Gets Node's own modules from process.getBuiltinModule, which bundlers and Jest leave alone. Each is fetched when
 * it is first used, so a start pays for none that it doesn't use, and the web for none at all.
 * Our source must use default imports: `import fs from 'node:fs'`.
 */
function builtinsOnDemand() {
  return {
    name: 'builtins-on-demand',
    setup(build) {
      build.onResolve({ filter: /^[a-z\d_:/]+$/ }, ({ path: name, kind }) => {
        if (!isBuiltin(name)) return undefined;
        return { path: name.replace(/^node:/, ''), namespace: kind === 'require-call' ? 'required' : 'builtin' };
      });
      const get = (name) => `globalThis.process?.getBuiltinModule?.('${name}')`;
      build.onLoad({ filter: /./, namespace: 'builtin' }, ({ path: name }) => ({
        contents: `let loaded;
export default /* @__PURE__ */ new Proxy({}, { get: (_, member) => (loaded ??= ${get(name)})[member] });`,
      }));
      // A library may take a module apart as it loads, also where there is none.
      build.onLoad({ filter: /./, namespace: 'required' }, ({ path: name }) => ({
        contents: `module.exports = ${get(name)} ?? {};`,
      }));
    },
  };
}

/** A module whose default export is the script with which a worker serves a `*.job.ts`. */
async function jobScriptModule(job) {
  const side = fileURLToPath(new URL('../src/platform/job-side.ts', import.meta.url));
  const imports = `import { serve } from ${JSON.stringify(job)}; import { serveInWorker } from ${JSON.stringify(side)};`;
  const { outputFiles } = await bundle({
    stdin: { contents: `${imports} serveInWorker(serve);`, resolveDir: path.dirname(job) },
    bundle: true,
    write: false,
    format: 'iife',
    // It ships as one string, and readably as code too.
    minifyWhitespace: true,
    platform: 'node',
    target: 'node20.19',
    plugins: [builtinsOnDemand()],
  });
  return `export default ${JSON.stringify(outputFiles[0].text)};`;
}

/** Makes `./name.job?script` that script, as text: a file of its own would be lost when an app is bundled. */
export function jobScripts() {
  return {
    name: 'job-scripts',
    setup(build) {
      build.onResolve({ filter: /\.job\?script$/ }, ({ path: name, resolveDir }) => ({
        path: path.resolve(resolveDir, name.replace('?script', '.ts')),
        suffix: '?script',
      }));
      build.onLoad({ filter: /\.job\.ts$/ }, async ({ path: job, suffix }) =>
        suffix ? { contents: await jobScriptModule(job) } : undefined,
      );
    },
  };
}

/** The same for Vitest, which runs the source. */
export function jobScriptsForTests() {
  return {
    name: 'job-scripts',
    enforce: 'pre',
    load: (id) => (id.endsWith('.job.ts?script') ? jobScriptModule(id.replace('?script', '')) : undefined),
  };
}

/** The yaml package's Node build requires `process`, which breaks ESM bundles. */
function yamlForBrowsers() {
  return {
    name: 'yaml-for-browsers',
    setup(build) {
      build.onResolve({ filter: /^yaml$/ }, () => ({ path: path.resolve('node_modules/yaml/browser/index.js') }));
    },
  };
}

export function plugins() {
  return [builtinsOnDemand(), jobScripts(), yamlForBrowsers()];
}
