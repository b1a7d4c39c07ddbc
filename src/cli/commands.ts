/** The table of commands, in the groups and the order of the help. */

import type { Command, ListedCommand } from './command';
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
  commands: Record<string, [summary: string, get: () => Command]>;
  isAsInSops?: true;
}

/** Each is behind a function, so that running one command loads no other's code, and listing them loads none. */
const TABLE: Group[] = [
  {
    title: 'Everyday',
    commands: {
      init: [
        "Adds what is missing: your key, .sops.yaml, development's encrypted file and git's drivers",
        () => initCommand,
      ],
      set: ['Sets a variable, where it stands or as a new one', () => setCommand],
      get: ["Prints one variable's value", () => getCommand],
      list: ["Prints each variable's name and file, and no values", () => listCommand],
      run: ['Runs any program with the secrets as its variables', () => runCommand],
    },
  },
  {
    title: 'More for variables',
    commands: {
      unset: ['Removes a variable from the file that gives it', () => unsetCommand],
      generate: ['Makes the declared secrets that are missing', () => generateCommand],
      export: [
        'Prints the variables in plaintext, quoted for a shell, Docker, systemd or another reader',
        () => exportCommand,
      ],
      types: ['Declares the names on process.env for TypeScript', () => typesCommand],
      migrate: [
        "Moves a checkout's .env files into an encrypted file for each environment, and proves the result",
        () => migrateCommand,
      ],
    },
  },
  {
    title: 'Across environments',
    commands: {
      compare: ['Shows which names each environment has, and which have the same value', () => compareCommand],
      copy: ['Copies stored values from one environment to another', () => copyCommand],
      rename: ['Renames a variable in every environment, and in templates and package.json', () => renameCommand],
    },
  },
  {
    title: 'Secrets as files',
    commands: {
      install: ['Writes the declared secrets as files', () => installCommand],
      seal: ['Encrypts a whole file of any size in the age format', () => sealCommand],
      unseal: ['Decrypts a whole age file of any size', () => unsealCommand],
    },
  },
  {
    title: 'Keys and people',
    commands: {
      keygen: ['Makes a new age key, or prints the recipient of an age or SSH key', () => keygenCommand],
      whoami: [
        'Prints your public keys, and says your name and the environments that you can open',
        () => whoamiCommand,
      ],
      access: ['Shows or changes who can read the secrets, in .sops.yaml and every file at once', () => accessCommand],
      propose: ['Proposes a value for a file that you cannot read; needs no key', () => proposeCommand],
      accept: ['Shows the proposals that wait, asks, and stores their values', () => acceptCommand],
    },
  },
  {
    title: 'Finding faults and leaks',
    commands: {
      explain: ['Shows which files, keys and variables a start would use, and why it would fail', () => explainCommand],
      check: ['Finds leaks and faults in a repository, for CI and pre-commit; needs no key', () => checkCommand],
      scan: ['Looks for your secrets in source and build output; needs a key', () => scanCommand],
      audit: [
        "Reads git's history to say how old each secret is, and which former readers still know it",
        () => auditCommand,
      ],
    },
  },
  {
    title: 'For git and your shell',
    commands: {
      diff: ["Prints a file's names, recipients and rules, for git diff to compare", () => diffCommand],
      merge: ["Merges two versions of an encrypted file by name, as git's merge driver", () => mergeCommand],
      completion: [
        'Prints a script that completes commands, flags, environments and names in your shell',
        () => completionCommand(allCommands),
      ],
    },
  },
  {
    title: 'As in sops',
    isAsInSops: true,
    commands: {
      encrypt: ['Encrypt a plaintext file, or stdin', () => sopsEncrypt],
      decrypt: ['Print the plaintext of a file, or of stdin', () => sopsDecrypt],
      edit: ['Change a file in your editor, or make a new one', () => sopsEdit],
      set: ['Set the value or branch at an index, given as JSON', () => sopsSet],
      unset: ['Remove the value or branch at an index', () => sopsUnset],
      rotate: ['Encrypt a file again under a new data key', () => sopsRotate],
      updatekeys: ['Give files the recipients that .sops.yaml names', () => sopsUpdatekeys],
      filestatus: ['Say, as JSON, whether a file is encrypted', () => sopsFilestatus],
      'exec-env': ["Run a command with a file's values as variables, untouched", () => sopsExecEnv],
      'exec-file': ['Run a command with {} standing for the plaintext', () => sopsExecFile],
    },
  },
];

export const COMMAND_NAMES = TABLE.flatMap(({ commands }) => Object.keys(commands));

export const SECTIONS: Section[] = TABLE.map(({ title, commands }) => ({
  title,
  rows: Object.entries(commands).map(([name, [summary]]) => [name, summary]),
}));

/** With a name, only the commands of that name. */
export function allCommands(name?: string): ListedCommand[] {
  return TABLE.flatMap(({ title: _title, commands, ...marks }) =>
    Object.entries(commands).flatMap(([key, [summary, get]]) =>
      (name ?? key) === key ? { ...get(), summary, ...marks } : [],
    ),
  );
}
