// Puts each module in one chunk, and turns an import from another chunk into a require of that chunk's file.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { parse } from 'acorn';
import { build, transformSync } from 'esbuild';
import { plugins } from './build-plugins.mjs';

const OPTIONS = {
  bundle: true,
  format: 'cjs',
  platform: 'node',
  target: 'node20.19',
  legalComments: 'none',
  metafile: true,
  logLevel: 'warning',
};

/**
 * The chunks that the core loads need the core in turn, and Rollup warns of files that require each other.
 * So such a chunk is a function, to which the core hands a `require` of its own.
 */
const AS_A_FUNCTION = {
  banner: { js: "'use strict';\nmodule.exports = (require, module) => {" },
  footer: { js: '};' },
};

function loaderOf(served) {
  const cases = [...served].map((chunk) => `case './${chunk}.js': return require('./${chunk}.js');`);
  return `const chunks = new Map();
export function provideCore(core) { chunks.set('./core.js', { exports: core }); return core; }
function chunkFunction(file) { switch (file) { ${cases.join('\n')} } }
export function loadChunk(file) {
  if (!chunks.has(file)) {
    const chunk = { exports: {} };
    chunkFunction(file)(loadChunk, chunk);
    chunks.set(file, chunk);
  }
  return chunks.get(file).exports;
}`;
}

/** `declared` gives each chunk's first modules, by the start of their paths. Gives esbuild's metafiles. */
export async function buildChunks(declared, optionsFor) {
  const entries = Object.values(declared)
    .flat()
    .filter((file) => file.startsWith('src/entries/'));
  const { metafile } = await build({
    ...OPTIONS,
    entryPoints: entries,
    outdir: 'dist',
    write: false,
    plugins: plugins(),
  });
  const graph = metafile.inputs;
  const homes = assignHomes(declared, graph);
  const shared = sharedNames(graph, homes);
  const served = servedByCore(graph, homes);
  const bundle = async (chunk, isUsed) => {
    const [first] = declared[chunk];
    const isEntry = chunk !== 'core' && entries.includes(first);
    return build({
      ...OPTIONS,
      ...optionsFor(chunk),
      ...(isEntry ? { entryPoints: [first] } : { stdin: chunkExports(chunk, shared, homes, isUsed) }),
      ...(served.has(chunk) && AS_A_FUNCTION),
      outfile: `dist/${chunk}.js`,
      plugins: [otherChunks(chunk, graph, homes, shared, served), ...plugins()],
    });
  };
  const metafiles = await withoutUnusedExports(Object.keys(declared), shared, homes, bundle);
  refuseCycles(metafiles);
  return metafiles;
}

/**
 * A library imports names for code of its own that is then shaken out, and they would keep 80 kB in other chunks.
 * So a chunk is built again, with fewer exports, until the others' code mentions each of them.
 */
async function withoutUnusedExports(chunks, shared, homes, bundle) {
  const metafiles = new Map();
  const members = new Map();
  const unused = new Set();
  for (let stale = new Set(chunks); stale.size > 0; ) {
    for (const chunk of stale) {
      metafiles.set(chunk, (await bundle(chunk, (name) => !unused.has(name))).metafile);
      members.set(chunk, new Set(readFileSync(`dist/${chunk}.js`, 'utf8').match(/(?<=\.)[\w$]+/g)));
    }
    stale = new Set();
    for (const [file, names] of shared) {
      for (const name of names.values()) {
        const { key, users } = name;
        if (unused.has(name) || users.size === 0 || [...users].some((user) => members.get(user).has(key))) continue;
        unused.add(name);
        stale.add(homes.get(file));
      }
    }
  }
  return [...metafiles.values()];
}

/** Each module's chunk. What a plug-in makes up, under a name such as `builtin:fs`, has none. */
function assignHomes(declared, graph) {
  const homes = new Map();
  for (const [chunk, starts] of Object.entries(declared)) {
    for (const start of starts) {
      const files = Object.keys(graph).filter((file) => file.startsWith(start));
      if (files.length === 0) throw new Error(`the chunk ${chunk} names ${start}, which nothing imports`);
      for (const file of files) homes.set(file, homes.get(file) ?? chunk);
    }
  }
  for (const chunk of Object.keys(declared)) {
    const members = [...homes.keys()].filter((file) => homes.get(file) === chunk);
    for (const member of members) {
      for (const { path: file } of graph[member].imports) {
        if (homes.has(file) || !graph[file] || file.includes(':')) continue;
        homes.set(file, chunk);
        members.push(file);
      }
    }
  }
  return homes;
}

/** The chunks that the core may come to load. */
function servedByCore(graph, homes) {
  const reached = new Set(['core']);
  for (const chunk of reached) {
    for (const [file, home] of homes)
      if (home === chunk) for (const { path: next } of graph[file].imports) reached.add(homes.get(next) ?? chunk);
  }
  reached.delete('core');
  return reached;
}

/** For each module, the exports that leave its chunk: each one's key in the chunk's file, and the chunks that use it. */
function sharedNames(graph, homes) {
  const shared = new Map([['src/entries/register.ts', new Map([['register', { key: 'register', users: new Set() }]])]]);
  const taken = new Set();
  for (const [importer, chunk] of homes) {
    for (const { path: file, original } of graph[importer].imports) {
      if (!homes.has(file) || homes.get(file) === chunk) continue;
      const names = shared.get(file) ?? shared.set(file, new Map()).get(file);
      for (const name of importedNames(importer, original, file)) {
        if (!names.has(name)) {
          let key = name;
          while (taken.has(`${homes.get(file)} ${key}`)) key += '_';
          taken.add(`${homes.get(file)} ${key}`);
          names.set(name, { key, users: new Set() });
        }
        names.get(name).users.add(chunk);
      }
    }
  }
  return shared;
}

