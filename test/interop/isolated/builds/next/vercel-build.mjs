// Builds the site as Vercel does, and writes each function that it makes into a folder of its own.
import fs from 'node:fs';
import path from 'node:path';
import utilities from '@vercel/build-utils';
import builder from '@vercel/next';

const workPath = path.resolve('site');
const { output } = await builder.build({
  files: {},
  workPath,
  repoRootPath: path.resolve('.'),
  entrypoint: 'package.json',
  config: { installCommand: '', buildCommand: '../node_modules/.bin/next build' },
  meta: { skipDownload: true },
});

for (const name of ['index', 'api', 'edge', '_middleware']) {
  const { files, type, handler, entrypoint, environment } = output[name];
  const folder = path.resolve('functions', name);
  await utilities.download(files, folder);
  fs.writeFileSync(
    path.join(folder, 'function.json'),
    JSON.stringify({ type, file: handler ?? entrypoint, environment }),
  );
}
