/** Has Next compile the embedded files into every server and function, ahead of the app's code. */

import crypto from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { DotsopsError } from '../../errors';
import type { Embedding } from '../embedding';
import { serverModule } from '../runtime';
import type { Next, NextConfig } from './project';

/** Next runs these before any route. A host such as Vercel runs a proxy's top level even before instrumentation. */
const EARLY = ['instrumentation', 'proxy', 'middleware'];

export function withEmbedded(config: NextConfig, embedding: Embedding, next: Next, defaults: NextConfig): NextConfig {
  const loader = writeLoader(embedding, next);
  const extensions = config.pageExtensions ?? defaults.pageExtensions ?? [];
  const early = ['', 'src']
    .flatMap((folder) =>
      EARLY.flatMap((name) => extensions.map((end) => path.join(next.folder, folder, `${name}.${end}`))),
    )
    .filter((file) => fs.existsSync(file));

  const canInject = 'instrumentationInject' in defaults;
  if (!canInject && !early.some((file) => path.basename(file).startsWith('instrumentation.'))) {
    throw new DotsopsError('FILE_NOT_FOUND', {
      problem: 'this Next.js loads nothing before the routes unless the project has an instrumentation file',
      remedy: `Add instrumentation.${extensions.at(-1)} beside the app or pages folder, with: export function register() {}`,
    });
  }
  const use = { loader: path.join(__dirname, 'next-loader.js'), options: { files: early, first: loader } };
  const rules = { ...config.turbopack?.rules };
  for (const file of early) {
    const name = path.basename(file);
    rules[name] = rules[name] ? [rules[name], { loaders: [use] }].flat() : { loaders: [use] };
  }
  const webpack: NextConfig['webpack'] = (given, context) => {
    const result = config.webpack?.(given, context) ?? given;
    result.module.rules.push({ include: early, enforce: 'pre', use });
    return result;
  };
  return {
    ...config,
    ...(canInject && { instrumentationInject: [loader, ...(config.instrumentationInject ?? [])] }),
    ...(early.length > 0 && (process.env.TURBOPACK ? { turbopack: { ...config.turbopack, rules } } : { webpack })),
  };
}

/** Turbopack reads nothing from Next's own folder. */
function writeLoader(embedding: Embedding, next: Next): string {
  const parent = path.join(next.folder, 'node_modules/.cache/dotsops', embedding.build.environment);
  const schema =
    embedding.schema && path.relative(path.join(parent, 'hash'), embedding.schema).replaceAll(path.sep, '/');
  const files = {
    'index.cjs': "if (process.env.NEXT_RUNTIME === 'edge') require('./web.mjs');\nelse require('./node.mjs');\n",
    'node.mjs': serverModule(embedding, 'node', schema),
    'web.mjs': serverModule(embedding, 'web', schema),
  };
  // A bundler's cache takes a path in node_modules for one that never changes.
  const folder = path.join(parent, crypto.hash('sha256', JSON.stringify(files)).slice(0, 16));
  const index = path.join(folder, 'index.cjs');
  // webpack's workers each read the config again.
  if (fs.existsSync(index)) return index;
  fs.rmSync(parent, { recursive: true, force: true });
  fs.mkdirSync(folder, { recursive: true });
  for (const [name, text] of Object.entries(files).reverse()) fs.writeFileSync(path.join(folder, name), text);
  return index;
}
