/** What a change of access leaves as it is, though the user may not expect that. */
import { fileArgument, shellLine } from '../../errors';
import { describeKey } from '../../keys/kinds';
import { type Access, withoutRepeats } from '../../keys/recipients';
import type { Context } from '../../load/settings';
import { filesLoadedBy, soundPackages } from '../../repository/packages';
import { otherFormsOf } from '../../repository/ssh-forms';
import type { MasterKey } from '../../sops/metadata';
import { environmentOf } from '../../sources/discovery';
import { runAsync } from '../../task';
import type { GovernedFile } from './governed';
import { type AccessRequest, changed, has } from './plan-rules';

/** `selected` is undefined for all files. */
export function notesOn(files: GovernedFile[], selected: GovernedFile[] | undefined, request: AccessRequest): string[] {
  const { action, keys } = request;
  if (action === 'add') {
    return (selected ?? files).flatMap((file) => {
      if (file.rule) return shortOfThreshold(file, file.rule, request);
      const next = file.isForeign ? ' If it has a .sops.yaml of its own, run this again in that folder.' : '';
      return lists(file, keys) ? [] : `They can't read ${file.label}: no rule of this .sops.yaml governs it.${next}`;
    });
  }
  const isLeftOut = (file: GovernedFile): boolean => !file.rule || (selected !== undefined && !selected.includes(file));
  const why = (file: GovernedFile): string => (file.rule ? '' : ': no rule of this .sops.yaml governs it');
  return files
    .filter((file) => isLeftOut(file) && lists(file, keys))
    .map((file) => `They can still read ${file.label}${why(file)}.`);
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
  const paths = files.map((file) => file.path);
  for (const one of await runAsync(soundPackages(paths, context))) {
    const sources = await runAsync(filesLoadedBy(one, environment));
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
  const { keys, files, environment, general } = request;
  const formsIn = ({ encrypted }: GovernedFile): MasterKey[] =>
    otherFormsOf(keys[0], encrypted?.sops?.metadata.groups.flat() ?? []);
  const open = reached.filter((file) => formsIn(file).length > 0);
  const flags = [
    ...files.flatMap((file) => ['-f', fileArgument(file)]),
    ...(environment === undefined ? [] : ['--env', environment]),
    ...(general ? ['--general'] : []),
  ];
  return [
    ...open.map(
      ({ label }) => `They can still read ${label}: it is also encrypted for another form of the same SSH key.`,
    ),
    ...withoutRepeats(open.flatMap(formsIn)).map(
      (form) => `Remove that form with: ${shellLine(['dotsops', 'access', 'remove', describeKey(form), ...flags])}`,
    ),
  ];
}

function lists({ encrypted }: GovernedFile, keys: MasterKey[]): boolean {
  return encrypted?.sops !== undefined && has(encrypted.sops.metadata, keys);
}
