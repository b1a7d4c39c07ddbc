/** The esbuild plug-in: the bundle gets a copy of dotsops that knows the embedded files. */

import fs from 'node:fs';
import path from 'node:path';
import type { BuildOptions, OnLoadResult, Plugin, PluginBuild } from 'esbuild';
import { DotsopsError, expected, shown } from '../errors';
import { begin } from '../load/resolve';
import { isSkipping } from '../load/start';
import { thisMachine } from '../platform/machine';
import { isSchema } from '../project/options';
import { environmentsOf, hasSeveralEnvironments, packageOf } from '../project/package';
import { runSync } from '../task';
import { type Embedding, embeddingOf } from './embedding';
import { type Choices, withoutStack } from './options';
import { importOfSchema, literalOf, runtimeFile } from './runtime';

const NAMESPACE = 'dotsops';
const WHOLE = 'dotsops-whole';
const EMBED = './build';
const REGISTER = './register.js';

/** The entries that load into `process.env`, and their files in dist/. */
const ENTRIES: Record<string, string> = {
  dotsops: './index.js',
  'dotsops/register': REGISTER,
  'dotsops/config': REGISTER,
  'dotsops/promises': './promises.js',
};

export function esbuildPlugin(choices: Choices): Plugin {
  return { name: 'dotsops', setup: (build) => (choices.embed ? setUp(build, choices) : undefined) };
}

function setUp(build: PluginBuild, choices: Choices): void {
  let embedding: Embedding | undefined;
  /** Kept through a failure, so that a watch goes on once the file is mended. */
  let watched: string[] = [];

  build.onStart(() => {
    try {
      embedding = undefined;
      embedding = embeddingFor(build.initialOptions, choices);
      watched = embedding.watched;
      return undefined;
    } catch (error) {
      return { errors: [{ text: withoutStack(expected(error)).message }] };
    }
  });
  build.onResolve({ filter: /^dotsops(?:\/|$)/ }, ({ path: name, importer }) => {
    const file = ENTRIES[name];
    return file ? { path: file, namespace: file !== REGISTER && mayNeedAll(importer) ? WHOLE : NAMESPACE } : undefined;
  });
  build.onLoad({ filter: /./, namespace: WHOLE }, ({ path: file }) => ({
    contents: `require('${EMBED}'); module.exports = require('${file}');`,
    resolveDir: __dirname,
  }));
  build.onResolve({ filter: /^\.\/build$/, namespace: WHOLE }, () => ({ path: EMBED, namespace: NAMESPACE }));
  build.onResolve({ filter: /^\.\//, namespace: NAMESPACE }, ({ path: file }) => ({
    path: file,
    namespace: NAMESPACE,
  }));
  build.onLoad({ filter: /./, namespace: NAMESPACE }, async ({ path: file }): Promise<OnLoadResult> => {
    if (!embedding) return { contents: '', watchFiles: watched };
    if (file === EMBED) {
      const contents = `${importOfSchema(embedding.schema)} require('./built.js').embed(${literalOf(embedding)});`;
      const folders = [...new Set(watched.map((one) => path.dirname(one)))];
      return { contents, resolveDir: __dirname, watchFiles: watched, watchDirs: folders };
    }
    return { contents: await compacted(file, runtimeFile(file, embedding), build) };
  });
}

/** What `decrypt` and `redact` need doesn't show in the embedded files, and would be missed only once they are called. */
function mayNeedAll(importer: string): boolean {
  return fs.existsSync(importer) && /\b(?:decrypt|decryptBytes|redact)\b/.test(fs.readFileSync(importer, 'utf8'));
}

/**
 * esbuild lays out all of a bundle's code alike, so a chunk goes in as minified text, at half the size. A cold start
 * then compiles only those that it calls, as it does with the files in dist/.
 */
async function compacted(file: string, text: string, { esbuild }: PluginBuild): Promise<string> {
  if (Object.values(ENTRIES).includes(file)) return `'use strict'; require('${EMBED}'); ${text}`;
  if (text.includes("require('./")) return text;
  const { code } = await esbuild.transform(text, { minify: true });
  const options = JSON.stringify({ filename: `dotsops/${path.basename(file)}` });
  return `process.getBuiltinModule('vm').compileFunction(${JSON.stringify(code)}, ['module'], ${options})(module);`;
}

function embeddingFor({ absWorkingDir, bundle, define }: BuildOptions, choices: Choices): Embedding {
  if (!bundle) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: 'only a bundle can carry the encrypted files',
      remedy: 'Give esbuild { bundle: true }, or take the plug-in out.',
    });
  }
  if (isSchema(choices.options.schema)) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: "a schema object can't be put in a bundle",
      remedy: 'Give "schema" the path of a module that exports it.',
    });
  }
  const bundledNodeEnv = /^(["'])(.*)\1$/.exec(define?.['process.env.NODE_ENV'] ?? '')?.[2];
  const machine = { ...thisMachine(), bundledNodeEnv };
  const context = runSync(begin({ ...choices.options, cwd: choices.options.cwd ?? absWorkingDir }, machine));
  // It sets nothing in any case, but the variable is as much a mistake here beside a key.
  isSkipping(machine);
  const one = packageOf(context);
  const isGuess = context.settings.environmentFrom === 'the default' && !context.settings.locations;
  if (!isGuess || !runSync(hasSeveralEnvironments(one))) return embeddingOf(context, choices);
  throw new DotsopsError('INVALID_OPTION', {
    problem: 'nothing says which environment the bundle is for',
    details: [`The project has ${runSync(environmentsOf(one)).map(shown).join(', ')}`],
    remedy: "Set DOTSOPS_ENV for the build, or name it, as in: dotsops({ environment: 'production' })",
  });
}
