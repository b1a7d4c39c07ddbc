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

export const SECTIONS: Section[] = [
  { title: 'Everyday', commands: [initCommand, setCommand, getCommand, listCommand, runCommand] },
  {
    title: 'More for variables',
    commands: [unsetCommand, generateCommand, exportCommand, typesCommand, migrateCommand],
  },
  { title: 'Across environments', commands: [compareCommand, copyCommand, renameCommand] },
  { title: 'Secrets as files', commands: [installCommand, sealCommand, unsealCommand] },
  { title: 'Keys and people', commands: [keygenCommand, whoamiCommand, accessCommand, proposeCommand, acceptCommand] },
  { title: 'Finding faults and leaks', commands: [explainCommand, checkCommand, scanCommand, auditCommand] },
  { title: 'For git and your shell', commands: [diffCommand, mergeCommand, completionCommand(() => COMMANDS)] },
  {
    title: 'As in sops',
    commands: [
      sopsEncrypt,
      sopsDecrypt,
      sopsEdit,
      sopsSet,
      sopsUnset,
      sopsRotate,
      sopsUpdatekeys,
      sopsFilestatus,
      sopsExecEnv,
      sopsExecFile,
    ].map((command) => ({ ...command, isAsInSops: true })),
  },
];

export const COMMANDS: Command[] = SECTIONS.flatMap((section) => section.commands);
