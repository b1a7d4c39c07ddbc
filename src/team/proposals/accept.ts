/** Works out in memory what accepting some proposals would store. A proposal's author is not trusted. */

import { replacementFor } from '../../edit/file/change';
import { type OpenFile, openContent, readExisting } from '../../edit/file/open';
import { variablesOf } from '../../edit/variables/content';
import { checkVariable } from '../../edit/variables/names';
import { documentsWith, secretsOf } from '../../edit/variables/variables';
import { blame, DotsopsError, expected, shellLine, shown } from '../../errors';
import { KEY_KINDS } from '../../keys/kinds';
import { keysNotIn } from '../../keys/recipients';
import { foldName } from '../../load/names';
import { begin } from '../../load/resolve';
import type { Context } from '../../load/settings';
import { relativeLabel } from '../../platform/paths';
import type { Replacement } from '../../platform/replace';
import { loadersIn } from '../../repository/checkout';
import { type Claim, homeOf, refusedProposal, verifyProposal } from '../../rules/proposal';
import type { MasterKey } from '../../sops/metadata';
import { runAsync } from '../../task';
import type { Governed } from '../access/governed';
import { hasChanged, versionOf } from './replaces';
import { committersOf, targetProblem, type Waiting } from './waiting';

export interface Acceptance {
  proposal: Waiting;
  name: string;
  /** The target's label. */
  target: string;
  outcome: 'new' | 'replaced' | 'unchanged';
  /** The stored value has changed since the proposal was made. */
  isOld: boolean;
  /** Recipients of the proposal who are not among the target's, and so know the value though they should not. */
  outsiders: MasterKey[];
}

export interface AcceptPlan {
  acceptances: Acceptance[];
  replacements: Replacement[];
}

type Claimed = Waiting & { claim: Claim };

/** Names that choose what code a process runs, where its files come from, or whom it trusts. Each kind of key has more. */
const STEERING = new RegExp(
  `^(?:${[
    '(?:NODE|BUN|DENO|NPM_CONFIG|YARN|PNPM|COREPACK|LD|DYLD|DOTSOPS|DOTENV|SOPS|XDG|OPENSSL|SSL_CERT|BASH)_.*',
    'GIT_(?:CONFIG|SSH|EXEC|ASKPASS|EXTERNAL|PROXY|PAGER|EDITOR|DIR|SSL|TEMPLATE).*',
    'PATH|PATHEXT|HOME|TMPDIR|SHELL|SHELLOPTS|BASHOPTS|COMSPEC|ENV|IFS|CDPATH|PS4|PROMPT_COMMAND|ZDOTDIR',
    'EDITOR|VISUAL|PAGER|SSH_ASKPASS|GCONV_PATH|GLIBC_TUNABLES|(?:HTTPS?|ALL|NO)_PROXY|(?:CURL|REQUESTS)_CA_BUNDLE',
    'PYTHON(?:PATH|HOME|STARTUP|WARNINGS)|PERL5?(?:OPT|LIB)|RUBY(?:OPT|LIB)|CLASSPATH|JAVA_TOOL_OPTIONS|(?:JDK)?_JAVA_OPTIONS',
  ].join('|')})$`,
  'i',
);

export function steersProcess(name: string): boolean {
  return STEERING.test(name) || KEY_KINDS.some(({ steeredBy }) => steeredBy?.test(name.toUpperCase()));
}

export async function planAcceptance(
  chosen: Waiting[],
  governed: Governed,
  context: Context,
  { force }: { force: boolean },
): Promise<AcceptPlan> {
  const byTarget = new Map<string, Claimed[]>();
  for (const proposal of chosen) {
    const { claim, path: file } = proposal;
    if (claim instanceof DotsopsError) throw refusedProposal(claim.code, withoutSubject(claim), file);
    const problem = targetProblem(claim.target, homeOf(file), governed, context);
    if (problem)
      throw refusedProposal(
        'INVALID_VALUE',
        `its target, ${relativeLabel(claim.target, context.machine)}, ${problem}`,
        file,
      );
    byTarget.set(claim.target, [...(byTarget.get(claim.target) ?? []), { ...proposal, claim }]);
  }
  const packages = await runAsync(loadersIn(context));
  const plan: AcceptPlan = { acceptances: [], replacements: [] };
  for (const [target, proposals] of byTarget) {
    const loaders = packages.get(target) ?? [];
    refuseRivals(proposals, context);
    if (!force) for (const proposal of proposals) refuseSteering(proposal, loaders);
    // As with set -f, a file that no package loads is named with no package's settings.
    const { settings } = loaders[0] ?? (await runAsync(begin({ path: target }, context.machine)));
    await planTarget(plan, target, proposals, { ...context, settings });
  }
  const old = force ? undefined : plan.acceptances.find(({ isOld }) => isOld);
  if (old) throw tooOld(old);
  return plan;
}

