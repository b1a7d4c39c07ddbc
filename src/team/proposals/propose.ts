/** Makes a proposal. It needs the recipients in `.sops.yaml`, and no private key. */
import crypto from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { newFile } from '../../edit/file/create';
import { renderFile } from '../../edit/file/render';
import { sourcesToChange, sourcesToSet, writablePath } from '../../edit/variables/files';
import { checkVariable } from '../../edit/variables/names';
import { DotsopsError, shown, systemCode } from '../../errors';
import type { Context } from '../../load/settings';
import { replaceFiles, writeFailed } from '../../platform/replace';
import { governance, ruleFor } from '../../rules/config';
import { wantedAccess } from '../../rules/creation-rule';
import { MAX_PROPOSAL_BYTES, proposalDocument, proposalsFolder } from '../../rules/proposal';
import { DEFAULT_COVERAGE } from '../../sops/coverage';
import { sopsFileOf } from '../../sops/file';
import type { MasterKey } from '../../sops/metadata';
import { outlineOf } from '../../sops/outline';
import { relativeLabel } from '../../sources/extended';
import { mappedSecrets, NO_ENCRYPTION, type Secrets, type Source } from '../../sources/source';
import { secretsOfSopsFile, sopsStore } from '../../sources/stores/sops-and-age';
import { done } from '../../task';
import { mapping } from '../../tree/tree';
import { findGoverned } from '../access/governed';
import { stemOf, targetProblem } from './waiting';

export interface Proposed {
  path: string;
  label: string;
  target: string;
  recipients: MasterKey[];
}

/** Finds the target now, so that a value need not be asked for in vain. Gives the function that proposes it. */
export async function proposer(name: string, context: Context): Promise<(value: string) => Promise<Proposed>> {
  checkVariable(name, '');
  const source = await targetOf(name, context);
  const target = fs.realpathSync(writablePath(source));
  const config = governance(context)(target);
  const rule = ruleFor(config, target);
  const home = config && fs.realpathSync(path.dirname(config.path));
  const problem = home === undefined ? undefined : targetProblem(target, home, findGoverned(context), context);
  if (home === undefined || !rule?.groups.length || problem) {
    throw new DotsopsError('INVALID_OPTION', {
      problem: `${source.label} ${problem ?? 'has no rule in .sops.yaml that names a key'}, so nothing can be proposed for it`,
      remedy: "Name one of the project's secrets files with -f. To see them, run: dotsops access list",
      path: target,
    });
  }
  const folder = proposalsFolder(home);
  const metadata = source.store === sopsStore ? sopsFileOf(source.content.text)?.metadata : undefined;
  const { groups, threshold } = metadata ? wantedAccess(rule, metadata) : rule;
  return async (value) => {
    checkVariable(name, value);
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
    const bytes = await renderFile(made, [proposalDocument(file, { name, target }, value)], context);
    if (bytes.length > MAX_PROPOSAL_BYTES) {
      throw new DotsopsError('LIMIT_EXCEEDED', {
        problem: `the proposal for ${shown(name)} would be larger than 1 MiB`,
        remedy: 'Send such a value to someone with access, encrypted with: dotsops seal',
      });
    }
    try {
      fs.mkdirSync(folder, { recursive: true });
    } catch (error) {
      throw writeFailed(folder, systemCode(error));
    }
    await replaceFiles([{ path: file, bytes, expected: null }]);
    return { path: file, label: relativeLabel(file, context.machine), target: source.label, recipients: groups.flat() };
  };
}

/** The file that `set` would change, as far as the names in clear tell. */
async function targetOf(name: string, context: Context): Promise<Source> {
  const sources = await sourcesToChange(context);
  const outlined = sources.map((source) => ({
    ...source,
    store: { ...NO_ENCRYPTION, parse: () => done(outline(source)) },
  }));
  const chosen = sources.length === 0 ? [] : await sourcesToSet(name, outlined, context, 'propose');
  const [first, second] = sources.filter((source) => chosen.some((one) => one.path === source.path));
  if (first && !second) return first;
  throw new DotsopsError(first ? 'INVALID_OPTION' : 'FILE_NOT_FOUND', {
    problem: first
      ? `${shown(name)} is in both ${first.label} and ${second?.label}`
      : `the environment "${context.settings.environment}" has no file of its own`,
    remedy: first ? 'Propose it for each, with -f.' : 'Leave out --env to propose for the general file.',
  });
}

function outline(source: Source): Secrets {
  const file = source.store === sopsStore ? sopsFileOf(source.content.text) : undefined;
  const secrets = file && secretsOfSopsFile(file, outlineOf(file).documents, source);
  return secrets?.kind === 'documents' ? secrets : mappedSecrets(mapping(), true);
}
