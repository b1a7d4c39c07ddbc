/** What a change of access leaves as it is, though the user may not expect that. */
import { shellLine } from '../../errors';
import { type Access, withoutRepeats } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { environmentOf } from '../../project/file-names';
import { readCheckout, startsIn } from '../../repository/checkout';
import { otherFormsOf } from '../../repository/ssh-forms';
import type { MasterKey } from '../../sops/metadata';
import { runAsync } from '../../task';
import type { GovernedFile } from './governed';
import type { FilePlan } from './plan-file';
import { type AccessRequest, changed, has, removalCommand } from './request';

/** `selected` is undefined for all files. */
export function leftOut(
  files: GovernedFile[],
  selected: GovernedFile[] | undefined,
  request: AccessRequest,
): FilePlan[] {
  const { action, keys } = request;
  if (action === 'add') {
    return (selected ?? files).flatMap((file) => {
      if (file.rule) return shortOfThreshold(file, file.rule, request).map((note) => ({ note }));
      const note = `They can't read ${file.label}: ${whyUngoverned(file)}`;
      return lists(file, keys) ? [] : { note };
    });
  }
  const meant = new Set(selected ?? files);
  return files
    .filter((file) => lists(file, keys))
    .flatMap((file): FilePlan[] => {
      if (!meant.has(file)) return [{ note: `They can still read ${file.label}.` }];
      return file.rule ? [] : [{ undone: `They can still read ${file.label}: ${whyUngoverned(file)}` }];
    });
}

function whyUngoverned({ isForeign }: GovernedFile): string {
  const next = isForeign
    ? 'If it has a .sops.yaml of its own, run this again in that folder'
    : 'Add one, and run this again';
  return `no rule of this .sops.yaml governs it. ${next}.`;
}

function shortOfThreshold({ label, encrypted }: GovernedFile, rule: Access, request: AccessRequest): string[] {
  const { groups, threshold } = changed(encrypted?.sops?.metadata ?? rule, request);
  const held = groups.filter((group) => request.keys.some((key) => has({ groups: [group], threshold: 1 }, [key])));
  if (held.length >= threshold) return [];
  return [
    `They can't open ${label} alone: it needs ${threshold} of its ${groups.length} key groups, and they are in ${held.length}. To put them in another, edit key_groups in .sops.yaml and run dotsops updatekeys.`,
  ];
}

/** The files that a grant of an environment leaves out, though the loader takes them together with that environment's. */
export async function alsoNeeded(
  files: GovernedFile[],
  selected: GovernedFile[] | undefined,
  { action, keys, environment }: AccessRequest,
  context: Context,
): Promise<string[]> {
  if (action !== 'add' || environment === undefined) return [];
  const loaded = new Set<string>();
  for (const { sources } of await runAsync(startsIn(await runAsync(readCheckout(context)), environment))) {
    if (sources.some(({ role }) => role === 'environment')) for (const { address } of sources) loaded.add(address);
  }
  const needed = files.filter(
    (file) => loaded.has(file.path) && file.rule && !selected?.includes(file) && !lists(file, keys),
  );
  return [...new Set(needed.map(({ path }) => environmentOf(path)))].map((lender) => {
    const labels = needed.flatMap(({ path, label }) => (environmentOf(path) === lender ? label : []));
    const them = labels.length > 1 ? 'them' : 'it';
    const why = lender
      ? `since ${environment} has no file of its own. Add ${them} with --env ${lender}.`
      : `which every environment loads. Add ${them} with --general.`;
    return `To start in ${environment} they also need ${labels.join(', ')}, ${why}`;
  });
}

/** A line for each file that a removed SSH key still opens by its other form, and then the command that ends that. */
export function openToOtherForm(reached: GovernedFile[], request: AccessRequest): string[] {
  const { keys } = request;
  const formsIn = ({ encrypted }: GovernedFile): MasterKey[] =>
    otherFormsOf(keys[0], encrypted?.sops?.metadata.groups.flat() ?? []);
  const open = reached.filter((file) => formsIn(file).length > 0);
  return [
    ...open.map(
      ({ label }) => `They can still read ${label}: it is also encrypted for another form of the same SSH key.`,
    ),
    ...withoutRepeats(open.flatMap(formsIn)).map(
      (form) => `Remove that form with: ${shellLine(removalCommand({ ...request, keys: [form] }))}`,
    ),
  ];
}

function lists({ encrypted }: GovernedFile, keys: MasterKey[]): boolean {
  return encrypted?.sops !== undefined && has(encrypted.sops.metadata, keys);
}
