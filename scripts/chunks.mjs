// Puts each module in one chunk, and makes an import from another chunk load that chunk at its first use.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';
import { plugins } from './build-plugins.mjs';

const manifest = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));

const OPTIONS = {
  bundle: true,
  format: 'cjs',
  platform: 'node',
  target: 'node20.19',
  external: Object.keys(manifest.peerDependencies),
  // bcrypt-pbkdf takes only SHA-512 from it, and this is its smaller build.
  alias: { tweetnacl: 'tweetnacl/nacl.js' },
  legalComments: 'none',
  metafile: true,
  write: false,
  logLevel: 'warning',
};

/** Writes a file in dist/ for each entry and each chunk, and gives esbuild's metafiles. */
export async function buildChunks(declared, leftOut) {
  const candidates = readdirSync('src/entries').map((name) => `src/entries/${name}`);
  const { metafile } = await build({ ...OPTIONS, entryPoints: candidates, outdir: 'dist', plugins: plugins() });
  const graph = metafile.inputs;
  const homes = assignHomes(declared, graph);
  const imported = new Set(Object.values(graph).flatMap(({ imports }) => imports.map((link) => link.path)));
  const isEntry = (file) => !imported.has(file) || `./${path.parse(file).name}` in manifest.exports;
  return Promise.all([
    ...[...new Set(homes.values())].map((chunk) => writeChunk(chunk, graph, homes)),
    ...candidates.filter(isEntry).map((file) => writeEntry(file, graph, homes, leftOut)),
  ]);
}

/** The files that `first` leads to, itself included, by way of those that `isFollowed`. */
function reachedFrom(first, graph, isFollowed) {
  const reached = new Set(first);
  for (const file of reached)
    for (const link of graph[file]?.imports ?? []) if (isFollowed(link.path)) reached.add(link.path);
  return [...reached];
}

