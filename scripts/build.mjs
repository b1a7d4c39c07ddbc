// Bundles src/ into dist/: one file for each entry, and one for each *.lazy.ts module.
import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { plugins } from './build-plugins.mjs';
import { writeBundledPackages } from './bundled-packages.mjs';
import { compactLibraries } from './compact.mjs';
import { writeDeclarations } from './declarations.mjs';
import { withEagerFunctions } from './eager.mjs';
import { exportsOf, plainExports } from './exports.mjs';

const ENTRIES = {
  core: 'src/core.ts',
  index: 'src/index.ts',
  promises: 'src/promises.ts',
  web: 'src/web.ts',
  tools: 'src/tools.ts',
  cli: 'src/cli.ts',
};

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });
mkdirSync('dist');

// A Map is iterated as it grows, so the chunks that a bundle asks for are built in their turn.
const bundles = new Map(Object.entries(ENTRIES).map(([name, source]) => [path.resolve(source), name]));
const metafiles = [];
for (const [source, name] of bundles) {
  const isInternal = name === 'core' || source.endsWith('.lazy.ts');
  const { metafile, outputFiles } = await build({
    ...(isInternal ? { stdin: await plainExports(source) } : { entryPoints: [source] }),
    outfile: `dist/${name}.js`,
    bundle: true,
    format: 'cjs',
    platform: 'node',
    target: 'node20.19',
    // V8 can't be asked to compile an arrow function at once: see eager.mjs.
    supported: { arrow: name !== 'core' },
    legalComments: 'none',
    metafile: true,
    write: false,
    logLevel: 'warning',
    plugins: plugins(bundles),
  });
  writeFileSync(`dist/${name}.js`, compactLibraries(outputFiles[0].text, name));
  metafiles.push(metafile);
}
writeFileSync('dist/core.js', withEagerFunctions(readFileSync('dist/core.js', 'utf8')));

// dotsops/write is the part of tools.js that src/write.ts exports.
const lines = (await exportsOf('src/write.ts')).map((name) => `exports.${name} = tools.${name};\n`);
writeFileSync('dist/write.js', `'use strict';\nconst tools = require('./tools.js');\n${lines.join('')}`);

chmodSync('dist/cli.js', 0o755);
writeBundledPackages(metafiles);

writeDeclarations(['index', 'promises', 'web', 'write'], 'dist/types');