const statements = new Map();

function statementsOf(file) {
  if (!statements.has(file)) {
    const { code } = transformSync(readFileSync(file, 'utf8'), { loader: 'ts' });
    statements.set(file, parse(code, { ecmaVersion: 'latest', sourceType: 'module' }).body);
  }
  return statements.get(file);
}

function importedNames(importer, specifier, file) {
  return statementsOf(importer)
    .filter(({ source }) => source?.value === specifier)
    .flatMap(({ type, specifiers = [{}] }) =>
      specifiers.flatMap(
        ({ imported, local }) =>
          (type === 'ExportNamedDeclaration' ? local : imported)?.name ?? exportedFunctions(file),
      ),
    );
}

function exportedFunctions(file) {
  return statementsOf(file).flatMap(({ type, declaration }) =>
    type === 'ExportNamedDeclaration' && declaration?.type === 'FunctionDeclaration' ? declaration.id.name : [],
  );
}

/** A plain object, which is quicker to set up than the getters that esbuild would give an entry. */
function chunkExports(chunk, shared, homes, isUsed) {
  const own = [...shared]
    .filter(([file]) => homes.get(file) === chunk)
    .map(([file, names]) => [file, new Map([...names].filter(([, name]) => isUsed(name)))])
    .filter(([, names]) => names.size > 0);
  const imports = own.map(
    ([file, names]) => `import { ${[...names].map(([name, { key }]) => `${name} as ${key}`)} } from './${file}';`,
  );
  const keys = own.flatMap(([, names]) => [...names.values()].map(({ key }) => key));
  const exported = chunk === 'core' ? `provideCore({ loadChunk, ${keys} })` : `{ ${keys} }`;
  if (chunk === 'core') imports.unshift(`import { loadChunk, provideCore } from 'chunk-loader';`);
  return {
    contents: `'use strict';\n${imports.join('\n')}\nmodule.exports = ${exported};`,
    resolveDir: '.',
    sourcefile: 'exports',
  };
}

/** Every chunk is reached through a `require` of a literal path, which Jest and bundlers can follow. */
function otherChunks(chunk, graph, homes, shared, served) {
  const standIn = (file) => {
    const target = `./${homes.get(file)}.js`;
    const isThroughCore = served.has(homes.get(file)) && !served.has(chunk);
    const functions = homes.get(file) === 'core' ? [] : exportedFunctions(file);
    const used = [...shared.get(file)].filter(([, { users }]) => users.has(chunk));
    const lines = used.map(([name, { key }]) => {
      const member = `${isThroughCore ? 'loadChunk' : 'require'}('${target}').${key}`;
      if (functions.includes(name)) return `export function ${name}(...args) { return ${member}(...args); }`;
      if (isThroughCore && chunk === 'core')
        throw new Error(`the core can take only functions from a chunk, not ${name} from ${file}`);
      // With a plain re-export, esbuild would write each call as `(0, import_core4.name)(…)`.
      return `export const ${name} = ${isThroughCore ? `/* @__PURE__ */ (() => ${member})()` : `${name}$`};`;
    });
    const taken = used.filter(([name]) => !functions.includes(name)).map(([name, { key }]) => `${key} as ${name}$`);
    const imports = isThroughCore
      ? `import { loadChunk } from '${chunk === 'core' ? 'chunk-loader' : './core.js'}';`
      : `import { ${taken} } from '${target}';`;
    return [imports, ...lines].join('\n');
  };
  return {
    name: 'other-chunks',
    setup(bundler) {
      bundler.onResolve({ filter: /./ }, ({ path: specifier, importer, namespace }) => {
        if (specifier === 'chunk-loader') return { path: 'chunks', namespace: 'loader' };
        if (namespace === 'chunk' || namespace === 'loader')
          return { path: specifier, external: true, sideEffects: false };
        const imports = graph[path.relative('.', importer).replaceAll(path.sep, '/')]?.imports ?? [];
        const file = imports.find(({ original }) => original === specifier)?.path;
        return homes.has(file) && homes.get(file) !== chunk
          ? { path: file.replace('node_modules/', ''), namespace: 'chunk', pluginData: file, sideEffects: false }
          : undefined;
      });
      bundler.onLoad({ filter: /./, namespace: 'loader' }, () => ({ contents: loaderOf(served) }));
      bundler.onLoad({ filter: /./, namespace: 'chunk' }, ({ pluginData: file }) => ({ contents: standIn(file) }));
    },
  };
}

/** A constant or class from another chunk loads that chunk at once, so two chunks may not need each other's. */
function refuseCycles(metafiles) {
  const needs = new Map(
    metafiles
      .flatMap(({ outputs }) => Object.entries(outputs))
      .map(([file, { imports }]) => [
        file,
        imports
          .filter(({ kind }) => kind === 'import-statement')
          .map(({ path: name }) => path.posix.join('dist', name)),
      ]),
  );
  const visit = (file, trail) => {
    if (trail.includes(file))
      throw new Error(`these chunks need each other as they load: ${[...trail, file].join(' → ')}`);
    for (const needed of new Set(needs.get(file))) visit(needed, [...trail, file]);
  };
  for (const file of needs.keys()) visit(file, []);
}
