/** Makes a proposal. It needs the recipients in `.sops.yaml`, and no private key. */
import crypto from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { replacementFor } from '../../edit/file/change';
import { newFile, ruleBasis } from '../../edit/file/create';
import { readExisting } from '../../edit/file/open';
import { renderFile } from '../../edit/file/render';
import { planFirstList, type SettingsChange } from '../../edit/init/settings';
import { filesToSet, outlined, writablePath } from '../../edit/variables/files';
import { checkVariable } from '../../edit/variables/names';
import { type Aim, reachOf } from '../../edit/variables/reach';
import type { SetRequest } from '../../edit/variables/variables';
import { DotsopsError, shown, systemCode } from '../../errors';
import type { Context } from '../../load/settings';
import { relativeLabel } from '../../platform/paths';
import { replaceFiles, retrying, writeFailed } from '../../platform/replace';
import { governance, ruleFor } from '../../rules/config';
import { type CreationRule, wantedAccess } from '../../rules/creation-rule';
import { type Claim, MAX_PROPOSAL_BYTES, proposalDocument, proposalsFolder } from '../../rules/proposal';
import { DEFAULT_COVERAGE } from '../../sops/coverage';
import { sopsFileOf } from '../../sops/file';
import type { MasterKey } from '../../sops/metadata';
import { findGoverned } from '../access/governed';
import { versionOf } from './replaces';
import { stemOf, targetProblem } from './waiting';

export interface Proposed {
  path: string;
  label: string;
  target: string;
  recipients: MasterKey[];
  /** The target had to be made, and with it perhaps the list of environments. */
  isTargetNew: boolean;
  settings: SettingsChange | undefined;
}

/** Finds the target now, so that a value need not be asked for in vain. Gives the function that proposes it. */
export async function proposer(
  name: string,
  context: Context,
  aim: SetRequest = {},
): Promise<(value: string) => Promise<Proposed>> {
  checkVariable(name, '');
  const file = await targetOf(name, context, aim);
  homeFor(fs.existsSync(file) ? fs.realpathSync(file) : file, context);
  return async (value) => {
    checkVariable(name, value);
    await aim.check?.(value, file);
    // Before the target is made, so that a refusal leaves nothing. Base64 adds a third, and the keys their share.
    if (!fs.existsSync(file)) checkSize(name, (Buffer.byteLength(value) * 4) / 3 + MAX_PROPOSAL_BYTES / 8);
    const made = await retrying(() => makeEmpty(file, context));
    return { ...made, ...(await retrying(() => propose({ name, target: fs.realpathSync(file) }, value, context))) };
  };
}

function checkSize(name: string, size: number): void {
  if (size <= MAX_PROPOSAL_BYTES) return;
  throw new DotsopsError('LIMIT_EXCEEDED', {
    problem: `the proposal for ${shown(name)} would be larger than 1 MiB`,
    remedy: 'Send such a value to someone with access, encrypted with: dotsops seal',
  });
}

/** The folder of the `.sops.yaml` that governs the target, and the target's rule. */
function homeFor(target: string, context: Context): { home: string; rule: CreationRule } {
  const config = governance(context)(target);
  const rule = ruleFor(config, target);
  const home = config && fs.realpathSync(path.dirname(config.path));
  const problem =
    home === undefined || !fs.existsSync(target)
      ? undefined
      : targetProblem(target, home, findGoverned(context), context);
  if (home !== undefined && rule?.groups.length && !problem) return { home, rule };
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${relativeLabel(target, context.machine)} ${problem ?? 'has no rule in .sops.yaml that names a key'}, so nothing can be proposed for it`,
    remedy: "Name one of the project's secrets files with -f. To see them, run: dotsops access list",
    path: target,
  });
}

/** It reads the rule and the target only now, since either may have changed while the value was typed. */
async function propose(
  { name, target }: Claim,
  value: string,
  context: Context,
): Promise<Omit<Proposed, 'isTargetNew' | 'settings'>> {
  const basis = ruleBasis(target, context);
  const { home, rule } = homeFor(target, context);
  const folder = proposalsFolder(home);
  const content = await readExisting(target);
  const metadata = sopsFileOf(content.text)?.metadata;
  const { groups, threshold } = metadata ? wantedAccess(rule, metadata) : rule;
  const file = path.join(folder, `${stemOf(name)}-${crypto.randomBytes(6).toString('hex')}.json`);
  // Made under the target's name, whose rule it takes, but with every part of a proposal encrypted and under the MAC.
  const made = await newFile(target, context, {
    format: 'json',
    groups,
    threshold,
    coverage: DEFAULT_COVERAGE,
    hasFullMac: true,
    mayBeClosed: true,
  });
  const document = proposalDocument(file, { name, target }, value, versionOf(name, content, context));
  const bytes = await renderFile(made, [document], context);
  checkSize(name, bytes.length);
  try {
    fs.mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw writeFailed(folder, systemCode(error));
  }
  await replaceFiles([{ path: file, bytes, expected: null, basis }]);
  const labelOf = (one: string): string => relativeLabel(one, context.machine);
  return { path: file, label: labelOf(file), target: labelOf(target), recipients: groups.flat() };
}

/** The file that `set` would change, as far as the names in clear tell. */
async function targetOf(name: string, context: Context, aim: Pick<Aim, 'isGeneral'>): Promise<string> {
  const [first, second] = await filesToSet(
    name,
    await reachOf({ ...aim, verb: 'propose' }, context),
    context,
    outlined,
  );
  if (first && !second) return writablePath(first);
  throw new DotsopsError('INVALID_OPTION', {
    problem: `${shown(name)} is in both ${first?.label} and ${second?.label}`,
    remedy: 'Propose it for each, with -f.',
  });
}

/** An empty file needs no private key, and whoever first stores a value in it replaces its data key. */
async function makeEmpty(file: string, context: Context): Promise<Pick<Proposed, 'isTargetNew' | 'settings'>> {
  if (fs.existsSync(file)) return { isTargetNew: false, settings: undefined };
  const made = await newFile(file, context, { mayBeClosed: true });
  const settings = await planFirstList(file);
  await replaceFiles([settings?.replacement ?? [], await replacementFor(made, made.documents, context)].flat());
  return { isTargetNew: true, settings };
}