function tooOld({ name, target, proposal: { label, path: file } }: Acceptance): DotsopsError {
  return new DotsopsError('INVALID_VALUE', {
    subject: label,
    problem: `${shown(name)} has changed in ${target} since this was proposed, and accepting it would undo that`,
    details: [`To keep the file as it is: ${shellLine(['dotsops', 'accept', '--reject', label])}`],
    remedy: 'To store the proposed value all the same:',
    command: ['dotsops', 'accept', '--force', label],
    path: file,
  });
}

function refuseRivals(proposals: Claimed[], { machine }: Context): void {
  const fold = ({ claim }: Claimed): string => foldName(claim.name, machine.platform);
  for (const proposal of proposals) {
    const rivals = proposals.filter((other) => fold(other) === fold(proposal));
    if (rivals.length === 1) continue;
    throw new DotsopsError('NAME_COLLISION', {
      problem: `${rivals.length} proposals wait for ${shown(proposal.claim.name)} in ${relativeLabel(proposal.claim.target, machine)}`,
      details: rivals.map(({ label, path: file }) => `${label}, ${committersOf(file)}`),
      remedy: 'Choose one with dotsops accept FILE, and delete the others with dotsops accept --reject FILE.',
    });
  }
}

function refuseSteering({ claim: { name }, label, path: file }: Claimed, loaders: Context[]): void {
  const isTemplate = loaders.some(({ settings: { expand = [], platform } }) =>
    expand.some((listed) => foldName(listed, platform) === foldName(name, platform)),
  );
  if (!isTemplate && !steersProcess(name)) return;
  throw new DotsopsError('INVALID_VALUE', {
    subject: label,
    problem: `${shown(name)} ${isTemplate ? 'is in "expand", so its value could send other secrets elsewhere' : 'changes how a process starts or connects, so its value could run code in your app or send its keys elsewhere'}`,
    details: [`Read the value first, with: ${shellLine(['dotsops', 'decrypt', label])}`],
    remedy: 'If it is right, accept it with:',
    command: ['dotsops', 'accept', '--force', label],
    path: file,
  });
}

async function planTarget(plan: AcceptPlan, target: string, proposals: Claimed[], context: Context): Promise<void> {
  const content = await readExisting(target);
  const file = await openContent(content, context, { format: context.settings.format });
  const before = variablesOf(secretsOf(file, context), context.settings);
  const values = new Map<string, string>();
  for (const proposal of proposals) {
    const { value, replaces, readers } = await opened(proposal, context);
    const { name } = proposal.claim;
    const old = before.get(foldName(name, context.machine.platform))?.value;
    const outcome = old === undefined ? 'new' : old === value ? 'unchanged' : 'replaced';
    const outsiders = file.kind === 'sops' ? keysNotIn(readers, file.metadata.groups.flat()) : [];
    const isOld = outcome !== 'unchanged' && hasChanged(replaces, versionOf(name, content, context), old !== undefined);
    plan.acceptances.push({
      proposal,
      name,
      target: relativeLabel(target, context.machine),
      outcome,
      isOld,
      outsiders,
    });
    values.set(name, value);
  }
  try {
    const documents = documentsWith(file, values, context);
    if (documents) plan.replacements.push(await replacementFor(file, documents, context));
  } catch (error) {
    throw blame(file.origin, error);
  }
}

async function opened(
  { path: file, claim }: Claimed,
  context: Context,
): Promise<{ value: string; replaces: string | undefined; readers: MasterKey[] }> {
  try {
    const open: OpenFile = await openContent(await readExisting(file), context, { format: 'json' });
    const verified = open.kind === 'sops' ? verifyProposal(open.before, open.metadata, file) : undefined;
    if (open.kind !== 'sops' || verified?.name !== claim.name || verified.target !== claim.target)
      throw refusedProposal('MAC_MISMATCH', 'it changed while it was read', file);
    checkVariable(claim.name, verified.value);
    return { value: verified.value, replaces: verified.replaces, readers: open.metadata.groups.flat() };
  } catch (error) {
    const cause = expected(error);
    throw refusedProposal(cause.code, withoutSubject(cause), file);
  }
}

/** The refusal names the proposal itself. */
function withoutSubject({ code, problem }: DotsopsError): string {
  return code === 'NO_KEY' ? 'none of your keys opens it, though one opens its target' : problem;
}
