// Bundles src/ into dist/: a file for each entry, and the chunks that they share.
import { execFile } from 'node:child_process';
import { mkdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { writeBundledPackages } from './bundled-packages.mjs';
import { buildChunks } from './chunks.mjs';
import { compileStartEagerly } from './eager.mjs';
import { CHUNKS, LEFT_OUT } from './layout.mjs';

function writeDeclarations() {
  const typescript = path.dirname(createRequire(import.meta.url).resolve('typescript/package.json'));
  const flags = ['--noEmit', 'false', '--noCheck', '--declaration', '--emitDeclarationOnly', '--outDir', 'dist/types'];
  return promisify(execFile)(process.execPath, [path.join(typescript, 'bin/tsc'), ...flags]);
}

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });
mkdirSync('dist');

const [metafiles] = await Promise.all([buildChunks(CHUNKS, LEFT_OUT), writeDeclarations()]);
writeBundledPackages(metafiles);
compileStartEagerly('dist/core.js');
