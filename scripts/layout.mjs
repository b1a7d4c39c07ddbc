/**
 * The chunks, each with the start of its modules' paths. The longest match wins. Any other module goes into core.js if
 * `dotsops/register` imports it without passing through a chunk, and otherwise into a chunk named after its folder.
 */
export const CHUNKS = {
  // Formats
  yaml: ['src/formats/yaml/read.ts', 'src/formats/yaml/scalars.ts'],
  'yaml-library': ['src/formats/yaml/', 'node_modules/yaml/'],
  'yaml-writer': ['src/formats/yaml/write.ts', 'src/formats/yaml/patch.ts'],
  'json-ini': ['src/formats/json.ts', 'src/formats/ini/sections.ts'],
  'dotenv-ini-libraries': ['src/formats/dotenv/package.ts', 'src/formats/ini/package.ts'],
  'format-faults': ['src/formats/faults.ts', 'src/formats/shapes.ts'],
  'plain-regexes': ['src/sops/plain-regex.ts'],
  regexes: ['src/sops/go-regex.ts'],

  // What only some starts do
  'start-faults': ['src/nearest.ts', 'src/load/quotes-value.ts', 'src/project/faults.ts'],
  guesses: ['src/project/guesses.ts', 'src/project/command.ts'],
  schema: ['src/load/schema'],
  'from-data': ['src/tree/from-data.ts'],
  duplicates: ['src/load/duplicates.ts'],
  'later-loads': ['src/load/again.ts', 'src/load/earlier-loads.ts', 'src/load/pm2.ts'],
  signs: ['src/load/signs.ts'],
  'cut-off-writes': ['src/load/cut-off.ts', 'src/platform/lock.ts'],
  'web-machine': ['src/platform/web-machine.ts'],
  'without-key': ['src/load/without-key.ts'],
  embedded: ['src/load/embedded.ts', 'src/project/memory.ts'],
  templates: ['src/load/references.ts', 'src/load/template.ts'],
  extends: ['src/project/extends.ts', 'src/project/local.ts'],
  stores: [
    'src/sources/stores/encrypted-credentials.ts',
    'src/sources/stores/folder.ts',
    'src/sources/stores/lockbox.ts',
    'src/sources/stores/vault.ts',
  ],
  secrecy: ['src/load/secrets.ts', 'src/leaks/ordinary.ts', 'src/leaks/parts.ts', 'src/leaks/published.ts'],
  escapes: ['src/leaks/forms.ts', 'src/leaks/decoder.ts', 'src/leaks/escapes.ts'],
  leaks: ['src/leaks/', 'src/load/redaction.ts'],
  'html-entities': ['node_modules/entities/'],
  reload: ['src/reload/'],
  builds: ['src/builds/'],

  // Cryptography that Node lacks
  ciphers: ['src/crypto/ciphers.ts', 'node_modules/@noble/ciphers/'],
  curves: ['src/crypto/noble.ts', 'src/age/curves.ts'],
  'ml-kem': ['src/crypto/ml-kem.ts'],
  'post-quantum': ['src/age/hybrid.ts', 'src/crypto/node-ml-kem.ts'],
  bcrypt: ['src/crypto/bcrypt.ts'],
  shamir: ['src/sops/shamir.ts'],

  // Keys
  ssh: ['src/keys/local/ssh.ts', 'src/keys/local/openssh.ts', 'src/age/ssh.ts'],
  // The search passes these on its way to any key that is not in a variable or file.
  'key-search': ['src/keys/local/passphrases.ts', 'src/keys/local/command.ts', 'src/age/scrypt.ts'],
  'age-plugins': ['src/keys/local/plugin'],
  'age-encryption': ['src/age/encrypt.ts'],
  'key-kinds': [
    'src/keys/kind',
    'src/keys/services/',
    'src/keys/local/pgp.ts',
    'src/keys/local/age.ts',
    'src/age/recipients.ts',
  ],
  aws: ['src/keys/services/aws-kms-direct.ts', 'src/keys/services/aws-kms-settings.ts'],
  'aws-signing': ['node_modules/aws4/'],
  'cloud-sdks': [
    'src/keys/services/sdk.ts',
    'src/keys/services/cloud.ts',
    'src/keys/services/aws-kms.job',
    'src/keys/services/azure-key-vault.job',
    'src/keys/services/gcp-kms.job',
  ],
  http: ['src/http/'],
  vault: ['src/vault/'],
  'no-key': ['src/keys/no-key.ts', 'src/load/grant.ts'],
  'key-names': ['src/keys/names.ts'],
  programs: [
    'src/platform/program.ts',
    'src/platform/launch.ts',
    'src/platform/job',
    'src/platform/terminal-device.ts',
  ],
  'shell-words': ['node_modules/shlex/'],
  prompts: ['src/platform/terminal', 'src/platform/private-folder.ts', 'src/platform/processes.ts'],

  // Commands and editing
  rules: ['src/rules/', 'src/keys/recipients.ts'],
  'rule-editing': [
    'src/rules/environment-rule.ts',
    'src/rules/name-edit.ts',
    'src/rules/rule-edit.ts',
    'src/rules/change-rules.ts',
  ],
  edit: ['src/edit/', 'src/sops/encrypt.ts', 'src/sops/outline.ts'],
  opening: ['src/edit/file/open.ts', 'src/edit/file/layout.ts', 'src/tree/index-path.ts'],
  'r-files': ['src/edit/file/new-r-files.ts'],
  init: ['src/edit/init/', 'src/edit/keys/own-key.ts', 'src/formats/json-layout.ts'],
  export: ['src/deliver/export.ts', 'src/deliver/github.ts'],
  run: [
    'src/deliver/run.ts',
    'src/deliver/manifest/manifest.ts',
    'src/deliver/manifest/files.ts',
    'src/deliver/secret-files.ts',
    'src/platform/foreground.ts',
    'src/platform/signals.ts',
    'src/platform/process-tree.ts',
  ],
  'write-notes': ['src/inspect/around-a-write.ts'],
  'command-line': ['src/cli/', 'src/platform/descriptors.ts'],
  'variable-commands': ['src/cli/commands/variables.ts', 'src/cli/commands/hidden-input.ts'],
  'run-commands': ['src/cli/commands/deliver.ts'],
  // `set` and `unset` must ask whether they were called as in sops.
  'sops-set': ['src/cli/sops/set.ts', 'src/cli/sops/flags.ts', 'src/cli/sops/statuses.ts'],
  'sops-commands': ['src/cli/sops/'],
  'other-commands': ['src/cli/commands/'],
  reports: [
    'src/cli/commands/access-list.ts',
    'src/cli/commands/import-notes.ts',
    'src/cli/commands/migrate-report.ts',
    'src/cli/commands/streams.ts',
    'src/cli/suggestions.ts',
  ],
};

const NEEDING_A_SYSTEM = [
  'key-kinds',
  'key-names',
  'age-plugins',
  'ssh',
  'programs',
  'prompts',
  'vault',
  'http',
  'cut-off-writes',
  'leaks',
  'secrecy',
  'yaml-writer',
];

/** The chunks that an entry can never call, and so keeps out of a user's bundle. `dotsops/web` sees no variables. */
export const LEFT_OUT = {
  web: [...NEEDING_A_SYSTEM, 'guesses', 'later-loads', 'html-entities'],
  edge: NEEDING_A_SYSTEM,
};
