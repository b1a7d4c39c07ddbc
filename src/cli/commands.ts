/** The table of commands, in the groups and the order of the help. */

import type { Command } from './command';
import { accessCommand } from './commands/access';
import { auditCommand } from './commands/audit';
import { completionCommand } from './commands/completion';
import { compareCommand, copyCommand, renameCommand } from './commands/daily';
import { generateCommand, installCommand, runCommand } from './commands/deliver';
import { diffCommand, mergeCommand } from './commands/git-drivers';
import { initCommand } from './commands/init';
import { checkCommand, explainCommand, typesCommand } from './commands/inspect';
import { keygenCommand } from './commands/keygen';
import { migrateCommand } from './commands/migrate';
import { acceptCommand, proposeCommand } from './commands/proposals';
import { scanCommand } from './commands/scan';
import { sealCommand, unsealCommand } from './commands/seal';
import { exportCommand, getCommand, listCommand, setCommand, unsetCommand } from './commands/variables';
import { whoamiCommand } from './commands/whoami';
import type { Section } from './help';
import { sopsEdit } from './sops/edit';
import { sopsDecrypt, sopsEncrypt, sopsFilestatus } from './sops/encrypt';
import { sopsExecEnv, sopsExecFile } from './sops/exec';
import { sopsRotate, sopsUpdatekeys } from './sops/rekey';
import { sopsSet, sopsUnset } from './sops/set';

interface Group {
  title: string;
  commands: Record<string, () => Command>;
  isAsInSops?: true;
}

/** Each is behind a function, so that running one command loads no other's code. */
const TABLE: Group[] = [
  {
    title: 'Everyday',
    commands: {
      init: () => initCommand,
      set: () => setCommand,
      get: () => getCommand,
      list: () => listCommand,
      run: () => runCommand,
    },
  },
  {
    title: 'More for variables',
    commands: {
      unset: () => unsetCommand,
      generate: () => generateCommand,
      export: () => exportCommand,
      types: () => typesCommand,
      migrate: () => migrateCommand,
    },
  },
  {
    title: 'Across environments',
    commands: { compare: () => compareCommand, copy: () => copyCommand, rename: () => renameCommand },
  },
  {
    title: 'Secrets as files',
    commands: { install: () => installCommand, seal: () => sealCommand, unseal: () => unsealCommand },
  },
  {
    title: 'Keys and people',
    commands: {
      keygen: () => keygenCommand,
      whoami: () => whoamiCommand,
      access: () => accessCommand,
      propose: () => proposeCommand,
      accept: () => acceptCommand,
    },
  },
  {
    title: 'Finding faults and leaks',
    commands: {
      explain: () => explainCommand,
      check: () => checkCommand,
      scan: () => scanCommand,
      audit: () => auditCommand,
    },
  },
  {
    title: 'For git and your shell',
    commands: { diff: () => diffCommand, merge: () => mergeCommand, completion: () => completionCommand(allCommands) },
  },
  {
    title: 'As in sops',
    isAsInSops: true,
    commands: {
      encrypt: () => sopsEncrypt,
      decrypt: () => sopsDecrypt,
      edit: () => sopsEdit,
      set: () => sopsSet,
      unset: () => sopsUnset,
      rotate: () => sopsRotate,
      updatekeys: () => sopsUpdatekeys,
      filestatus: () => sopsFilestatus,
      'exec-env': () => sopsExecEnv,
      'exec-file': () => sopsExecFile,
    },
  },
];

export const COMMAND_NAMES = TABLE.flatMap(({ commands }) => Object.keys(commands));

/** With a name, each section has only its command of that name, if any. */
export function sections(name?: string): Section[] {
  return TABLE.map(({ title, commands, ...marks }) => ({
    title,
    commands: Object.entries(commands).flatMap(([key, get]) => ((name ?? key) === key ? { ...get(), ...marks } : [])),
  }));
}

export function allCommands(name?: string): Command[] {
  return sections(name).flatMap(({ commands }) => commands);
}
