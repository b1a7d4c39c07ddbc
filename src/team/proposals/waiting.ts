/** The proposals that wait in a checkout: which they are, who committed them, and which of them the user means. */
import fs from 'node:fs';
import path from 'node:path';
import { looksLikeName } from '../../edit/variables/names';
import { DotsopsError, expected, shown, systemCode } from '../../errors';
import type { Context } from '../../load/settings';
import { tryGit } from '../../platform/git';
import { relativeLabel } from '../../platform/paths';
import { writeFailed } from '../../platform/replace';
import { isLocalName } from '../../project/file-names';
import { governance } from '../../rules/config';
import { type Claim, claimOnDisk, homeOf, proposalsIn } from '../../rules/proposal';
import type { Governed } from '../access/governed';

export interface Waiting {
  path: string;
  label: string;
  /** What it says in clear, or why that can't be read. */
  claim: Claim | DotsopsError;
}

export function waitingProposals({ config, proposals }: Governed, { machine }: Context): Waiting[] {
  const homes = new Set([
    ...(config ? [path.dirname(config.path)] : []),
    ...proposals.map((file) => homeOf(file.path)),
  ]);
  return [...homes].flatMap(proposalsIn).map((file) => {
    const label = relativeLabel(file, machine);
    try {
      return { path: file, label, claim: claimOnDisk(file) };
    } catch (error) {
      return { path: file, label, claim: expected(error) };
    }
  });
}

/** The start of a proposal's file name. */
export function stemOf(name: string): string {
  return name.replace(/\W/g, '_').slice(0, 40);
}

/** Each word is a variable's name or a proposal's file. None means all. */
export function chosenAmong(waiting: Waiting[], words: string[]): Waiting[] {
  const isMeant = ({ path: file, claim }: Waiting, word: string): boolean =>
    file === path.resolve(word) ||
    path.basename(file) === word ||
    (claim instanceof DotsopsError ? path.basename(file).startsWith(`${stemOf(word)}-`) : claim.name === word);
  const unknown = words.find((word) => !waiting.some((one) => isMeant(one, word)));
  if (unknown === undefined)
    return waiting.filter((one) => words.length === 0 || words.some((word) => isMeant(one, word)));
  // A word in a name's place may be a secret.
  throw new DotsopsError('MISSING_VARIABLE', {
    problem: `there is no proposal for ${looksLikeName(unknown) ? unknown : 'that name or file'}`,
    details: waiting.map(({ label, claim }) =>
      claim instanceof DotsopsError ? label : `${shown(claim.name)}  ${label}`,
    ),
    remedy: 'To see the proposals that are waiting, run: dotsops accept',
  });
}

/** Why a proposal beside the `.sops.yaml` in `home` may not be for this file. It completes a sentence about the file. */
export function targetProblem(target: string, home: string, { files }: Governed, context: Context): string | undefined {
  if (!fs.existsSync(target)) return 'no longer exists';
  if (isLocalName(target) || !files.some((file) => file.path === target))
    return "is not one of the project's secrets files";
  const config = governance(context)(target);
  const isGoverned = config && fs.realpathSync(path.dirname(config.path)) === fs.realpathSync(home);
  return isGoverned && target.startsWith(path.join(home, path.sep))
    ? undefined
    : "is not governed by the project's .sops.yaml";
}

/** In words. git takes an author's name on trust. */
export function committersOf(file: string): string {
  const ask = (...args: string[]): string[] => {
    const result = tryGit(path.dirname(file), ['--literal-pathspecs', ...args, '--', path.basename(file)]);
    return result?.status === 0 ? result.stdout.toString().split('\n').filter(Boolean) : [];
  };
  const authors = [...new Set(ask('log', '--no-show-signature', '--format=%an <%ae>').reverse())].map(shown);
  if (authors.length === 0) return 'not committed';
  return `committed by ${authors.join(', then by ')}${ask('status', '--porcelain').length > 0 ? ', and changed since' : ''}`;
}

/** So that a value is not stored while its proposal stays. */
export function checkDeletable(proposals: Waiting[]): void {
  for (const { path: file } of proposals) deleting(file, () => fs.accessSync(path.dirname(file), fs.constants.W_OK));
}

export function deleteProposals(proposals: Waiting[]): void {
  for (const { path: file } of proposals) deleting(file, () => fs.rmSync(file, { force: true }));
}

function deleting(file: string, step: () => void): void {
  try {
    step();
  } catch (error) {
    throw writeFailed(file, systemCode(error));
  }
}
