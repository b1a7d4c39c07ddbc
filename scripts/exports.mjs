import path from 'node:path';
import { build } from 'esbuild';

/** The names of the values that a module exports. */
export async function exportsOf(source) {
  const { metafile } = await build({ entryPoints: [source], format: 'esm', metafile: true, write: false });
  return Object.values(metafile.outputs)[0].exports;
}

/** An entry that gives a module's exports as a plain object, without the getters that esbuild would set up. */
export async function plainExports(source) {
  const names = (await exportsOf(source)).join(', ');
  const contents = `'use strict'; import { ${names} } from './${path.basename(source)}'; module.exports = { ${names} };`;
  return { contents, resolveDir: path.dirname(source), sourcefile: 'exports' };
}
