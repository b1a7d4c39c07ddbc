import dotsops from 'dotsops/esbuild';
import { build } from 'esbuild';

await build({
  entryPoints: ['bundled.js', 'bundled-kms.js'],
  outdir: 'dist',
  outExtension: { '.js': '.mjs' },
  bundle: true,
  platform: 'node',
  format: 'esm',
  // With several environments, name one: dotsops({ environment: 'staging' })
  plugins: [dotsops()],
  // The AWS SDK's CommonJS build can't be bundled as ESM. dotsops needs no such setting.
  mainFields: ['module', 'main'],
});
