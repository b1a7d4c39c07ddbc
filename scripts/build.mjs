// Bundles src/ into dist/, as the chunks that are declared below. `--plain` leaves out the last step.
import { chmodSync, mkdirSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { writeBundledPackages } from './bundled-packages.mjs';
import { buildChunks } from './chunks.mjs';
import { writeDeclarations } from './declarations.mjs';
import { compileStartEagerly } from './eager.mjs';
import { tidy } from './tidy.mjs';

/**
 * Each file of dist/, and the modules that start it. A module that none of them names goes into the first chunk that
 * imports it. A chunk is loaded when another first calls one of its functions.
 */
const CHUNKS = {
  core: ['src/entries/register.ts', 'src/load/pipeline.ts'],
  yaml: ['src/formats/yaml/read.ts'],
  'json-ini': ['src/formats/json.ts', 'src/formats/ini/sections.ts'],
  'yaml-library': ['src/formats/yaml/full.ts', 'src/formats/yaml/syntax.ts', 'src/formats/yaml/patch.ts'],
  'dotenv-ini-libraries': ['src/formats/dotenv/package.ts', 'src/formats/ini/package.ts'],
  uncommon: [
    'src/nearest.ts',
    'src/tree/from-data.ts',
    'src/sources/empty-pipe.ts',
    'src/sources/environment-faults.ts',
    'src/load/schema.ts',
    'src/load/too-late.ts',
    'src/load/debug-report.ts',
    'src/load/schema-module.ts',
    'src/formats/faults.ts',
    'src/formats/shapes.ts',
    'src/formats/yaml/write.ts',
  ],
  duplicates: ['src/load/duplicates.ts'],
  'later-loads': ['src/load/again.ts', 'src/load/earlier-loads.ts', 'src/load/pm2.ts', 'src/load/warnings.ts'],
  projects: [
    'src/load/extends.ts',
    'src/load/references.ts',
    'src/load/template.ts',
    'src/sources/extended.ts',
    'src/sources/local.ts',
  ],
  stores: [
    'src/sources/stores/encrypted-credentials.ts',
    'src/sources/stores/folder.ts',
    'src/sources/stores/lockbox.ts',
    'src/sources/stores/vault.ts',
  ],
  leaks: ['src/leaks/', 'src/load/secrets.ts', 'src/load/redaction.ts'],
  'plain-regexes': ['src/sops/plain-regex.ts'],
  regexes: ['src/sops/go-regex.ts'],
  ciphers: ['src/crypto/ciphers.ts'],
  'bcrypt-shamir': ['src/crypto/bcrypt.ts', 'src/sops/shamir.ts'],
  'noble-shared': ['node_modules/@noble/hashes/utils.js', 'node_modules/@noble/curves/utils.js'],
  curves: ['src/crypto/noble.ts', 'src/age/curves.ts'],
  'ml-kem': ['src/crypto/ml-kem.ts', 'node_modules/@noble/curves/abstract/fft.js'],
  'post-quantum': ['src/age/hybrid.ts', 'src/crypto/node-ml-kem.ts'],
  ssh: ['src/keys/local/ssh.ts', 'src/age/ssh.ts'],
  programs: [
    // The search passes these two on its way to any key that is not in a variable or file.
    'src/keys/local/passphrases.ts',
    'src/keys/local/command.ts',
    'src/platform/program.ts',
    'src/platform/launch.ts',
    'src/platform/job.ts',
    'node_modules/shlex/',
  ],
  prompts: ['src/platform/terminal.ts'],
  keys: ['src/keys/local/plugin.ts', 'src/keys/local/age.ts'],
  services: ['src/keys/kinds.ts'],
  http: ['src/http/', 'src/vault/'],
  aws: ['src/keys/services/aws-kms-direct.ts', 'src/keys/services/aws-kms-settings.ts'],
  'aws-sdk': ['src/keys/services/aws-kms-sdk.ts'],
  'no-key': ['src/keys/no-key.ts', 'src/load/grant.ts'],
  names: ['src/keys/names.ts'],
  'rule-editing': [
    'src/rules/environment-rule.ts',
    'src/rules/name-edit.ts',
    'src/rules/rule-edit.ts',
    'src/rules/change-rules.ts',
  ],
  rules: ['src/rules/', 'src/keys/recipients.ts'],
  editing: ['src/edit/'],
  reloading: ['src/load/reload.ts', 'src/load/watch.ts'],
  contents: ['src/repository/contents.ts'],
  index: ['src/entries/index.ts'],
  promises: ['src/entries/promises.ts'],
  web: ['src/entries/web.ts'],
  write: ['src/entries/write.ts'],
  vite: ['src/entries/vite.ts'],
  cli: ['src/entries/cli.ts'],
};

const isPlain = process.argv.includes('--plain');

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });
mkdirSync('dist');

// V8 can't be asked to compile an arrow function at once.
const metafiles = await buildChunks(CHUNKS, (chunk) => ({ supported: { arrow: isPlain || chunk !== 'core' } }));
for (const chunk of Object.keys(CHUNKS)) tidy(`dist/${chunk}.js`);
chmodSync('dist/cli.js', 0o755);
writeBundledPackages(metafiles);
writeDeclarations(
  ['index', 'promises', 'web', 'write', 'vite'].map((name) => `entries/${name}`),
  'dist/types',
);
if (!isPlain) compileStartEagerly('dist/core.js');
