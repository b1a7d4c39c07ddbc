// Bundles src/ into dist/: a file for each entry, and the chunks that they share.
import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { writeBundledPackages } from './bundled-packages.mjs';
import { buildChunks } from './chunks.mjs';
import { compileStartEagerly } from './eager.mjs';
import { CHUNKS, LEFT_OUT } from './layout.mjs';

/** Those that the entries' declarations lead to. The others would add an eighth to the package. */
async function writeDeclarations() {
  const typescript = path.dirname(createRequire(import.meta.url).resolve('typescript/package.json'));
  const tsc = (...args) => promisify(execFile)(process.execPath, [path.join(typescript, 'bin/tsc'), ...args]);
  await tsc('--noEmit', 'false', '--noCheck', '--declaration', '--emitDeclarationOnly', '--outDir', 'dist/types');
  const files = readdirSync('dist/types', { recursive: true }).map((name) => path.resolve('dist/types', name));
  const entries = files.filter((file) => path.dirname(file).endsWith('entries'));
  const { stdout } = await tsc('--ignoreConfig', '--listFilesOnly', '--module', 'nodenext', ...entries);
  const reached = stdout.split(/\r?\n/).map((file) => path.resolve(file));
  for (const file of files) if (file.endsWith('.ts') && !reached.includes(file)) rmSync(file);
}

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });
mkdirSync('dist');

const [metafiles] = await Promise.all([buildChunks(CHUNKS, LEFT_OUT), writeDeclarations()]);
writeBundledPackages(metafiles);
compileStartEagerly('dist/core.js');
