/** The code that goes into a build: this package's own files, less those that the embedded secrets can't need. */

import fs from 'node:fs';
import path from 'node:path';
import type { Embedding } from './embedding';
import { NEEDED_FOR } from './needs';

/** Node's own cryptography and files, or none of Node's modules. */
export type Target = 'node' | 'web';

const BUILDING = 'DOTSOPS_BUILDING';

/** One of the files in dist/, as CommonJS. One that is left out says so when it is called. */
export function runtimeFile(file: string, { needs }: Embedding, alsoFor: string[] = []): string {
  const { name } = path.parse(file);
  const isKept = !needs || (NEEDED_FOR[name]?.some((need) => alsoFor.includes(need) || needs.includes(need)) ?? true);
  if (isKept) return fs.readFileSync(path.join(__dirname, file), 'utf8');
  return `module.exports = () => require('./built.js').leftOut('${name}');`;
}

/**
 * An ES module that loads the embedded files as it is imported. It holds its own copy of dotsops, so that no tool has to
 * resolve, trace or convert one, and the app's own imports of dotsops stay whole.
 */
export function serverModule(embedding: Embedding, target: Target, schemaImport = embedding.schema): string {
  const entries = target === 'node' ? ['./built.js', './register.js'] : ['./built.js', './edge.js'];
  // A framework's server is large in any case, and which runtime starts it is not known.
  const alsoFor = target === 'node' ? ['bun', 'redact'] : ['web'];
  const texts = new Map(entries.map((file) => [file, runtimeFile(file, embedding, alsoFor)]));
  for (const text of texts.values()) {
    for (const [, file = ''] of text.matchAll(/\brequire\('(\.\/[\w-]+\.js)'\)/g))
      if (!texts.has(file)) texts.set(file, runtimeFile(file, embedding, alsoFor));
  }
  // Next.js refuses Edge code that it sees use process, even where that can't be reached.
  const parameters = target === 'web' ? 'require, module, process' : 'require, module';
  const table = [...texts].map(([file, text]) => `'${file}': function (${parameters}) {\n${text}\n}`);
  return `${importOfSchema(schemaImport)}
const files = {\n${table.join(',\n')}\n};
const modules = {};
function load(file) {
  if (!modules[file]) files[file](load, (modules[file] = { exports: {} }), globalThis.process);
  return modules[file].exports;
}
if (globalThis.process?.env?.${BUILDING} !== globalThis.process?.pid + ${JSON.stringify(` ${embedding.build.environment}`)}) {
  load('${entries[0]}').embed(${literalOf(embedding)});
  load('${entries[1]}');
}
`;
}

/**
 * A framework imports the server that it has just built, to list its routes and prerender. That is no start: the
 * plug-in's own load stands, or DOTSOPS_SKIP does. Threads share the process's id, and a child has another.
 */
export function markAsBuilding({ build }: Embedding): void {
  process.env[BUILDING] = `${process.pid} ${build.environment}`;
}

export function importOfSchema(specifier: string | undefined): string {
  return specifier ? `import schema from ${JSON.stringify(specifier)};` : '';
}

/** The argument of `embed`, after `importOfSchema`. */
export function literalOf({ build, schema }: Embedding): string {
  const { options, ...rest } = build;
  return schema
    ? `{ ...${JSON.stringify(rest)}, options: { ...${JSON.stringify(options)}, schema } }`
    : JSON.stringify(build);
}