/** Each module's chunk. A file in src/entries/ has none, nor has a library that no chunk names: each user gets a copy. */
function assignHomes(declared, graph) {
  const starts = Object.entries(declared)
    .flatMap(([chunk, paths]) => paths.map((start) => ({ chunk, start })))
    .sort((left, right) => right.start.length - left.start.length);
  const declaredFor = (file) => starts.find(({ start }) => file.startsWith(start))?.chunk;
  const isOurs = (file) => /^src\/(?!entries\/)/.test(file);
  const core = new Set(reachedFrom(['src/entries/register.ts'], graph, (file) => !declaredFor(file)));
  const byDefault = (file) => (core.has(file) ? 'core' : (/^src\/([^/]+)\//.exec(file)?.[1] ?? 'core'));
  return new Map(
    Object.keys(graph)
      .filter((file) => isOurs(file) || declaredFor(file))
      .map((file) => [file, declaredFor(file) ?? byDefault(file)]),
  );
}

/** A chunk is a function that gives those of its modules which others import. */
async function writeChunk(chunk, graph, homes) {
  const links = [...importsInto(chunk, graph, homes)].map(([file, names], index) => {
    const from = `from './${file.replace('.ts?', '?')}';`;
    if (names.has('*')) return { statement: `import * as m${index} ${from}`, row: `'${file}': m${index},` };
    const aliased = (word) => [...names].map((name) => `${name}${word}m${index}_${name}`);
    return { statement: `import { ${aliased(' as ')} } ${from}`, row: `'${file}': { ${aliased(': ')} },` };
  });
  const contents = [
    ...links.map(({ statement }) => statement),
    'modules({',
    ...links.map(({ row }) => row),
    '});',
  ].join('\n');
  const { code, metafile } = await bundle(chunk, graph, homes, {
    stdin: { contents, resolveDir: '.' },
    // V8 can't be asked to compile an arrow function at once.
    supported: { arrow: chunk !== 'core' },
  });
  // The parentheses have V8 compile it as it reads it, and not once more when it is called.
  const asFunction = `(function (link) {\n${code.replace(/^modules\(/m, 'return (')}})`;
  const text =
    chunk === 'core'
      ? `const core = ${asFunction};\n\n${readFileSync('scripts/linker.cjs', 'utf8')}`
      : `module.exports = ${asFunction};\n`;
  writeFileSync(`dist/${chunk}.js`, `'use strict';\n${text}`, { flag: 'wx' });
  return metafile;
}

/** For each module of a chunk, the names that are imported from it elsewhere. `*` stands for all. */
function importsInto(chunk, graph, homes) {
  const wanted = new Map();
  for (const [importer, { imports }] of Object.entries(graph)) {
    for (const { path: file, original } of homes.get(importer) === chunk ? [] : imports) {
      if (homes.get(file) === chunk)
        wanted.set(file, new Set([...(wanted.get(file) ?? []), ...namesFrom(original, importer)]));
    }
  }
  return wanted;
}

function namesFrom(specifier, importer) {
  const statements = [
    ...readFileSync(importer, 'utf8').matchAll(/^(?:import|export) (?!type )([^;'"=]*) from ['"]([^'"]+)['"];/gm),
  ];
  const lists = statements.filter(([, , from]) => from === specifier).map(([, list]) => list);
  if (lists.length === 0 || lists.some((list) => !list.startsWith('{'))) return ['*'];
  return lists.flatMap((list) => list.match(/(?<=[{,]\s*)(?!type )[\w$]+/g) ?? []);
}

/** An entry names each chunk in a `require` of a literal path, which Jest and bundlers can follow. */
async function writeEntry(entry, graph, homes, leftOut) {
  const { name } = path.parse(entry);
  const reached = reachedFrom([entry], graph, (file) => !leftOut[name]?.includes(homes.get(file)));
  const chunks = [...new Set(reached.flatMap((file) => homes.get(file) ?? []))].filter((chunk) => chunk !== 'core');
  const table = chunks.sort().map((chunk) => `  '${chunk}': () => require('./${chunk}.js'),\n`);
  const { code, metafile } = await bundle(undefined, graph, homes, {
    // `dotsops/register` exports nothing: importing it is the call.
    ...(name === 'register'
      ? { stdin: { contents: `import { register } from './${entry}'; register();`, resolveDir: '.' } }
      : { entryPoints: [entry] }),
    banner: { js: `'use strict';\nconst link = require('./core.js')({\n${table.join('')}});` },
  });
  writeFileSync(`dist/${name}.js`, code, { flag: 'wx', mode: code.startsWith('#!') ? 0o755 : 0o644 });
  return metafile;
}

async function bundle(chunk, graph, homes, options) {
  const otherChunks = {
    name: 'other-chunks',
    setup(bundler) {
      bundler.onResolve({ filter: /./ }, ({ path: specifier, importer }) => {
        const imports = graph[path.relative('.', importer).replaceAll(path.sep, '/')]?.imports ?? [];
        const file = imports.find(({ original }) => original === specifier)?.path;
        if (!homes.has(file) || homes.get(file) === chunk) return undefined;
        return { path: `chunk:${homes.get(file)}:${file}`, external: true, sideEffects: false };
      });
    },
  };
  const { outputFiles, metafile } = await build({ ...OPTIONS, ...options, plugins: [otherChunks, ...plugins()] });
  const { text } = outputFiles[0];
  const used = new Set(text.match(/(?<=\bimport_\w+\.)[\w$]+/g));
  const code = text.replace(/require\("chunk:([^:]+):([^"]+)"\)/g, (_, home, file) => {
    const functions = home === 'core' ? [] : exportedFunctions(file).filter((name) => used.has(name));
    return `link("${home}", "${file}"${functions.length > 0 ? `, ${JSON.stringify(functions)}` : ''})`;
  });
  return { code, metafile };
}

/** These can go in a table, or be passed on, before their chunk is loaded. */
function exportedFunctions(file) {
  if (file.endsWith('?script')) return [];
  return readFileSync(file, 'utf8').match(/(?<=^export (?:async )?function\*? )[\w$]+/gm) ?? [];
}
