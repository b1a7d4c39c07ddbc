import { readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { build as bundle } from 'esbuild';

// Slow to load, and most runs of a bundle that imports them never use them.
const LOADED_AT_FIRST_USE = ['child_process', 'readline'];

/**
 * Gets Node's own modules from process.getBuiltinModule, which bundlers and Jest leave alone.
 * Our source must use default imports: `import fs from 'node:fs'`.
 */
function builtinsOnDemand() {
  return {
    name: 'builtins-on-demand',
    setup(build) {
      build.onResolve({ filter: /^[a-z_:/]+$/ }, ({ path: name, kind }) => {
        if (!isBuiltin(name)) return undefined;
        return { path: name.replace(/^node:/, ''), namespace: kind === 'require-call' ? 'required' : 'builtin' };
      });
      const get = (name) => `globalThis.process?.getBuiltinModule?.('${name}')`;
      const imported = (name) =>
        LOADED_AT_FIRST_USE.includes(name) ? `new Proxy({}, { get: (_, member) => ${get(name)}[member] })` : get(name);
      build.onLoad({ filter: /./, namespace: 'builtin' }, ({ path: name }) => ({
        contents: `export default /* @__PURE__ */ (() => ${imported(name)})();`,
      }));
      // A library may take a module apart as it loads, also where there is none.
      build.onLoad({ filter: /./, namespace: 'required' }, ({ path: name }) => ({
        contents: `module.exports = ${get(name)} ?? {};`,
      }));
    },
  };
}

/**
 * Makes each `*.lazy.ts` module a file of its own, which is loaded when one of its functions is first called.
 * Such a module exports only function declarations and types. Its chunk is added to `bundles`.
 */
function lazyChunks(bundles) {
  return {
    name: 'lazy-chunks',
    setup(build) {
      build.onResolve({ filter: /\.lazy$/ }, ({ path: name, resolveDir }) => {
        const source = path.resolve(resolveDir, `${name}.ts`);
        if (build.initialOptions.outfile === `dist/${bundles.get(source)}.js`) return undefined;
        const chunk = path.relative('src', source).replace('.lazy.ts', '').replaceAll(path.sep, '-');
        bundles.set(source, chunk);
        return { path: chunk, namespace: 'lazy', pluginData: source };
      });
      build.onResolve({ filter: /./, namespace: 'lazy' }, ({ path: name }) => ({ path: name, external: true }));
      build.onLoad({ filter: /./, namespace: 'lazy' }, ({ path: chunk, pluginData: source }) => {
        const names = readFileSync(source, 'utf8').matchAll(/^export (?:async )?function\*? (\w+)/gm);
        const stubs = [...names].map(
          ([, name]) => `export function ${name}(...args) { return require('./${chunk}.js').${name}(...args); }`,
        );
        return { contents: stubs.join('\n') };
      });
    },
  };
}

/** A module whose default export is the script with which a worker serves a `*.job.ts`. */
async function jobScriptModule(job) {
  const side = fileURLToPath(new URL('../src/host/job-side.ts', import.meta.url));
  const imports = `import { serve } from ${JSON.stringify(job)}; import { serveInWorker } from ${JSON.stringify(side)};`;
  const { outputFiles } = await bundle({
    stdin: { contents: `${imports} serveInWorker(serve);`, resolveDir: path.dirname(job) },
    bundle: true,
    write: false,
    format: 'iife',
    platform: 'node',
    target: 'node20.19',
    plugins: [builtinsOnDemand()],
  });
  return `export default ${JSON.stringify(outputFiles[0].text)};`;
}

/** Makes `./name.job?source` that script, as text: a file of its own would be lost when an app is bundled. */
export function jobScripts() {
  return {
    name: 'job-scripts',
    setup(build) {
      build.onResolve({ filter: /\.job\?source$/ }, ({ path: name, resolveDir }) => ({
        path: path.relative('.', path.resolve(resolveDir, name.replace('?source', '.ts'))),
        namespace: 'job',
      }));
      build.onLoad({ filter: /./, namespace: 'job' }, async ({ path: job }) => ({
        contents: await jobScriptModule(path.resolve(job)),
      }));
    },
  };
}

/** The same for Vitest, which runs the source. */
export function jobScriptsForTests() {
  return {
    name: 'job-scripts',
    enforce: 'pre',
    load: (id) => (id.endsWith('.job.ts?source') ? jobScriptModule(id.replace('?source', '')) : undefined),
  };
}

/** Has the entries share one core.js, and one tools.js. */
function sharedBundles() {
  return {
    name: 'shared-bundles',
    setup(build) {
      build.onResolve({ filter: /^\.\/(?:core|tools)$/ }, ({ path: name, resolveDir }) =>
        resolveDir === path.resolve('src') ? { path: `${name}.js`, external: true } : undefined,
      );
    },
  };
}

/** bcrypt-pbkdf takes only SHA-512 from tweetnacl, and all 73 kB of it would come along. */
function sha512ForBcrypt() {
  const contents = `import crypto from 'node:crypto';
export const lowlevel = {
  crypto_hash: (out, data, length) => out.set(crypto.createHash('sha512').update(data.subarray(0, length)).digest()),
};`;
  return {
    name: 'sha512-for-bcrypt',
    setup(build) {
      // Under a name of its own, or the bundle and its list of packages would claim to hold tweetnacl.
      build.onResolve({ filter: /^tweetnacl$/ }, () => ({ path: 'sha512', namespace: 'shim' }));
      build.onLoad({ filter: /^sha512$/, namespace: 'shim' }, () => ({ contents }));
    },
  };
}

const SHARED_LIBRARIES = {
  // Its Node build requires `process`, which breaks ESM bundles.
  yaml: 'node_modules/yaml/browser/index.js',
};

/** Ships each large library once, however many chunks import it. */
function sharedLibraries(bundles) {
  return {
    name: 'shared-libraries',
    setup(build) {
      build.onResolve({ filter: new RegExp(`^(?:${Object.keys(SHARED_LIBRARIES).join('|')})$`) }, ({ path: name }) => {
        bundles.set(path.resolve(SHARED_LIBRARIES[name]), `library-${name}`);
        return { path: `./library-${name}.js`, external: true, sideEffects: false };
      });
    },
  };
}

/** `bundles` maps each source to its name in dist/. The plugins add the chunks that they refer to. */
export function plugins(bundles) {
  return [
    builtinsOnDemand(),
    lazyChunks(bundles),
    jobScripts(),
    sha512ForBcrypt(),
    sharedBundles(),
    sharedLibraries(bundles),
  ];
}
