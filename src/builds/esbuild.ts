/** The esbuild plug-in: the bundle gets a copy of dotsops that knows the embedded files. */

import fs from 'node:fs';
import modules from 'node:module';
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
const AS_IMPORT = 'data:text/javascript,';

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
  if (build.initialOptions.splitting) refuseEarlyChunks(build);
  build.onResolve({ filter: /^dotsops(?:\/|$)/ }, async ({ path: name, importer, kind }) => {
    const file = ENTRIES[name];
    if (embedding && file === REGISTER && kind === 'import-statement' && importsPackages(build.initialOptions))
      return { path: await asImport(build, choices), external: true, sideEffects: true, watchFiles: watched };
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

/** Such a bundle's imports run before its first line. AWS's SDK reads no variable until it is called. */
function importsPackages({ format, platform, packages, external = [] }: BuildOptions): boolean {
  const mayRead = (name: string): boolean => !modules.isBuiltin(name) && !/^(?:node:|@?aws-sdk\b)/.test(name);
  const isModule = format === 'esm' || (format === undefined && platform === 'neutral');
  return isModule && (packages === 'external' || external.some(mayRead));
}

/** The load as a module of its own, which keeps its place among those imports. As a URL it needs no second file. */
async function asImport({ esbuild, initialOptions }: PluginBuild, choices: Choices): Promise<string> {
  const { absWorkingDir, alias, conditions, define, loader, tsconfig } = initialOptions;
  const { outputFiles } = await esbuild.build({
    ...({ absWorkingDir, alias, conditions, define, loader, tsconfig } as BuildOptions),
    stdin: { contents: "import 'dotsops/register';", resolveDir: absWorkingDir ?? process.cwd() },
    plugins: [esbuildPlugin(choices)],
    bundle: true,
    minify: true,
    // A schema's packages may require Node's modules. And a stack would name each frame by the whole URL.
    banner: { js: "const require = process.getBuiltinModule('module').createRequire(process.execPath);" },
    footer: { js: '//# sourceURL=dotsops/register' },
    format: 'esm',
    platform: 'node',
    write: false,
    logLevel: 'silent',
  });
  return `${AS_IMPORT}${outputFiles[0]?.text.replace(/[^ -~]|[%#?]/gu, encodeURIComponent)}`;
}

/** esbuild puts the imports of shared chunks first, wherever their code stood. */
function refuseEarlyChunks(build: PluginBuild): void {
  build.initialOptions.metafile = true;
  build.onEnd(({ metafile: { outputs = {} } = {} }) => {
    const isOurs = (input: string): boolean =>
      input.startsWith(NAMESPACE) ||
      input.startsWith(`${path.relative(build.initialOptions.absWorkingDir ?? '', __dirname)}/`);
    const importsOf = (file: string): string[] =>
      outputs[file]?.imports.flatMap((one) => (one.kind === 'import-statement' ? one.path : [])) ?? [];
    const loads = (file: string): boolean =>
      `${NAMESPACE}:${REGISTER}` in (outputs[file]?.inputs ?? {}) ||
      importsOf(file).some((one) => one.startsWith(AS_IMPORT));
    const early = Object.keys(outputs).flatMap((entry) => {
      const imported = importsOf(entry);
      const first = loads(entry) ? imported : imported.slice(0, Math.max(0, imported.findIndex(loads)));
      return first.flatMap((file) => Object.keys(outputs[file]?.inputs ?? {})).filter((input) => !isOurs(input));
    });
    if (early.length === 0) return undefined;
    const error = new DotsopsError('INVALID_OPTION', {
      problem: 'with "splitting", the code in a shared chunk would run before the secrets are loaded',
      details: [...new Set(early)].slice(0, 5).map(shown),
      remedy:
        'Turn "splitting" off, or have the entry import only dotsops/register, and then: await import("./app.js")',
    });
    // esbuild prints no error that comes this late.
    if (build.initialOptions.logLevel !== 'silent') console.error(`dotsops: ${error.message}`);
    return { errors: [{ text: error.message }] };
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
