import { ageKey } from '../../support/keys';
import { DEMO_RECIPIENT } from '../../support/stores';

export const NEWCOMER = await ageKey();

export const rulesFor = (...recipients: string[]) => `creation_rules:\n  - age: ${recipients.join(',')}\n`;

/** What the lines below need beside the file. */
export const SURROUNDINGS = {
  '.sops.yaml': rulesFor(DEMO_RECIPIENT),
  'package.json': JSON.stringify({ dotsops: { files: { a: { from: 'A' } }, generators: { MADE: { random: 8 } } } }),
};

/** A line for each command that reads a file, which must hold the variable A. A new command belongs here. */
export const linesFor = (file: string) => ({
  init: ['init', '--import', file, '-f', 'imported.env'],
  migrate: ['migrate'],
  get: ['get', 'A', '-f', file],
  list: ['list', '-f', file],
  export: ['export', '--format', 'dotenv', '-f', file],
  run: ['run', '-f', file, '--', 'true'],
  install: ['install', '--dir', 'installed', '-f', file],
  generate: ['generate', '-f', file],
  check: ['check', file],
  scan: ['scan', '-f', file, file],
  audit: ['audit'],
  compare: ['compare'],
  copy: ['copy', 'A', '--from', 'development', '--to', 'test'],
  rename: ['rename', 'A', 'RENAMED'],
  types: ['types', '-f', file],
  explain: ['explain', '-f', file],
  diff: ['diff', '--values', file],
  encrypt: ['encrypt', file],
  decrypt: ['decrypt', file],
  edit: ['edit', file],
  filestatus: ['filestatus', file],
  'exec-env': ['exec-env', file, 'true'],
  'exec-file': ['exec-file', '--no-fifo', file, 'true'],
  rotate: ['rotate', '-i', file],
  updatekeys: ['updatekeys', '-y', file],
  access: ['access', 'add', NEWCOMER.recipient, '-f', file],
  propose: ['propose', 'A', 'proposed', '-f', file],
  set: ['set', 'A', 'changed', '-f', file],
  unset: ['unset', 'A', '-f', file],
  merge: ['merge', file, file, file, file],
});

export type CommandName = keyof ReturnType<typeof linesFor>;
