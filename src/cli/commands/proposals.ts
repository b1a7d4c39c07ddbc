/** `dotsops propose` and `dotsops accept`. */
import { DotsopsError, shown } from '../../errors';
import { describeReader, type NameOf, namingFor } from '../../keys/names';
import { replaceFiles, undoInterrupted } from '../../platform/replace';
import { runAsync } from '../../task';
import { findGoverned } from '../../team/access/governed';
import { type Acceptance, planAcceptance, steersProcess } from '../../team/proposals/accept';
import { proposer } from '../../team/proposals/propose';
import {
  checkDeletable,
  chosenAmong,
  committersOf,
  deleteProposals,
  type Waiting,
  waitingProposals,
} from '../../team/proposals/waiting';
import { command } from '../command';
import { contextFor, sayNotesOnWrite, valueCheck } from '../context';
import { say } from '../output';
import { agrees } from '../question';
import { settingsLines } from './import-notes';
import { ignoredNote } from './init';
import { SHARED_WRITE_FLAGS, sameChoice, valueFromInput, writingContext } from './variables';

export const proposeCommand = command({
  name: 'propose',
  usage: 'NAME [VALUE]',
  takesValue: true,
  details:
    'It takes the value as set does, and encrypts it for the readers of the file that set would change.\n' +
    'Nothing loads it until one of them runs accept.',
  examples: ['dotsops propose STRIPE_KEY --env production', 'dotsops propose TLS_KEY -f certs.yaml < tls.key'],
  words: [1, 2],
  flags: SHARED_WRITE_FLAGS,
  async run({ flags, words: [name = '', given] }) {
    const context = await writingContext(flags, 'propose');
    const propose = await proposer(name, context, { isGeneral: flags.general, check: valueCheck(name, context) });
    const value = given ?? (await valueFromInput(name, ['propose', ...sameChoice(flags)]));
    const { path, label, target, recipients, isTargetNew, settings } = await propose(value);
    const nameOf = await runAsync(namingFor(path, context.machine));
    const lines = [
      ...(isTargetNew ? [`Made ${target}, with no values yet. Commit it too.`] : []),
      ...(settings ? settingsLines(settings) : []),
      `Proposed ${shown(name)} for ${target} in ${label}, which only these can open:`,
      ...recipients.map((key) => `  ${describeReader(key, nameOf)}`),
      ...ignoredNote(path),
      `Commit it, and ask one of them to run: dotsops accept${steersProcess(name) ? ' --force' : ''}`,
    ];
    say(lines.join('\n'));
    await sayNotesOnWrite(name, target, context);
  },
});

export const acceptCommand = command({
  name: 'accept',
  usage: '[NAME]...',
  details:
    "A NAME is a variable's name or a proposal's file; with none, all are meant. If one is refused, nothing is changed.\n" +
    'Anyone can make a proposal, so accept only those that you expect. To read one: dotsops decrypt FILE',
  examples: ['dotsops accept', 'dotsops accept STRIPE_KEY --yes', 'dotsops accept STRIPE_KEY --reject'],
  words: [0, Infinity],
  flags: {
    yes: { short: 'y', help: 'Do not ask' },
    reject: { help: 'Delete the proposals, and store nothing' },
    force: { help: 'Also replace a newer value, and take a name that steers a process or is in "expand"' },
  },
  async run({ flags, words }) {
    await undoInterrupted('accept');
    const context = await contextFor({ file: [], env: undefined });
    const governed = findGoverned(context);
    const waiting = waitingProposals(governed, context);
    const chosen = chosenAmong(waiting, words);
    if (chosen.length === 0) return say('No proposals are waiting.');
    checkDeletable(chosen);
    if (flags.reject) {
      say(['Rejecting:', ...chosen.map(describeWaiting)].join('\n'));
      if (!flags.yes && words.length === 0 && !(await agrees())) return say('Nothing was changed.');
      deleteProposals(chosen);
      return say('Deleted. Commit this change.');
    }
    const { acceptances, replacements } = await planAcceptance(chosen, governed, context, flags);
    const nameOf = await runAsync(namingFor(governed.config?.path ?? '', context.machine));
    say(['Accepting:', ...acceptances.flatMap((one) => describeAcceptance(one, nameOf))].join('\n'));
    for (const { name, target } of acceptances) await sayNotesOnWrite(name, target, context);
    if (!flags.yes && !(await agrees())) return say('Nothing was changed.');
    // If a file has changed since it was shown, this fails: the answer was about something else.
    await replaceFiles(replacements, 'accept');
    deleteProposals(chosen);
    const left = waiting.filter((one) => !chosen.includes(one));
    if (left.length > 0) say(['These are still waiting:', ...left.map(describeWaiting)].join('\n'));
    say('Done. Commit these changes together.');
  },
});

function describeWaiting({ path, label, claim }: Waiting): string {
  return `  ${claim instanceof DotsopsError ? '' : `${shown(claim.name)} in `}${label}, ${committersOf(path)}`;
}

function describeAcceptance({ proposal, name, target, outcome, outsiders }: Acceptance, nameOf: NameOf): string[] {
  return [
    `  ${shown(name)} (${outcome}) in ${target}`,
    `    from ${proposal.label}, ${committersOf(proposal.path)}`,
    ...outsiders.map(
      (key) => `    ${describeReader(key, nameOf)} can open the proposal but not the file, and may know the value`,
    ),
  ];
}
