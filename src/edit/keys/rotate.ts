/** Replaces a file's data key, or gives the file the recipients that its rule in `.sops.yaml` names. */
import { blame, DotsopsError, printable } from '../../errors';
import { type Access, isSameAccess, parseRecipients, withNewestVersions } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { type Replacement, replaceFiles, retrying } from '../../platform/replace';
import { type ConfigChoice, findConfig, lackOfKeys, ruleFor } from '../../rules/config';
import { wantedAccess } from '../../rules/creation-rule';
import { sopsFileOf } from '../../sops/file';
import type { MasterKey } from '../../sops/metadata';
import { type Content, notEncrypted } from '../../sources/source';
import { sourceOf } from '../../sources/stores';
import { isAgeFile } from '../../sources/stores/sops-and-age';
import { runAsync } from '../../task';
import { checkIsWritable, type OpenFile, type OpenOptions, openContent, readExisting } from '../file/open';
import { isLockbox, openRFile } from '../file/r-files';
import { renderFile } from '../file/render';
import { ageRecipientsIn, ageRecipientsOf } from './age-recipients';
import { type AccessChange, changedAccess, checkKeepsReaders, checkRecipients, rekeyed, withReaders } from './rekey';

export interface RotateOptions extends OpenOptions, AccessChange {
  /** Recipients whom the caller vouches for, besides those added. */
  trusted?: MasterKey[];
}

export interface Rotated {
  bytes: Uint8Array;
  access: Access;
  /** Whether `.sops.yaml` had a rule to check the recipients against. */
  wasChecked: boolean;
}

/** `name` chooses the rule in `.sops.yaml`. Nothing is written. */
export async function rotateContent(
  content: Content,
  name: string,
  context: Context,
  options: RotateOptions,
): Promise<Rotated> {
  const rule = ruleFor(findConfig(context, options, name), name);
  const file = await openContent(content, context, options);
  try {
    const access = changedAccess(accessOf(file, context), options);
    if (rule) checkRecipients(access, [...rule.groups.flat(), ...options.add, ...(options.trusted ?? [])]);
    const rotated = await rekeyed(file, access, context, { newDataKey: true });
    return { bytes: await renderFile(rotated, file.documents, context), access, wasChecked: rule !== undefined };
  } catch (error) {
    throw blame(file.origin, error);
  }
}

function accessOf(file: OpenFile, context: Context): Access {
  if (file.kind === 'sops') return file.metadata;
  return { groups: [ageRecipientsOf(file, context).flatMap((text) => parseRecipients('age', text))], threshold: 1 };
}

export interface KeyPlan {
  /** Undefined for a whole age file, which doesn't name its recipients, and for a lockbox, whose list may be untrue. */
  current: Access | undefined;
  wanted: Access;
  /** As it was when the plan was made. */
  rule: Access;
  choice: KeyChoice;
}

export interface KeyChoice extends ConfigChoice {
  keepDataKey?: boolean | undefined;
}

/** What would change, or undefined if nothing. It needs no key, but may ask a service for a key's version. */
export async function planKeys(file: string, context: Context, choice: KeyChoice): Promise<KeyPlan | undefined> {
  const content = await readExisting(file);
  if (!isLockbox(content)) checkIsWritable(sourceOf(content, 'listed'));
  const config = findConfig(context, choice, file);
  const rule = ruleFor(config, file);
  try {
    if (!rule?.groups.length) {
      const problem = config ? `no rule in ${printable(config.path)} names a key for it` : 'there is no .sops.yaml';
      throw new DotsopsError('INVALID_OPTION', {
        problem,
        remedy: 'List its recipients in a rule whose path_regex matches it.',
        reason: lackOfKeys(config, rule !== undefined),
      });
    }
    if (isAgeFile(content) || isLockbox(content)) {
      ageRecipientsIn(rule);
      return { current: undefined, wanted: rule, rule, choice };
    }
    const current = accessIn(content);
    const wanted = await runAsync(withNewestVersions(wantedAccess(rule, current), current, context));
    if (choice.keepDataKey) checkKeepsReaders(current, wanted);
    return isSameAccess(current, wanted) ? undefined : { current, wanted, rule, choice };
  } catch (error) {
    throw blame(content.origin, error);
  }
}

/** The file as it is now, for the readers of the plan. */
export async function renderKeys(path: string, plan: KeyPlan, context: Context): Promise<Replacement> {
  const { wanted, rule, choice } = plan;
  const content = await readExisting(path);
  try {
    // Someone may have been removed while the user was asked.
    if (!isSameAccess(rule, ruleFor(findConfig(context, choice, path), path) ?? { groups: [], threshold: 1 })) {
      throw new DotsopsError('WRITE_FAILED', {
        problem: 'its rule in .sops.yaml has changed meanwhile, so it is left as it is',
        remedy: 'Try again.',
      });
    }
    const lockbox = await openRFile(content, context, { access: wanted });
    if (lockbox) return { path, bytes: await lockbox.render(lockbox.documents), expected: content.bytes };
    const file = await withReaders(await openContent(content, context), wanted, context, choice.keepDataKey === true);
    return { path, bytes: await renderFile(file, file.documents, context), expected: content.bytes };
  } catch (error) {
    throw blame(content.origin, error);
  }
}

export async function applyKeys(path: string, plan: KeyPlan, context: Context): Promise<true> {
  await retrying(async () => replaceFiles([await renderKeys(path, plan, context)]));
  return true;
}

function accessIn({ text, origin }: Content): Access {
  const file = sopsFileOf(text);
  if (!file) throw notEncrypted(origin);
  return file.metadata;
}
